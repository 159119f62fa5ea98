"""Lead-rubber bearings."""

from dataclasses import dataclass

from rbcontrol.errors import InputError
from rbcontrol.models.devices.bearings import Bearings, Bilinear
from rbcontrol.runtime.checks import positive, store


@dataclass(frozen=True, eq=False)
class LeadRubberBearings(Bearings):
    """Lead-rubber bearings, which are bilinear.

    Each has the `strength` Q_d at zero displacement and the `post_yield_stiffness` K_d. Its elastic
    stiffness is `stiffness_ratio` times K_d. The bearings act across `story`, in parallel with any
    stiffness of its own, one at each of `points`. Without points, give the sums over all bearings.
    """

    strength: float
    post_yield_stiffness: float
    stiffness_ratio: float = 10.0

    kind = "lead-rubber"

    def __post_init__(self) -> None:
        super().__post_init__()
        names = ("strength", "post_yield_stiffness", "stiffness_ratio")
        store(self, **{name: positive(getattr(self, name), name) for name in names})
        if self.stiffness_ratio <= 1:
            raise InputError(
                "stiffness_ratio is the elastic stiffness divided by the post-yield stiffness, "
                f"and must be above 1, but is {self.stiffness_ratio:g}. It is usually about 10."
            )

    def law(self, mass: float) -> Bilinear:
        lost = (self.stiffness_ratio - 1) * self.post_yield_stiffness
        return Bilinear(self.strength, self.post_yield_stiffness, self.strength / lost)
