"""Plants on which a search must keep the loop stable.

An unstable plant fails whatever the gains, so its probability gives a search no slope. The
damping of its poles does, on both sides of instability. Each guard therefore adds

    weight · Σ s²,    s = max(0, 1 − ζ / ζ₀),

over its poles, where ζ₀ is a share of the least damping without control. Beyond instability, where
s > 1, the square goes on as a straight line.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from scipy import special

from rbcontrol.assessment.objectives import Evaluation
from rbcontrol.assessment.stability.departure_hunt import UNDAMPED, hunt_departures
from rbcontrol.assessment.stability.disk_margin import disk_factors
from rbcontrol.assessment.stability.faults import fatal_faults, faulty_models
from rbcontrol.assessment.stability.margins import (
    asked_margins,
    disk_margin_of,
    missed_margins,
)
from rbcontrol.assessment.stability.pole_hunt import (
    Ball,
    Box,
    Region,
    Tried,
    damping_slope,
    hunt,
    least_damping,
    pole_damping,
    slow_frequency,
    tried_at,
)
from rbcontrol.dynamics.stability import eigenvectors
from rbcontrol.dynamics.system import SystemGradient
from rbcontrol.loops.departures import Departures, delayed
from rbcontrol.loops.feedback import Feedback, NoControl, controller_alone, with_command_factors
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Population
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import Array, unchecked_copy
from rbcontrol.search.goal import Goal

# ζ₀ is this share of the least damping without control, taken as at most this much. For a
# structure with very little, the damping that control has reached counts too, up to the last.
_DAMPING_SHARE, _MOST_OPEN_DAMPING, _MOST_RAISED_DAMPING = 0.7, 0.03, 0.02
# Within the tolerances a result must keep this share of ζ₀, as room for what a hunt misses. A
# regulator has no freedom to exploit the gaps in a hunt, and needs only the second share.
_KEPT_SHARE, _KEPT_BY_REGULATORS = 0.25, 0.1
# A hunt adds the worst point of each pole that has less than this many times ζ₀. Poles count as
# one if the logs of their sizes round alike to this step.
_WATCHED, _POLE_STEP = 1.2, 0.1
_MOST_NEW_POINTS, _MOST_POINTS, _MOST_POINTS_AT_THE_END = 6, 14, 32
# The effort of a round's hunt, and of the last one, as multiples of that of a report.
_ROUND_EFFORT, _LAST_EFFORT = 0.6, 6.0
# The uncertain loop is guarded out to where instability would be this share of failure, but
# within these numbers of standard deviations.
_INSTABILITY_SHARE, _RADII = 0.03, (1.0, 6.0)
_BALL_STARTS, _BALL_MOVES = 24, 8
# A margin that was asked for is guarded at these shares of it. If the margin is still missed
# while its guards hold, they move out by this factor.
_MARGIN_SHARES, _WIDENING = np.array([0.35, 0.7, 1.0]), 1.04
# At a margin the loop need only just be stable, so ζ₀ is this share of the usual one there.
_MARGIN_FLOOR_SHARE = 0.3
# A guard that is lost in a round weighs this many times more in the next.
_FIRST_WEIGHT, _STIFFENING, _MOST_WEIGHT = 0.1, 3.0, 1e3


class _Guard(ABC):
    """`plant` is a batch, and `floor` is its ζ₀. A result must keep `required` times that."""

    plant: Plant
    floor: float
    required = 0.0
    weight = _FIRST_WEIGHT
    most_points = _MOST_POINTS

    @abstractmethod
    def review(self, law: Feedback, log_probability: float, last: bool) -> bool:
        """Whether this law meets the guard's purpose. Its weak spots become plants.

        The `last` review of a result is more thorough.
        """


class _Hunted(_Guard):
    def __init__(self, region: Region, points: Array, omega: float, floor: float) -> None:
        self.region, self.omega, self.floor = region, omega, floor
        self.points, self.plant = points, region.plants(points)

    def learn(self, K: Array, tried: Tried) -> float:
        """Keep the worst point of each endangered pole. Returns the least damping of all."""
        old = tried_at(self.region, K, self.omega, self.points)
        both = old.joined(tried)
        order = np.argsort(both.dampings, axis=None, kind="stable")
        order = order[both.dampings.ravel()[order] < _WATCHED * self.floor]
        poles = np.round(np.log(both.sizes.ravel()[order] + self.omega) / _POLE_STEP)
        worst = order[np.sort(np.unique(poles, return_index=True)[1])] // both.sizes.shape[1]
        new = np.array(list(dict.fromkeys(worst[worst >= len(old.points)])), int)
        kept = np.append(new[:_MOST_NEW_POINTS], np.argsort(old.damping, kind="stable"))
        self.points = both.points[kept[: self.most_points]]
        self.plant = self.region.plants(self.points)
        return float(both.damping.min())


class _WithinTolerances(_Hunted):
    required, adapts = _KEPT_SHARE, True

    def __init__(
        self,
        goal: Goal,
        law: Feedback,
        omega: float,
        floor: float,
        generator: np.random.Generator,
    ) -> None:
        model = goal.model
        departures = Departures(model)
        box = Box(Population(model.nominal(), law, (), departures))
        super().__init__(box, departures.together(), omega, floor)
        self.goal, self.departures, self.generator = goal, departures, generator

    def review(self, law: Feedback, log_probability: float, last: bool) -> bool:
        assert law.gains is not None
        model, effort = self.goal.model, _LAST_EFFORT if last else _ROUND_EFFORT
        tried = hunt_departures(model, law, self.departures, self.generator, self.points, effort)
        if last and law.gains.any():  # what the report would find, the search can still mend
            tried = tried.joined(self.goal.reported_hunt(law))
        least = self.learn(law.gains, tried)
        if self.adapts:  # damping that one controller has reached can be asked of the next
            self.floor = max(self.floor, _DAMPING_SHARE * min(least, _MOST_RAISED_DAMPING))
        return least > self.required * self.floor


class _WithinUncertainty(_Hunted):
    """Instability is part of the mean, so this guard only steers, and refuses nothing."""

    required = -math.inf

    def __init__(
        self, population: Population, omega: float, floor: float, generator: np.random.Generator
    ) -> None:
        self.ball, self.generator = Ball(population, _RADII[0]), generator
        super().__init__(self.ball, np.zeros((1, population.dimension)), omega, floor)

    def review(self, law: Feedback, log_probability: float, last: bool) -> bool:
        assert law.gains is not None
        radius = -special.ndtri_exp(log_probability + math.log(_INSTABILITY_SHARE))
        before, self.ball.radius = self.ball.radius, float(np.clip(radius, *_RADII))
        self.points = self.points * self.ball.radius / before
        directions = self.generator.standard_normal((_BALL_STARTS, self.points.shape[1]))
        starts = np.vstack([self.points, self.ball.lowest(directions)])
        self.learn(law.gains, hunt(self.ball, law.gains, self.omega, starts, _BALL_MOVES))
        return True


class _StableController(_Guard):
    def __init__(self, model: Model, law: Feedback, floor: float) -> None:
        self.plant, self.floor = controller_alone(law, model), floor

    def review(self, law: Feedback, log_probability: float, last: bool) -> bool:
        return True  # its one plant is all that there is to try


class _Faults(_Guard):
    """The loop with each actuator and each sensor dead in turn."""

    def __init__(self, model: Model, law: Feedback, floor: float) -> None:
        self.model, self.floor = model, floor
        plants = [law.plant(each, ()) for each in faulty_models(model, law).values()]
        rates, measured = (
            np.array([p.rates for p in plants]),
            np.array([p.measured for p in plants]),
        )
        self.plant = replace(plants[0], rates=rates, measured=measured)

    def review(self, law: Feedback, log_probability: float, last: bool) -> bool:
        return not (last and fatal_faults(self.model, law))


class _AskedMargin(_Guard):
    """`kind` is the name of a margin in `Tolerances`."""

    def __init__(self, model: Model, law: Feedback, kind: str, omega: float, floor: float) -> None:
        self.model, self.law, self.kind, self.omega = model.nominal(), law, kind, omega
        self.floor, self.reach = floor, 1.0
        # Of the disk's δ. At first all actuators are off alike.
        self.directions = np.outer([1, -1, 1j, 1 + 1j, -1 + 1j], np.ones(len(model.actuators)))
        self.plant = self._plants()

    def _plants(self) -> Plant:
        model, asked = self.model, getattr(self.model.tolerances, self.kind)
        shares = self.reach * _MARGIN_SHARES
        if self.kind == "delay_margin":
            late = tuple(delayed(actuator, asked * shares) for actuator in model.actuators)
            return self.law.plant(unchecked_copy(model, actuators=late), ())
        if self.kind == "gain_margin":
            factors = np.outer(asked ** np.append(shares, -shares), np.ones(len(model.actuators)))
        else:
            size = min(self.reach * asked, (2 + asked) / 2)
            factors = disk_factors(size * self.directions / np.abs(self.directions))
        return with_command_factors(self.law, model, factors)

    def review(self, law: Feedback, log_probability: float, last: bool) -> bool:
        assert law.gains is not None
        if self.kind not in missed_margins(self.model, law):
            return True
        holds = least_damping(self.plant, law.gains, self.omega) > 0
        if self.kind == "disk_margin":
            worst = disk_margin_of(self.model, law).directions
            self.directions = np.vstack([worst, self.directions])[:_MOST_POINTS]
            holds = holds and least_damping(self._plants(), law.gains, self.omega) > 0
        if holds:
            self.reach *= _WIDENING
        self.plant = self._plants()
        return False


def damping_floor(model: Model) -> float:
    """ζ₀. Poles that are undamped or unstable without control are left out."""
    idle = NoControl().plant(model, ())
    damping = pole_damping(np.linalg.eigvals(idle.split(idle.rates)[0]), slow_frequency(idle))
    return _DAMPING_SHARE * float(damping[damping > 1e-6].min(initial=_MOST_OPEN_DAMPING))


def room_for_misses(model: Model) -> float:
    """The least damping that a hunt may find, for stability throughout to be believed."""
    return _KEPT_BY_REGULATORS * damping_floor(model)


class Guards:
    """All that a goal demands of the gains of `law`, besides a low probability.

    A search that uses no penalty needs no `steering`.
    """

    def __init__(
        self, goal: Goal, law: Feedback, generator: np.random.Generator, steering: bool = True
    ) -> None:
        model, tolerances = goal.model, goal.model.tolerances
        idle = NoControl().plant(model, ())
        self.law, self.omega, floor = law, slow_frequency(idle), damping_floor(model)
        self.guards: list[_Guard] = []
        if model.uncertain and steering:
            departures = Departures(model) if goal.tolerant else None
            population = Population(model, law, (), departures)
            self.guards.append(_WithinUncertainty(population, self.omega, floor, generator))
        if tolerances.tune == "never":
            return
        if goal.tolerant:
            within = _WithinTolerances(goal, law, self.omega, floor, generator)
            if not steering:
                within.required, within.adapts = _KEPT_BY_REGULATORS, False
            self.guards.append(within)
        if not tolerances.allow_unstable_controller and controller_alone(law, model).states:
            self.guards.append(_StableController(model, law, floor))
        if tolerances.faults:
            self.guards.append(_Faults(model, law, floor))
        for kind in asked_margins(tolerances):
            self.guards.append(
                _AskedMargin(model, law, kind, self.omega, _MARGIN_FLOOR_SHARE * floor)
            )

    def tighten(self) -> None:
        """For the end of a search: keep more plants, and weigh them more."""
        for guard in self.guards:
            guard.most_points = _MOST_POINTS_AT_THE_END
            guard.weight = min(_STIFFENING * guard.weight, _MOST_WEIGHT)

    def _holds(self, guard: _Guard, K: Array) -> bool:
        if guard.required == -math.inf:
            return True
        least = least_damping(guard.plant, K, self.omega)
        return bool(least > max(guard.required * guard.floor, UNDAMPED))

    def hold(self, K: Array) -> bool:
        """Whether K passes on the plants that are known so far."""
        return all(self._holds(guard, K) for guard in reversed(self.guards))

    def review(self, K: Array, log_probability: float, last: bool = False) -> bool:
        """Whether gains that are stable on the exact model meet every demand, after new hunts."""
        law, met = replace(self.law, gains=K), True
        for guard in self.guards:
            held = self._holds(guard, K)
            if not held:
                guard.weight = min(_STIFFENING * guard.weight, _MOST_WEIGHT)
            met = guard.review(law, log_probability, last) and held and met
        return met

    def penalty(self, K: Array) -> Evaluation:
        total, short = 0.0, []
        for guard in self.guards:
            if not guard.plant.well_posed(K).all():
                return Evaluation(math.inf)
            poles = np.atleast_2d(np.linalg.eigvals(guard.plant.dynamics(K)))
            shortfalls = np.maximum(1 - pole_damping(poles, self.omega) / guard.floor, 0.0)
            total += guard.weight * 2 * float(special.huber(1.0, shortfalls).sum())
            by_damping = -guard.weight * 2 * np.minimum(shortfalls, 1.0) / guard.floor
            seeds = by_damping * damping_slope(poles, self.omega)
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
