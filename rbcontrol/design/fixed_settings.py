"""What to set beside a semi-active design: its devices off, on, and at their best fixed setting."""

from dataclasses import replace

import numpy as np

from rbcontrol.models.devices.semi_active import (
    USUAL_SETTING,
    SemiActiveDevice,
    semi_active_numbers,
    with_semi_active,
)
from rbcontrol.models.model import Model
from rbcontrol.models.ranges import Range, TunedNumbers
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.progress import Progress
from rbcontrol.search.goal import Goal
from rbcontrol.search.numbers import tune_passive

BEST_FIXED = "best fixed setting"


def _held(model: Model, share: float) -> Model:
    return replace(model, actuators=with_semi_active(model.actuators, lambda e: e.held(share)))


def fixed_settings(goal: Goal, progress: Progress) -> dict[str, Model]:
    """Return the three models, by the names of their baselines. Other actuators are idle."""
    start = _held(goal.model, USUAL_SETTING)
    ranges = {f"actuators.{i}.fail_safe": Range(0, 1) for i in semi_active_numbers(start.actuators)}
    passive = replace(goal, model=start, max_effort=None)
    best = tune_passive(passive, TunedNumbers(start, ranges), progress).model
    assert best is not None
    return {"device off": _held(start, 0.0), "device on": _held(start, 1.0), BEST_FIXED: best}


def settings_of(model: Model) -> dict[str, Array]:
    """Return each semi-active device's resting coefficient or voltage."""
    return {
        f"actuators.{i}.{each.setting_name}": np.array([each.resting_setting])
        for i, each in enumerate(model.actuators, 1)
        if isinstance(each, SemiActiveDevice)
    }


def falling_back_on(model: Model, fixed: Model) -> Model:
    """Return the model with the `fixed` one's settings as fail-safe, where the user gave none."""
    actuators = list(model.actuators)
    for i, (own, other) in enumerate(zip(actuators, fixed.actuators, strict=True)):
        if isinstance(own, SemiActiveDevice) and own.fail_safe is None:
            assert isinstance(other, SemiActiveDevice)
            actuators[i] = replace(own, fail_safe=other.fail_safe)
    return replace(model, actuators=actuators)
