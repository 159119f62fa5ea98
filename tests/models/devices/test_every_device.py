"""What must hold for every nonlinear device."""

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.dynamics.paths import adjoint
from rbcontrol.dynamics.paths.stepper import Stepper
from rbcontrol.loops.closed_loop import fixed_law
from rbcontrol.loops.nonlinear_loop import nonlinear_loop, nonlinear_plant
from rbcontrol.models.parameters import all_parameters, with_values
from tests.devices import KINDS, seeded

WATCHED = [rb.Response("drift", 1), rb.Response("acceleration", 2)]


def noises(system, paths, dt, seed=0):
    normals = np.random.default_rng(seed).standard_normal((paths, round(2 / dt), system.inputs))
    return normals, np.full(normals.shape[1:], dt**-0.5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_no_device_ever_adds_energy(kind, seed):
    model, law = seeded(kind, seed)
    if law is not None and seed:  # gains with which an actuator would make it unstable
        law = rb.StateFeedback(law.gains * [-3, 5, -1, 2])
    ways = ["x"] if model.structure.directions == 1 else ["x", "y", "rotation"]
    responses = [
        rb.Response(motion, floor, way)
        for motion in ("displacement", "velocity", "acceleration")
        for floor in (1, 2)
        for way in ways
    ]
    system = nonlinear_loop(model, fixed_law(model, law), responses)
    paths = Stepper(system, 0.001, 1).histories(*noises(system, 8, 0.001, seed))
    x, v, a = np.split(paths, 3, axis=2)
    # The devices resist with what the structure's own equation of motion leaves over.
    M, C, K = model.structure.matrices()
    forces = -(a @ M + v @ C + x @ K)
    work = np.cumsum(np.sum((forces[:, 1:] + forces[:, :-1]) / 2 * np.diff(x, axis=1), 2), axis=1)
    assert (work[:, -1] > 0).all()
    assert (work.min(axis=1) > -1e-6 * work[:, -1]).all()
    if kind in ("variable", "rigid fluid", "rigid friction"):  # these store nothing to give back
        assert (np.maximum.accumulate(work, axis=1) - work < 1e-3 * work[:, -1:]).all()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_the_result_does_not_depend_on_the_units(kind, seed):
    def margins(force, length):
        limits = [rb.Limit("drift", 0.04 * length), rb.Limit("acceleration", 7 * length)]
        passage = rb.PeakCriterion(limits, 2).simulation(*seeded(kind, seed, force, length))
        return passage.margins(np.random.default_rng(0).standard_normal((8, passage.dimension)))

    scales = 10 ** np.random.default_rng(seed).uniform(-3, 3, 2)
    assert margins(*scales) == pytest.approx(margins(1, 1), abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_gradient_agrees_with_differences_on_the_same_paths(kind):
    model, law = seeded(kind, 1)
    law = fixed_law(model, law)
    plant = nonlinear_plant(model, law, WATCHED)
    K, weights = law.required_gains(plant.plant), np.random.default_rng(0).random(16)
    limits = np.array([0.03, 5.0]), np.ones(2, bool)
    arguments = *noises(plant.system(K), 16, 0.01), *limits

    def stepper(model, K):
        return Stepper(nonlinear_plant(model, law, WATCHED).system(K), 0.01, 2)

    def log_peaks(model, K):
        return weights @ np.log(stepper(model, K).peaks(*arguments))

    gradient, step = adjoint.peak_gradient(stepper(model, K), *arguments, weights)[0], 1e-7
    found, expected = [], []
    for change in step * K * np.eye(K.size).reshape(K.size, *K.shape):
        found.append(2 * np.sum(plant.pull_back(K, gradient) * change))
        expected.append(log_peaks(model, K + change) - log_peaks(model, K - change))
    for parameter in all_parameters(model):
        if parameter.route[0] == "structure" and "3D" in kind and "masses" not in parameter.route:
            continue  # they take long, and pass through the same rows
        values = parameter.of(model) * (1 + step), parameter.of(model) * (1 - step)
        up, down = (with_values(model, [parameter], [value]) for value in values)
        found.append(gradient.change(stepper(down, K).system, stepper(up, K).system))
        expected.append(log_peaks(up, K) - log_peaks(down, K))
    assert found == pytest.approx(expected, rel=2e-3, abs=2e-4 * np.abs(expected).max())
