"""All guards of a search together, and the penalty by which they steer it.

An unstable plant fails whatever the gains, so its probability gives a search no slope. The
damping of its poles does, on both sides of instability. Each guard therefore adds

    weight · Σ s²,    s = max(0, 1 − ζ / ζ₀),

over its poles, where ζ₀ is a share of the least damping without control. Beyond instability, where
s > 1, the square goes on as a straight line.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from rbcontrol.assessment.stability.departure_hunt import UNDAMPED
from rbcontrol.assessment.stability.margins import asked_margins
from rbcontrol.assessment.stability.pole_hunt import (
    damping_slope,
    least_damping,
    pole_damping,
    slow_frequency,
)
from rbcontrol.dynamics.batched_poles import poles_of
from rbcontrol.dynamics.stability import eigenvectors
from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.loops.departures import Departures
from rbcontrol.loops.feedback import Feedback, NoControl, controller_alone
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Population
from rbcontrol.models.devices.semi_active import can_destabilize
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import Array
from rbcontrol.search.goal import Goal
from rbcontrol.search.guards.kinds import (
    KEPT_BY_REGULATORS,
    AskedMargin,
    Faults,
    Guard,
    StableController,
    WithinTolerances,
    WithinUncertainty,
    damping_floor,
)
from rbcontrol.search.objectives.base import Evaluation

# A guard that is lost in a round weighs this many times more in the next.
_STIFFENING, _MOST_WEIGHT = 3.0, 1e3
_MOST_POINTS_AT_THE_END = 32


class Guards:
    """All that a goal demands of the gains of `law`, besides a low probability.

    The exact model's optimum has none: it is tried afterwards. A regulator cannot exploit the gaps
    in a hunt, so its guards ask less. Semi-active devices cannot make the building unstable, so
    with those alone only the controller's own poles are guarded.
    """

    def __init__(
        self, goal: Goal, law: Feedback, generator: np.random.Generator, of_regulator: bool = False
    ) -> None:
        self.model, self.guards = goal.model, list[Guard]()
        if goal.is_exact or isinstance(law, NoControl):
            return
        goal, law = goal.guarded(law)
        self.law, model, tolerances = law, goal.model, goal.model.tolerances
        self.omega, floor = slow_frequency(NoControl().plant(model, ())), damping_floor(model)
        is_active = can_destabilize(model.actuators)
        if model.uncertain and is_active and not of_regulator:
            departures = Departures(model) if goal.tolerant else None
            population = Population(model, law, (), departures)
            self.guards.append(WithinUncertainty(population, self.omega, floor, generator))
        if tolerances.tune == "never":
            return
        if is_active and (goal.tolerant or goal.on_paths):
            # The probabilities are of a continuous stand-in, so that must be stable as well.
            for sampled in (False, True) if model.sample_rate_hz else (False,):
                within = WithinTolerances(goal, law, self.omega, floor, generator, sampled)
                if of_regulator:
                    within.required, within.adapts = KEPT_BY_REGULATORS, False
                self.guards.append(within)
        # An observer that is told every force is stable whatever its gains.
        is_observer = len(law._told) == len(model.actuators)
        may_be_unstable = tolerances.allow_unstable_controller or is_observer
        if not may_be_unstable and controller_alone(law, model).states:
            self.guards.append(StableController(model, law, floor))
        if not is_active:
            return
        if tolerances.faults:
            self.guards.append(Faults(model, law, floor))
        for kind in asked_margins(tolerances):
            self.guards.append(AskedMargin(model, law, kind, self.omega, floor))

    def follow(self, model: Model) -> None:
        """Guard a model with other numbers from now on."""
        if model is not self.model:
            self.model = model
            for guard in self.guards:
                guard.follow(model)

    def tighten(self) -> None:
        """For the end of a search: keep more plants, and weigh them more."""
        for guard in self.guards:
            guard.most_points = _MOST_POINTS_AT_THE_END
            guard.weight = min(_STIFFENING * guard.weight, _MOST_WEIGHT)

    def _holds(self, guard: Guard, K: Array) -> bool:
        if guard.required == -math.inf:
            return True
        least = least_damping(guard.plant, K, self.omega)
        return bool(least > max(guard.required * guard.floor, UNDAMPED))

    def hold(self, K: Array) -> bool:
        """Whether K passes on the plants that are known so far."""
        return all(self._holds(guard, K) for guard in reversed(self.guards))

    def review(self, K: Array, log_probability: float, last: bool = False) -> bool:
        """Whether gains that are stable on the exact model meet every demand, after new hunts."""
        if not self.guards:
            return True
        law, met = replace(self.law, gains=K), True
        for guard in self.guards:
            held = self._holds(guard, K)
            if not held:
                guard.weight = min(_STIFFENING * guard.weight, _MOST_WEIGHT)
            met = guard.review(law, log_probability, last) and held and met
        return met

    def penalty(self, K: Array) -> Evaluation[Array]:
        total, short = 0.0, []
        for guard in self.guards:
            if not guard.plant.well_posed(K).all():
                return Evaluation(math.inf)
            poles = poles_of(guard.plant.dynamics(K))
            damping = pole_damping(poles, self.omega, guard.plant.dt)
            shortfalls = np.maximum(1 - damping / guard.floor, 0.0)
            total += guard.weight * 2 * float(special.huber(1.0, shortfalls).sum())
            by_damping = -guard.weight * 2 * np.minimum(shortfalls, 1.0) / guard.floor
            seeds = by_damping * damping_slope(poles, self.omega, guard.plant.dt)
            for i in np.flatnonzero(shortfalls.any(axis=1)):
                short.append((guard.plant.sample(int(i)), poles[i], seeds[i]))

        def gradient() -> Array:
            return sum((_pole_gradient(*each, K) for each in short), np.zeros(K.shape))

        return Evaluation(total, gradient)


def _pole_gradient(plant: Plant, poles: Array, seeds: Array, K: Array) -> Array:
    """The derivative of Re Σ seed · pole by K, from dλ = yᵀ dA x for eigenvectors y and x."""
    A, E = plant.closed(plant.rates, plant.commands(K))
    if np.isrealobj(A):  # one of each pair stands for both
        seeds = seeds * (1 + np.sign(poles.imag))
    left, right = eigenvectors(A, poles[seeds != 0])
    by_a = (left.T * seeds[seeds != 0]) @ right
    return plant.pull_back(K, SystemGradient(by_a, np.zeros(E.shape), by_a[:0])).real
