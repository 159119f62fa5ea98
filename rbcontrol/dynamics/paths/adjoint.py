"""Derivatives of a system's paths, by one sweep back along each. The inputs must be white noise."""

import math
from itertools import pairwise

import numpy as np

from rbcontrol.dynamics.lanes import LANES, PARTIAL_SUMS, aligned_zeros
from rbcontrol.dynamics.paths.kernels import Adjoint, Watch, backward, forward
from rbcontrol.dynamics.paths.scheme import Sparse
from rbcontrol.dynamics.paths.stepper import NO_HISTORY, Stepper
from rbcontrol.dynamics.paths.system import NonlinearGradient
from rbcontrol.errors import AnalysisError
from rbcontrol.runtime.checks import Array

# A tape holds at most this many numbers. Longer paths are taped in stretches, which are run twice.
_MOST_TAPED = 2**24
# The time of a path's peak is found to one part in this many.
_PEAK_TIMES = 20


class _Sweeps:
    """The sum of the derivatives along any number of blocks of paths."""

    def __init__(self, stepper: Stepper, watch: Watch, square_weights: Array) -> None:
        self.stepper, self.watch, self.square_weights = stepper, watch, square_weights
        size, system = stepper.program.frame.size, stepper.system
        transposed = np.hstack([half.T for half in np.hsplit(stepper.matrix, 2)])
        wanted = Sparse.of(stepper.scheme.changeable(stepper.matrix))
        self.adjoint = Adjoint(
            Sparse.of(transposed),
            wanted,
            aligned_zeros(2 * size, LANES),
            aligned_zeros(len(system.kinds), 6, LANES),
            aligned_zeros(len(wanted.columns), PARTIAL_SUMS),
            np.zeros(len(system.outputs)),
        )
        fitting = max(_MOST_TAPED // (size * LANES * stepper.substeps), 1)
        self.stretch = min(fitting, len(square_weights))
        self.tape = aligned_zeros((self.stretch * stepper.substeps + 1) * size, LANES)

    def add(self, lanes: Array, weights: Array, steps: int) -> None:
        """Add one block over its first `steps` steps. `weights` are those of its peaks."""
        program, tape, adjoint = self.stepper.program, self.tape, self.adjoint
        size, peaks, seeds = program.frame.size, np.zeros(LANES), np.zeros(LANES)
        stretches = list(pairwise([*range(0, steps, self.stretch), steps]))
        firsts = [np.zeros((size, LANES))]
        for start, end in stretches:
            tape[:size] = firsts[-1]
            last = forward(program, self.watch, lanes, start, end, tape, peaks, NO_HISTORY)
            firsts.append(tape[last : last + size].copy())
        seeds[: len(weights)] = weights
        adjoint.table[:], adjoint.elements[:, :3] = 0.0, 0.0
        for (start, end), first in zip(stretches[::-1], firsts[-2::-1], strict=True):
            if end < steps:
                tape[:size] = first
                forward(program, self.watch, lanes, start, end, tape, peaks, NO_HISTORY)
            backward(
                program, self.watch, adjoint, start, end, tape, peaks, seeds, self.square_weights
            )

    def gradient(self) -> NonlinearGradient:
        size, (starts, columns, _) = self.stepper.program.frame.size, self.adjoint.wanted
        by_matrix = np.zeros((size, 2 * size))
        by_matrix[np.repeat(np.arange(size), np.diff(starts)), columns] = self.adjoint.sums.sum(1)
        by_constants = self.adjoint.elements[:, 3:].sum(axis=2)
        if not (np.isfinite(by_matrix).all() and np.isfinite(by_constants).all()):
            raise AnalysisError("The paths are too sensitive to have a derivative.")
        return self.stepper.scheme.pull_back(by_matrix, by_constants)


def peak_gradient(
    stepper: Stepper,
    inputs: Array,
    factors: Array,
    thresholds: Array,
    double: Array,
    weights: Array,
    strengths: Array | None = None,
) -> tuple[NonlinearGradient, Array]:
    """Return the derivative of Σ weights · log(peaks), and the weight that falls on each output.

    The arguments are those of `Stepper.peaks`. A path that diverges is left out. Nothing after its
    peak matters, so paths that peak at like times share a block, which ends there.
    """
    watch, steps = (
        stepper.watch(len(factors), thresholds, double),
        len(factors) + stepper.quiet_steps,
    )
    stride = 2 * math.ceil(steps / (2 * _PEAK_TIMES))
    ends = np.append(np.arange(stride, steps, stride), steps)
    rising = stepper.rising_peaks(inputs, factors, watch, strengths, ends)
    needed = ends[np.argmax(rising == rising[-1], axis=0)]
    kept = np.flatnonzero(rising[-1] > 0)
    order = kept[np.argsort(-needed[kept], kind="stable")]
    sweeps, own = (
        _Sweeps(stepper, watch, np.zeros(steps)),
        None if strengths is None else strengths[order],
    )
    for some, _, lanes in stepper.blocks(inputs[order], factors, own):
        sweeps.add(lanes, weights[order[some]], int(needed[order[some]].max()))
    return sweeps.gradient(), sweeps.adjoint.shares


def square_gradient(
    stepper: Stepper, inputs: Array, factors: Array, weights: Array
) -> NonlinearGradient:
    """Return the derivative of the sum of all squared outputs, with a weight for each step."""
    sweeps = _Sweeps(stepper, stepper.watch(len(factors), 1.0, True), weights)
    for _, _, lanes in stepper.blocks(inputs, factors, None):
        sweeps.add(lanes, np.zeros(0), len(weights))
    return sweeps.gradient()
