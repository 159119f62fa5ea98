"""From what a search found to a design: judged on the full model, and set beside baselines."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from rbcontrol.assessment.analysis import BASELINES, Design, assess
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.assessment.stability.faults import fatal_faults
from rbcontrol.assessment.stability.margins import missed_margins
from rbcontrol.design.passive import bare, best_passive, has_passive_twin
from rbcontrol.errors import AnalysisError, RbcontrolError, UnstableError
from rbcontrol.loops.feedback import NoControl, StateFeedback
from rbcontrol.loops.norm_regulators import H2, HInfinity
from rbcontrol.loops.reduction import onto_full
from rbcontrol.loops.regulators import LQG, Regulator
from rbcontrol.runtime.progress import Progress, silent
from rbcontrol.search.found import Found, Tuned
from rbcontrol.search.goal import Goal
from rbcontrol.search.tuning import reason_to_retune, tuned_regulator
from rbcontrol.search.weight_search import best_regulator, classical_regulators
from rbcontrol.stochastic.streams import Streams

USUAL_BASELINES = ("no-control", "lqr-or-lqg")
ALL_BASELINES = (*USUAL_BASELINES, "h2", "h-infinity", "passive")
_NAMES = {"lqr": "LQR", "lqg": "LQG", "h2": "H2", "h-infinity": "H∞"}
# Tuning a regulator solves hundreds of Riccati equations, too slow for a mere baseline beyond this.
_MOST_BASELINE_STATES = 200
# A reduced model that promises this much less, in log(probability), gets a warning.
_FLATTERY = 0.4
# Two means differ clearly, beyond their sampling error, by this factor.
_CLEARLY = 1.2
_MUCH_BETTER = 2.0
_IDLE = Found(0.0, NoControl())


def judge(
    goal: Goal, found: Found, verification: Sampling | None, progress: Progress = silent
) -> Design:
    """Analyze what a search found, on the full model and on fresh samples."""
    model, law = replace(goal.model, projection=None), onto_full(found.law, goal.model)
    is_reduced = goal.model.projection is not None
    try:
        design = assess(model, law, goal.criterion, verification, goal.rng, progress)
    except UnstableError as error:
        if not is_reduced:
            raise
        raise AnalysisError(
            f"The design for the reduced model fails on the full one. {error} Or keep more states, "
            "or give the sensors a low-pass filter and the actuators a bandwidth."
        ) from None
    warnings = found.warnings + design.warnings
    assert design.sturdiness is not None
    tolerances = model.tolerances
    controller_passes = design.sturdiness.stable_controller or tolerances.allow_unstable_controller
    if tolerances.tune == "never" and not (design.sturdiness.stable and controller_passes):
        warnings += ('Without tune = "never", the search would try to mend that.',)
    if is_reduced and design.gains.any() and (missed := missed_margins(model, law)):
        warnings += (f"On the full model this design misses the {' and the '.join(missed)}.",)
    if is_reduced and design.gains.any() and (fatal := fatal_faults(model, law)):
        warnings += (f"On the full model this design is unstable with {fatal[0]} dead.",)
    if is_reduced and not model.uncertain:
        in_full = replace(goal, model=model, tolerant=False).log_probability(law)
        if in_full > found.log_probability + _FLATTERY:
            warnings += (
                "The reduced model flatters this design. Keep more states for a better one.",
            )
    return replace(design, regulator=found.regulator, retuning=found.retuning, warnings=warnings)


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
    # Like is compared with like: beside a design tuned for the tolerances, the baselines are too.
    goal = replace(goal, tolerant=design.retuning is not None)
    for number, name in enumerate(names):
        progress("Analyzing baselines", number, len(names))
        seed = streams.generator(BASELINES, ALL_BASELINES.index(name)).integers(2**62)
        own = replace(goal, rng=int(seed))
        try:
            if name == "no-control":
                if not isinstance(design.controller, NoControl):
                    baselines["no control"] = judge(own, _IDLE, verification)
                if goal.model.dampers:
                    with suppress(RbcontrolError):  # as when only the dampers damp it
                        baselines["bare building"] = judge(bare(own), _IDLE, verification)
                continue
            if isinstance(design.controller, NoControl):
                continue
            if name == "passive":
                if has_passive_twin(goal.model):
                    passive, values = best_passive(own)
                    baseline = judge(passive, _IDLE, verification)
                    baselines["best passive dampers"] = replace(baseline, tuned=values)
                continue
            _, regulator, law = _sturdy_baseline(name, design, goal, found and found.classical)
            baseline = judge(own, Found(0.0, law, regulator), verification)
            baselines[f"best {_NAMES[regulator.kind]}"] = baseline
        except RbcontrolError as error:
            warnings += (f"There is no baseline for {name}. {error}",)
    if found is not None and found.regulator is not None:
        warnings += _beaten_by_its_kind(design, baselines)
    if found is not None:
        warnings += _beaten_within_tolerances(design, baselines)
    return replace(design, baselines=baselines, warnings=warnings)


def _beaten_by_its_kind(design: Design, baselines: dict[str, Design]) -> tuple[str, ...]:
    """The baseline is the best over the cost and the assumed noise too."""
    assert design.regulator is not None
    other = baselines.get(f"best {_NAMES[design.regulator.kind]}")
    if other is None or other.regulator is None:
        return ()
    if other.ranked_by.probability * _MUCH_BETTER > design.ranked_by.probability:
        return ()
    theirs = f'cost = "{other.regulator.cost}"'
    if isinstance(other.regulator, LQG):
        theirs += f" and assumed_noise = {other.regulator.assumed_noise:.2g}"
    return (f"Only the weight was tuned here. The baseline does much better with {theirs}.",)


def _beaten_within_tolerances(design: Design, baselines: dict[str, Design]) -> tuple[str, ...]:
    """A baseline that the design beats only on the exact model."""
    ours = design.sturdiness.mean if design.sturdiness else None
    if ours is None or design.model.tolerances.tune == "never" or design.criterion.minimizes_rate:
        return ()
    for name, other in baselines.items():
        theirs = other.sturdiness.mean if other.sturdiness else None
        wins = design.best_estimate.log_probability < other.best_estimate.log_probability
        if wins and theirs is not None and theirs.probability * _CLEARLY < ours.probability:
            text = f"This design beats {name} without departures, but not in the mean over the "
            mend = ' To tune for that mean, set tune = "always" in the tolerances.'
            return (f"{text}tolerances.{'' if design.retuning else mend}",)
    return ()


def _sturdy_baseline(name: str, design: Design, goal: Goal, classical: Tuned | None) -> Tuned:
    """`classical` is the best LQR or LQG for this goal, if the search has met it."""
    sensed = not isinstance(design.controller, StateFeedback)
    regulators: list[Regulator] = classical_regulators(sensed)
    tuned = classical
    if name != "lqr-or-lqg":
        regulators, tuned = [(H2 if name == "h2" else HInfinity)(cost="limits")], None
    elif tuned is None and NoControl().plant(goal.model, ()).states > _MOST_BASELINE_STATES:
        raise AnalysisError(
            f"The model has over {_MOST_BASELINE_STATES} states. Optimize with a reduction."
        )
    elif tuned is None and not goal.is_mean:
        tuned = best_regulator(goal, sensed)
        if tuned is None:
            raise AnalysisError(
                "No weight gives a stable loop whose limited responses are all smooth."
            )
    tuned = tuned or tuned_regulator(goal, regulators, vary_noise=True)
    if goal.tolerant or reason_to_retune(goal, tuned.law) is None:
        return tuned
    return tuned_regulator(replace(goal, tolerant=True), regulators, vary_noise=True)
