"""A linear plant whose signals are about as large as those of a nonlinear one near failure.

In an elastic building the stories drift together, so gains on their differences seem to cost
nothing. Once they yield, each drifts by itself. Slow noise in their offsets stands for that.
"""

import math
from dataclasses import replace

import numpy as np

from rbcontrol.assessment.stability.margins import first_frequency
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.limits import Thresholds, drift_limit
from rbcontrol.loops.nonlinear_loop import nonlinear_plant
from rbcontrol.loops.plant import Plant
from rbcontrol.models.devices.actuators import Actuator
from rbcontrol.models.devices.semi_active import USUAL_SETTING, SemiActiveDevice
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import unchecked_copy

# An offset's RMS is this share of the limit on its story's drift, or else its yield drift. It
# changes at this share of the building's first frequency.
_OFFSET_SHARE, _OFFSET_RATE = 0.25, 0.3


def stand_in_plant(
    model: Model, law: Feedback, limits: Thresholds, saturated_share: float = 1.0
) -> Plant:
    """Return the law's plant, in which an actuator that can saturate does only that share.

    A semi-active device is a dashpot, with an ideal actuator beside it. The outputs are the
    limited responses. For a linear model it is the plant itself.
    """
    if model.is_linear:
        return law.plant(model, limits.responses)
    model = model._equivalent()
    linear = unchecked_copy(
        model, actuators=tuple(_linear(e, saturated_share) for e in model.actuators)
    )
    found = nonlinear_plant(linear, law, limits.responses, devices=False)
    plant, count = found.plant, len(found.kinds)
    sizes = [_offset(model, story, limits) for story in model.story_laws()]
    rate = _OFFSET_RATE * first_frequency(model) if count else 0.0

    # The offsets become the last states, and their noises take their columns.
    states, free = plant.states, plant.free_columns
    eye = np.eye(plant.rates.shape[1] + count)
    offsets, noises = eye[states : states + count], eye[free : free + count]
    columns = np.vstack([eye[:states], eye[states + count : free], offsets, eye[free + count :]])
    driven = math.sqrt(2 * rate) * np.reshape(sizes, (-1, 1)) * noises - rate * offsets
    outputs = len(limits.responses)
    return replace(
        plant,
        rates=np.vstack([plant.rates @ columns, driven]),
        outputs=plant.outputs[:outputs] @ columns,
        measured=plant.measured @ columns,
        names=plant.names[:outputs],
    )


def _linear(actuator: Actuator, saturated_share: float) -> Actuator:
    if isinstance(actuator, SemiActiveDevice) and actuator.obeys:
        return unchecked_copy(actuator, fail_safe=USUAL_SETTING, _is_dashpot=True)
    if actuator.command_limits() is None:
        return actuator
    effectiveness = saturated_share * actuator.effectiveness
    return unchecked_copy(actuator, effectiveness=effectiveness, capacity=None, allow_slack=False)


def _offset(model: Model, story: int, limits: Thresholds) -> float:
    if (yield_drift := model.story_laws()[story].yield_point()) is None:
        return 0.0
    if (drift := drift_limit(limits, model, story)) is None:
        return yield_drift
    # A story whose limit is near its yield drift has next to no offset.
    return min(_OFFSET_SHARE * drift, max(drift - yield_drift, 0.0))
