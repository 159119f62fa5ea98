"""The points of g = 0 that lie nearest the origin of standard normal space."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rbcontrol._checks import Array
from rbcontrol.errors import InputError
from rbcontrol.reliability.hidden_modes import tolerant_margins
from rbcontrol.reliability.limit_state import LimitState

_ITERATIONS = 100
_RESTARTS = 6
_FARTHEST = 38.0
# The wider difference steps over noise in g, at some cost in accuracy.
_STEPS = (1e-4, 0.1)
_FRACTIONS = 0.5 ** np.arange(14)


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """`normals` = beta · `direction`, and g falls along `direction` at the rate `slope`."""

    normals: Array
    direction: Array
    beta: float
    slope: float


class DesignPointSearch:
    """The iteration of Hasofer, Lind, Rackwitz and Fiessler with a line search, from many starts.

    `points` holds the distinct ones that converged and matter, nearest first. Nothing is random.
    """

    def __init__(self, problem: LimitState, method: str) -> None:
        if not isinstance(problem, LimitState):
            raise InputError(f"{method} needs a LimitState, but got {type(problem).__name__}.")
        self.problem, self.evaluations = problem, 1
        self.points: list[DesignPoint] = []
        origin = np.zeros(problem.dimension)
        self.origin_fails = bool(problem.margins(origin[None])[0] <= 0)
        self._try(origin)
        self._restart()
        self.points.sort(key=lambda point: abs(point.beta))
        tails = special.log_ndtr([-abs(point.beta) for point in self.points])
        self.points = [p for p, tail in zip(self.points, tails, strict=True) if tail > tails[0] - 7]

    def margins(self, normals: Array) -> Array:
        self.evaluations += len(normals)
        return tolerant_margins(self.problem, normals)

    def _restart(self) -> None:
        """From the nearest wide samples that lie across the limit and that no point explains."""
        wide = np.random.default_rng(1974).standard_normal((300, self.problem.dimension))
        wide *= np.geomspace(1.0, 5.0, len(wide))[:, None]
        margins = self.margins(wide)
        across = wide[margins > 0 if self.origin_fails else margins <= 0]
        starts = across[np.argsort(np.linalg.norm(across, axis=1))] if len(across) else wide[:3]
        for _ in range(_RESTARTS):
            for point in self.points:
                starts = starts[starts @ point.normals < 0.9 * point.beta**2]
            if not len(starts):
                break
            self._try(starts[0])
            starts = starts[1:]
        if self.points:  # a symmetric start can end on a saddle, so nudge it
            self._try(self.points[0].normals + 0.3 * wide[0] / np.linalg.norm(wide[0]))

    def _try(self, start: Array) -> None:
        for step in _STEPS:
            if (found := self._descend(start, step)) is not None:
                if all(np.linalg.norm(found.normals - p.normals) > 0.25 for p in self.points):
                    self.points.append(found)
                return

    def _descend(self, u: Array, step: float) -> DesignPoint | None:
        offsets = step * np.eye(len(u))
        tolerance = 1e-5 if step == _STEPS[0] else 2e-3
        for _ in range(_ITERATIONS):
            values = self.margins(np.vstack([u, u + offsets, u - offsets]))
            if not np.isfinite(values).all():
                return None
            gradient = np.subtract(*values[1:].reshape(2, -1)) / (2 * step)
            slope = float(np.linalg.norm(gradient))
            if not slope > 1e-12 * abs(values[0]):
                return None
            direction, distance = -gradient / slope, values[0] / slope
            beta = float(direction @ u + distance)
            move = beta * direction - u
            if abs(distance) < tolerance and np.linalg.norm(move) < 30 * tolerance:
                return self._confirmed(DesignPoint(beta * direction, direction, beta, slope))
            # The merit ½|u|² + c|g| falls along the move for any c above |u| / slope.
            move *= min(1.0, 10 / np.linalg.norm(move))
            weight = (2 * max(np.linalg.norm(u), np.linalg.norm(u + move)) + 0.1) / slope
            trials = u + _FRACTIONS[:, None] * move
            merits = np.sum(trials**2, axis=1) / 2 + weight * np.abs(self.margins(trials))
            best = np.argmin(np.where(np.isnan(merits), np.inf, merits))
            if (
                not merits[best] < u @ u / 2 + weight * abs(values[0])
                or np.linalg.norm(trials[best]) > _FARTHEST
            ):
                return None
            u = trials[best]
        return None

    def _confirmed(self, point: DesignPoint) -> DesignPoint | None:
        """g must change sign there, and in the sense that the origin's own sign implies."""
        safe, failed = self.margins(point.normals + np.outer([-0.02, 0.02], point.direction))
        facing = abs(point.beta) < 1e-3 or (point.beta < 0) == self.origin_fails
        return point if safe > 0 >= failed and facing else None
