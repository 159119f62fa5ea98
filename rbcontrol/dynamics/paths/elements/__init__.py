"""Nonlinear elements. Each turns signals s into corrections v to the linear system's input.

An element takes one or more slots in a row. A slot has a signal, a correction and three constants,
and remembers its last signal and correction. So a correction that pushes nothing is a state.

Each file has two kernels. `respond` sets the corrections after a step, in every lane. `pull_back`
turns `seeds`, the derivatives by those corrections, into derivatives by all that they came from.
"""

from typing import NamedTuple

from rbcontrol.runtime.checks import Array

PLASTIC, BOUC_WEN, CUBIC, LIMITER, COUPLED_PLASTIC, FRICTION, POWER_LAW, VARIABLE, MR = range(9)
# The kind of each slot of an element but its first.
FURTHER = -1
CONSTANTS = 3


class Rows(NamedTuple):
    """Each is (slots, lanes): the corrections and the signals, after the step and before it."""

    new: Array
    signal: Array
    old: Array
    last: Array


class Slopes(NamedTuple):
    """Derivatives by the `Rows` of these names, which are set, and by the constants, which add up.

    Those are (slots, constants, lanes). A derivative that is always 0 may be left alone.
    """

    signal: Array
    old: Array
    last: Array
    constants: Array
