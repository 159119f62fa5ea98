"""A regulator's weight, and the noise that it assumes, as variables."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rbcontrol.loops.feedback import DynamicFeedback, Feedback, ObserverFeedback
from rbcontrol.loops.limits import Thresholds
from rbcontrol.loops.regulators import LQG, Regulator
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import Array
from rbcontrol.search.variables.base import ControllerVariables, Metric

# The ranges of the exponents of the weight and of the noise.
WEIGHT_RANGE, _NOISE_RANGE = (-6.0, 8.0), (-3.0, 2.0)
# A filter that assumes as much noise as signal is usually robust, so a search starts there.
FIRST_NOISE = 0.0
# A weight this near the least, in decades, is at the edge of the search.
_EDGE = 0.1
# A step of this many decades changes the responses much.
_LARGE_STEP = 1.5


def _static(law: Feedback) -> Feedback:
    """All LQGs of a model are gains on one plant, if they are taken as dynamic feedback."""
    if isinstance(law, ObserverFeedback):
        return replace(DynamicFeedback.from_block(law.realization()), _told=law._told)
    return law


class RegulatorWeights(ControllerVariables):
    """A point is the exponent of the weight, and with `vary_noise` that of an LQG's noise.

    The gains follow the model. An error in designing the regulator at all is raised at once.
    """

    def __init__(
        self, model: Model, regulator: Regulator, limits: Thresholds, vary_noise: bool = False
    ) -> None:
        self.base, self.limits = regulator, limits
        ranges = [WEIGHT_RANGE] + [_NOISE_RANGE] * (vary_noise and isinstance(regulator, LQG))
        self.lower, self.upper = np.transpose(ranges)
        self._model = model
        self._families: dict[tuple[float, ...], Callable[[float], Feedback]] = {}
        self._laws: dict[tuple[float, ...], Feedback] = {}
        self.frame = _static(self.law(self.at_weight(0.0), model))

    def at_weight(self, exponent: float, noise: float = FIRST_NOISE) -> Array:
        return np.array([exponent, noise], float)[: len(self.lower)]

    def regulator(self, point: Array) -> Regulator:
        regulator = replace(self.base, weight=10.0 ** float(point[0]))
        if len(point) > 1 and isinstance(regulator, LQG):
            return replace(regulator, assumed_noise=10.0 ** float(point[1]))
        return regulator

    def law(self, point: Array, model: Model) -> Feedback:
        """Each law of the latest model is designed once."""
        if model is not self._model:
            self._model, self._families, self._laws = model, {}, {}
        if (key := tuple(point)) not in self._laws:
            if key[1:] not in self._families:
                self._families[key[1:]] = self.regulator(point).family(model, self.limits)
            self._laws[key] = self._families[key[1:]](10.0 ** float(point[0]))
        return self._laws[key]

    def gains(self, point: Array, model: Model) -> Array:
        gains = _static(self.law(point, model)).gains
        assert gains is not None
        return gains

    def quieter(self, point: Array, factor: float) -> Array:
        """Strong gains fall with the root of the weight."""
        return np.append(point[0] - 2 * math.log10(max(factor, 1e-300)), point[1:])

    def at_edge(self, point: Array) -> bool:
        return bool(point[0] < WEIGHT_RANGE[0] + _EDGE)

    def metric(self, point: Array, model: Model, free: Array) -> Metric:
        return Metric(lambda step: step / _LARGE_STEP**2, lambda slope: slope * _LARGE_STEP**2)
