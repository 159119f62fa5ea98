"""Doubts about a model itself, whatever its controller."""

import numpy as np

from rbcontrol.errors import InputError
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
# For `_delay_reach`. A delay of up to so many seconds is short beside any building's main periods.
_PADE_REACH, _PADE_OFFSET, _MOST_PADE_ORDER, _ALWAYS_SHORT = 1.55, 0.5, 8, 0.003


def main_periods(model: Model) -> Array:
    """In seconds, longest first, with any bearings after yield.

    For a state-space structure, that of its slowest mode.
    """
    if isinstance(model.structure, Structure):
        modes = model._modes(yielded=True)
        return 1 / modes.frequencies_hz[modes.participation.max(axis=1) >= _MAIN_SHARE]
    poles = np.linalg.eigvals(model.structure.A)
    return 2 * np.pi / np.sort(np.abs(poles[poles.imag > 0]))[:1]


def _delay_reach(order: int) -> float:
    """Return the lag, in radians, up to which a Padé filter's phase is right to about 5°."""
    return _PADE_REACH * order - _PADE_OFFSET


def refuse_long_delays(model: Model) -> None:
    """Refuse a delay that no Padé filter can follow at the first mode, as a slip of units gives."""
    longest = max((each.delay for each in model.actuators), default=0.0)
    if longest <= _ALWAYS_SHORT or not len(periods := main_periods(model)):
        return
    if 2 * np.pi * longest / periods[0] > _delay_reach(_MOST_PADE_ORDER):
        raise InputError(
            f"An actuator's delay of {longest:g} s is {longest / periods[0]:.2g} times the "
            "building's first period, which cannot be modelled. A bare number is in seconds, so "
            f'if you mean milliseconds, write "{longest:g} ms", or {longest / 1000:g} in Python.'
        )


def _delay_warnings(model: Model) -> tuple[str, ...]:
    late = [(i, each) for i, each in enumerate(model.actuators, 1) if each.delay > _ALWAYS_SHORT]
    if not late or not len(periods := main_periods(model)):
        return ()
    return tuple(
        f"The delay of actuator {model._actuator_number(i)}, {each.delay:g} s, is too long for a "
        f"Padé filter of order {each.pade_order} at the building's period of {periods[-1]:.3g} s. "
        "No figure here then holds for the true delay. Check its unit, or raise pade_order."
        for i, each in late
        if 2 * np.pi * each.delay / periods[-1] > _delay_reach(each.pade_order)
    )


def model_warnings(model: Model) -> tuple[str, ...]:
    warnings = _delay_warnings(model) + model.structure.warnings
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
