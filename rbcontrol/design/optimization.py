"""The gains that make failure least likely, verified and set beside the baselines."""

from collections.abc import Sequence
from dataclasses import replace

from rbcontrol._checks import one_of
from rbcontrol._progress import Progress, silent
from rbcontrol._runtime import one_blas_thread
from rbcontrol.assessment.analysis import BASELINES, VERIFIED, Design, analyze, require_problem
from rbcontrol.assessment.criteria import Criterion
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.dynamics.stability import is_stable
from rbcontrol.errors import AnalysisError, RbcontrolError, UnstableError
from rbcontrol.loops.closed_loop import Controller
from rbcontrol.loops.feedback import NoControl, StateFeedback
from rbcontrol.loops.norm_regulators import H2, HInfinity
from rbcontrol.loops.reduction import Reduction, onto_full
from rbcontrol.models.model import Model
from rbcontrol.search.goal import Goal, make_goal
from rbcontrol.search.tuning import Found, tune
from rbcontrol.search.weight_search import Tuned, WeightSearch, best_regulator
from rbcontrol.stochastic.streams import Seed, Streams

USUAL_BASELINES = ("no-control", "lqr-or-lqg")
ALL_BASELINES = (*USUAL_BASELINES, "h2", "h-infinity")
_NAMES = {"lqr": "LQR", "lqg": "LQG", "h2": "H2", "h-infinity": "H∞"}
# Tuning a regulator solves hundreds of Riccati equations, too slow for a mere baseline beyond this.
_MOST_BASELINE_STATES = 200
_MOST_ENLARGEMENTS = 2


@one_blas_thread
def optimize(
    model: Model,
    controller: Controller,
    criterion: Criterion,
    *,
    max_effort: float | None = None,
    reduction: Reduction | None = None,
    verification: Sampling | None = VERIFIED,
    baselines: Sequence[str] = USUAL_BASELINES,
    rng: Seed = 0,
    progress: Progress = silent,
) -> Design:
    """Minimize the failure probability over a feedback law's gains, or a regulator's weight.

    `max_effort` caps the root of the sum of the actuators' nominal mean-square forces. With a
    `reduction` the search uses a smaller model, but all that is reported is of the full one. The
    loop that is returned is stable. `baselines` are any of "no-control", "lqr-or-lqg" (the
    best-tuned one on the same sensors), "h2" and "h-infinity".
    """
    require_problem(model, criterion)
    for name in baselines:
        one_of(name, "A baseline", ALL_BASELINES)
    goal = make_goal(model, criterion, rng, max_effort, reduction)
    found = tune(goal, controller, progress)
    for _ in range(_MOST_ENLARGEMENTS):
        if reduction is None or _stable_in_full(goal, found):
            break
        # The modes that were left out are unstable under these gains, so keep twice as many.
        states = 2 * reduction.states
        reduction = replace(reduction, states=states) if states < 0.7 * _full_states(goal) else None
        goal = make_goal(model, criterion, goal.rng, max_effort, reduction)
        found = tune(goal, controller, progress)
        kept = "the full model" if reduction is None else f"{states} states"
        remark = f"The design for fewer states was unstable on the full model, so this used {kept}."
        found = found._replace(warnings=(*found.warnings, remark))
    design = judge(goal, found, verification, progress)
    return with_baselines(design, goal, baselines, verification, progress, found)


def _full_states(goal: Goal) -> int:
    return NoControl().plant(replace(goal.model, projection=None), ()).structure_states


def _stable_in_full(goal: Goal, found: Found) -> bool:
    law = onto_full(found.law, goal.model)
    plant = law.plant(replace(goal.model, projection=None), ())
    return is_stable(plant.matrices(law.gains)[0])


def judge(
    goal: Goal, found: Found, verification: Sampling | None, progress: Progress = silent
) -> Design:
    """Analyze what a search found, on the full model and on fresh samples."""
    model, law = replace(goal.model, projection=None), onto_full(found.law, goal.model)
    try:
        design = analyze(
            model, law, goal.criterion, verification=verification, rng=goal.rng, progress=progress
        )
    except UnstableError as error:
        if goal.model.projection is None:
            raise
        raise AnalysisError(
            f"The design for the reduced model fails on the full one. {error} Or keep more states, "
            "or give the sensors a low-pass filter and the actuators a bandwidth."
        ) from None
    warnings = found.warnings + design.warnings
    if goal.model.projection is not None and not goal.model.uncertain:
        objective = goal.objective(law, model)
        promised = objective.log_probability(found.score)
        if objective.log_probability(objective(design.gains).value) > promised + 0.4:
            warnings += (
                "The reduced model flatters this design. Keep more states for a better one.",
            )
    return replace(design, regulator=found.regulator, warnings=warnings)


def with_baselines(
    design: Design,
    goal: Goal,
    names: Sequence[str],
    verification: Sampling | None,
    progress: Progress = silent,
    found: Found | None = None,
) -> Design:
    """Add each baseline that can be judged. For the others, say why not."""
    baselines, warnings, streams = {}, design.warnings, Streams.from_seed(goal.rng)
    for number, name in enumerate(names):
        progress("Analyzing baselines", number, len(names))
        own = replace(
            goal, rng=int(streams.generator(BASELINES, ALL_BASELINES.index(name)).integers(2**62))
        )
        try:
            if name == "no-control":
                baselines["no control"] = judge(own, Found(0.0, NoControl()), verification)
                continue
            score, regulator, law = _tuned_baseline(name, design, goal, found)
            baselines[f"best {_NAMES[regulator.kind]}"] = judge(
                own, Found(score, law, regulator), verification
            )
        except RbcontrolError as error:
            warnings += (f"There is no baseline for {name}. {error}",)
    return replace(design, baselines=baselines, warnings=warnings)


def _tuned_baseline(name: str, design: Design, goal: Goal, found: Found | None) -> Tuned:
    if name != "lqr-or-lqg":
        return WeightSearch(goal, (H2 if name == "h2" else HInfinity)(cost="limits")).best()
    if found is not None and found.classical is not None:
        return found.classical
    if NoControl().plant(goal.model, ()).states > _MOST_BASELINE_STATES:
        raise AnalysisError(
            f"The model has over {_MOST_BASELINE_STATES} states. Optimize with a reduction."
        )
    tuned = best_regulator(goal, sensed=not isinstance(design.controller, StateFeedback))
    if tuned is None:
        raise AnalysisError("No weight gives a stable loop whose limited responses are all smooth.")
    return tuned
