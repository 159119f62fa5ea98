from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

import rbcontrol as rb
from rbcontrol.reliability.passage.crossing_sampling import Crossings, crossing_sampler
from rbcontrol.reliability.sampling import Stopping
from rbcontrol.stochastic.streams import Streams
from tests.cases import (
    FIVE_STORY_SAMPLED,
    at_levels,
    five_story_problem,
    oscillator,
    random_building,
    within_sampling_error,
)


@pytest.mark.parametrize(("isolated", "gain"), FIVE_STORY_SAMPLED)
def test_five_story_matches_the_reference(isolated, gain):
    estimate = rb.crossing_sampling(five_story_problem(gain, isolated), samples=4000)
    assert within_sampling_error(estimate, *FIVE_STORY_SAMPLED[isolated, gain])


def test_oscillator_from_rest_matches_the_reference():
    problem = rb.FirstPassage(oscillator(), 4 * oscillator().rms(15), 15, start="rest")
    assert within_sampling_error(rb.crossing_sampling(problem, samples=20_000), 1.91e-3, 0.006)


@pytest.mark.parametrize("duration", [0.1, 3.0])
@pytest.mark.parametrize("start", ["stationary", "rest"])
@pytest.mark.parametrize("barrier", ["double", "single"])
def test_agrees_with_isee_on_a_fine_grid(duration, start, barrier):
    system = random_building(7).system
    thresholds = 3.5 * system.rms(duration if start == "rest" else None)
    problem = rb.FirstPassage(system, thresholds, duration, barrier, start)
    fine = rb.isee(problem, samples=20_000, dt=duration / 600)
    assert within_sampling_error(
        rb.crossing_sampling(problem, samples=3000), fine.probability, fine.cov
    )


def test_far_in_the_tail_it_is_rices_formula():
    estimate = rb.crossing_sampling(at_levels(oscillator(0.3), 20, 5.0))
    assert estimate.log_probability == pytest.approx(np.log(2 * 5) - 200, abs=0.01)


def test_has_less_variance_than_isee():
    crossings, events = (
        f(five_story_problem(85, False), samples=3000) for f in (rb.crossing_sampling, rb.isee)
    )
    assert crossings.cov**2 < events.cov**2 / 2


def test_warns_of_a_coarse_step_and_refuses_a_rough_output():
    assert "too long" in rb.crossing_sampling(at_levels(oscillator(), 4, 30.0), dt=0.2).warnings[0]
    with pytest.raises(rb.InputError, match="infinite crossing rate"):
        rb.crossing_sampling(at_levels(replace(oscillator(), C=[[0, 1]]), 4))


def test_refuses_a_duration_that_its_grid_cannot_cover():
    with pytest.raises(rb.InputError, match="Give a dt below"):
        rb.crossing_sampling(at_levels(oscillator(), 6.5, 1e5, start="rest"))


@pytest.mark.parametrize("start", ["stationary", "rest"])
def test_a_small_block_survives_beside_a_state_that_is_only_round_off(start):
    one, twin = oscillator(), oscillator(omega=14.0)
    A = scipy.linalg.block_diag(twin.A, twin.A, one.A, one.A)
    A[5, [0, 2]] = 3, -3  # driven by the difference of two equal responses
    E = scipy.linalg.block_diag(np.vstack([twin.E, twin.E, 0 * one.E]), 1e-9 * one.E)
    beside = rb.FirstPassage(
        rb.LinearSystem(A, E, 1e9 * np.eye(8)[6]), 4 * one.rms(), 10, start=start
    )
    alone = rb.crossing_sampling(replace(beside, system=one), rng=1)
    assert within_sampling_error(rb.crossing_sampling(beside), alone.probability, alone.cov)


@pytest.mark.parametrize(
    "problem",
    [
        at_levels(oscillator(0.02), 4.5, 150.0),
        at_levels(oscillator(0.1), 3.6, 200.0, barrier="single"),
        replace(
            random_building(2, 3), duration=400.0, thresholds=1.4 * random_building(2, 3).thresholds
        ),
    ],
)
def test_a_window_gives_what_the_whole_duration_does(problem):
    window, whole = crossing_sampler(problem, None), Crossings(problem, None)
    assert window.paths.steps < whole.paths.steps / 2
    short, long = (
        each.estimate(Stopping(3000), Streams(i)) for i, each in enumerate([window, whole])
    )
    assert within_sampling_error(short, long.probability, long.cov, bias=0.005)
