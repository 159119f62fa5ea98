"""Tuning on the paths of a nonlinear model. Every result is judged on fresh paths."""

from dataclasses import replace

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.assessment.paths import tail
from rbcontrol.search.solvers import momentum
from tests.yielding import DRIFT, actuated, damped, frame, limited

QUICK = {"verification": None, "baselines": ()}
SPLIT = {"dampers.coefficient": rb.Range(0, 4, 4)}


@pytest.fixture
def few_rounds(monkeypatch):
    """For tests of what is tuned, and not of how well."""
    monkeypatch.setattr(momentum, "_SCHEDULE", replace(momentum._SCHEDULE, race_rounds=1, rounds=6))
    monkeypatch.setattr(momentum, "_FEW_ROUNDS", 4)
    monkeypatch.setattr(momentum, "_REGULATOR_ROUNDS", 3)
    monkeypatch.setattr(tail, "_SAMPLES", 320)


def counted(model, law, criterion=DRIFT):
    passage = criterion.simulation(model, law, dt=0.02)
    return rb.monte_carlo(passage, samples=20_000, rng=7).probability


def test_dampers_go_where_a_scan_of_the_yielding_frame_puts_them():
    design = rb.optimize(damped(0.5, 3.5), None, DRIFT, tune=SPLIT, **QUICK)
    scan = [counted(damped(first, 4 - first), None) for first in (1, 2, 3, 3.5, 4)]
    assert design.tuned["dampers.coefficient"].sum() == pytest.approx(4)
    assert counted(design.model, None) < 1.15 * min(scan)


def test_the_strength_of_an_isolator_is_tuned():
    def isolated(drift):
        return frame(rb.ElastoPlastic(drift, 0.05, stories=[1]))

    criterion = replace(DRIFT, limits=[rb.Limit("drift", 0.12, [1]), rb.Limit("acceleration", 3.2)])
    tune = {"nonlinear.1.yield_drift": rb.Range(0.001, 0.05)}
    design = rb.optimize(isolated(0.03), None, criterion, tune=tune, **QUICK)
    scan = [
        counted(isolated(drift), None, criterion) for drift in (0.003, 0.005, 0.007, 0.01, 0.03)
    ]
    assert counted(design.model, None, criterion) < 1.3 * min(scan) < scan[-1] / 3


def test_with_a_capacity_alone_gains_beat_the_elastic_optimum_and_the_best_regulator():
    model, criterion = actuated(2.0, (2,), tolerances=rb.Tolerances()), limited(0.08)
    verification = rb.Sampling(target_cov=0.2)
    design = rb.optimize(model, rb.StateFeedback(), criterion, verification=verification)
    assert design.sturdiness.stable and not [text for text in design.warnings if "falling" in text]
    ours, elastic, regulator = (
        counted(model, each.controller, criterion)
        for each in (design, *map(design.baselines.get, ["tuned on the linear model", "best LQR"]))
    )
    scan = [counted(model, rb.LQR(weight), criterion) for weight in (0.1, 0.3, 1, 3, 10)]
    assert ours < min(elastic, regulator) / 1.5 and regulator < 1.4 * min(scan)


@pytest.mark.parametrize(
    "law", [rb.OutputFeedback(), rb.DynamicFeedback(order=1), rb.ObserverFeedback(), rb.LQG()]
)
def test_every_kind_of_controller_is_tuned(few_rounds, law):
    model = actuated(sensors=[rb.Sensor("velocity", 1, noise_intensity=1e-7, low_pass_hz=15)])
    design = rb.optimize(model, law, DRIFT, **QUICK)
    dashpot = counted(model, rb.OutputFeedback([[4]]))
    assert counted(model, design.controller) < 1.15 * dashpot < counted(model, None)


def test_it_works_under_an_envelope_a_hazard_curve_uncertainty_and_tolerances(few_rounds):
    doubts = [rb.Uncertain("nonlinear.1.yield_drift", 0.1, "lognormal")]
    model = damped(0.2, 3.8, uncertain=doubts, tolerances=rb.Tolerances(tune="always"))
    model = replace(
        model, excitation=replace(model.excitation, envelope=rb.PlateauEnvelope(0.5, 2, 1))
    )
    criterion = replace(DRIFT, hazard=rb.HazardCurve([0.3, 1, 4], [5e-2, 2e-3, 1e-5]))
    design = rb.optimize(model, None, criterion, tune=SPLIT, **QUICK)
    start = rb.analyze(model, None, criterion, verification=None)
    assert design.tuned["dampers.coefficient"][0] > 1.5
    assert design.annual_rate.rate < start.annual_rate.rate


def test_gains_and_numbers_are_tuned_together_under_a_cap_on_the_sampled_effort(few_rounds):
    model = actuated(dampers=damped(0.2, 3.8).dampers)
    design = rb.optimize(model, rb.StateFeedback(), DRIFT, tune=SPLIT, max_effort=0.2, **QUICK)
    assert 0.15 < design.effort <= 0.2 and design.tuned["dampers.coefficient"][0] > 1
    assert counted(design.model, design.controller) < counted(design.model, None)


def test_a_front_a_choice_and_a_capacity_come_from_the_paths(few_rounds):
    low, high = rb.effort_front(actuated(), rb.LQR(), DRIFT, points=2, verification=None)
    assert low.effort <= 0.52 * high.effort and high.effort < 1.2
    assert counted(actuated(), high.controller) < counted(actuated(), low.controller)

    placed = rb.best_placement(actuated(stories=(2, 1)), rb.LQR(), DRIFT, 1, verification=None)
    assert placed.chosen == (2,)
    assert placed.tried[2,] == pytest.approx(counted(actuated(), placed.design.controller), rel=0.5)

    target = counted(actuated(0.6), rb.LQR(0.3))
    sized = rb.least_capacity(actuated(), rb.LQR(), DRIFT, target, verification=None)
    assert sized.design.model.actuators[0].capacity == sized.force
    reached = counted(sized.design.model, sized.design.controller)
    assert reached == pytest.approx(target, rel=0.3) and 0.3 < sized.force < 1.2


def test_a_start_that_is_better_is_kept(monkeypatch, few_rounds):
    monkeypatch.setattr(momentum.Momentum, "move", lambda *_: np.array([0.01, 0.99]))
    monkeypatch.setattr(momentum.Momentum, "best", lambda _, met: met[-1])
    monkeypatch.setattr(momentum, "_SCHEDULE", replace(momentum._SCHEDULE, slack=99))
    design = rb.optimize(damped(3.4, 0.6), None, DRIFT, tune=SPLIT, **QUICK)
    assert design.tuned["dampers.coefficient"].tolist() == [3.4, 0.6]
    assert "started from, so that is kept" in design.warnings[0]


@pytest.mark.parametrize("law", [None, rb.ElastoPlastic(0.02, 0.05)])
def test_a_better_start_that_is_not_allowed_is_named_first(few_rounds, law):
    design = rb.optimize(damped(8, 8, law=law), None, limited(0.04), tune=SPLIT, **QUICK)
    assert design.tuned["dampers.coefficient"].sum() == pytest.approx(4)
    assert "more likely to fail" in design.warnings[0] and "ranges in tune" in design.warnings[0]


def test_a_descent_that_drifts_uphill_by_small_steps_goes_back(monkeypatch):
    def astray(solver, search, point, gradient, share):
        if solver.of_model.range[1] < momentum._NUMBER_LENGTHS[2]:
            return point  # it has been restrained
        first = max(point[0] - 0.04, 0.01) if len(solver.recent) > 1 else 0.9
        return np.array([first, 1 - first])

    monkeypatch.setattr(momentum.Momentum, "_stepped", astray)
    start = damped(0.2, 3.8)
    design = rb.optimize(start, None, DRIFT, tune=SPLIT, **QUICK)
    assert design.tuned["dampers.coefficient"][0] > 2
    assert counted(design.model, None) < counted(start, None) / 2
