from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats

import rbcontrol as rb
from studies.benchmarks.loops import loop
from tests.cases import (
    FIVE_STORY_SAMPLED,
    at_levels,
    filters_in_series,
    five_story,
    five_story_problem,
    oscillator,
    random_building,
    uncertain,
)

conditional = partial(rb.outcrossing, correction="conditional")


@pytest.mark.parametrize(("isolated", "gain"), FIVE_STORY_SAMPLED)
def test_matches_the_independent_samples_of_the_five_story_building(isolated, gain):
    found = conditional(five_story_problem(gain, isolated)).probability
    assert found == pytest.approx(FIVE_STORY_SAMPLED[isolated, gain][0], rel=0.1)


@pytest.mark.parametrize("number", range(200, 206))
def test_is_near_sampling_on_seeded_loops(number):
    problem = loop(number)
    sampled, found = rb.crossing_sampling(problem), conditional(problem)
    assert found.probability == pytest.approx(sampled.probability, rel=0.06 + 3 * sampled.cov)
    assert not found.warnings and found.shares.sum() == pytest.approx(1)


def test_an_instant_fails_as_its_start_does():
    found = conditional(at_levels(oscillator(), 4, 1e-5)).probability
    assert found == pytest.approx(2 * stats.norm.sf(4), rel=1e-2)


def test_units_and_the_order_of_states_change_nothing():
    problem, rng = random_building(3), np.random.default_rng(0)
    system, count = problem.system, len(problem.system.A)
    T = np.diag(10 ** rng.uniform(-3, 3, count))[rng.permutation(count)]
    back = np.linalg.inv(T)
    other = rb.LinearSystem(T @ system.A @ back, T @ system.E, 39.37 * system.C @ back)
    changed = replace(problem, system=other, thresholds=39.37 * problem.thresholds)
    assert conditional(changed).probability == pytest.approx(conditional(problem).probability, 2e-3)


def test_without_weights_the_limits_add_up():
    one = replace(filters_in_series(), C=[[0, 0, 1, 0]], names=())
    two = at_levels(replace(one, C=[[0, 0, 1, 0], [0.05, 0, 1, 0]], names=()), 5)
    alone = conditional(at_levels(one, 5)).probability
    assert conditional(two, weighted=False).probability == pytest.approx(2 * alone, rel=0.1)
    assert conditional(two).probability < 1.6 * alone


def test_falls_steadily_from_certain_to_beyond_floats():
    logs = [
        conditional(at_levels(oscillator(), b)).log_probability for b in np.geomspace(0.1, 60, 25)
    ]
    assert (np.diff(logs) <= 0).all() and logs[0] > -1e-3 and -1810 < logs[-1] < -1790


def test_warns_where_it_cannot_follow():
    lags = rb.LinearSystem([[-1, 0], [1e4, -1e4]], [1, 0], [0, 1])
    for system in (lags, oscillator(1e-5)):
        assert "long clumps" in conditional(at_levels(system, 4)).warnings[0]


def test_an_average_over_parameters_is_corrected_too():
    (model, criterion), law = five_story(False), rb.OutputFeedback([[15.0]])
    energy, ours = (
        replace(criterion, correction=each).estimate(uncertain(model, 0.01), law, 0).probability
        for each in ("energy", "conditional")
    )
    truth = FIVE_STORY_SAMPLED[False, 15][0]
    assert ours == pytest.approx(truth, rel=0.1) and energy < 0.9 * truth
