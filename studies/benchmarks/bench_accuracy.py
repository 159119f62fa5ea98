"""Agreement with independent reference values. It needs a checkout, whose tests hold them."""

import sys

import numpy as np
from timing import STUDIES, show

import rbcontrol as rb
from rbcontrol.study.load import load_study

sys.path.append(str(STUDIES.parent))
import pytest

from studies.calibrate_eight_story import FREQUENCIES, PARTICIPATION
from studies.limit_states import PROBLEMS
from tests.cases import FIVE_STORY_SAMPLED, challenge_problems, five_story_problem, shared_file
from tests.models.test_own_models import BENCHMARK, problem_of
from tests.reliability.passage.test_outcrossing import CASES, RATES
from tests.studies import study_data


def rate_error(problem, reference):
    rates = [rb.outcrossing(problem, correction=c, weighted=w).rate for c, w in CASES]
    return 100 * np.abs(np.divide(rates, reference) - 1).max()


def deviations(estimate, truth, cov):
    return abs(estimate.probability / truth - 1) / np.hypot(estimate.cov, cov)


def five_stories():
    problems = {key: five_story_problem(key[1], key[0]) for key in RATES}
    show(
        "Five stories: worst rate error, %",
        max(rate_error(problems[k], RATES[k]) for k in RATES),
        most=2,
    )
    for sampler in (rb.isee, rb.crossing_sampling):
        worst = max(
            deviations(sampler(p, samples=4000), *FIVE_STORY_SAMPLED[k])
            for k, p in problems.items()
        )
        show(f"Five stories: worst of 12 by {sampler.__name__}, standard errors", worst)


def eight_stories():
    structure = {
        "kind": "matrices",
        "file": str(shared_file("data/eight-story/STRUC.mat")),
        "floor_dofs": ["x", "y", "rotation"],
    }
    errors, sampled = [], []
    for level, reference in BENCHMARK.items():
        limits = [{"response": kind, "rms_multiple": level} for kind in ("drift", "acceleration")]
        problem = problem_of(study_data("eight_story", structure=structure, limits=limits))
        errors.append(rate_error(problem, reference[:5]))
        sampled.append(deviations(rb.crossing_sampling(problem, samples=4000), *reference[5:]))
    show("Eight-story benchmark: worst rate error, %", max(errors), most=2)
    show("Eight-story benchmark: worst of 5 sampled, standard errors", max(sampled))


def subsets(problems):
    biases, held = [], []
    for problem, truth in problems.values():
        runs = [rb.subset_simulation(problem, rng=seed) for seed in range(100)]
        found = np.array([run.probability for run in runs]) / truth
        biases.append(abs(found.mean() - 1) / (found.std(ddof=1) / 10))
        held += [run.interval[0] <= truth <= run.interval[1] for run in runs]
    note = f"worst bias {max(biases):.1f} standard errors"
    show(
        f"Subset simulation, {len(problems)} limit states: intervals that hold, %",
        100 * np.mean(held),
        note=note,
    )


def studies():
    for name in (
        "five_story_isolated",
        "five_story_fixed",
        "tendon_design",
        "eight_story_design",
        "elastoplastic",
        "bouc_wen",
    ):
        print(rb.run(STUDIES / f"{name}.toml"))
    modes = load_study(STUDIES / "eight_story.toml").file.model.structure.modes()
    frequency = 100 * np.abs(modes.frequencies_hz[:5] / FREQUENCIES - 1).max()
    participation = np.abs(100 * modes.participation[:5] - PARTICIPATION).max()
    show("Shipped eight stories: worst frequency error, %", frequency, most=1)
    show("Shipped eight stories: worst participation error, points", participation, most=2)


if __name__ == "__main__":
    five_stories()
    subsets(PROBLEMS)
    studies()
    try:
        eight_stories()
        subsets(challenge_problems())
    except pytest.skip.Exception as absent:
        print(f"Skipped: {absent}")
