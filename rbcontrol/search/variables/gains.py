"""Which gains may vary, how far, and how large a gain of each kind is."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg

from rbcontrol.errors import InputError
from rbcontrol.loops.feedback import DynamicFeedback, Feedback, ObserverFeedback
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.regulators import reference_covariance
from rbcontrol.models.devices.semi_active import semi_active_numbers
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import Array
from rbcontrol.search.goal import Goal
from rbcontrol.search.variables.base import ControllerVariables, Metric
from rbcontrol.search.variables.curvature import curvature
from rbcontrol.search.variables.stand_in import stand_in_plant

# Without bounds, gains are searched up to sinh(REACH), about 1,500, times their scale.
REACH = 8.0
# They may also reach this many times the largest start. Within this share of an end, a gain has
# run to the edge.
_BEYOND_STARTS, _EDGE = 10, 0.7
# A local step changes a command by this share of its size, which is taken as at least the second
# share of the command that matters.
_STEP_SHARE, _LEAST_COMMAND = 0.25, 0.3
# Floors under a signal's RMS, as a share of that at the start, and under the variance of a
# principal component. They keep steps finite along signals that vanish.
_LEAST_SIGNAL, _LEAST_COMPONENT = 1e-3, 1e-4
# Near failure, an actuator that saturates does about this share of what it is asked.
_SATURATED_SHARE = 0.3
# A sampled gradient is noisy along directions that the responses hardly feel, so its metric has a
# higher ridge: this for static gains, and that for a controller whose own poles could wander.
_PATH_RIDGES = (1e-3, 0.1)


class Gains(ControllerVariables):
    """A gain's scale is the command that matters over the RMS of the signal that it multiplies.

    Both follow from the plant, so a search in scaled gains is the same in any units. A point is the
    gains that are free. `installed` turns gains into the law that is handed back.
    """

    def __init__(
        self,
        goal: Goal,
        law: Feedback,
        starts: list[Array],
        installed: Callable[[Array], Feedback] | None = None,
    ) -> None:
        model, limits = (elastic := goal.on_elastic_model()).model, elastic.limits
        self.frame, self.limits, self.installed = law, limits, installed
        self.on_paths = goal.on_paths
        self.model, self.plant = model, (plant := law.plant(model, limits.responses))
        self.free = np.ones(plant.gain_shape, bool)
        if law.mask is not None:
            self.free &= law.fitted(law.mask, plant, "mask")
        if isinstance(law, DynamicFeedback) and law.order:
            # White sensor noise may reach the actuators only through the controller's states.
            self.free[: -law.order, plant.split(plant.measured)[1].any(axis=1)] = False
        if not self.free.any():
            raise InputError("There is no gain to optimize. Add an actuator, or unmask a gain.")
        covariance, self.omega = self._signal_covariance(starts[0])
        rms = np.sqrt(np.maximum(np.diag(covariance), 0.0))
        self.commands = plant.command_scale(np.vstack([plant.outputs, plant.measured]), rms)
        self.signals = np.where(rms > 0, rms, 1.0)[len(plant.outputs) :]
        self.scale = np.outer(self.commands, 1 / self.signals)
        reach = np.maximum(np.sinh(REACH) * self.scale, _BEYOND_STARTS * np.abs(starts).max(axis=0))
        self.reach = reach[self.free]
        lower, upper = _bounds(law, plant)
        self.is_bounded = bool(np.isfinite([lower, upper]).any())
        lower, upper = lower[self.free], upper[self.free]
        self.open_ended = ~np.isfinite(lower), ~np.isfinite(upper)
        self.lower = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - self.reach)
        self.upper = np.where(np.isfinite(upper), upper, np.maximum(lower, 0) + self.reach)

    def _signal_covariance(self, K: Array) -> tuple[Array, float]:
        """Of the outputs and then the measurements, with the loop closed by K."""
        plant = self.plant
        commands = plant.commands(K if plant.well_posed(K) else 0 * K)
        P, omega = reference_covariance(*plant.closed(plant.rates, commands))
        rows = plant.closed(np.vstack([plant.outputs, plant.measured]), commands)[0]
        return rows @ P @ rows.T, omega

    def gains(self, point: Array, model: Model | None = None) -> Array:
        K = np.zeros(self.free.shape)
        K[self.free] = point
        return K

    def law(self, point: Array, model: Model) -> Feedback:
        K = self.gains(point)
        return replace(self.frame, gains=K) if self.installed is None else self.installed(K)

    def pull_back(self, point: Array, model: Model, by_gains: Array) -> Array:
        return by_gains[self.free]

    def quieter(self, point: Array, factor: float) -> Array:
        """A controller's own dynamics stay as they are."""
        is_command = np.nonzero(self.free)[0] < len(self.model.actuators)
        return np.where(is_command, factor * point, point)

    def at_edge(self, point: Array) -> bool:
        below, above = self.open_ended
        is_low = below & (self.lower + _EDGE * self.reach > point)
        return bool((is_low | (above & (self.upper - _EDGE * self.reach < point))).any())

    def extravagance(self, point: Array) -> tuple[float, Array]:
        """A slight cost on huge, unbounded gains, and its gradient.

        Where signals nearly cancel, gains could grow a hundredfold for a trifle in probability.
        This stops them, and is too small to matter for gains of ordinary size.
        """
        weights = np.where(point < 0, *self.open_ended) / self.reach**2
        return float(np.sum(weights * point**2)), 2 * weights * point

    def encode(self, point: Array) -> Array:
        """Coordinates for a global search: linear near 0 and logarithmic far from it."""
        return np.arcsinh(point / self.scale[self.free])

    def decode(self, x: Array) -> Array:
        return np.clip(np.sinh(x) * self.scale[self.free], self.lower, self.upper) + 0.0

    def metric(self, point: Array, model: Model, free: Array) -> Metric:
        K, moving, thresholds = self.gains(point), self.gains(free) != 0, self.limits.values
        if not self.on_paths:
            return curvature(self.plant, K, thresholds, moving, self.scale)
        # A semi-active device gives too little of its command for that to close the loop.
        K[np.array(semi_active_numbers(model.actuators), int) - 1] = 0.0
        plants = (stand_in_plant(model, self.frame, self.limits, e) for e in (_SATURATED_SHARE, 1))
        plant = next((each for each in plants if each.is_stable(K)), None)
        plant = plant or self.frame.plant(model, self.limits.responses)
        has_states = isinstance(self.frame, DynamicFeedback | ObserverFeedback)
        return curvature(plant, K, thresholds, moving, self.scale, _PATH_RIDGES[has_states])

    def basis(self, point: Array) -> Array:
        """For each row of K, steps in its free gains that change the command by like amounts.

        The signals of neighbouring floors are nearly the same, so unless bounds forbid mixing
        gains, the steps are along the signals' principal components.
        """
        K, outputs = self.gains(point), len(self.plant.outputs)
        covariance = self._signal_covariance(K)[0][outputs:, outputs:]
        rms = np.sqrt(np.maximum(np.diag(covariance), (_LEAST_SIGNAL * self.signals) ** 2))
        correlation = covariance / np.outer(rms, rms)
        command_rms = np.sqrt(np.abs(np.sum(K @ covariance * K, axis=1)))
        bases = []
        for free, size in zip(
            self.free, np.hypot(command_rms, _LEAST_COMMAND * self.commands), strict=True
        ):
            mix = np.eye(free.sum())
            if not self.is_bounded:
                values, vectors = np.linalg.eigh(correlation[np.ix_(free, free)])
                mix = vectors / np.sqrt(np.abs(values) + _LEAST_COMPONENT) @ vectors.T
            bases.append(_STEP_SHARE * size * mix / rms[free, None])
        return scipy.linalg.block_diag(*filter(len, bases))


def _bounds(law: Feedback, plant: Plant) -> tuple[Array, Array]:
    try:
        lower, upper = (
            np.broadcast_to(np.asarray(bound, float), plant.gain_shape)
            for bound in ((-np.inf, np.inf) if law.bounds is None else law.bounds)
        )
    except (TypeError, ValueError):
        rows, columns = plant.gain_shape
        raise InputError(
            f"bounds must be (lower, upper), each a number or a {rows} × {columns} matrix."
        ) from None
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise InputError("Each lower bound on the gains must be at most its upper bound.")
    return lower, upper
