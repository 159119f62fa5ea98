"""From what a search found to a design: judged on the full model, and set beside baselines."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rbcontrol.assessment.agreement import distinguishable
from rbcontrol.assessment.analysis import BASELINES, VERIFIED, Design, assess, elastic_warnings
from rbcontrol.assessment.criteria import PeakCriterion
from rbcontrol.assessment.paths.simulation import ROUGH
from rbcontrol.assessment.samplers import Sampling
from rbcontrol.assessment.stability.faults import fatal_faults
from rbcontrol.assessment.stability.margins import missed_margins
from rbcontrol.design.fixed_settings import BEST_FIXED, falling_back_on, fixed_settings, settings_of
from rbcontrol.design.passive import bare, best_passive, has_passive_twin
from rbcontrol.errors import AnalysisError, RbcontrolError, UnstableError
from rbcontrol.loops.feedback import NoControl, StateFeedback
from rbcontrol.loops.norm_regulators import H2, HInfinity
from rbcontrol.loops.reduction import onto_full
from rbcontrol.loops.regulators import LQG
from rbcontrol.models.devices.actuators import has_elastic
from rbcontrol.models.devices.semi_active import semi_active_numbers
from rbcontrol.models.model import Model
from rbcontrol.models.parameters import find_parameters
from rbcontrol.models.ranges import Range
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.progress import Progress, labelled, silent
from rbcontrol.search.found import Found
from rbcontrol.search.goal import Goal, make_goal
from rbcontrol.search.guards.flaws import reason_to_retune
from rbcontrol.search.regulators import best_regulator, tune_regulator
from rbcontrol.stochastic.streams import Seed, Streams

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
_VERIFIED_ROUGHLY = Sampling(target_cov=0.1)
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
    warnings = tuple(
        dict.fromkeys(elastic_warnings(design.estimate) + found.warnings + design.warnings)
    )
    assert design.sturdiness is not None
    tolerances = model.tolerances
    controller_passes = design.sturdiness.stable_controller or tolerances.allow_unstable_controller
    if tolerances.tune == "never" and not (design.sturdiness.stable and controller_passes):
        warnings += ('Without tune = "never", the search would try to mend that.',)
    if is_reduced and design.gains.any() and (missed := missed_margins(model, law)):
        warnings += (f"On the full model this design misses the {' and the '.join(missed)}.",)
    if is_reduced and design.gains.any() and (fatal := fatal_faults(model, law)):
        warnings += (f"On the full model this design is unstable with {fatal[0]} dead.",)
    if is_reduced and not (model.uncertain or goal.on_paths):
        in_full = replace(goal, model=model, tolerant=False).log_probability(law)
        if in_full > found.log_probability + _FLATTERY:
            warnings += (
                "The reduced model flatters this design. Keep more states for a better one.",
            )
    if goal.model.projection is not None:
        design = replace(design, searched_states=len(goal.model.projection.restrict))
    return replace(design, regulator=found.regulator, retuning=found.retuning, warnings=warnings)


def tuned_values(tune: Mapping[str, Range] | None, model: Model) -> dict[str, Array]:
    """Return the model's values at each path."""
    paths = {path: find_parameters(model, path, zeros=True) for path in tune or ()}
    return {path: np.array([each.of(model) for each in found]) for path, found in paths.items()}


def _judge_baseline(
    goal: Goal, found: Found, verification: Sampling | None, progress: Progress
) -> Design:
    """Paths are costly, so by default a nonlinear baseline is judged more roughly."""
    criterion = goal.criterion
    if goal.on_paths and verification == VERIFIED and isinstance(criterion, PeakCriterion):
        verification = _VERIFIED_ROUGHLY
        if criterion.sampling is None and criterion.method == "auto":
            goal = replace(goal, criterion=replace(criterion, sampling=ROUGH))
    design = judge(goal, Found(0.0, found.law, found.regulator), verification, progress)
    return replace(design, criterion=criterion)


def with_idle_cables(design: Design, verification: Sampling | None, rng: Seed) -> Design:
    """Add, to a design with elastic tendons, what its cables achieve without control."""
    if isinstance(design.controller, NoControl) or not has_elastic(design.model.actuators):
        return design
    goal = make_goal(design.model, design.criterion, rng)
    try:
        idle = _judge_baseline(goal, _IDLE, verification, silent)
    except RbcontrolError as error:
        missing = f"There is no figure for idle cables. {error}"
        return replace(design, warnings=(*design.warnings, missing))
    return replace(design, baselines=design.baselines | {"no control": idle})


def with_rivals(
    design: Design,
    goal: Goal,
    chosen: Found,
    rivals: Mapping[str, Found | None],
    verification: Sampling | None,
    progress: Progress,
    tune: Mapping[str, Range] | None,
) -> Design:
    """Add, as baselines of a nonlinear design, the starts that its search had."""
    baselines = dict(design.baselines)
    for name, found in rivals.items() if goal.on_paths and verification is not None else ():
        if found is None or (found.law is chosen.law and found.model is chosen.model):
            continue
        with suppress(AnalysisError):
            own = goal.of(found)
            rival = _judge_baseline(own, found, verification, labelled(progress, name.capitalize()))
            baselines[name] = replace(rival, tuned=tuned_values(tune, rival.model))
    return replace(design, baselines=baselines)


def with_baselines(
    design: Design,
    goal: Goal,
    names: Sequence[str],
    verification: Sampling | None,
    progress: Progress = silent,
    found: Found | None = None,
) -> Design:
    """Add each baseline that can be judged. For the others, say why not."""
    baselines: dict[str, Design] = {}
    warnings, streams = design.warnings, Streams.from_seed(goal.rng)
    # Like is compared with like: beside a design tuned for the tolerances, the baselines are too.
    goal = replace(goal, tolerant=design.retuning is not None)
    for number, name in enumerate(names):
        stages = labelled(progress, f"Baseline {number + 1} of {len(names)}, {name}")
        seed = streams.generator(BASELINES, ALL_BASELINES.index(name)).integers(2**62)
        # Paths are compared on common random numbers.
        own = goal if goal.on_paths else replace(goal, rng=int(seed))
        try:
            if name == "no-control":
                baselines |= _without_control(design, own, verification, stages)
                continue
            if isinstance(design.controller, NoControl):
                continue
            if name == "passive":
                if has_passive_twin(goal.model):
                    passive, values = best_passive(own, stages)
                    baseline = _judge_baseline(passive, _IDLE, verification, stages)
                    baselines["best passive dampers"] = replace(baseline, tuned=values)
                continue
            tuned = _sturdy_baseline(name, design, goal, found and found.classical, stages)
            assert tuned.regulator is not None
            baseline = _judge_baseline(own, tuned, verification, stages)
            baselines[f"best {_NAMES[tuned.regulator.kind]}"] = baseline
        except RbcontrolError as error:
            warnings += (f"There is no baseline for {name}. {error}",)
    baselines |= design.baselines
    if found is not None and found.regulator is not None:
        warnings += _beaten_by_its_kind(design, baselines)
    if found is not None:
        warnings = _beaten_by_a_start(design, baselines) + warnings
        warnings += _beaten_within_tolerances(design, baselines)
    if BEST_FIXED in baselines:
        design = replace(design, model=falling_back_on(design.model, baselines[BEST_FIXED].model))
    return replace(design, baselines=baselines, warnings=warnings)


def _without_control(
    design: Design, goal: Goal, verification: Sampling | None, progress: Progress
) -> dict[str, Design]:
    """Return the baselines with idle actuators, and with no devices but the bearings."""
    model, found = goal.model, {}
    is_controlled = not isinstance(design.controller, NoControl)
    if is_controlled and semi_active_numbers(model.actuators):
        for name, fixed in fixed_settings(goal, progress).items():
            baseline = _judge_baseline(replace(goal, model=fixed), _IDLE, verification, progress)
            found[name] = replace(baseline, tuned=settings_of(fixed))
    elif is_controlled:
        found["no control"] = _judge_baseline(goal, _IDLE, verification, progress)
    if model.dampers or any(each.acts_when_idle for each in model.actuators):
        with suppress(RbcontrolError):  # as when only the dampers damp it
            found["bare building"] = _judge_baseline(bare(goal), _IDLE, verification, progress)
    return found


def _beaten_by_a_start(design: Design, baselines: dict[str, Design]) -> tuple[str, ...]:
    """Fresh samples can overturn what a search believed."""
    for name, words in (
        ("as given", "the one that it started from"),
        ("no control", "idle actuators"),
        (BEST_FIXED, "the best fixed setting, which needs no controller"),
    ):
        if name in baselines and distinguishable(baselines[name].ranked_by, design.ranked_by):
            ours, theirs = design.ranked_by.probability, baselines[name].ranked_by.probability
            return (f"This design is worse than {words}: {ours:.2g} against {theirs:.2g}.",)
    return ()


def _beaten_by_its_kind(design: Design, baselines: dict[str, Design]) -> tuple[str, ...]:
    """The baseline is the best over the cost and the assumed noise too."""
    assert design.regulator is not None
    other = baselines.get(name := f"best {_NAMES[design.regulator.kind]}")
    if other is None or other.regulator is None:
        return ()
    if other.ranked_by.probability * _MUCH_BETTER > design.ranked_by.probability:
        return ()
    theirs = f'cost = "{other.regulator.cost}"'
    if isinstance(other.regulator, LQG) and other.regulator.cost != "tuned":
        theirs += f" and assumed_noise = {other.regulator.assumed_noise:.2g}"
    return (
        f"The baseline {name} does much better, with {theirs}. "
        f'To take its controller from a result, use to_control(baseline="{name}").',
    )


def _beaten_within_tolerances(design: Design, baselines: dict[str, Design]) -> tuple[str, ...]:
    """A baseline that the design beats only on the exact model."""
    ours = design.sturdiness.mean if design.sturdiness else None
    if (
        ours is None
        or design.model.tolerances.tune == "never"
        or design.ranked_by is not design.best_estimate
    ):
        return ()
    for name, other in baselines.items():
        theirs = other.sturdiness.mean if other.sturdiness else None
        wins = design.best_estimate.log_probability < other.best_estimate.log_probability
        if not wins or theirs is None:
            continue
        is_clear = ours.cov is None or distinguishable(theirs, ours)
        if is_clear and theirs.probability * _CLEARLY < ours.probability:
            text = f"This design beats {name} without departures, but not in the mean over the "
            mend = ' To tune for that mean, set tune = "always" in the tolerances.'
            return (f"{text}tolerances.{'' if design.retuning else mend}",)
    return ()


def _sturdy_baseline(
    name: str, design: Design, goal: Goal, classical: Found | None, progress: Progress
) -> Found:
    """`classical` is the best LQR or LQG for this goal, if the search has met it."""

    def best_for(goal: Goal) -> Found:
        if name == "lqr-or-lqg":
            found = best_regulator(goal, not isinstance(design.controller, StateFeedback), progress)
        else:
            kinds = [(H2 if name == "h2" else HInfinity)(cost=cost) for cost in ("tuned", "limits")]
            found = tune_regulator(goal, kinds, progress, vary_noise=not goal.is_exact)
        if found is None and not goal.is_exact:
            raise AnalysisError("No weight survives the tolerances.")
        if found is None:
            raise AnalysisError(
                "No weight gives a stable loop whose limited responses are all smooth."
            )
        return found

    tuned = classical if name == "lqr-or-lqg" else None
    is_large = NoControl().plant(goal.model, ()).states > _MOST_BASELINE_STATES
    if name == "lqr-or-lqg" and tuned is None and is_large:
        raise AnalysisError(
            f"The model has over {_MOST_BASELINE_STATES} states. Optimize with a reduction."
        )
    tuned = tuned or best_for(goal)
    if goal.tolerant or goal.on_paths or reason_to_retune(goal, tuned.law) is None:
        return tuned
    return best_for(replace(goal, tolerant=True))
