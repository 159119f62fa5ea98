"""Doubts about a model itself, whatever its controller."""

import numpy as np

from rbcontrol.models.model import Model
from rbcontrol.models.shaking.spectrum_shaking import SpectrumShaking
from rbcontrol.models.structures.structure import Structure
from rbcontrol.runtime.checks import Array

# A mode with this share of the mass, in some direction, is one of the building's main ones.
_MAIN_SHARE = 0.08


def main_periods(model: Model) -> Array:
    """In seconds, longest first. For a state-space structure, that of its slowest mode."""
    if isinstance(model.structure, Structure):
        modes = model.structure.modes()
        return 1 / modes.frequencies_hz[modes.participation.max(axis=1) >= _MAIN_SHARE]
    poles = np.linalg.eigvals(model.structure.A)
    return 2 * np.pi / np.sort(np.abs(poles[poles.imag > 0]))[:1]


def model_warnings(model: Model) -> tuple[str, ...]:
    warnings = model.structure.warnings
    if isinstance(model.excitation, SpectrumShaking):
        warnings += model.excitation.warnings_for(main_periods(model))
    return warnings
