"""One design as it is saved."""

from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.demands import PROBABILITY, demands
from rbcontrol.assessment.stability.margins import structural_poles
from rbcontrol.files.units import Units
from rbcontrol.loops.feedback import NoControl
from rbcontrol.reliability.passage.outcrossing import limit_shares
from rbcontrol.results.base import Number, Saved
from rbcontrol.results.controllers import SavedController, saved_controller
from rbcontrol.results.estimates import (
    SavedAnnualRate,
    SavedCurve,
    SavedEstimate,
    SavedRmsCurve,
    saved_estimate,
)
from rbcontrol.results.hysteresis import SavedFailingPath
from rbcontrol.results.models import (
    SavedModel,
    SavedPole,
    saved_model,
    saved_poles,
    unit_at_path,
    unit_of,
)
from rbcontrol.results.replays import SavedReplay
from rbcontrol.results.sturdiness import SavedRetuning, SavedSturdiness, saved_sturdiness
from rbcontrol.results.table import SavedTable


class SavedMargins(Saved):
    """Null is a margin without end."""

    damping_ratio: float | None
    decay_rate: float | None
    gain_down: Number
    gain_up: float | None
    delay: float | None
    disk: float | None = None


class SavedCaseRate(Saved):
    """`interval` is null for an approximation, and `max_rate` without a cap."""

    rate: Number
    interval: tuple[Number, Number] | None
    max_rate: float | None


class SavedJudgement(Saved):
    """What designs are compared by. A null effort is infinite."""

    estimate: SavedEstimate
    verification: SavedEstimate | None
    effort: float | None
    margins: SavedMargins
    rms: list[Number]
    sturdiness: SavedSturdiness | None = None
    annual_rate: SavedAnnualRate | None = None
    annual_rate_estimate: SavedAnnualRate | None = None
    # Whether searches and rankings went by that rate.
    minimizes_rate: bool = False
    # The values at each path of the model that was tuned.
    tuned: dict[str, list[float]] = {}
    tuned_units: dict[str, str] = {}
    # Under a load, the mean of each limit's response, which `rms` is about.
    means: list[Number] = []
    # With load cases: the failures in a year of each, and the probability of any without a cap.
    case_rates: dict[str, SavedCaseRate] = {}
    in_a_year: SavedEstimate | None = None

    @property
    def best_estimate(self) -> SavedEstimate:
        return self.verification or self.estimate

    @property
    def is_fragile(self) -> bool:
        """Whether it was found unstable within the tolerances."""
        return self.sturdiness is not None and not self.sturdiness.stable

    @property
    def mean(self) -> SavedEstimate | None:
        """The probability over the tolerances."""
        return None if self.sturdiness is None else self.sturdiness.mean


class SavedFrontPoint(SavedJudgement):
    gains: list[list[Number]]


class SavedBaseline(SavedJudgement):
    """One without control has no gains or controller."""

    gains: list[list[Number]] = []
    controller: SavedController | None = None


# A mean beyond its threshold is taken to leave this share of it.
_LEAST_ROOM = 0.01


class SavedLimit(Saved):
    """`share` is of the approximate failure rate."""

    name: str
    unit: str
    threshold: Number
    share: float | None


class SavedPlacement(Saved):
    """One that was `dropped` was only screened, and not tuned."""

    actuators: list[int]
    probability: float
    dropped: bool = False


class SavedSensitivities(Saved):
    elasticities: dict[str, Number]
    first_order: dict[str, Number]
    total: dict[str, Number]
    shifts: dict[str, Number]
    warnings: list[str]


class SavedFault(Saved):
    stable: bool
    estimate: SavedEstimate | None


class SavedDemand(Saved):
    """The peaks are passed with `probability` within the duration."""

    name: str
    probability: float
    rms_force: float | None
    force: float | None
    stroke: float | None
    power: float | None


class SavedDesign(SavedJudgement):
    """`gains` has a row for each actuator. The fields with defaults depend on the task."""

    gains: list[list[Number]]
    controller: SavedController
    forces: list[float | None]
    limits: list[SavedLimit]
    model: SavedModel
    poles: list[SavedPole]
    baselines: dict[str, SavedBaseline]
    instability: SavedEstimate | None
    warnings: list[str]
    retuning: SavedRetuning | None = None
    rms_curve: SavedRmsCurve | None = None
    replays: list[SavedReplay] = []
    sensitivities: SavedSensitivities | None = None
    gain_curve: SavedCurve | None = None
    threshold_curve: SavedCurve | None = None
    stiffness_curve: SavedCurve | None = None
    capacity: float | None = None
    front: list[SavedFrontPoint] = []
    table: SavedTable | None = None
    placements: list[SavedPlacement] = []
    placements_by_mean: bool = False
    demands: list[SavedDemand] = []
    faults: dict[str, SavedFault] = {}
    cases: dict[str, "SavedDesign"] = {}
    failing_path: SavedFailingPath | None = None
    # The states of the reduced structure that the search used.
    searched_states: int | None = None

    def used(self, by: "SavedJudgement | None" = None) -> list[float]:
        """Return each RMS, its own or that of `by`, over the room that the mean leaves it."""
        by = by or self
        means = by.means if by.means and by.estimate.method != "covariance" else [0.0] * len(by.rms)
        return [
            rms / max(limit.threshold - abs(mean), _LEAST_ROOM * limit.threshold)
            for limit, rms, mean in zip(self.limits, by.rms, means, strict=True)
        ]

    @property
    def is_controlled(self) -> bool:
        return self.controller.kind != "none"


def saved_judgement(design: Design, units: Units) -> SavedJudgement:
    saved = SavedJudgement(
        estimate=SavedEstimate.of(design.estimate),
        verification=saved_estimate(design.verification),
        effort=design.effort,
        margins=SavedMargins.of(design.margins),
        rms=design.rms.tolist(),
        sturdiness=saved_sturdiness(design),
    )
    if design.tuned:
        saved = saved.adding(
            tuned={path: values.tolist() for path, values in design.tuned.items()},
            tuned_units={path: unit_at_path(path, design.model, units) for path in design.tuned},
        )
    if design.means is not None:
        saved = saved.adding(means=design.means.tolist())
    if design.in_a_year is not None:
        rates = {name: SavedCaseRate(**each._asdict()) for name, each in design.case_rates.items()}
        saved = saved.adding(case_rates=rates, in_a_year=SavedEstimate.of(design.in_a_year))
    if design.annual_rate is None:
        return saved
    return saved.adding(
        annual_rate=SavedAnnualRate.of(design.annual_rate),
        annual_rate_estimate=SavedAnnualRate.of(design.annual_rate_estimate),
        minimizes_rate=design.criterion.minimizes_rate,
    )


def saved_front_point(design: Design, units: Units) -> SavedFrontPoint:
    return SavedFrontPoint(**saved_judgement(design, units).given(), gains=design.gains.tolist())


def _saved_baseline(design: Design, units: Units) -> SavedBaseline:
    saved = SavedBaseline(**saved_judgement(design, units).given())
    if isinstance(design.controller, NoControl):
        return saved
    return saved.adding(gains=design.gains.tolist(), controller=saved_controller(design, units))


def saved_design(design: Design, units: Units) -> SavedDesign:
    model = saved_model(design.model, units, design.criterion.thresholds(design.model).responses)
    saved = SavedDesign(
        **saved_judgement(design, units).given(),
        gains=design.gains.tolist(),
        controller=saved_controller(design, units),
        forces=design.forces.tolist(),
        limits=_saved_limits(design, units),
        model=model,
        poles=saved_poles(structural_poles(design.model, design.controller)),
        baselines={name: _saved_baseline(other, units) for name, other in design.baselines.items()},
        instability=saved_estimate(design.instability),
        retuning=None if design.retuning is None else SavedRetuning.of(design.retuning),
        demands=[
            SavedDemand(probability=PROBABILITY, **each._asdict()) for each in demands(design)
        ],
        warnings=model.warnings + _all_warnings(design),
    )
    if design.searched_states is not None:
        saved = saved.adding(searched_states=design.searched_states)
    cases = {name: saved_design(each, units) for name, each in design.cases.items()}
    return saved.adding(cases=cases) if cases else saved


def _saved_limits(design: Design, units: Units) -> list[SavedLimit]:
    limits, shares = design.criterion.thresholds(design.model), limit_shares(design.estimate)
    responses, shares = limits.plain.responses, None if shares is None else limits.joined(shares)
    return [
        SavedLimit(
            name=design.names[i],
            unit=unit_of(response, units),
            threshold=design.thresholds[i],
            share=None if shares is None else shares[i],
        )
        for i, response in enumerate(responses)
    ]


def _all_warnings(design: Design) -> list[str]:
    checked = () if design.verification is None else design.verification.warnings
    return list(dict.fromkeys([*design.warnings, *design.estimate.warnings, *checked]))
