"""One controller, judged: its estimate, its verification and its margins."""

from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from rbcontrol.assessment.agreement import beside_instability, disagreement
from rbcontrol.assessment.annual import AnnualRates, annual_rates
from rbcontrol.assessment.criteria import Criterion, PeakCriterion, RmsCriterion, instability
from rbcontrol.assessment.doubts import model_warnings
from rbcontrol.assessment.effort import rms_forces
from rbcontrol.assessment.load_cases import (
    MAIN,
    CaseRate,
    all_cases,
    cap_warnings,
    case_rate,
    in_a_year,
)
from rbcontrol.assessment.paths.sizes import SteadyPaths
from rbcontrol.assessment.problem import require_problem
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.assessment.stability.margins import Margins, margins
from rbcontrol.assessment.stability.sampled_loop import hold_warnings, require_stable_sampled
from rbcontrol.assessment.stretch import stretch_warnings
from rbcontrol.assessment.sturdiness import Sturdiness, sturdiness
from rbcontrol.loops.closed_loop import Controller, as_controller, at_rate_of, fixed_law
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.regulators import Regulator
from rbcontrol.loops.signals import exported_controller, gain_signals
from rbcontrol.models.model import Model
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.fragility import AnnualRate
from rbcontrol.reliability.passage.first_passage import ELASTIC
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.display import Displayed, UnitNames
from rbcontrol.runtime.progress import Progress, labelled, sampling_stage, silent
from rbcontrol.runtime.threads import one_blas_thread
from rbcontrol.stochastic.streams import Seed, Streams

# The streams of one run. Nothing that is reported uses the samples that a search has seen.
SEARCH, ESTIMATE, VERIFICATION, BASELINES, INSTABILITY, TOLERANCES, ANNUAL, CASES = range(8)
VERIFIED = Sampling()
# Instability gets a warning where it is more than this share of the failure probability.
_MUCH_INSTABILITY = 0.1
# Below this probability, the search for instability may not reach as deep as the estimate.
_VERY_RARE = 1e-5
# A probability below this share of the bound on instability is not worth sampling precisely. A
# pilot with this many samples a level finds that out, and the default budget then shrinks to this.
_MOOT_SHARE, _PILOT_SAMPLES, _MOOT_BUDGET = 1e-3, 1000, 150_000
_MOST_PRINTED_GAINS = 48


@dataclass(frozen=True)
class Retuning:
    """Why a design was tuned for the tolerances, and what that cost.

    `before` and `after` are probabilities without departures, by the search's own
    method: of the optimum that ignores the tolerances, and of this design. `before` is None
    for a design that was tuned for them from the start. Where the search for that optimum was cut
    short, `before` is of the quick design that stood for it, and the true cost may be higher.
    """

    reason: str
    before: float | None
    after: float


@dataclass(frozen=True, eq=False, repr=False)
class Design(Displayed):
    """A controller with its failure probability.

    `names`, `thresholds` and `rms` describe each limit of the nominal loop, and `forces` is each
    actuator's RMS force. For a nonlinear model those are sampled, over the second half of the
    duration. `regulator` is the LQR or LQG that gave the gains, if one did.
    `instability` is the probability that an uncertain loop is unstable.
    `baselines` holds the designs to compare with, by name. `sturdiness` says how the design fares
    within the model's tolerances, and `retuning` why it was tuned for them, if it was. Under a
    hazard curve, `annual_rate` is sampled if the design is verified, and `annual_rate_estimate` is
    by the method of `estimate`. `tuned` has the values at each path that was tuned with the gains;
    `model` holds them too. If the search used a reduced model, `searched_states` is its size.

    Under a mean load, `means` has each limit's, and `rms` is about that. With load cases, all of
    these are of the main one. `cases` then has the design in each other, `case_rates` how often it
    fails in each, and `in_a_year` the probability of failing in any that has no cap.
    """

    model: Model
    criterion: Criterion
    controller: Feedback
    estimate: Estimate
    verification: Estimate | None
    names: tuple[str, ...]
    thresholds: Array
    rms: Array
    forces: Array
    margins: Margins
    instability: Estimate | None = None
    regulator: Regulator | None = None
    baselines: dict[str, "Design"] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    sturdiness: Sturdiness | None = None
    retuning: Retuning | None = None
    annual_rate: AnnualRate | None = None
    annual_rate_estimate: AnnualRate | None = None
    tuned: dict[str, Array] = field(default_factory=dict)
    means: Array | None = None
    cases: dict[str, "Design"] = field(default_factory=dict)
    case_rates: dict[str, CaseRate] = field(default_factory=dict)
    in_a_year: Estimate | None = None
    searched_states: int | None = None

    @property
    def gains(self) -> Array:
        """The gains K of u = −K y, with one row for each actuator."""
        assert self.controller.gains is not None
        return self.controller.gains

    @property
    def effort(self) -> float:
        """The root of the sum of the actuators' mean-square forces."""
        return float(np.linalg.norm(self.forces))

    @property
    def best_estimate(self) -> Estimate:
        """The verification where there is one, and the estimate otherwise."""
        return self.verification or self.estimate

    @property
    def ranked_by(self) -> Estimate:
        """The annual rate where that is what is minimized, and else the `best_estimate`."""
        annual = self.annual_rate if self.criterion.minimizes_rate else None
        return self.in_a_year or annual or self.best_estimate

    def to_control(self, *, baseline: str | None = None) -> Any:
        """Return the controller as a `control.StateSpace` with named signals; discrete if sampled.

        A `baseline`, such as "best LQG", gives that one's controller instead.
        """
        if baseline is None:
            return exported_controller(self.model, self.controller)
        return self._view().to_control(baseline=baseline)

    def to_mat(
        self, path: str | PathLike[str], *, baseline: str | None = None, units: UnitNames = None
    ) -> None:
        """Save the gains and the controller's matrices for MATLAB, as `Result.to_mat` does."""
        self._view(units).to_mat(path, baseline=baseline)

    def __repr__(self) -> str:
        lines = [
            f"Design with {self.controller.kind} gains",
            *self._gain_lines(),
            *(f"{path}: {values}" for path, values in self.tuned.items()),
            f"estimate: {self.estimate!r}",
            f"verification: {self.verification!r}",
            *([f"in a year: {self.annual_rate!r}"] if self.annual_rate else []),
            *(f"{name}: fails {e.rate:.3g} times a year" for name, e in self.case_rates.items()),
            *self._tolerance_lines(),
            *(f"warning: {warning}" for warning in self.warnings),
        ]
        return "\n".join(lines)

    def _gain_lines(self) -> list[str]:
        """Return the gains as a table with a row for each signal, or only their shape."""
        if not self.gains.any():
            return []
        if self.gains.size > _MOST_PRINTED_GAINS:
            return ["  {} × {}, in gains and in to_pandas('gains')".format(*self.gains.shape)]
        rows, columns = gain_signals(self.model, self.controller)
        width = max(len(name) for name, _ in columns)
        lines = [" " * (width + 2) + "".join(f"  {name:>12}" for name, _ in rows)]
        for (name, _), gains in zip(columns, self.gains.T, strict=True):
            lines.append(f"  {name:<{width}}" + "".join(f"  {gain:12.5g}" for gain in gains))
        return lines

    def _tolerance_lines(self) -> list[str]:
        lines = []
        if self.sturdiness is not None:
            verdict = "stable" if self.sturdiness.stable else "NOT stable"
            lines.append(f"within tolerances: {verdict}, mean {self.sturdiness.mean!r}")
        if self.retuning is not None:
            lines.append(f"tuned for the tolerances: {self.retuning.reason}")
        return lines


@one_blas_thread
def analyze(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    *,
    verification: Sampling | None = VERIFIED,
    rng: Seed = 0,
    progress: Progress = silent,
) -> Design:
    """Estimate the failure probability of a given controller, and verify it by sampling.

    `controller` is a feedback law with its gains, a regulator with its weight, a
    `control.StateSpace` from the readings to the commands, or None for no control. `criterion`
    says what failure is. `verification` sets the sampler, and None leaves it out. `rng` seeds all
    sampling, and `progress(stage, done, total)` is called on the way.

    Returns a `Design`, in the model's units, with its margins and its trial against the model's
    tolerances. Raises `UnstableError` if the loop is unstable on the exact model.
    """
    model = at_rate_of(controller, model)
    require_problem(model, criterion)
    design = assess(model, controller, criterion, verification, rng, progress)
    assert design.sturdiness is not None
    advice: tuple[str, ...] = ()
    if not design.sturdiness.stable and model.tolerances.tune != "never":
        advice = ("Optimizing the gains takes the tolerances and any uncertainty into account.",)
    elif _is_often_unstable(design):
        advice = ("Optimizing the gains takes the uncertainty into account.",)
    if not design.gains.any():
        return design
    return replace(design, warnings=design.warnings + advice)


def assess(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    verification: Sampling | None,
    rng: Seed,
    progress: Progress = silent,
) -> Design:
    """`analyze`, without the advice to optimize."""
    design = _assess_case(model, controller, criterion, verification, rng, progress)
    if not (isinstance(criterion, PeakCriterion) and criterion.cases):
        return design
    _, *others = all_cases(model, criterion).items()
    cases, warnings = {}, design.warnings
    for number, (name, (own, limited)) in enumerate(others):
        seed, stages = Streams.from_seed(rng).generator(CASES, number), labelled(progress, name)
        cases[name] = found = _assess_case(
            own, design.controller, limited, verification, seed, stages
        )
        new = [
            each
            for each in found.warnings + found.best_estimate.warnings
            if each not in design.warnings
        ]
        warnings += tuple(f"Load case {name}: {each}" for each in new)
    rates = {
        name: case_rate(each.criterion, each.best_estimate, each.annual_rate)
        for name, each in ({MAIN: design} | cases).items()
        if isinstance(each.criterion, PeakCriterion)
    }
    warnings = cap_warnings(rates) + warnings
    return replace(
        design, cases=cases, case_rates=rates, in_a_year=in_a_year(rates), warnings=warnings
    )


def _assess_case(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    verification: Sampling | None,
    rng: Seed,
    progress: Progress,
) -> Design:
    controller, streams = as_controller(controller, model), Streams.from_seed(rng)
    limits = criterion.thresholds(model)
    law = fixed_law(model, controller, limits)
    limits = limits.plain
    plant = law.plant(model, limits.responses)
    K = law.required_gains(plant)
    law = replace(law, gains=K)
    require_stable_sampled(model, law)
    rms = plant.system(K).rms()
    means = plant.means(K) if model._is_loaded else None
    if not model.is_linear:
        paths = SteadyPaths(criterion, model, law, limits.responses)
        rms, means = paths.rms(), None if means is None else paths.means()

    found = probabilities(model, law, criterion, verification, streams, progress)
    with sampling_stage(progress, "Trying the tolerances"):
        sturdy = sturdiness(model, law, criterion, tolerance_streams(streams))
    if found.instability is not None and K.any() and sturdy.mean and sturdy.worst:
        mean, worst = (
            beside_instability(each, found.instability) for each in (sturdy.mean, sturdy.worst)
        )
        sturdy = replace(sturdy, mean=mean, worst=worst)
    stability = margins(model, law)
    design = Design(
        model=model,
        criterion=criterion,
        controller=law,
        estimate=found.estimate,
        verification=found.verification,
        names=plant.names,
        thresholds=limits.values,
        rms=rms,
        means=means,
        forces=rms_forces(model, law, criterion),
        margins=stability,
        instability=found.instability,
        regulator=controller if isinstance(controller, Regulator) else None,
        warnings=elastic_warnings(found.estimate)
        + model_warnings(model)
        + found.warnings
        + sturdy.warnings
        + stability.warnings,
        sturdiness=sturdy,
    )
    if (annual := found.annual) is not None:
        design = replace(design, annual_rate=annual.best, annual_rate_estimate=annual.estimate)
    if design.instability is None or not _is_often_unstable(design):
        return design
    often = (
        f"The uncertain loop is unstable with probability {design.instability.probability:.2g}, "
        "which is much of the failure probability."
    )
    return replace(design, warnings=(*design.warnings, often))


def elastic_warnings(estimate: Estimate) -> tuple[str, ...]:
    """Return the warning that leads a result whose estimate leaves out the nonlinearity."""
    if ELASTIC not in estimate.warnings:
        return ()
    return (ELASTIC,)


def tolerance_streams(streams: Streams) -> Streams:
    return Streams.from_seed(streams.generator(TOLERANCES))


def _is_often_unstable(design: Design) -> bool:
    if design.instability is None:
        return False
    return design.instability.probability > _MUCH_INSTABILITY * design.best_estimate.probability


class Probabilities(NamedTuple):
    estimate: Estimate
    verification: Estimate | None
    instability: Estimate | None
    warnings: tuple[str, ...]
    annual: AnnualRates | None = None


def probabilities(
    model: Model,
    law: Feedback,
    criterion: Criterion,
    verification: Sampling | None,
    streams: Streams,
    progress: Progress = silent,
    *,
    seek_instability: bool = True,
) -> Probabilities:
    """Without `seek_instability`, it is sought only where failure is rare enough to need it."""
    progress("Estimating", 0, 1)
    warnings = hold_warnings(model, law, criterion.thresholds(model).plain)
    warnings += stretch_warnings(model, law)
    unstable, is_controlled = None, law.gains is not None and law.gains.any()
    if model.uncertain and seek_instability:
        unstable = instability(model, law, streams.generator(INSTABILITY))
        if is_controlled and _is_moot(model, law, criterion, unstable, streams):
            assert isinstance(criterion, RmsCriterion)
            criterion = replace(criterion, sampling=_rough(criterion.sampling))
            verification = verification and _rough(verification)
    with sampling_stage(progress, "Estimating"):
        estimate = criterion.estimate(model, law, streams.generator(ESTIMATE))
    verified = None
    if verification is not None:
        with sampling_stage(progress, "Verifying"):
            generator = streams.generator(VERIFICATION)
            verified = criterion.verify(model, law, verification, estimate, generator)
        warnings += disagreement(estimate, verified)
    annual = None
    if isinstance(criterion, PeakCriterion) and criterion.hazard is not None:
        own = Streams.from_seed(streams.generator(ANNUAL))
        annual = annual_rates(model, law, criterion, verification, own, progress)
        warnings += annual.best.warnings
    if not model.uncertain or not (seek_instability or estimate.probability < _VERY_RARE):
        return Probabilities(estimate, verified, None, warnings, annual)
    unstable = unstable or instability(model, law, streams.generator(INSTABILITY))
    if is_controlled:
        estimate = beside_instability(estimate, unstable)
        verified = verified and beside_instability(verified, unstable)
    return Probabilities(estimate, verified, unstable, warnings, annual)


def _rough(sampling: Sampling) -> Sampling:
    if sampling.target_cov is None or sampling.budget or sampling.method == "asymptotic-sampling":
        return sampling
    return replace(sampling, budget=max(_MOOT_BUDGET, sampling.samples or 0))


def _is_moot(
    model: Model, law: Feedback, criterion: Criterion, unstable: Estimate, streams: Streams
) -> bool:
    """Whether RMS limits are passed so rarely that only the bound on instability will be quoted."""
    if not isinstance(criterion, RmsCriterion) or unstable.probability > 0:
        return False
    pilot = Sampling("subset-simulation", _PILOT_SAMPLES, target_cov=None)
    found = criterion.verify(model, law, pilot, None, streams.generator(ESTIMATE, 0))
    assert unstable.interval is not None
    return found.probability < _MOOT_SHARE * unstable.interval[1]
