from dataclasses import replace

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.frequency import FrequencyResponse
from rbcontrol.loops.departures import Departures
from rbcontrol.loops.feedback import NoControl
from rbcontrol.loops.population import Population

SHAKING = rb.KanaiTajimi(2, 0.6, 1)
FRAME = rb.ShearBuilding([2, 1.5, 1], [900, 700, 400], damping_ratio=0.02)


def frequencies(model, point):
    plant = Population(model, NoControl(), (), Departures(model)).plants(np.array([point], float))
    own = slice(plant.structure_states)
    return np.sort(np.abs(np.linalg.eigvals(plant.rates[0, own, own])))[::2] / (2 * np.pi)


def test_a_departed_plant_is_the_plant_of_a_model_written_by_hand():
    actuators = [
        rb.ForceActuator(1, delay=0.01),
        rb.Tendon(3, stiffness=50, angle_degrees=30, delay=0.004),
    ]
    model, law = rb.Model(FRAME, SHAKING, actuators), rb.StateFeedback()
    by_hand = rb.Model(
        replace(FRAME, stiffnesses=[900 * 0.85, 700, 400 * 1.15]),
        SHAKING,
        [
            replace(actuators[0], effectiveness=1.2),
            replace(actuators[1], effectiveness=0.9, delay=0.006),
        ],
    )
    point = np.array([[0, 0.5, 1, 1, 0.25, 0, 1]])
    departed = Population(model, law, (), Departures(model)).plants(point)
    assert departed.rates[0] == pytest.approx(law.plant(by_hand, ()).rates)


def test_each_low_mode_of_a_users_model_moves_by_itself():
    M, C, K = FRAME.matrices()
    A = np.block([[np.zeros((3, 3)), np.eye(3)], [-np.linalg.solve(M, np.hstack([K, C]))]])
    expected = FRAME.modes().frequencies_hz * np.sqrt([0.85, 1.15, 1])
    for structure in (
        rb.MatrixStructure(M, K, damping_ratio=0.02, floor_dofs=["x"]),
        rb.StateSpaceStructure(A, [0, 0, 0, -1, -1, -1], np.eye(6)),
    ):
        assert frequencies(rb.Model(structure, SHAKING), [0, 1, 0.5]) == pytest.approx(expected)


def test_a_tall_building_shares_its_factors_and_a_3d_one_has_three_for_each_story():
    tall = rb.ShearBuilding(np.ones(96), np.ones(96), damping_ratio=0.02).stiffness_parts()
    assert (len(tall.names), tall.names[0]) == (48, "stories 1 to 2")
    model = rb.Model(rb.Building3D([1], [2], [100], [400], [1800], damping_ratio=0.02), SHAKING)
    expected = np.sqrt([100 * 0.85, 400 * 1.15, 900]) / (2 * np.pi)
    assert frequencies(model, [0, 1, 0.5]) == pytest.approx(expected)


def test_half_of_the_draws_move_together_and_all_are_uniform():
    departures = Departures(rb.Model(FRAME, SHAKING, [rb.ForceActuator(1), rb.ForceActuator(2)]))
    count = 4000
    points = departures.drawn(np.random.default_rng(0).normal(size=(count, departures.dimension)))
    together = np.ptp(points[:, :3], axis=1) == 0
    assert together.mean() == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(count))
    assert (points[together, 3] == points[together, 4]).all()
    assert points.mean(axis=0) == pytest.approx(0.5, abs=4 / np.sqrt(12 * count))


def test_the_frequency_response_of_a_defective_system():
    A = np.array([[-1.0, 1e4, 0], [0, -1, 1e-3], [0, 0, -1]])
    B, C, D = np.eye(3)[:, 1:], np.ones((1, 3)), np.array([[0.5, 0]])
    s = np.array([0.3j, 2 + 7j])
    expected = [C @ np.linalg.solve(each * np.eye(3) - A, B) + D for each in s]
    assert FrequencyResponse(Block(A, B, C, D))(s) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stiffness": 15}, "write 0.15"),
        ({"effectiveness": -0.1}, "zero or more"),
        ({"delay": 2}, "write 0.002"),
        ({"tune": "sometimes"}, "if-unstable"),
        ({"gain_margin": 0.5}, "above 1"),
        ({"disk_margin": 6}, "below 2"),
        ({"delay_margin": 0.01, "tune": "never"}, "no effect"),
    ],
)
def test_bad_tolerances_are_explained(options, message):
    with pytest.raises(rb.InputError, match=message):
        rb.Tolerances(**options)


@pytest.mark.parametrize("method", ["modal", "balanced"])
def test_a_reduced_model_follows_the_full_one_through_a_departure(method):
    tower = rb.ShearBuilding(np.ones(20), np.full(20, 6000.0), damping_ratio=0.02)
    model = rb.Model(tower, SHAKING)
    limits = rb.PeakCriterion([rb.Limit("acceleration", 1, [10, 20])], 10).thresholds(model)
    zigzag, rms = np.arange(20.0)[None] % 2, []
    for each in (model, rb.Reduction(12, method).apply(model, limits)):
        plant = Population(each, NoControl(), limits.responses, Departures(model)).plants(zigzag)
        rms.append(plant.sample(0).system(np.zeros(plant.gain_shape)).rms())
    assert rms[1] == pytest.approx(rms[0], rel=0.03)


@pytest.mark.parametrize("with_forces", [True, False])
def test_a_state_space_model_in_any_basis_departs_like_its_building(with_forces):
    building = rb.ShearBuilding([2, 1], [900, 500], [1.8, 1.0])

    def state_space(stiffness):
        M, C, K = replace(building, stiffnesses=stiffness * building.stiffnesses).matrices()
        A = np.block([[np.zeros((2, 2)), np.eye(2)], [-np.linalg.solve(M, np.hstack([K, C]))]])
        T = np.random.default_rng(0).normal(size=(4, 4))
        outputs = np.vstack([np.eye(4), A[2:]]) @ np.linalg.inv(T)
        forces = [T @ [0, 0, 0.5, 0], [0, 0, 0, 0, 0.5, 0]] if with_forces else []
        return rb.StateSpaceStructure(
            T @ A @ np.linalg.inv(T), T @ [0, 0, -1, -1], outputs, *forces
        )

    exact, softer = state_space(1.0), state_space(0.85)
    departed = exact.stiffness_parts().applied(exact, np.full(2, 0.85))
    np.testing.assert_allclose(departed.A, softer.A, atol=1e-6)
    np.testing.assert_allclose(departed.C, softer.C, atol=1e-6)
