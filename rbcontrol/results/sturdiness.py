"""How a design fares within its tolerances, as it is saved."""

from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.departure_text import Departure
from rbcontrol.results.base import Saved
from rbcontrol.results.estimates import SavedEstimate, saved_estimate


class SavedTolerances(Saved):
    """Two shares, and seconds."""

    stiffness: float
    effectiveness: float
    delay: float


class SavedSturdiness(Saved):
    """The fields of `Sturdiness`, and the tolerances that were tried."""

    tolerances: SavedTolerances
    stable: bool
    stable_controller: bool
    tried: int
    mean: SavedEstimate | None
    worst: SavedEstimate | None
    worst_departure: Departure | None
    most_harmful: Departure | None


class SavedRetuning(Saved):
    """The fields of `Retuning`."""

    reason: str
    before: float | None
    after: float


def saved_sturdiness(design: Design) -> SavedSturdiness | None:
    if (found := design.sturdiness) is None:
        return None
    return SavedSturdiness(
        tolerances=SavedTolerances.of(design.model.tolerances),
        stable=found.stable,
        stable_controller=found.stable_controller,
        tried=found.tried,
        mean=saved_estimate(found.mean),
        worst=saved_estimate(found.worst),
        worst_departure=found.worst_departure,
        most_harmful=found.most_harmful,
    )
