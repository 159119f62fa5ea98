"""Checks of a sampled controller on the true sampled loop."""

import numpy as np

from rbcontrol.errors import UnstableError
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.limits import Thresholds
from rbcontrol.loops.sampled import (
    SampledLoop,
    discrete_controller,
    is_sampled,
    is_stable_installed,
    unheld_plant,
)
from rbcontrol.models.model import Model

# A sampled loop gets a warning if its RMS is off by this much, in a limit whose RMS over its
# threshold is at least this share of the largest.
_HOLD_ERROR, _NEAR_SHARE = 0.02, 0.7


def require_stable_sampled(model: Model, law: Feedback) -> None:
    if is_sampled(model, law) and not is_stable_installed(model, law):
        raise UnstableError(
            f"Sampled at {model.sample_rate_hz:g} Hz, the loop is unstable. "
            "Raise the sample rate, or check the size and sign of the gains."
        )


def hold_warnings(model: Model, law: Feedback, limits: Thresholds) -> tuple[str, ...]:
    """Check the continuous model of a sampled loop against the true one, which must be stable."""
    if not is_sampled(model, law):
        return ()
    require_stable_sampled(model, law)
    assert model.sample_rate_hz is not None
    plant, rate = unheld_plant(model, law, limits.responses), model.sample_rate_hz
    loop = SampledLoop(plant, discrete_controller(model, law), 1 / rate)
    stand_in = law.plant(model, limits.responses)
    ours, true = stand_in.system(law.required_gains(stand_in)).rms(), loop.rms()
    is_near = true / limits.values > _NEAR_SHARE * np.max(true / limits.values)
    errors = np.where(is_near, true / (ours + 1e-300) - 1, 0.0)
    if abs(error := errors[worst := np.abs(errors).argmax()]) < _HOLD_ERROR:
        return ()
    return (
        f"In the true sampled loop the RMS of '{plant.names[worst]}' differs by {error:+.0%} from "
        "that behind these probabilities, which take the hold as a delay. Raise the sample rate.",
    )
