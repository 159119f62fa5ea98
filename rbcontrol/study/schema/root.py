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
    """The unit of force, such as `"kN"` or `"lbf"`."""
    length: Annotated[str, AfterValidator(lambda unit: base_unit(unit, LENGTH))] = "m"
    """The unit of length, such as `"mm"` or `"in"`."""

    def build(self) -> Units:
        return Units(self.force, self.length)


class LayoutSection(Section):
    """One layout of a comparison.

    A layout keeps each section of the study that it does not replace.
    """

    name: str = Field(min_length=1, max_length=100)
    """The layout's name in the report and in the table."""
    bearings: list[BearingSection] | None = None
    """The bearings of this layout, in place of the study's."""
    dampers: list[DamperSection] | None = None
    """The dampers of this layout, in place of the study's."""
    actuators: list[ActuatorSection] | None = None
    """The actuators of this layout, in place of the study's."""
    sensors: list[SensorSection] | None = None
    """The sensors of this layout, in place of the study's."""
    controller: ControllerSection | None = None
    """The controller of this layout, in place of the study's."""
    limits: list[LimitSection] | None = None
    """The limits of this layout, in place of the study's."""
    tune: Tune | None = None
    """The model parameters to tune for this layout, written as in an `optimize` task."""


class CaseSection(Section):
    """A further load case.

    Each case needs either an `annual_rate` or a `hazard` curve.
    """

    name: str = Field(min_length=1, max_length=100)
    """The case's name in the report."""
    excitation: ExcitationSection
    """The shaking or load of this case, with the keys of `[excitation]`."""
    limits: list[LimitSection]
    """The limits of this case, each with the keys of `[[limits]]`."""
    duration: Time
    """How long the shaking or load lasts."""
    hazard: HazardSection | None = None
    """The hazard curve of this case, with the keys of `[hazard]`."""
    annual_rate: Bare | None = None
    """How many times a year this case occurs."""
    max_rate: Bare | None = None
    """A cap on this case's failures per year. The search then keeps the case below the cap, instead
    of adding it to the sum that it minimizes.
    """

    @classmethod
    def prepared(cls, data: dict[str, Any], context: Context) -> dict[str, Any]:
        """Return the keys, with a spectrum's peaks over this case's duration, not the study's."""
        shaking = data.get("excitation")
        if not isinstance(shaking, dict) or str(shaking.get("kind")).lower() not in _SPECTRA:
            return data
        return data | {"excitation": {"duration": data.get("duration"), "start": None} | shaking}

    def case(self, main: PeakCriterion) -> LoadCase:
        """Return the load case, with the method of the `main` criterion."""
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
    """The version of the study format."""
    title: str = Field("", max_length=500)
    """The heading of the report."""
    seed: Whole = Field(0, ge=0)
    """The seed of every sampler and every search."""
    units: UnitsSection = UnitsSection.model_construct()
    """The units of bare numbers and of the results. Time is always in seconds. The unit of mass
    follows from the others: it is kg with N and m, and t with kN and m.
    """
    structure: StructureSection
    """The building, without its devices."""
    nonlinear: list[NonlinearSection] = Field(default_factory=list)
    """Nonlinear laws for the story springs of a shear building. With any of these, every
    probability and every search is of the nonlinear model.
    """
    excitation: ExcitationSection
    """The ground shaking, or a load that pushes the floors while the ground is still."""
    bearings: list[BearingSection] = Field(default_factory=list)
    """Isolation bearings. They act across a story, in parallel with any stiffness of its own."""
    dampers: list[DamperSection] = Field(default_factory=list)
    """Passive dampers. They are numbered from 1, with one number for each story of each entry."""
    actuators: list[ActuatorSection] = Field(default_factory=list)
    """The devices that the controller commands."""
    sensors: list[SensorSection] = Field(default_factory=list)
    """The measurements that the controller reads, in this order."""
    controller: ControllerSection = Uncontrolled.model_construct(kind="none")
    """The control law. By default there is no control."""
    limits: list[LimitSection]
    """The thresholds that define failure. The structure fails if any one of them is exceeded."""
    uncertain: list[UncertainSection] = Field(default_factory=list)
    """Model parameters that are random. Probabilities are averaged over them, while the controller
    stays the one for the nominal model. A sample fails if its linear loop is unstable or if one of
    its factors is not above zero, and both causes are reported.
    """
    tolerances: TolerancesSection = TolerancesSection.model_construct()
    """How far the real building may differ from its model, and the stability margins that a tuned
    design must keep.
    """
    layouts: list[LayoutSection] = Field(default_factory=list)
    """The alternatives that a `compare` task ranks."""
    records: list[RecordSection] = Field(default_factory=list)
    """Recorded earthquakes. Each is replayed on the design, and on the structure without control. A
    record with two components shakes x and y.
    """
    hazard: HazardSection | None = None
    """How often the excitation is exceeded. With it, each design gets an annual rate of failure."""
    cases: list[CaseSection] = Field(default_factory=list)
    """Further load cases for the same design. The study's own excitation and limits are the case
    `main`.
    """
    reliability: Reliability
    """What counts as failure, and how its probability is estimated."""
    verification: Verification = Verification.model_construct()
    """The independent check of the estimate by sampling."""
    task: TaskSection = Analyze.model_construct(kind="analyze")
    """What to do with the model. By default the given controller is analyzed."""

    def with_sections(self, sections: Mapping[str, Any]) -> Self:
        """Return a copy with these checked sections in place of its own."""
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
