"""The whole study file."""

from functools import cached_property
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from rbcontrol.design.criteria import Criterion
from rbcontrol.files.units import FORCE, LENGTH, Units, base_unit
from rbcontrol.models.model import Model
from rbcontrol.study.schema.base import Section, Whole
from rbcontrol.study.schema.controllers import ControllerSection, Uncontrolled
from rbcontrol.study.schema.failure import LimitSection, Reliability, UncertainSection, Verification
from rbcontrol.study.schema.hardware import ActuatorSection, DamperSection, SensorSection
from rbcontrol.study.schema.shaking import ExcitationSection
from rbcontrol.study.schema.structures import StructureSection
from rbcontrol.study.schema.tasks import Analyze, TaskSection


class UnitsSection(Section):
    """The units of bare numbers and of the results. Time is in seconds."""

    force: Annotated[str, AfterValidator(lambda unit: base_unit(unit, FORCE))] = "N"
    length: Annotated[str, AfterValidator(lambda unit: base_unit(unit, LENGTH))] = "m"

    def build(self) -> Units:
        return Units(self.force, self.length)


class LayoutSection(Section):
    """One layout of a comparison. What it gives replaces the study's own section of that name."""

    name: str = Field(min_length=1, max_length=100)
    dampers: list[DamperSection] | None = None
    actuators: list[ActuatorSection] | None = None
    sensors: list[SensorSection] | None = None
    controller: ControllerSection | None = None
    limits: list[LimitSection] | None = None


class StudyFile(Section):
    """An rbcontrol study: a structure, its shaking, its hardware, its limits and a task."""

    format: Literal[1] = 1
    title: str = Field("", max_length=500)
    seed: Whole = Field(0, ge=0)
    units: UnitsSection = UnitsSection.model_construct()
    structure: StructureSection
    excitation: ExcitationSection
    dampers: list[DamperSection] = Field(default_factory=list)
    actuators: list[ActuatorSection] = Field(default_factory=list)
    sensors: list[SensorSection] = Field(default_factory=list)
    controller: ControllerSection = Uncontrolled.model_construct(kind="none")
    limits: list[LimitSection]
    uncertain: list[UncertainSection] = Field(default_factory=list)
    layouts: list[LayoutSection] = Field(default_factory=list)
    reliability: Reliability
    verification: Verification = Verification.model_construct()
    task: TaskSection = Analyze.model_construct(kind="analyze")

    def with_layout(self, layout: LayoutSection) -> "StudyFile":
        given = {key: value for key, value in layout if key != "name" and value is not None}
        sections = {key: getattr(self, key) for key in StudyFile.model_fields}
        return StudyFile.model_construct(**sections | given | {"layouts": []})

    @cached_property
    def model(self) -> Model:
        structure = self.structure.build()
        return Model(
            structure,
            self.excitation.build(),
            [each for section in self.actuators for each in section.build(structure.floors)],
            [each for section in self.sensors for each in section.build()],
            dampers=[section.build() for section in self.dampers],
            uncertain=[section.build() for section in self.uncertain],
        )

    @cached_property
    def criterion(self) -> Criterion:
        return self.reliability.build(tuple(section.build() for section in self.limits))
