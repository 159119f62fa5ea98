"""The brace of a damper whose whole force is an element's correction.

Such a force is stepped explicitly, so a stiff brace would make the step unstable. It is therefore
taken as no stiffer than mass / step², for a mass that the structure sets. That flexibility falls
with the square of the step, like the step's other errors, and so a brace may be rigid.

An element's first slot has the brace's stiffness and that mass as its second and third constant.
"""

from rbcontrol.dynamics.paths.elements import Slopes
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined

# For all braces together, this is the most that (frequency · step)² may be. 4/3 is unstable.
MOST_SQUARED_PHASE = 0.8


@inlined
def brace_stiffness(constants: Array, step: float) -> float:
    return min(constants[0, 1], constants[0, 2] / step**2)


@inlined
def by_brace_stiffness(constants: Array, step: float, by: Slopes) -> tuple[Array, float]:
    """Return the row that a derivative by the brace's stiffness is added to, and its factor."""
    if constants[0, 1] <= constants[0, 2] / step**2:
        return by.constants[0, 1], 1.0
    return by.constants[0, 2], 1 / step**2
