from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

import rbcontrol as rb
from rbcontrol.reliability.passage.hazard import Statistics, hazard, log_probability_of
from tests.cases import (
    at_levels,
    filters_in_series,
    five_story_problem,
    oscillator,
    random_building,
)


def twins():
    """Two equal oscillators: repeated poles with a full set of eigenvectors."""
    one = oscillator(0.05)
    A, E = (scipy.linalg.block_diag(m, m) for m in (one.A, one.E))
    return rb.LinearSystem(A, E, [[1, 0, 0, 0], [0.6, 0, 0.8, 0], [1, 0, -0.3, 0]])


def unexcited_twin():
    """The defective part is invisible in the value, but not in the gradient."""
    A = scipy.linalg.block_diag(oscillator(0.05).A, oscillator(1.0, 3.0).A)
    return rb.LinearSystem(A, [0, 1, 0, 0], [[1, 0, 1, 0]])


PROBLEMS = {
    "five stories": five_story_problem(25),
    "likely failure": at_levels(random_building(1, 3).system, [1.5, 2, 1.7, 2.2, 1.9, 1.6], 1.0),
    "from rest": replace(five_story_problem(25), start="rest"),
    "an envelope, and a steady noise": at_levels(
        twins(), 3.0, start="rest", envelope=rb.PlateauEnvelope(2, 3, 0.3), modulated=1
    ),
    "a brief envelope": at_levels(
        random_building(3).system, 2.5, start="rest", envelope=rb.ExponentialEnvelope(0.5, 1.5)
    ),
    "defective, from rest": at_levels(filters_in_series(2), 3.2, 4.0, start="rest"),
    "single barriers": replace(random_building(2), barrier="single"),
    "repeated": at_levels(twins(), [3.5, 3.4, 3.6]),
    "critically damped": at_levels(oscillator(1.0), 3.5),
    "nearly defective": at_levels(oscillator(1 + 1e-7), 3.5),
    "equal filters": at_levels(filters_in_series(3), [3.5, 3.3, 3.1]),
    "unexcited and defective": at_levels(unexcited_twin(), 3.5),
    "more limits than states": at_levels(
        replace(
            filters_in_series(2),
            C=[[1, 0, 0, 0], [0, 0, 1, 0], [1, 0, 1, 0], [1, 0, -1, 0], [0, 0, 1, 1], [1, 0, 0, 1]],
            names=(),
        ),
        [3.2, 3.3, 3.1, 3.4, 3.25, 3.15],
    ),
}


@pytest.mark.parametrize(
    ("correction", "weighted"),
    [("energy", True), ("vanmarcke", False), ("winterstein", True), ("none", True)],
)
@pytest.mark.parametrize("name", PROBLEMS)
def test_gradient_matches_central_differences(name, correction, weighted):
    problem, rng = PROBLEMS[name], np.random.default_rng(0)
    system = problem.system
    gradient = rb.outcrossing(
        problem, correction=correction, weighted=weighted, gradient=True
    ).gradient
    round_off = 3e-8 * (problem.start == "rest")
    held = hazard(problem, Statistics(problem)).held
    for key in "AEC":
        matrix = getattr(system, key)
        # Every entry of a small A moves. Zeros of E and C stay, to keep C E = 0.
        size = 1.0 if key == "A" and len(matrix) < 7 else matrix
        # The weights of nearly equal limits have close kinks, which a longer step would span.
        length = 1e-9 if len(system.A) > 12 else 1e-6
        step = length * size * rng.normal(size=matrix.shape)
        moved = [replace(system, **{key: matrix + side * step}) for side in (1, -1)]
        up, down = (
            log_probability_of(
                hazard(each, Statistics(each), correction, weighted, held=held).log_total
            )
            for each in (replace(problem, system=each) for each in moved)
        )
        assert np.sum(getattr(gradient, key) * step) == pytest.approx(
            (up - down) / 2, rel=1e-4, abs=round_off
        )
