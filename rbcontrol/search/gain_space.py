"""Which gains may vary, how far, and how large a gain of each kind is."""

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.loops.feedback import DynamicFeedback, Feedback
from rbcontrol.loops.plant import Plant
from rbcontrol.loops.regulators import reference_covariance
from rbcontrol.runtime.checks import Array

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


class GainSpace:
    """A gain's scale is the command that matters over the RMS of the signal that it multiplies.

    Both follow from the plant, so a search in scaled gains is the same in any units.
    """

    def __init__(self, plant: Plant, law: Feedback, starts: list[Array]) -> None:
        self.plant = plant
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
        self.reach = np.maximum(
            np.sinh(REACH) * self.scale, _BEYOND_STARTS * np.abs(starts).max(axis=0)
        )
        lower, upper = _bounds(law, plant)
        self.bounded = bool(np.isfinite([lower, upper]).any())
        self.open_ended = ~np.isfinite(lower), ~np.isfinite(upper)
        self.lower = (
            np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - self.reach) * self.free
        )
        self.upper = (
            np.where(np.isfinite(upper), upper, np.maximum(lower, 0) + self.reach) * self.free
        )

    def _signal_covariance(self, K: Array) -> tuple[Array, float]:
        """Of the outputs and then the measurements, with the loop closed by K."""
        plant = self.plant
        commands = plant.commands(K if plant.well_posed(K) else 0 * K)
        P, omega = reference_covariance(*plant.closed(plant.rates, commands))
        rows = plant.closed(np.vstack([plant.outputs, plant.measured]), commands)[0]
        return rows @ P @ rows.T, omega

    @property
    def size(self) -> int:
        return int(self.free.sum())

    def clip(self, K: Array) -> Array:
        return np.clip(K, self.lower, self.upper) + 0.0

    def at_edge(self, K: Array) -> bool:
        """Whether a gain has run toward an end of the search that the user did not set."""
        below, above = self.open_ended
        far = (below & (self.lower + _EDGE * self.reach > K)) | (
            above & (self.upper - _EDGE * self.reach < K)
        )
        return bool((far & self.free).any())

    def extravagance(self, K: Array) -> tuple[float, Array]:
        """A slight cost on huge, unbounded gains, and its gradient.

        Where signals nearly cancel, gains could grow a hundredfold for a trifle in probability.
        This stops them, and is too small to matter for gains of ordinary size.
        """
        weights = np.where(K < 0, *self.open_ended) / self.reach**2
        return float(np.sum(weights * K**2)), 2 * weights * K

    def encode(self, K: Array) -> Array:
        """Coordinates for a global search: linear near 0 and logarithmic far from it."""
        return np.arcsinh(K / self.scale)[self.free]

    def decode(self, x: Array) -> Array:
        K = np.zeros(self.free.shape)
        K[self.free] = np.sinh(x) * self.scale[self.free]
        return self.clip(K)

    def local_basis(self, K: Array) -> list[Array]:
        """For each row of K, steps in its free gains that change the command by like amounts.

        The signals of neighbouring floors are nearly the same, so unless bounds forbid mixing
        gains, the steps are along the signals' principal components.
        """
        outputs = len(self.plant.outputs)
        covariance = self._signal_covariance(K)[0][outputs:, outputs:]
        rms = np.sqrt(np.maximum(np.diag(covariance), (_LEAST_SIGNAL * self.signals) ** 2))
        correlation = covariance / np.outer(rms, rms)
        command_rms = np.sqrt(np.abs(np.sum(K @ covariance * K, axis=1)))
        bases = []
        for free, size in zip(
            self.free, np.hypot(command_rms, _LEAST_COMMAND * self.commands), strict=True
        ):
            mix = np.eye(free.sum())
            if not self.bounded:
                values, vectors = np.linalg.eigh(correlation[np.ix_(free, free)])
                mix = vectors / np.sqrt(np.abs(values) + _LEAST_COMPONENT) @ vectors.T
            bases.append(_STEP_SHARE * size * mix / rms[free, None])
        return bases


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
