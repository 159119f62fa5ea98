"""The whole study file."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field

from rbcontrol.assessment.criteria import Criterion, PeakCriterion
from rbcontrol.assessment.load_cases import LoadCase
from rbcontrol.files.units import FORCE, LENGTH, Units, base_unit
from rbcontrol.models.model import Model
from rbcontrol.study.schema.base import ANY_CASE, BY_KIND, Bare, Context, Section, Time, Whole
from rbcontrol.study.schema.bearings import BearingSection
from rbcontrol.study.schema.controllers import ControllerSection, Uncontrolled
from rbcontrol.study.schema.dampers import DamperSection
from rbcontrol.study.schema.earthquakes import RecordSection
from rbcontrol.study.schema.failure import LimitSection, Reliability, UncertainSection, Verification
from rbcontrol.study.schema.hardware import ActuatorSection, SensorSection
from rbcontrol.study.schema.hazard import HazardSection
from rbcontrol.study.schema.loads import MeasuredSection, WhiteForceSection, WindSection
from rbcontrol.study.schema.nonlinear import NonlinearSection
from rbcontrol.study.schema.shaking import HighPassedSoil, Soil, White
from rbcontrol.study.schema.spectra import Asce, Eurocode, SpectrumSection
from rbcontrol.study.schema.structures import StructureSection
from rbcontrol.study.schema.tasks import Analyze, TaskSection
from rbcontrol.study.schema.tolerances import TolerancesSection
from rbcontrol.study.schema.tuning import Tune

ExcitationSection = Annotated[
    White
    | Soil
    | HighPassedSoil
    | SpectrumSection
    | Eurocode
    | Asce
    | WindSection
    | MeasuredSection
    | WhiteForceSection,
    BY_KIND,
    ANY_CASE,
]
_SPECTRA = ("spectrum", "eurocode-8", "asce-7")


class UnitsSection(Section):
    """The units of bare numbers and of the results. Time is in seconds."""

    force: Annotated[str, AfterValidator(lambda unit: base_unit(unit, FORCE))] = "N"
    length: Annotated[str, AfterValidator(lambda unit: base_unit(unit, LENGTH))] = "m"

    def build(self) -> Units:
        return Units(self.force, self.length)


class LayoutSection(Section):
    """One layout of a comparison. What it gives replaces the study's own section of that name."""

    name: str = Field(min_length=1, max_length=100)
    bearings: list[BearingSection] | None = None
    dampers: list[DamperSection] | None = None
    actuators: list[ActuatorSection] | None = None
    sensors: list[SensorSection] | None = None
    controller: ControllerSection | None = None
    limits: list[LimitSection] | None = None
    tune: Tune | None = None


class CaseSection(Section):
    """A further load case. It comes at an `annual_rate`, or by a `hazard` curve."""

    name: str = Field(min_length=1, max_length=100)
    excitation: ExcitationSection
    limits: list[LimitSection]
    duration: Time
    hazard: HazardSection | None = None
    annual_rate: Bare | None = None
    max_rate: Bare | None = None

    @classmethod
    def prepared(cls, data: dict[str, Any], context: Context) -> dict[str, Any]:
        """A spectrum's peaks are over this case's duration, and not over the study's."""
        shaking = data.get("excitation")
        if not isinstance(shaking, dict) or str(shaking.get("kind")).lower() not in _SPECTRA:
            return data
        return data | {"excitation": {"duration": data.get("duration"), "start": None} | shaking}

    def case(self, main: PeakCriterion) -> LoadCase:
        """Return it with the method of the `main` criterion."""
        criterion = replace(
            main,
            limits=[section.built for section in self.limits],
            duration=self.duration,
            start=getattr(self.excitation, "start", None),
            hazard=self.hazard.curve(self.excitation) if self.hazard else None,
            annual_rate=self.annual_rate,
            max_rate=self.max_rate,
        )
        return LoadCase(self.excitation.built, criterion)


class StudyFile(Section):
    """An rbcontrol study: a structure, its shaking, its hardware, its limits and a task."""

    format: Literal[1] = 1
    title: str = Field("", max_length=500)
    seed: Whole = Field(0, ge=0)
    units: UnitsSection = UnitsSection.model_construct()
    structure: StructureSection
    nonlinear: list[NonlinearSection] = Field(default_factory=list)
    excitation: ExcitationSection
    bearings: list[BearingSection] = Field(default_factory=list)
    dampers: list[DamperSection] = Field(default_factory=list)
    actuators: list[ActuatorSection] = Field(default_factory=list)
    sensors: list[SensorSection] = Field(default_factory=list)
    controller: ControllerSection = Uncontrolled.model_construct(kind="none")
    limits: list[LimitSection]
    uncertain: list[UncertainSection] = Field(default_factory=list)
    tolerances: TolerancesSection = TolerancesSection.model_construct()
    layouts: list[LayoutSection] = Field(default_factory=list)
    records: list[RecordSection] = Field(default_factory=list)
    hazard: HazardSection | None = None
    cases: list[CaseSection] = Field(default_factory=list)
    reliability: Reliability
    verification: Verification = Verification.model_construct()
    task: TaskSection = Analyze.model_construct(kind="analyze")

    def with_sections(self, sections: Mapping[str, Any]) -> Self:
        """A copy with these checked sections in place of its own."""
        changed = self.model_copy(update=sections)
        changed.__dict__.pop("model", None)
        if sections.keys() & {
            "limits",
            "reliability",
            "hazard",
            *["excitation"] * (self.hazard is not None),
        }:
            changed.__dict__.pop("criterion", None)
        return changed

    def with_layout(self, layout: LayoutSection) -> Self:
        given = {
            key: getattr(layout, key)
            for key in LayoutSection.model_fields.keys() - {"name", "tune"}
        }
        return self.with_sections(
            {k: v for k, v in given.items() if v is not None} | {"layouts": []}
        )

    @cached_property
    def model(self) -> Model:
        structure = self.structure.built
        return Model(
            structure,
            self.excitation.built,
            [each for section in self.actuators for each in section.placed(structure.floors)],
            [each for section in self.sensors for each in section.built],
            dampers=[each for section in self.dampers for each in section.built],
            uncertain=[section.built for section in self.uncertain],
            nonlinear=[section.built for section in self.nonlinear],
            bearings=[section.built for section in self.bearings],
            tolerances=self.tolerances.built,
            sample_rate_hz=self.controller.rate(),
        )

    @cached_property
    def criterion(self) -> Criterion:
        criterion = self.reliability.build(tuple(section.built for section in self.limits))
        if not isinstance(criterion, PeakCriterion):
            return criterion
        cases = {section.name: section.case(criterion) for section in self.cases}
        return replace(
            criterion,
            hazard=self.hazard.curve(self.excitation) if self.hazard else None,
            cases=cases,
            annual_rate=self.reliability.annual_rate,
            max_rate=self.reliability.max_rate,
        )


def json_schema() -> dict[str, Any]:
    # Before 2.14, pydantic cannot write a default whose class has not been built.
    for each in StudyFile.model_fields.values():
        if isinstance(each.default, Section):
            type(each.default).model_rebuild()
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema"
    } | StudyFile.model_json_schema()
