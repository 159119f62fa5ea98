"""The reduction that a large model gets for its search, where the user names none."""

from contextlib import suppress
from typing import Literal

import numpy as np

from rbcontrol.assessment.criteria import Criterion
from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.closed_loop import Controller, as_controller
from rbcontrol.loops.feedback import NoControl, ObserverFeedback, StateFeedback
from rbcontrol.loops.reduction import Reduction
from rbcontrol.models.model import Model
from rbcontrol.runtime.checks import Array
from rbcontrol.search.goal import can_be_reduced

# None lets the size of the model decide, and False keeps every state.
Reducing = Reduction | Literal[False] | None

# A structure with more states than this is reduced, to the first of the sizes that serves.
_LARGE, _SIZES = 60, (24, 32, 48, 64, 96, 128)
# A reduction that would keep more than this share of the states is not worth having.
MOST_KEPT_SHARE = 0.7
# It serves if no RMS without control, over its threshold, is off by this share of the largest.
_MOST_ERROR = 0.02


def reduction_for(
    model: Model, controller: Controller, criterion: Criterion, asked: Reducing
) -> Reduction | None:
    """Return the reduction to search with: the one that was `asked` for, or a large model's own."""
    if asked is not None:
        return asked or None
    states = structure_states(model)
    is_plain = can_be_reduced(model) and not getattr(criterion, "cases", None)
    if states <= _LARGE or not is_plain or _needs_every_state(model, controller):
        return None
    limits = criterion.thresholds(model)

    def used(own: Model) -> Array:
        plant = NoControl().plant(own, limits.responses)
        return plant.system(np.zeros(plant.gain_shape)).rms() / limits.values

    with suppress(RbcontrolError):  # as when the structure is undamped without control
        exact = used(model)
        for reduction in (Reduction(size) for size in _SIZES if size < MOST_KEPT_SHARE * states):
            if (
                np.abs(used(reduction.apply(model, limits)) - exact).max()
                < _MOST_ERROR * exact.max()
            ):
                return reduction
    return None


def structure_states(model: Model) -> int:
    """Return the number of states of the structure with its dampers."""
    return NoControl().plant(model, ()).structure_states


def _needs_every_state(model: Model, controller: Controller) -> bool:
    """Return whether the user gave anything that has a column for each of the full states."""
    law = as_controller(controller, model)
    if isinstance(law, ObserverFeedback):
        return any(each is not None for each in (law.gains, law.observer, law.bounds, law.mask))
    if isinstance(law, StateFeedback):
        return isinstance(law, NoControl) or law.bounds is not None or law.mask is not None
    return False
