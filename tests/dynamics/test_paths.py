from dataclasses import replace

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.assessment.paths.simulation import Simulation
from rbcontrol.dynamics.paths import adjoint
from rbcontrol.dynamics.paths.stepper import Stepper
from rbcontrol.loops.closed_loop import fixed_law
from rbcontrol.loops.nonlinear_loop import nonlinear_loop
from rbcontrol.models.parameters import all_parameters, with_values
from rbcontrol.runtime import threads
from tests.yielding import DRIFT, frame

LIMITS = [rb.Limit("drift", 0.06), rb.Limit("acceleration", 9)]


def loop(law, *limits):
    """Every kind of element, with an observer, noise, delay and a braced damper."""
    slack = {"stiffness": 20, "angle_degrees": 30, "prestress": 0.05, "allow_slack": True}
    model = frame(
        law,
        actuators=[
            rb.ForceActuator(1, bandwidth_hz=15, delay=0.01, pade_order=1, capacity=0.8),
            rb.Tendon(2, bandwidth_hz=10, **slack),
        ],
        sensors=[rb.Sensor("acceleration", 2, noise_intensity=1e-4, low_pass_hz=10)],
        dampers=[rb.ViscousDamper(2, 1.0, 300)],
    )
    return (
        model,
        fixed_law(model, rb.LQG(3.0, assumed_noise=1)),
        replace(DRIFT, limits=[*LIMITS, *limits]),
    )


@pytest.mark.parametrize(
    ("law", "limits", "tolerance"),
    [
        (rb.ElastoPlastic([0.015, 0.01], 0.05), [rb.Limit("ductility", 3.5)], 1e-4),
        (rb.ElastoPlastic(0.015, 0.05), [rb.Limit("residual-drift", 0.012)], 1e-4),
        (rb.BoucWen(0.1, 20, 40), [], 3e-3),  # its constants' derivatives are by the trapezoid rule
        (rb.Duffing(150), [], 1e-4),
    ],
)
def test_the_gradient_agrees_with_differences_on_the_same_paths(
    monkeypatch, law, limits, tolerance
):
    monkeypatch.setattr(adjoint, "_MOST_TAPED", 2**14)  # so that there are many stages
    model, controller, criterion = loop(law, *limits)
    simulation, rng = Simulation(criterion, model, controller, 0, dt=0.02), np.random.default_rng(0)
    passage, K = simulation.nominal, controller.gains
    inputs, weights = rng.standard_normal((40, passage.steps, 2)), rng.random(40)
    arguments = inputs, passage.factors, passage.thresholds, passage.double

    def stepper(model, K):
        system = simulation.member_plant(np.zeros(0), model).system(K)
        return Stepper(system, passage.dt, 2, quiet_steps=passage.quiet_steps)

    def log_peaks(model, K):
        return weights @ np.log(stepper(model, K).peaks(*arguments))

    gradient, shares = adjoint.peak_gradient(stepper(model, K), *arguments, weights)
    assert shares.sum() == pytest.approx(weights.sum())
    assert not limits or shares[-2:].any()
    step = 1e-7 * K * rng.standard_normal(K.shape)
    differences = (log_peaks(model, K + step) - log_peaks(model, K - step)) / 2
    by_gains = simulation.plant.pull_back(K, gradient)
    assert np.sum(by_gains * step) == pytest.approx(differences, rel=tolerance, abs=0)

    found, expected = [], []
    for parameter in all_parameters(model):
        up, down = (
            with_values(model, [parameter], [parameter.of(model) * f]) for f in (1 + 1e-7, 1 - 1e-7)
        )
        expected.append(log_peaks(up, K) - log_peaks(down, K))
        found.append(gradient.change(stepper(down, K).system, stepper(up, K).system))
    assert found == pytest.approx(
        expected, rel=10 * tolerance, abs=tolerance * np.abs(expected).max() / 10
    )


def test_a_gain_of_zero_has_its_derivative_although_couplings_are_left_out():
    tall = rb.ShearBuilding(np.ones(12), np.full(12, 3000.0), np.full(12, 6.0))
    actuators = [rb.ForceActuator(2, bandwidth_hz=15, capacity=50), rb.ForceActuator(7)]
    model = replace(frame(rb.ElastoPlastic(0.003, 0.05)), structure=tall, actuators=actuators)
    simulation = Simulation(DRIFT, model, rb.StateFeedback(np.zeros((2, 24))), 0, dt=0.005)
    passage, rng = simulation.nominal, np.random.default_rng(0)
    whole = Stepper(passage.system, passage.dt, passage.stepper.substeps)
    assert len(passage.stepper.program.matrix.weights) < 0.7 * len(whole.program.matrix.weights)
    inputs = rng.standard_normal((32, passage.steps, 1))
    arguments = inputs, passage.factors, passage.thresholds, passage.double
    errors = passage.stepper.peaks(*arguments) / whole.peaks(*arguments) - 1
    assert abs(errors.mean()) < 1e-3 and np.abs(errors).max() < 0.01

    def log_peaks(K):
        stepper = Stepper(simulation.plant.system(K), passage.dt, whole.substeps)
        return np.log(stepper.peaks(*arguments)).sum()

    K = simulation.gains
    by_gains = simulation.plant.pull_back(K, passage.gradient(inputs[..., 0], np.ones(32))[0])
    for row in range(2):
        step = 1e-5 * np.sign(by_gains) * (np.arange(2) == row)[:, None]
        differences = (log_peaks(step) - log_peaks(-step)) / 2
        assert np.sum(by_gains * step) == pytest.approx(differences, rel=0.01)


def test_the_gradient_of_mean_squares_agrees_with_differences():
    model, controller, criterion = loop(rb.ElastoPlastic(0.015, 0.05))
    simulation, rng = Simulation(criterion, model, controller, 0, dt=0.02), np.random.default_rng(0)
    passage, K = simulation.nominal, controller.gains
    inputs, weights = rng.standard_normal((5, passage.steps, 2)), rng.random(passage.steps)

    def stepper(K):
        return Stepper(simulation.plant.system(K), passage.dt, 1)

    def total(K):
        return np.sum(weights[:, None] * stepper(K).histories(inputs, passage.factors)[:, 1:] ** 2)

    gradient = adjoint.square_gradient(stepper(K), inputs, passage.factors, weights)
    step = 1e-7 * K * rng.standard_normal(K.shape)
    found = np.sum(simulation.plant.pull_back(K, gradient) * step)
    assert found == pytest.approx((total(K + step) - total(K - step)) / 2, rel=1e-4)


def test_however_large_the_gain_an_actuator_gives_no_more_than_its_capacity():
    model = frame(actuators=[rb.ForceActuator(1, bandwidth_hz=15, capacity=0.5)])
    system = nonlinear_loop(
        model, rb.StateFeedback([[0, 0, 400, 0]]), [rb.Response("actuator-force", 1)]
    )
    inputs = 10 * np.random.default_rng(0).standard_normal((8, 200, 1))
    forces = Stepper(system, 0.02, 1).histories(inputs, np.ones((200, 1)))
    assert np.abs(forces).max() == pytest.approx(0.5)


@pytest.mark.parametrize("seed", range(4))
def test_paths_do_not_depend_on_the_units(seed):
    rng = np.random.default_rng(seed)
    stories = int(rng.integers(2, 9))
    masses, stiffnesses = rng.uniform(1, 2, stories), rng.uniform(800, 1500, stories)

    def margins(force, length):
        building = rb.ShearBuilding(
            masses * force / length,
            stiffnesses * force / length,
            stiffnesses * force / length / 300,
        )
        model = rb.Model(
            building,
            rb.KanaiTajimi(2, 0.6, 2 * length),
            [rb.ForceActuator(1, bandwidth_hz=15, capacity=2 * force)],
            nonlinear=[rb.ElastoPlastic(0.004 * length, 0.05)],
        )
        law = rb.StateFeedback(20 * force / length * np.eye(1, 2 * stories, stories))
        passage = replace(DRIFT, limits=[rb.Limit("drift", 0.03 * length)]).simulation(model, law)
        return passage.margins(np.random.default_rng(0).standard_normal((8, passage.dimension)))

    assert margins(*10 ** rng.uniform(-3, 3, 2)) == pytest.approx(margins(1, 1), abs=1e-7)


def test_threads_change_no_digit(monkeypatch):
    passage = DRIFT.simulation(frame(rb.ElastoPlastic(0.015, 0.05)))
    normals, margins = np.random.default_rng(0).standard_normal((150, passage.dimension)), []
    for count in (1, 3):
        monkeypatch.setattr(threads, "_thread_count", lambda count=count: count)
        margins.append(passage.margins(normals))
    assert np.array_equal(*margins)
