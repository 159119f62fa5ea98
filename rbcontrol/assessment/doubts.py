"""Doubts about a model itself, whatever its controller."""

import numpy as np

from rbcontrol.models.loads.load import Load
from rbcontrol.models.model import Model
from rbcontrol.models.shaking.spectrum_shaking import SpectrumShaking
from rbcontrol.models.structures.structure import Structure
from rbcontrol.runtime.checks import Array

# A mode with this share of the mass, in some direction, is one of the building's main ones.
_MAIN_SHARE = 0.08
# A story that is this many times as stiff as its bearings after yield is likely a slip.
_STIFF_STORY = 5.0
# Isolated buildings, and their models on shaking tables, have periods between these, in s.
_ISOLATED_PERIODS = (0.3, 15.0)


def main_periods(model: Model) -> Array:
    """In seconds, longest first, with any bearings after yield.

    For a state-space structure, that of its slowest mode.
    """
    if isinstance(model.structure, Structure):
        modes = model._modes(yielded=True)
        return 1 / modes.frequencies_hz[modes.participation.max(axis=1) >= _MAIN_SHARE]
    poles = np.linalg.eigvals(model.structure.A)
    return 2 * np.pi / np.sort(np.abs(poles[poles.imag > 0]))[:1]


def model_warnings(model: Model) -> tuple[str, ...]:
    warnings = model.structure.warnings
    if isinstance(model.excitation, SpectrumShaking):
        warnings += model.excitation.warnings_for(main_periods(model))
    if isinstance(model.excitation, Load):
        warnings += model.excitation.fit.warnings
    for layer in model._isolations():
        if not _ISOLATED_PERIODS[0] < layer.post_yield_period < _ISOLATED_PERIODS[1]:
            warnings += (
                f"After yield, the bearings give a period of {layer.post_yield_period:.3g} s, "
                "which is unusual. Check the units of their stiffness, radius or weight.",
            )
        if layer.own_stiffness > _STIFF_STORY * sum(law.post_yield_stiffness for law in layer.laws):
            warnings += (
                f"The bearings act beside the stiffness of story {layer.story}, which is far above "
                "theirs after yield, so they hardly isolate. If they alone carry that story, give "
                "it a stiffness of 0.",
            )
    return warnings
