"""The points of g = 0 that lie nearest the origin of standard normal space."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rbcontrol.errors import InputError
from rbcontrol.reliability.hidden_modes import tolerant_margins
from rbcontrol.reliability.limit_state import LimitState
from rbcontrol.runtime.checks import Array

_ITERATIONS = 100
_RESTARTS = 12
# The starts are this many samples, whose standard deviations rise from 1 to this.
_WIDE_SAMPLES, _WIDEST = 600, 5.0
# A point explains what lies beyond this share of its distance, and within this angle's cosine.
_EXPLAINED, _EXPLAINED_COSINE = 0.9, 0.75
# Points closer than this are one. One whose log tail is this far below the nearest's is dropped.
_SAME_POINT, _NEGLIGIBLE = 0.25, 7.0
# Without derivatives, a point creeps nearer in this many rounds of this many trials.
_CREEP_ROUNDS, _CREEP_TRIALS = 40, 24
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

    `points` holds the distinct ones that converged and matter, nearest first. `corners` holds
    further near points across the limit, in standard normals, where the iteration fails, as it
    does at a kink. The search repeats exactly.
    """

    def __init__(self, problem: LimitState, method: str) -> None:
        if not isinstance(problem, LimitState):
            raise InputError(f"{method} needs a LimitState, but got {type(problem).__name__}.")
        self.problem, self.evaluations = problem, 1
        self.points: list[DesignPoint] = []
        self.corners: list[Array] = []
        origin = np.zeros(problem.dimension)
        self.origin_fails = bool(problem.margins(origin[None])[0] <= 0)
        self._try(origin)
        self._restart()
        self.points.sort(key=lambda point: abs(point.beta))
        if self.points:
            least = special.log_ndtr(-abs(self.points[0].beta)) - _NEGLIGIBLE
            self.points = [p for p in self.points if special.log_ndtr(-abs(p.beta)) > least]
            self.corners = [u for u in self.corners if special.log_ndtr(-np.linalg.norm(u)) > least]

    def margins(self, normals: Array) -> Array:
        self.evaluations += len(normals)
        return tolerant_margins(self.problem, normals)

    def _is_across(self, normals: Array) -> Array:
        margins = self.margins(normals)
        return margins > 0 if self.origin_fails else margins <= 0

    def _restart(self) -> None:
        """Search again from the nearest wide samples across the limit that no point explains."""
        generator = np.random.default_rng(1974)
        wide = generator.standard_normal((_WIDE_SAMPLES, self.problem.dimension))
        wide *= np.geomspace(1.0, _WIDEST, len(wide))[:, None]
        across = wide[self._is_across(wide)]
        starts = across[np.argsort(np.linalg.norm(across, axis=1))]
        for start in () if len(starts) else wide[:3]:
            self._try(start)
        for _ in range(_RESTARTS):
            starts = starts[~self._explained(starts)]
            if not len(starts):
                break
            # The iteration can leap to a known point, and so pass by the one that is near.
            if not self._try(starts[0]) and not self._explained(starts[:1], loosely=True)[0]:
                near = self._creep(starts[0], generator)
                if not self._try(near) and not self._explained(near[None], loosely=True)[0]:
                    self.corners.append(near)
            starts = starts[1:]
        if self.points:  # a symmetric start can end on a saddle, so nudge it
            self._try(self.points[0].normals + 0.3 * wide[0] / np.linalg.norm(wide[0]))

    def _explained(self, normals: Array, loosely: bool = False) -> Array:
        """Whether each lies behind a known point; unless `loosely`, also in its direction."""
        explained = np.zeros(len(normals), bool)
        # Among many variables, every sample lies far to the side.
        sideways = np.linalg.norm(normals, axis=1) * min(1.0, 2 / self.problem.dimension) ** 0.5
        for known in [point.normals for point in self.points] + self.corners:
            distance = np.linalg.norm(known)
            along = normals @ known / (distance or 1.0)
            is_ahead = loosely | (along >= _EXPLAINED_COSINE * sideways)
            explained |= (along >= _EXPLAINED * distance) & is_ahead
        return explained

    def _creep(self, u: Array, generator: np.random.Generator) -> Array:
        """Return u moved toward the origin by trial steps that stay across the limit."""
        spread = 0.3 * np.linalg.norm(u) / np.sqrt(len(u))
        for _ in range(_CREEP_ROUNDS):
            trials = u + spread * generator.standard_normal((_CREEP_TRIALS, len(u)))
            # Each trial is a little nearer than u, by up to its own step.
            reach = np.linalg.norm(u) - spread * generator.random(_CREEP_TRIALS)
            trials *= (reach / np.linalg.norm(trials, axis=1))[:, None]
            nearer = trials[self._is_across(trials)]
            if len(nearer):
                u = nearer[np.linalg.norm(nearer, axis=1).argmin()]
            else:
                spread /= 2
        return u

    def _try(self, start: Array) -> bool:
        """Whether the iteration leads from `start` to a new point."""
        for step in _STEPS:
            if (found := self._descend(start, step)) is not None:
                gaps = [np.linalg.norm(found.normals - known.normals) for known in self.points]
                if is_new := min(gaps, default=np.inf) > _SAME_POINT:
                    self.points.append(found)
                return bool(is_new)
        return False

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
        """Return the point if g changes sign there as the origin's sign implies, or else None."""
        safe, failed = self.margins(point.normals + np.outer([-0.02, 0.02], point.direction))
        facing = abs(point.beta) < 1e-3 or (point.beta < 0) == self.origin_fails
        return point if safe > 0 >= failed and facing else None
