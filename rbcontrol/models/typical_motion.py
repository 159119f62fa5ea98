"""About how far and how fast a structure moves, which sets the linear stand-ins of its devices.

A stand-in only guides: it gives regulators a model, searches a start, and the test of stability a
loop. Probabilities are of the devices' true laws. So a sum over well-damped modes will do.
"""

from typing import NamedTuple

import numpy as np

from rbcontrol.dynamics.block import Block
from rbcontrol.models.loads.rational import transfer
from rbcontrol.models.structures.structure import Modes
from rbcontrol.runtime.checks import Array

# Each mode is taken to have this damping, with its devices, and at least this frequency in rad/s.
_DAMPING_RATIO, _SLOWEST = 0.15, 0.3
# A place that the shaking does not move is taken to move by this share of the most that any could.
_LEAST_SHARE = 1e-3


class Motion(NamedTuple):
    """The RMS of a stroke and of its rate."""

    stroke: float
    rate: float

    @property
    def omega(self) -> float:
        return self.rate / self.stroke


class TypicalMotion:
    """The filter `shaping` gives the strength of each row of `forces`."""

    def __init__(self, modes: Modes, forces: Array, shaping: Block) -> None:
        self.shapes = modes.shapes
        self.omega = omega = np.maximum(2 * np.pi * modes.frequencies_hz, _SLOWEST)
        gains = transfer(shaping, omega)
        modal = np.linalg.norm((forces @ modes.shapes).T[:, None] @ gains, axis=(1, 2))
        self.rates = modal / np.sqrt(4 * _DAMPING_RATIO * omega)

    def along(self, row: Array) -> Motion:
        """Return the typical motion of the combination of displacements in `row`."""
        least = _LEAST_SHARE * np.abs(row).max() * np.abs(self.shapes).max(axis=0)
        rates = np.hypot(row @ self.shapes, least) * self.rates
        return Motion(float(np.linalg.norm(rates / self.omega)), float(np.linalg.norm(rates)))
