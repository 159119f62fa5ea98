"""Tuning numbers of the model, alone or together with the gains.

An objective's adjoint gives its derivative by the closed loop's matrices. How those change with
each number comes from assembling the loop once more, which is cheap, and needs no equation solved.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from rbcontrol.assessment.objectives import ControlEffort, Evaluation, Objective
from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.errors import AnalysisError, RbcontrolError
from rbcontrol.loops.feedback import Feedback, NoControl, OutputFeedback, StateFeedback
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.regulators import LQG, LQR, Regulator
from rbcontrol.models.ranges import INSIDE, Variables
from rbcontrol.models.responses import Response
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.progress import Progress
from rbcontrol.search.descent import descent_unit
from rbcontrol.search.exact_gains import tune_exact_gains
from rbcontrol.search.gain_space import GainSpace
from rbcontrol.search.goal import Goal
from rbcontrol.search.tuning import flaws
from rbcontrol.search.weight_search import EXPONENTS, WeightSearch
from rbcontrol.stochastic.sobol import fixed_sobol_points

# Without control, this many points of the ranges are tried, and the best few are descended from.
_TRIED_POINTS, _STARTS = 16, 2
# A descent ends when a round gains less than this in the objective, or after so many rounds.
_CONVERGED, _ROUNDS, _MEAN_ROUNDS = 1e-3, 6, 4
_SLSQP_OPTIONS = {"maxiter": 80, "ftol": 1e-9}
_NUDGE = 1e-6
_REFUSED = 10.0
# A controller with states of its own follows the model. An LQG that assumes this noise stands in.
_STAND_IN_NOISE = 0.3
# A move for a mean must gain this much on plants that it has not seen.
_LEAST_GAIN = 0.01

# From the numbers' point and the controller's own variables, and for some responses.
Loop = Callable[[Array, Sequence[Response]], tuple[Plant, Array]]


@dataclass(frozen=True, eq=False)
class _Watched(Plant):
    """It keeps each derivative by the closed loop that is pulled back through it."""

    seen: list[SystemGradient] = field(default_factory=list)

    def pull_back(self, K: Array, gradient: SystemGradient) -> Array:
        self.seen.append(gradient)
        return super().pull_back(K, gradient)


class _Descent:
    """Over z: the point of the `variables`, and then any further variables within `bounds`.

    If these are steps in the gains, `by_gains` takes a derivative by K to one by them.
    """

    def __init__(
        self,
        variables: Variables,
        loop: Loop,
        bounds: Sequence[tuple[float, float]] = (),
        by_gains: Callable[[Array], Array] | None = None,
    ) -> None:
        self.variables, self.loop, self.by_gains = variables, loop, by_gains
        self.bounds = [(INSIDE, 1 - INSIDE)] * variables.size + list(bounds)

    def evaluate(self, objective: Objective, responses: Sequence[Response], z: Array) -> Evaluation:
        try:
            plant, K = self.loop(z, responses)
        except RbcontrolError:
            return Evaluation(math.inf)
        watched, objective = _Watched(**vars(plant)), copy.copy(objective)
        objective.plant = watched
        value, gradient_of = objective(K)
        if gradient_of is None or value == math.inf:
            return Evaluation(value)

        def gradient() -> Array:
            by_k, matrices = gradient_of(), plant.matrices(K)
            slopes = np.zeros(len(z) if self.by_gains is None else self.variables.size)
            for i in range(len(slopes)):
                nudge = _NUDGE if z[i] + _NUDGE < self.bounds[i][1] else -_NUDGE
                nudged, gains = self.loop(z + nudge * (np.arange(len(z)) == i), responses)
                A, E, C = (
                    new - old for new, old in zip(nudged.matrices(gains), matrices, strict=True)
                )
                parts = (
                    np.sum(by.A * A) + np.sum(by.E * E) + np.sum(by.C * C) for by in watched.seen
                )
                slopes[i] = sum(parts) / nudge
            return slopes if self.by_gains is None else np.append(slopes, self.by_gains(by_k))

        return Evaluation(value, gradient)

    def run(
        self,
        cost: Callable[[Array], Evaluation],
        excess: Callable[[Array], Evaluation] | None,
        z: Array,
    ) -> tuple[float, Array]:
        """The best allowed z that SLSQP meets from this one, and its cost. `excess` must be ≤ 0."""
        best, unit = (math.inf, z), descent_unit(start := cost(z).value)
        sums = np.pad(self.variables.sums, ((0, 0), (0, len(z) - self.variables.size)))

        def value_and_slope(z: Array) -> tuple[float, Array]:
            nonlocal best
            value, gradient = cost(z)
            if gradient is None:
                return (start if start < math.inf else 0.0) / unit + _REFUSED, 0 * z
            is_best = value < best[0] and self.variables.meets_totals(z[: self.variables.size])
            if is_best and (excess is None or excess(z).value <= 0):
                best = value, z.copy()
            return value / unit, gradient() / unit

        constraints = []
        if len(sums):
            totals = self.variables.totals
            constraints.append(
                {"type": "eq", "fun": lambda z: sums @ z - totals, "jac": lambda _: sums}
            )
        if excess is not None:
            constraints.append(
                {
                    "type": "ineq",
                    "fun": lambda z: -min(excess(z).value, _REFUSED) - _NUDGE,
                    "jac": lambda z: -(excess(z).gradient or (lambda: 0 * z))(),
                }
            )
        scipy.optimize.minimize(
            value_and_slope,
            z,
            jac=True,
            method="SLSQP",
            bounds=self.bounds,
            constraints=constraints,
            options=_SLSQP_OPTIONS,
        )
        return best


@dataclass(frozen=True)
class ModelSearch:
    """For a `goal` on the full model. Its cap on effort is on `forces`, or else the actuators'."""

    goal: Goal
    variables: Variables
    forces: Sequence[Response] = ()

    def _goal_at(self, z: Array) -> Goal:
        return replace(self.goal, model=self.variables.at(z[: self.variables.size]))

    def _round(self, descent: _Descent, law: Feedback, z: Array) -> tuple[float, Array]:
        """On the exact model. `law` has the gains that go with z."""
        goal = self._goal_at(z).nominal()
        objective, responses = goal.objective(law), goal.limits.responses
        K = law.required_gains(objective.plant)
        if objective(K).value == math.inf:
            return math.inf, z
        objective.hold(K)
        return descent.run(
            lambda z: descent.evaluate(objective, responses, z), self._excess(descent, goal, law), z
        )

    def _excess(
        self, descent: _Descent, goal: Goal, law: Feedback
    ) -> Callable[[Array], Evaluation] | None:
        if (cap := goal.max_effort) is None or not (self.forces or goal.model.actuators):
            return None
        effort = ControlEffort(goal.model, law, self.forces)

        def excess(z: Array) -> Evaluation:
            value, gradient = descent.evaluate(effort, effort.responses, z)
            return Evaluation(value - math.log(cap), gradient)

        return excess

    def _fixed(self, law: Feedback) -> _Descent:
        def loop(z: Array, responses: Sequence[Response]) -> tuple[Plant, Array]:
            plant = law.plant(self.variables.at(z), responses)
            return plant, law.required_gains(plant)

        return _Descent(self.variables, loop)

    def passive(self, tried: int = _TRIED_POINTS) -> Array:
        """The best point without control, from the model's own and from some others."""
        variables, law = self.variables, NoControl()
        others = [np.full(variables.size, 0.5), *fixed_sobol_points(_TRIED_POINTS, variables.size)]
        points = [variables.point_of(variables.model), *map(variables.allowed, others[:tried])]
        descent, objective = self._fixed(law), self.goal.nominal().objective(law)
        values = [descent.evaluate(objective, self.goal.limits.responses, z).value for z in points]
        ends = [self._round(descent, law, points[i]) for i in np.argsort(values)[:_STARTS]]
        least, z = min(ends, key=lambda end: end[0])
        if least == math.inf:
            raise AnalysisError(
                "No values within the ranges give a damped structure within max_effort. Widen them."
            )
        return _converged(lambda z: self._round(descent, law, z), least, z)

    def with_controller(
        self, controller: Feedback | Regulator, progress: Progress
    ) -> tuple[Array, Feedback | Regulator]:
        """The best point together with the controller, and that with a start for its own search."""
        point = self.variables.point_of(self.variables.model)
        if isinstance(controller, StateFeedback | OutputFeedback):
            law = tune_exact_gains(self._goal_at(point).nominal(), controller, progress, False).law
            return self._with_gains(law, point)
        is_smooth = type(controller) in (LQR, LQG)
        stand_in = controller if is_smooth else LQG(cost="limits", assumed_noise=_STAND_IN_NOISE)
        assert isinstance(stand_in, Regulator)
        return self._with_weight(stand_in, point), controller

    def _with_gains(self, law: Feedback, point: Array) -> tuple[Array, Feedback]:
        least = math.inf
        for _ in range(_ROUNDS):
            value, point, law = self._round_with_gains(law, point)
            if not value < least - _CONVERGED:
                break
            least = value
        return point, law

    def _round_with_gains(self, law: Feedback, point: Array) -> tuple[float, Array, Feedback]:
        size, origin = self.variables.size, law.gains
        assert origin is not None
        plant = law.plant(self.variables.at(point), self.goal.limits.responses)
        space = GainSpace(plant, law, [origin])
        basis = scipy.linalg.block_diag(*filter(len, space.local_basis(origin)))

        def gains(z: Array) -> Array:
            K = origin.copy()
            K[space.free] += basis @ z[size:]
            return space.clip(K)

        def loop(z: Array, responses: Sequence[Response]) -> tuple[Plant, Array]:
            return law.plant(self.variables.at(z[:size]), responses), gains(z)

        ends = [(end - origin)[space.free] / np.diag(basis) for end in (space.lower, space.upper)]
        bounds = (
            list(zip(*ends, strict=True)) if space.bounded else [(-np.inf, np.inf)] * space.size
        )
        descent = _Descent(self.variables, loop, bounds, lambda by_k: by_k[space.free] @ basis)
        value, z = self._round(descent, law, np.append(point, np.zeros(space.size)))
        return value, z[:size], replace(law, gains=gains(z))

    def _with_weight(self, regulator: Regulator, point: Array) -> Array:
        """The last variable is the exponent of the weight. The gains follow the model."""

        def law_at(z: Array) -> Feedback:
            return regulator.family(self.variables.at(z[:-1]), self.goal.limits)(10.0 ** z[-1])

        def loop(z: Array, responses: Sequence[Response]) -> tuple[Plant, Array]:
            plant = (law := law_at(z)).plant(self.variables.at(z[:-1]), responses)
            return plant, law.required_gains(plant)

        first = WeightSearch(self._goal_at(point).nominal(), regulator).best()
        descent = _Descent(self.variables, loop, [(EXPONENTS[0], EXPONENTS[-1])])
        z = np.append(point, math.log10(first.regulator.weight or 1.0))
        return _converged(lambda z: self._round(descent, law_at(z), z), first.score, z)[:-1]

    def for_mean(self, law: Feedback, point: Array) -> Array:
        """With `law` as it is, for the goal's mean. A move may bring no new flaw."""
        generator = np.random.default_rng([self.goal.seed, 3])

        def judged(point: Array) -> tuple[int, float]:
            goal = self._goal_at(point)
            objective = goal.objective(law)
            is_tried = law.gains is not None and goal.model.tolerances.tune != "never"
            value = objective(law.required_gains(objective.plant)).value
            return len(flaws(goal, law)) if is_tried and value < math.inf else 0, value

        known, least = judged(point)
        for _ in range(_MEAN_ROUNDS):
            moved = self._on_members(law, point, generator)
            for trial in (moved, (moved + point) / 2):
                count, value = judged(trial)
                if count <= known and value < least - _LEAST_GAIN:
                    point, least = trial, value
                    break
            else:
                break
        return point

    def _on_members(self, law: Feedback, point: Array, generator: np.random.Generator) -> Array:
        goal = self._goal_at(point)
        mean = goal.mean_objective(law)
        K, population = law.required_gains(mean.plant), copy.copy(mean.population)
        members = mean.members(K, generator, 2)

        def loop(z: Array, responses: Sequence[Response]) -> tuple[Plant, Array]:
            assert members.factors is not None
            population.model = self.variables.at(z)
            return population.plants(members.factors), K

        descent, excess = _Descent(self.variables, loop), self._excess(self._fixed(law), goal, law)
        return descent.run(lambda z: descent.evaluate(members, (), z), excess, point)[1]


def _converged(round_from: Callable[[Array], tuple[float, Array]], least: float, z: Array) -> Array:
    """Each round takes a new Genz order, and forgets the curvature."""
    for _ in range(_ROUNDS):
        before, (least, z) = least, round_from(z)
        if not least < before - _CONVERGED:
            break
    return z
