"""[[bearings]]"""

from typing import Annotated, Literal

from pydantic import PrivateAttr

from rbcontrol.files.units import ACCELERATION
from rbcontrol.models.devices.bearings import Bearings
from rbcontrol.models.devices.friction_pendulum import FrictionPendulums
from rbcontrol.models.devices.lead_rubber import LeadRubberBearings
from rbcontrol.study.schema.base import (
    ANY_CASE,
    BY_KIND,
    Bare,
    Context,
    Force,
    Length,
    PlanPoint,
    Ratio,
    Section,
    Stiffness,
    Time,
    Whole,
)


class UnderStory(Section):
    story: Whole = 1
    """The story that the bearings act across."""
    points: list[PlanPoint] | None = None
    """In 3D, the position (x, y) of each bearing, measured from the centre of mass. The other keys
    then describe one bearing. Without points, one bearing stands for them all, and has their sums.
    """


class LeadRubberSection(UnderStory):
    """Lead-rubber bearings, which are bilinear."""

    kind: Literal["lead-rubber"]
    strength: Force
    """The characteristic strength Q_d, which is the force at zero displacement."""
    post_yield_stiffness: Stiffness
    """The stiffness K_d after yield."""
    stiffness_ratio: Bare = 10.0
    """The elastic stiffness divided by the post-yield stiffness."""

    def build(self) -> Bearings:
        return LeadRubberBearings(**self.model_dump(exclude={"kind"}))


class PendulumSection(UnderStory):
    """Friction pendulum bearings. Give either their `radius` or their `period`."""

    kind: Literal["friction-pendulum"]
    friction: Ratio
    """The coefficient of friction."""
    radius: Length | None = None
    """The effective radius of the sliding surface."""
    period: Time | None = None
    """The period of a pendulum of that radius."""
    weight: Force | None = None
    """The weight on each bearing. By default the bearings share the weight above them, as equal
    springs under a rigid slab would.
    """
    slip: Length | None = None
    """The displacement at which a bearing begins to slide. By default it is 0.5 mm."""

    _gravity: float = PrivateAttr()

    def read_files(self, context: Context) -> None:
        self._gravity = context.units.factor("g", ACCELERATION)

    def build(self) -> Bearings:
        return FrictionPendulums(**self.model_dump(exclude={"kind"}), gravity=self._gravity)


BearingSection = Annotated[LeadRubberSection | PendulumSection, BY_KIND, ANY_CASE]
