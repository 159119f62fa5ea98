"""What a tendon that is not elastic leaves out: its stretch by the drift."""

import numpy as np

from rbcontrol.errors import RbcontrolError
from rbcontrol.loops.feedback import Feedback
from rbcontrol.models.devices.actuators import Tendon
from rbcontrol.models.model import Model
from rbcontrol.models.responses import Response, Stretched
from rbcontrol.runtime.checks import unchecked_copy

# A stretch above this share of the tension gets a warning.
_TELLING_SHARE = 0.1


def stretch_warnings(model: Model, law: Feedback) -> tuple[str, ...]:
    """Return a warning about the tendon whose tension is most off, on the elastic loop."""
    is_used = law.gains is not None and law.gains.any()
    numbers = [
        number
        for number, each in enumerate(model.actuators, 1)
        if isinstance(each, Tendon) and not each.elastic and (is_used or each.prestress)
    ]
    if not numbers:
        return ()
    tensions = [kind("tendon-tension", i) for kind in (Response, Stretched) for i in numbers]
    plant = law.plant(model, tensions)
    try:
        system = plant.system(law.required_gains(plant))
        assumed, whole = np.split(system.C, 2)
        rows = np.vstack([assumed, whole, whole - assumed])
        assumed, whole, stretch = np.split(unchecked_copy(system, C=rows).rms(), 3)
    except RbcontrolError:  # white noise reaches the tension, so it has no RMS
        return ()
    worst = int(np.argmax(stretch - _TELLING_SHARE * assumed))
    if not stretch[worst] > _TELLING_SHARE * assumed[worst]:
        return ()
    number = model._actuator_number(numbers[worst])
    return (
        f"The drift stretches the cables of tendon {number} by an RMS force of "
        f"{stretch[worst]:.3g} each, so their tension is {whole[worst]:.3g}, not the "
        f"{assumed[worst]:.3g} behind the effort and any limits on force and slack. For real "
        "tendons, set elastic = true and give the stiffness of the bare frame.",
    )
