"""Sampling, faults, demands and saturation."""

from dataclasses import replace

import control
import numpy as np
import pytest
import scipy.io

import rbcontrol as rb
from rbcontrol.assessment.demands import demands
from rbcontrol.dynamics.paths.stepper import Stepper
from rbcontrol.loops.sampled import SampledLoop, discrete_controller, unheld_plant
from rbcontrol.reliability.passage.time_grid import GridProblem
from tests.cases import EXACT, within_sampling_error
from tests.studies import analysis

QUICK = {"verification": None, "baselines": ()}
LIMITS = [rb.Limit("drift", 0.03), rb.Limit("actuator-force", 12)]
CRITERION = rb.PeakCriterion(LIMITS, 10)


def frame(stories=(1,), **options):
    return rb.Model(
        rb.ShearBuilding([1, 1], [420, 300], [0.5, 0.4]),
        rb.KanaiTajimi(2.5, 0.6, 1.0),
        [rb.ForceActuator(story, bandwidth_hz=15, delay=0.004) for story in stories],
        [rb.Sensor("velocity", i, noise_intensity=1e-7, low_pass_hz=20) for i in (1, 2)],
        **{"tolerances": EXACT} | options,
    )


def test_the_sampled_loop_is_that_of_python_control():
    model = frame(sample_rate_hz=100)
    design = rb.analyze(model, rb.LQG(10.0), CRITERION, verification=None)
    exported, plant = design.to_control(), rb.open_loop(model)
    assert exported.dt == 0.01 and exported.input_labels == plant.output_labels
    tustin = design.controller.to_control().sample(0.01, "tustin")
    assert control.evalfr(exported, 0.8j) == pytest.approx(control.evalfr(tustin, 0.8j))

    by_hand = control.feedback(plant.sample(0.01), exported, sign=1)
    responses = CRITERION.thresholds(model).responses
    unheld = unheld_plant(model, design.controller, responses)
    loop = SampledLoop(unheld, discrete_controller(model, design.controller), 0.01)
    assert max(abs(np.linalg.eigvals(loop.step))) == pytest.approx(max(abs(by_hand.poles())))
    assert loop.rms() == pytest.approx(design.rms, rel=0.01) and not design.warnings

    again = rb.analyze(frame(), exported, CRITERION, verification=None)
    assert again.estimate.probability == pytest.approx(design.estimate.probability, rel=1e-4)


def test_a_slow_computer_is_judged_by_the_true_loop():
    """At twice the frequency of a mode, the hold is no mere delay."""
    law, model = rb.OutputFeedback([[1.0, -1.0]]), frame(sample_rate_hz=9.5)
    gain = control.ss([], [], [], -law.gains, 1 / 9.5)
    assert max(abs(control.feedback(rb.open_loop(model).sample(1 / 9.5), gain, sign=1).poles())) > 1
    assert CRITERION.problem(model, law).system.poles().real.max() < 0
    with pytest.raises(rb.UnstableError, match=r"Sampled at 9\.5 Hz"):
        rb.analyze(model, law, CRITERION, verification=None)
    # A stiffer or softer building brings its mode to half of this rate.
    near = frame(sample_rate_hz=9.2, tolerances=rb.Tolerances(0.1, 0, 0))
    assert not rb.analyze(near, law, CRITERION, verification=None).sturdiness.stable
    warnings = rb.analyze(frame(sample_rate_hz=12), law, CRITERION, verification=None).warnings
    assert any("true sampled loop" in text for text in warnings)


def test_a_study_exports_its_discrete_controller_and_takes_it_back(tmp_path):
    task = {"kind": "analyze", "baselines": []}
    result = rb.run(
        analysis(controller={"kind": "lqg", "weight": 30, "sample_rate": "50 Hz"}, task=task)
    )
    discrete = result.data["controller"]["discrete"]
    assert result.to_control().dt == discrete["dt"] == 0.02
    result.to_mat(tmp_path / "c.mat")
    saved = scipy.io.loadmat(tmp_path / "c.mat", simplify_cells=True)
    assert saved["Ad"] == pytest.approx(np.array(discrete["A"])) and "floor 1" in saved["inputs"]
    again = rb.run(analysis(controller={"kind": "state-space"} | discrete, task=task))
    assert again.estimate.probability == pytest.approx(result.estimate.probability, rel=1e-4)
    with pytest.raises(rb.InputError, match="give dt"):
        del discrete["dt"]
        rb.run(analysis(controller={"kind": "state-space", "sample_rate": "50 Hz"} | discrete))


def test_a_dead_part_is_a_gain_of_zero():
    K, model = np.array([[6.0, 0.0], [0.6, -0.6]]), frame((1, 2))
    found = list(rb.faults(model, rb.OutputFeedback(K), CRITERION).values())
    masks = [[[0], [1]], [[1], [0]], [0, 1], [1, 0]]
    for fault, mask in zip(found, masks, strict=True):
        problem = CRITERION.problem(model, rb.OutputFeedback(K * mask))
        assert fault.stable == (problem.system.poles().real.max() < 0)
        if fault.stable:
            assert fault.estimate.probability == pytest.approx(rb.outcrossing(problem).probability)
    assert {fault.stable for fault in found} == {True, False}


def test_a_search_keeps_the_loop_stable_under_any_one_fault():
    def survives(faults):
        model = frame((1, 2), tolerances=rb.Tolerances(0.05, 0.05, 0, faults=faults))
        law = rb.optimize(model, rb.OutputFeedback(), CRITERION, **QUICK).controller
        return all(each.stable for each in rb.faults(model, law, CRITERION).values())

    assert survives(True) and not survives(False)


def test_demands_are_passed_about_as_often_as_they_say():
    model, law = frame(), rb.OutputFeedback([[6.0, 0.0]])
    (demand,) = demands(rb.analyze(model, law, CRITERION, verification=None))
    limits = [rb.Limit(kind, 1) for kind in ("actuator-force", "stroke")]
    limits.append(rb.Limit("drift-velocity", 1, [1]))
    grid = GridProblem(rb.PeakCriterion(limits, 10).problem(model, law), 0.005)
    paths = grid.paths.outputs(np.random.default_rng(0).standard_normal((1500, grid.dimension)))
    force, stroke, velocity = np.abs(paths).transpose(1, 0, 2)
    sampled = np.quantile(
        [each.max(axis=0) for each in (force, stroke, force * velocity)], 0.99, axis=1
    )
    assert demand[2:4] == pytest.approx(sampled[:2], rel=0.06)
    assert 0.9 < demand.power / sampled[2] < 1.2


def saturating(capacity, **options):
    model = frame(**options)
    return replace(model, actuators=[replace(model.actuators[0], capacity=capacity)])


def test_uncertain_parameters_and_a_capacity_out_of_reach_give_the_linear_probability():
    doubt, law = (
        [rb.Uncertain("structure.stiffnesses", 0.15, "lognormal")],
        rb.OutputFeedback([[6.0, 0.0]]),
    )
    criterion = rb.PeakCriterion([rb.Limit("drift", 0.04)], 3, start="rest")
    linear = criterion.verify(frame(uncertain=doubt), law, rb.Sampling(target_cov=0.1), None, 0)
    sampling = rb.Sampling(samples=600, target_cov=0.15)
    found = criterion.verify(saturating(1e6, uncertain=doubt), law, sampling, None, 0)
    assert within_sampling_error(found, linear.probability, linear.cov)
    assert (
        criterion.verify(frame(), law, rb.Sampling(), None, 0).probability < found.probability / 3
    )


def test_a_weight_tuned_with_saturation_beats_the_one_tuned_without():
    criterion = rb.PeakCriterion([rb.Limit("drift", 0.06), rb.Limit("acceleration", 12)], 4)
    design = rb.optimize(
        saturating(1.5),
        rb.LQR(),
        criterion,
        baselines=(),
        verification=rb.Sampling(target_cov=0.05),
    )
    linear = design.baselines["tuned on the linear model"].verification
    ours = design.verification
    assert np.log(linear.probability / ours.probability) > 2 * np.hypot(linear.cov, ours.cov)


def test_a_step_that_is_too_long_is_no_divergence():
    model = rb.Model(
        rb.ShearBuilding([1], [40], [0.5]), rb.WhiteNoise(1), nonlinear=[rb.Duffing(3e4)]
    )
    problem = rb.PeakCriterion([rb.Limit("drift", 1.0)], 10).simulation(model, dt=0.05)
    problem.stepper = Stepper(problem.system, problem.dt, 1)
    normals = np.random.default_rng(0).standard_normal((40, problem.dimension))
    limits = problem.factors, problem.thresholds, problem.double
    assert np.isnan(problem.stepper.peaks(normals[..., None], *limits)).any()
    assert (problem.margins(normals) > 0).all()


def test_a_delay_beyond_its_pade_filter_is_warned_of_or_refused():
    building = rb.ShearBuilding([1], [400], damping_ratio=0.05)  # 20 rad/s
    criterion = rb.PeakCriterion([rb.Limit("drift", 0.05)], 10)

    def warnings(delay, order=3):
        late = rb.ForceActuator(1, delay=delay, pade_order=order)
        model = rb.Model(building, rb.KanaiTajimi(2.5, 0.6, 0.8), [late])
        design = rb.analyze(model, rb.StateFeedback([[0, 0.1]]), criterion, verification=None)
        phase = late.dynamics()
        response = phase.C @ np.linalg.solve(20j * np.eye(order) - phase.A, phase.B) + phase.D
        error = abs(np.degrees(np.angle(response.item() * np.exp(20j * delay))))
        return error, any("Padé" in each for each in design.warnings)

    for delay, order in ((0.05, 1), (0.1, 1), (0.2, 3), (0.3, 3), (0.3, 6), (0.55, 8)):
        error, is_warned = warnings(delay, order)
        assert is_warned == (error > 7), (delay, order, error)
    with pytest.raises(rb.InputError, match='write "15 ms"'):
        warnings(15)
