from dataclasses import replace

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.loops.closed_loop import fixed_law
from tests.cases import five_story, one_story, three_story


def rms(model, controller, *responses):
    return rb.closed_loop(model, controller, [rb.Response(*each) for each in responses]).rms()


def test_five_story_modes_match_the_paper():
    fixed, isolated = (five_story(flag)[0].structure.modes() for flag in (False, True))
    assert fixed.frequencies_hz[:2] == pytest.approx([3.199, 8.716], rel=1e-3)
    assert fixed.participation[:2, 0] == pytest.approx([0.851, 0.0962], rel=2e-3)
    assert fixed.participation.sum() == pytest.approx(1)
    assert isolated.frequencies_hz[0] == pytest.approx(0.400, rel=2e-3)


def test_uniform_building_has_its_closed_form_modes():
    modes = rb.ShearBuilding([2.0] * 40, [800.0] * 40, damping_ratio=0.03).modes()
    omega = 2 * 20 * np.sin((2 * np.arange(40) + 1) * np.pi / (2 * 81))
    assert modes.frequencies_hz == pytest.approx(omega / (2 * np.pi))
    assert modes.damping_ratios == pytest.approx(0.03)


@pytest.mark.parametrize(
    ("weight", "gains", "sway"),
    [
        (1, [-1.09688, -0.07168], 0.0162),
        (100, [-0.01607, -0.00762], 0.0642),
        (2000, [-0.00081, -0.00106], 0.1254),
    ],
)
def test_one_story_tendon_matches_the_reference(weight, gains, sway):
    assert fixed_law(one_story(), rb.LQR(weight)).gains[0] == pytest.approx(gains, abs=1e-5)
    assert rms(one_story(), rb.LQR(weight), ("displacement", 1)) == pytest.approx(sway, abs=6e-5)


@pytest.mark.parametrize(
    ("layout", "sways"),
    [
        ("A", [0.06160, 0.13540, 0.26265]),
        ("B", [0.03074, 0.12627, 0.24892]),
        ("C", [0.02358, 0.10374, 0.20575]),
    ],
)
def test_three_story_layouts_match_the_reference(layout, sways):
    found = [rms(three_story(layout), rb.LQR(w), ("displacement", 3))[0] for w in (1, 100, 1500)]
    assert found == pytest.approx(sways, abs=1e-5)


def test_three_story_gains_and_frequencies_match_the_reference():
    model = three_story("A")
    assert model.structure.modes().frequencies_hz == pytest.approx([2.376, 6.569, 11.343], abs=1e-3)
    expected = [-2.6315, 1.6872, -0.02812, -0.06458, -0.02732, -0.00992]
    assert fixed_law(model, rb.LQR(1)).gains[0] == pytest.approx(expected, rel=1e-3)


def test_layout_c_steepens_with_height():
    tendons = rb.tendon_layout("C", 3, stiffness=1, angle_degrees=36)
    assert [t.angle_degrees for t in tendons] == pytest.approx([36, 55, 65], abs=0.5)
    assert [t.levels for t in tendons] == [(0, 1), (0, 2), (0, 3)]


def test_actuator_responses_are_multiples_of_the_stroke():
    stroke, tension, force = rms(
        one_story(), rb.LQR(1), ("stroke", 1), ("tendon-tension", 1), ("actuator-force", 1)
    )
    assert stroke == pytest.approx(np.hypot(1.09688 * 0.0162, 0.07168 * 0.4934), rel=2e-3)
    assert (tension, force) == pytest.approx((2124 * stroke, 4 * 2124 * stroke))


def test_velocity_feedback_is_a_dashpot():
    shaking = rb.KanaiTajimi(2.0, 0.6, 1.0)
    model = rb.Model(rb.ShearBuilding([1, 2], [90, 70], [0.2, 0.3]), shaking, [rb.ForceActuator(2)])
    passive = rb.Model(rb.ShearBuilding([1, 2], [90, 70], [0.2, 4.3]), shaking)
    responses = ("drift", 2), ("velocity", 1), ("acceleration", 2)
    law = rb.StateFeedback([[0, 0, -4, 4]])
    assert rms(model, law, *responses) == pytest.approx(rms(passive, None, *responses))
    assert rms(model, law, ("stroke", 1)) == pytest.approx(rms(passive, None, ("drift", 2)))


def test_unfiltered_acceleration_feedback_is_solved_for_its_instant_loop():
    shaking = rb.KanaiTajimi(2.0, 0.6, 1.0)
    parts = [rb.ForceActuator(1)], [rb.Sensor("acceleration", 1)]
    model = rb.Model(rb.ShearBuilding([1], [90], [1]), shaking, *parts)
    heavier = rb.Model(rb.ShearBuilding([4], [90], [1]), shaking)
    assert rms(model, rb.OutputFeedback([[3]]), ("drift", 1)) == pytest.approx(
        rms(heavier, None, ("drift", 1))
    )
    with pytest.raises(rb.UnstableError):
        rms(model, rb.OutputFeedback([[-1.5]]), ("drift", 1))


@pytest.mark.parametrize(
    "shaking", [rb.KanaiTajimi(1.7, 0.35, 2.5), rb.CloughPenzien(1.7, 0.35, 2.5, 0.4)]
)
def test_a_rigid_building_feels_the_stated_ground_rms(shaking):
    rigid = rb.Model(rb.ShearBuilding([1], [1e10], damping_ratio=0.5), shaking)
    assert rms(rigid, None, ("acceleration", 1)) == pytest.approx(2.5, rel=1e-3)


def test_white_noise_that_reaches_an_output_is_named():
    model, _ = five_story()
    model = replace(model, sensors=[replace(model.sensors[0], low_pass_hz=None)])
    with pytest.raises(rb.InputError, match=r"'actuator 1 force' directly.*low-pass"):
        rms(model, rb.OutputFeedback([[1]]), ("actuator-force", 1))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: rb.ShearBuilding([1, -1], [1, 1], [0, 0]),
            "masses must be above zero, but entry 2",
        ),
        (lambda: rb.ShearBuilding([1, 1], [1], [0, 0]), "2 masses but 1 stiffnesses"),
        (lambda: rb.ShearBuilding([1], [1]), "either dampings"),
        (lambda: rb.Limit("drfit", 1.0), "Did you mean 'drift'"),
        (lambda: rb.Limit("actuator-force", 1.0, [1]), "takes numbers"),
        (lambda: rb.Tendon(2, base=2, stiffness=1, angle_degrees=30), "base must be at most 1"),
        (lambda: rms(one_story(), None, ("drift", 2)), "no story 2"),
        (lambda: rms(one_story(), rb.StateFeedback([[1]]), ("drift", 1)), "must be 1 × 2"),
        (lambda: rms(one_story(), rb.OutputFeedback([[1]]), ("drift", 1)), "needs sensors"),
        (lambda: rms(one_story(), rb.LQR(), ("drift", 1)), "no weight"),
    ],
)
def test_bad_models_are_explained(make, message):
    with pytest.raises(rb.InputError, match=message):
        make()
