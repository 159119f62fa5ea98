"""Any problem, as a function of standard normals."""

from typing import Any

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.reliability.limit_state import StandardSpace
from rbcontrol.reliability.passage.first_passage import FirstPassage
from rbcontrol.reliability.passage.time_grid import GridProblem
from rbcontrol.runtime.checks import Array

# A LimitState, a FirstPassage, or anything else that is a StandardSpace.
Problem = Any
MOST_ENTRIES = 400_000_000


def standard_space(problem: Problem, dt: float | None) -> StandardSpace:
    if isinstance(problem, FirstPassage):
        return GridProblem(problem, dt)
    if not hasattr(problem, "margins"):
        raise InputError(
            f"Expected a LimitState or a FirstPassage, but got {type(problem).__name__}."
        )
    if dt is not None:
        raise InputError("dt has no effect on this problem, which has no time step. Leave it out.")
    return problem


def evaluate(space: StandardSpace, normals: Array) -> tuple[Array, int]:
    """Return the margins with each NaN made a failure, and the number of those."""
    margins = space.margins(normals)
    odd = np.isnan(margins)
    flagged = int(np.count_nonzero(odd))
    return (np.where(odd, -np.inf, margins) if flagged else margins), flagged


def batch_size(space: StandardSpace) -> int:
    """Return how many samples to draw at a time, so that memory stays small in any dimension."""
    return int(np.clip(2**20 // space.dimension, 256, 2**15))


def require_memory(samples: int, space: StandardSpace) -> None:
    if samples * space.dimension > MOST_ENTRIES:
        raise InputError(
            f"{samples:,} samples of {space.dimension:,} variables are too many to hold at once. "
            f"Use at most {MOST_ENTRIES // space.dimension:,}, with target_cov to go further."
        )
