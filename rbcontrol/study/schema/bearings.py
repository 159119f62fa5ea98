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
    points: list[PlanPoint] | None = None


class LeadRubberSection(UnderStory):
    """A lead-rubber bearing at each of `points`, or one that stands for them all."""

    kind: Literal["lead-rubber"]
    strength: Force
    post_yield_stiffness: Stiffness
    stiffness_ratio: Bare = 10.0

    def build(self) -> Bearings:
        return LeadRubberBearings(**self.model_dump(exclude={"kind"}))


class PendulumSection(UnderStory):
    """A friction pendulum at each of `points`, or one that stands for them all."""

    kind: Literal["friction-pendulum"]
    friction: Ratio
    radius: Length | None = None
    period: Time | None = None
    weight: Force | None = None
    slip: Length | None = None

    _gravity: float = PrivateAttr()

    def read_files(self, context: Context) -> None:
        self._gravity = context.units.factor("g", ACCELERATION)

    def build(self) -> Bearings:
        return FrictionPendulums(**self.model_dump(exclude={"kind"}), gravity=self._gravity)


BearingSection = Annotated[LeadRubberSection | PendulumSection, BY_KIND, ANY_CASE]
