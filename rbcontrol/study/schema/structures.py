"""[structure]"""

from typing import Annotated, Literal

from rbcontrol.models.shear import ShearBuilding
from rbcontrol.study.schema.base import ANY_CASE, Damping, Mass, Ratio, Section, Stiffness


class Shear(Section):
    """A shear building, bottom first."""

    kind: Literal["shear"]
    masses: list[Mass]
    stiffnesses: list[Stiffness]
    dampings: list[Damping] | None = None
    damping_ratio: Ratio | None = None

    def build(self) -> ShearBuilding:
        return ShearBuilding(self.masses, self.stiffnesses, self.dampings, self.damping_ratio)


StructureSection = Annotated[Shear, ANY_CASE]
