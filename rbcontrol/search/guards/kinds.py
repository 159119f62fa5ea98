"""The guards. Each is a batch of plants on which the loop must stay stable."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from scipy import special

from rbcontrol.assessment.stability.departure_hunt import hunt_departures
from rbcontrol.assessment.stability.disk_margin import disk_factors
from rbcontrol.assessment.stability.faults import fatal_faults, faulty_models
from rbcontrol.assessment.stability.margins import (
    has_margin,
)
from rbcontrol.assessment.stability.open_loop import OpenLoop
from rbcontrol.assessment.stability.pole_hunt import (
    Ball,
    Box,
    Tried,
    hunt,
    least_damping,
    pole_damping,
    slow_frequency,
    tried_at,
)
from rbcontrol.loops.departures import Departures, delayed
from rbcontrol.loops.feedback import Feedback, NoControl, controller_alone
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.population import Population
from rbcontrol.loops.sampled import installed_plant
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import Array, unchecked_copy
from rbcontrol.search.goal import Goal

# ζ₀ is this share of the least damping without control, taken as at most this much. For a
# structure with very little, the damping that control has reached counts too, up to the last.
_DAMPING_SHARE, _MOST_OPEN_DAMPING, _MOST_RAISED_DAMPING = 0.7, 0.03, 0.02
# Within the tolerances a result must keep this share of ζ₀, as room for what a hunt misses. A
# regulator has no freedom to exploit the gaps in a hunt, and needs only the second share.
_KEPT_SHARE, KEPT_BY_REGULATORS = 0.25, 0.1
# A hunt adds the worst point of each pole that has less than this many times ζ₀. Poles count as
# one if the logs of their sizes round alike to this step.
_WATCHED, _POLE_STEP = 1.2, 0.1
_MOST_NEW_POINTS, _MOST_POINTS = 6, 14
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
_FIRST_WEIGHT = 0.1


class Guard(ABC):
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

    @abstractmethod
    def follow(self, model: Model) -> None:
        """Build the plants again, for a model with other numbers."""


class _Hunted(Guard):
    def __init__(self, region: Box | Ball, points: Array, omega: float, floor: float) -> None:
        self.region, self.omega, self.floor = region, omega, floor
        self.points, self.plant = points, region.plants(points)

    def follow(self, model: Model) -> None:
        population = self.region.population
        self.region.population = population.around(
            model if population.variables else model.nominal()
        )
        self.plant = self.region.plants(self.points)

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


class WithinTolerances(_Hunted):
    required, adapts = _KEPT_SHARE, True

    def __init__(
        self,
        goal: Goal,
        law: Feedback,
        omega: float,
        floor: float,
        generator: np.random.Generator,
        sampled: bool,
    ) -> None:
        model = goal.model
        departures = Departures(model)
        box = Box(Population(model.nominal(), law, (), departures), sampled)
        super().__init__(box, departures.together(), omega, floor)
        self.goal, self.departures, self.generator = goal, departures, generator
        self.sampled = sampled

    def follow(self, model: Model) -> None:
        super().follow(model)
        self.goal = replace(self.goal, model=model)

    def review(self, law: Feedback, log_probability: float, last: bool) -> bool:
        assert law.gains is not None
        model, effort = self.goal.model, _LAST_EFFORT if last else _ROUND_EFFORT
        tried = hunt_departures(
            model, law, self.departures, self.generator, self.points, effort, self.sampled
        )
        if last and law.gains.any():  # what the report would find, the search can still mend
            tried = tried.joined(self.goal.reported_hunt(law))
        least = self.learn(law.gains, tried)
        if self.adapts:  # damping that one controller has reached can be asked of the next
            self.floor = max(self.floor, _DAMPING_SHARE * min(least, _MOST_RAISED_DAMPING))
        return least > self.required * self.floor


class WithinUncertainty(_Hunted):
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


class StableController(Guard):
    def __init__(self, model: Model, law: Feedback, floor: float) -> None:
        self.plant, self.floor = controller_alone(law, model), floor

    def review(self, law: Feedback, log_probability: float, last: bool) -> bool:
        return True  # its one plant is all that there is to try

    def follow(self, model: Model) -> None:
        """The controller alone knows no model."""


class Faults(Guard):
    """The loop with each actuator and each sensor dead in turn."""

    def __init__(self, model: Model, law: Feedback, floor: float) -> None:
        self.law, self.floor = law, floor
        self.follow(model)

    def follow(self, model: Model) -> None:
        self.model = model
        plants = [
            installed_plant(each, self.law) for each in faulty_models(model, self.law).values()
        ]
        rates, measured = (
            np.array([p.rates for p in plants]),
            np.array([p.measured for p in plants]),
        )
        self.plant = replace(plants[0], rates=rates, measured=measured)

    def review(self, law: Feedback, log_probability: float, last: bool) -> bool:
        return not (last and fatal_faults(self.model, law))


class AskedMargin(Guard):
    """`kind` is the name of a margin in `Tolerances`."""

    def __init__(self, model: Model, law: Feedback, kind: str, omega: float, floor: float) -> None:
        self.model, self.law, self.kind, self.omega = model.nominal(), law, kind, omega
        self.floor, self.reach = _MARGIN_FLOOR_SHARE * floor, 1.0
        # Of the disk's δ. At first all actuators are off alike.
        self.directions = np.outer([1, -1, 1j, 1 + 1j, -1 + 1j], np.ones(len(model.actuators)))
        self.plant = self._plants()

    def follow(self, model: Model) -> None:
        self.model = model.nominal()
        self.plant = self._plants()

    def _plants(self) -> Plant:
        model, asked = self.model, getattr(self.model.tolerances, self.kind)
        shares = self.reach * _MARGIN_SHARES
        if self.kind == "delay_margin":
            late = tuple(delayed(actuator, asked * shares) for actuator in model.actuators)
            return installed_plant(unchecked_copy(model, actuators=late), self.law)
        if self.kind == "gain_margin":
            factors = np.outer(asked ** np.append(shares, -shares), np.ones(len(model.actuators)))
        else:
            size = min(self.reach * asked, (2 + asked) / 2)
            factors = disk_factors(size * self.directions / np.abs(self.directions))
        return installed_plant(model, self.law, factors)

    def review(self, law: Feedback, log_probability: float, last: bool) -> bool:
        assert law.gains is not None
        if has_margin(self.model, law, self.kind):
            return True
        holds = least_damping(self.plant, law.gains, self.omega) > 0
        if self.kind == "disk_margin":
            worst = OpenLoop(self.model, law).disk_margin().directions
            self.directions = np.vstack([worst, self.directions])[:_MOST_POINTS]
            holds = holds and least_damping(self._plants(), law.gains, self.omega) > 0
        if holds:
            self.reach *= _WIDENING
        self.plant = self._plants()
        return False


def damping_floor(model: Model) -> float:
    """Return ζ₀. Poles that are undamped or unstable without control are left out."""
    idle = NoControl().plant(model, ())
    damping = pole_damping(np.linalg.eigvals(idle.split(idle.rates)[0]), slow_frequency(idle))
    return _DAMPING_SHARE * float(damping[damping > 1e-6].min(initial=_MOST_OPEN_DAMPING))
