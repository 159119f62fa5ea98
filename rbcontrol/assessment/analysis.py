"""One controller, judged: its estimate, its verification and its margins."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rbcontrol._checks import Array
from rbcontrol._progress import Progress, silent
from rbcontrol._runtime import one_blas_thread
from rbcontrol.assessment.criteria import Criterion, RmsCriterion, instability
from rbcontrol.assessment.margins import Margins, margins
from rbcontrol.assessment.objectives import ControlEffort
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.errors import InputError
from rbcontrol.loops.closed_loop import Controller, as_controller, fixed_law
from rbcontrol.loops.feedback import Feedback
from rbcontrol.loops.regulators import Regulator
from rbcontrol.models.model import Model
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.stochastic.streams import Seed, Streams

# The streams of one run. Nothing that is reported uses the samples that a search has seen.
SEARCH, ESTIMATE, VERIFICATION, BASELINES, INSTABILITY = range(5)
VERIFIED = Sampling()
# An approximation is expected to lie within this factor of the sampled interval.
TOLERATED_FACTOR = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A controller with its failure probability.

    `names`, `thresholds` and `rms` describe each limit of the nominal loop, and `forces` is each
    actuator's RMS force. `regulator` is the LQR or LQG that gave the gains, if one did.
    `instability` is the probability that an uncertain loop is unstable.
    `baselines` holds the designs to compare with, by name.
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

    @property
    def gains(self) -> Array:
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

    def __repr__(self) -> str:
        lines = [
            f"Design with {self.controller.kind} gains",
            np.array2string(self.gains, precision=4, threshold=48),
            f"estimate: {self.estimate!r}",
            f"verification: {self.verification!r}",
            *(f"warning: {warning}" for warning in self.warnings),
        ]
        return "\n".join(lines)


def require_problem(model: object, criterion: object) -> None:
    if not isinstance(model, Model) or not isinstance(criterion, Criterion):
        raise InputError(
            "The arguments are a Model, a controller, and a PeakCriterion or RmsCriterion, "
            f"but got a {type(model).__name__} first and a {type(criterion).__name__} last."
        )
    if isinstance(criterion, RmsCriterion) and not model.uncertain:
        raise InputError(
            "Without uncertain parameters an RMS limit is met or not, and has no probability. "
            "Add uncertain parameters, or limit the peaks over a duration."
        )
    if model.uncertain and not model.is_linear:
        raise InputError(
            "Uncertain parameters need a linear model. Leave out either them, or the nonlinear "
            "stories, capacities and allow_slack; a sweep can vary a nonlinear model."
        )
    if isinstance(criterion, RmsCriterion) and model.excitation.envelope is not None:
        raise InputError("RMS limits are on the stationary response, so leave out the envelope.")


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
    """Estimate the failure probability of a given controller, and verify it by sampling."""
    require_problem(model, criterion)
    controller, streams = as_controller(controller), Streams.from_seed(rng)
    limits = criterion.thresholds(model)
    law = fixed_law(model, controller, limits)
    plant = law.plant(model, limits.responses)
    law = replace(law, gains=(K := law.required_gains(plant)))
    rms = plant.system(K).rms()
    progress("Estimating", 0, 1)
    estimate, verified = criterion.estimate(model, law, streams.generator(ESTIMATE)), None
    if verification is not None:
        progress("Verifying", 0, 1)
        verified = criterion.verify(
            model, law, verification, estimate, streams.generator(VERIFICATION)
        )
    stability, unstable = margins(model, law), None
    warnings = (() if verified is None else disagreement(estimate, verified)) + stability.warnings
    if model.uncertain:
        unstable = instability(model, law, streams.generator(INSTABILITY))
        if unstable.probability > 0.1 * (verified or estimate).probability:
            warnings += (
                f"The uncertain loop is unstable with probability {unstable.probability:.2g}, "
                "which is much of the failure probability. Optimize the gains with the "
                "uncertainty.",
            )
    return Design(
        model=model,
        criterion=criterion,
        controller=law,
        estimate=estimate,
        verification=verified,
        names=plant.names,
        thresholds=limits.values,
        rms=rms,
        forces=ControlEffort(model, law).forces(K),
        margins=stability,
        instability=unstable,
        regulator=controller if isinstance(controller, Regulator) else None,
        warnings=warnings,
    )


def disagreement(estimate: Estimate, verification: Estimate) -> tuple[str, ...]:
    """A warning if the two differ by more than sampling error and approximation explain."""
    gap = abs(estimate.log_probability - verification.log_probability)
    allowed = 3 * math.hypot(estimate.cov or 0.0, verification.cov or 0.0)
    if estimate.cov is None:
        allowed = allowed * 2 / 3 + math.log(TOLERATED_FACTOR)
    if verification.interval is not None and math.isinf(verification.cov or 0.0):
        gap, allowed = estimate.probability, TOLERATED_FACTOR * verification.interval[1]
    if not gap > allowed:
        return ()
    return (
        f"The estimate ({estimate.probability:.3g}) and its verification by sampling "
        f"({verification.probability:.3g}) disagree. Trust the verification. If the gains were "
        "tuned on the estimate, better ones may exist.",
    )
