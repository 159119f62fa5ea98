"""Objectives on the paths of a nonlinear model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from rbcontrol.assessment.criteria import PeakCriterion
from rbcontrol.assessment.paths.simulation import COARSE, Simulation
from rbcontrol.assessment.paths.sizes import SteadyPaths
from rbcontrol.assessment.paths.tail import Tail
from rbcontrol.assessment.stability.faults import DEAD
from rbcontrol.dynamics.paths.system import NonlinearGradient
from rbcontrol.errors import AnalysisError, UnstableError
from rbcontrol.loops.departures import Departures
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.limits import Thresholds
from rbcontrol.loops.nonlinear_loop import nonlinear_plant
from rbcontrol.models.model import Model
from rbcontrol.models.responses import Response
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.workers import spread
from rbcontrol.search.objectives.base import Evaluation, Objective, Slopes
from rbcontrol.search.objectives.exact import EffortObjective
from rbcontrol.search.variables.stand_in import stand_in_plant
from rbcontrol.stochastic.streams import Streams

# A careful value is the mean of this many runs, with this many times the usual samples.
_CAREFUL_RUNS, _CAREFUL_SIZE = 2, 2
# A gradient for a mean has this many times the usual samples.
_MEAN_SIZE = 2
# While a search moves, the substeps may shift the mean peak by this share.
_SEARCH_TOLERANCE = 0.02
# Commands whose RMS is beyond this multiple of the capacity cost this much times the square of the
# log of the excess.
_FREE_OVERDRIVE, _OVERDRIVE_COST = 4.0, 0.15


class _OnPaths(Objective):
    """`plant` is the elastic open loop, whose stability is a condition."""

    def __init__(self, criterion: PeakCriterion, model: Model, law: Feedback) -> None:
        self.criterion, self.law = criterion, law
        self.plant = law.plant(model, ())
        self.of(model, partial(law.plant, responses=()))

    def _stable_loop(self, K: Array) -> tuple[Model, Feedback]:
        assert self.model is not None
        if not self.plant.is_stable(K):
            raise UnstableError("The elastic loop is unstable.")
        return self.model, replace(self.law, gains=K)


class PathObjective(_OnPaths):
    """The log of the sampled probability, or of the annual rate where that is to be minimized.

    Paths resonate with the design that found them, so each new design gets new ones. Its value is
    therefore noisy. With `tolerant`, it is the mean over the tolerances.
    """

    def __init__(
        self,
        criterion: PeakCriterion,
        model: Model,
        law: Feedback,
        limits: Thresholds,
        seed: int,
        tolerant: bool = False,
    ) -> None:
        super().__init__(criterion, model, law)
        self.limits, self.tolerant, self.seed = limits, tolerant, seed
        self.curve = criterion.hazard if criterion.minimizes_rate else None
        self._size = _MEAN_SIZE if tolerant or model.uncertain else 1
        # Copies for other models share these.
        self._generator = np.random.default_rng([seed, 4])
        self._latest: dict[tuple[Model | None, bytes], Tail] = {}

    def _tail(
        self, K: Array, generator: np.random.Generator, size: float, tolerance: float | None
    ) -> Tail:
        model, law = self._stable_loop(K)
        departures = Departures(model) if self.tolerant else None
        try:
            simulation = Simulation(
                self.criterion,
                model,
                law,
                0,
                limits=self.limits,
                coarseness=COARSE,
                tolerance=tolerance,
                departures=departures if departures and departures.size else None,
                curve=self.curve,
            )
        except np.linalg.LinAlgError as error:
            raise AnalysisError(str(error)) from None
        return Tail(simulation, generator, size)

    def _value(self, log_probability: float) -> float:
        return log_probability + (
            0.0 if self.curve is None else math.log(self.curve.annual_rates[0])
        )

    def evaluate(self, K: Array) -> Evaluation[Slopes]:
        if (key := (self.model, K.tobytes())) not in self._latest:
            self._latest.clear()
            self._latest[key] = self._tail(K, self._generator, self._size, _SEARCH_TOLERANCE)
        tail = self._latest[key]
        overdrive, by_overdrive = _overdrive(tail.simulation.model, self.law, self.limits, K)

        def slopes() -> Slopes:
            self._latest.clear()  # paths that have steered a step must not judge it
            return Slopes(tail.by_gains() + by_overdrive(), tail.change)

        return Evaluation(self._value(tail.log_probability) + overdrive, slopes)

    def _careful_run(self, K: Array, number: int) -> float:
        return self._tail(
            K, Streams(self.seed).generator(number), _CAREFUL_SIZE, None
        ).log_probability

    def careful_value(self, K: Array) -> float:
        """From several larger runs, whose seeds are the same for every design."""
        try:
            logs = list(spread(partial(self._careful_run, K), range(_CAREFUL_RUNS)))
        except AnalysisError:
            return math.inf
        return self._value(float(special.logsumexp(logs)) - math.log(len(logs)))


def _overdrive(
    model: Model, law: Feedback, thresholds: Thresholds, K: Array
) -> tuple[float, Callable[[], Array]]:
    """Return a cost on commands that would far exceed the capacities, and its gradient.

    Saturation hides the size of the gains, so the probability alone lets them grow until the
    actuators chatter between their stops. The commands are those that the building calls for while
    those actuators are idle.
    """
    free: tuple[float, Callable[[], Array]] = 0.0, lambda: np.zeros(K.shape)
    limits = np.array([(each.command_limits() or (0, math.inf))[1] for each in model.actuators])
    if not (count := np.isfinite(limits).sum()):
        return free
    idle = stand_in_plant(model, law, thresholds, saturated_share=DEAD)
    commands = np.eye(idle.rates.shape[1])[idle.free_columns :][: len(limits)]
    shares = replace(
        idle,
        outputs=commands / (math.sqrt(count) * limits[:, None]),
        names=tuple(f"actuator {i + 1} command" for i in range(len(limits))),
    )
    if shares.closed(shares.outputs, shares.commands(K))[1].any():
        return free
    log_share, gradient = EffortObjective(shares)(K)
    if gradient is None or (excess := log_share - math.log(_FREE_OVERDRIVE)) <= 0:
        return free
    return _OVERDRIVE_COST * excess**2, lambda: 2 * _OVERDRIVE_COST * excess * gradient()


class PathEffort(_OnPaths):
    """The log of the root of the sum of the mean squares of some forces, on fixed paths."""

    def __init__(
        self, criterion: PeakCriterion, model: Model, law: Feedback, forces: Sequence[Response]
    ) -> None:
        super().__init__(criterion, model, law)
        self.forces = forces

    def evaluate(self, K: Array) -> Evaluation[Slopes]:
        paths = SteadyPaths(self.criterion, *self._stable_loop(K), self.forces)
        squares = max(float(np.sum(paths.rms(about_mean=False) ** 2)), 1e-300)

        def slopes() -> Slopes:
            gradient = NonlinearGradient(*(each / (2 * squares) for each in paths.gradient()))

            def change(model: Model, gains: Array) -> float:
                other = nonlinear_plant(model, self.law, self.forces).system(gains)
                return gradient.change(paths.passage.system, other)

            return Slopes(paths.plant.pull_back(K, gradient), change)

        return Evaluation(math.log(squares) / 2, slopes if squares < math.inf else None)
