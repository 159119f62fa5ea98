"""Elastic tendons, against loops that are wired by hand."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from scipy.integrate import solve_ivp

import rbcontrol as rb
from rbcontrol.assessment.demands import demands
from rbcontrol.assessment.stability.margins import structural_poles
from rbcontrol.files.records.record import Record
from rbcontrol.loops.feedback import NoControl
from tests.cases import EXACT
from tests.yielding import frame_study

FRAME = rb.ShearBuilding([2, 1.5, 1], [900, 700, 400], [1.5, 1.2, 0.8])
PLAN = rb.Building3D(
    [2, 1],
    [9, 5],
    [900, 500],
    [700, 600],
    [6e3, 4e3],
    damping_ratio=0.02,
    eccentricities_y=[0.4, 0],
)
STIFFNESS, ANGLE, NOISE = 120.0, 35.0, 0.05
COSINE = np.cos(np.radians(ANGLE))
QUICK = {"verification": None}


def tendon(story=1, **options):
    return rb.Tendon(story, stiffness=STIFFNESS, angle_degrees=ANGLE, **{"elastic": True} | options)


def model_of(*tendons, structure=FRAME, **parts):
    return rb.Model(structure, rb.WhiteNoise(NOISE), tendons, **{"tolerances": EXACT} | parts)


@pytest.mark.parametrize(
    ("structure", "place", "line"),
    [
        (FRAME, {"story": 2}, [-1, 1, 0]),
        (FRAME, {"story": 3, "base": 0}, [0, 0, 1]),
        (PLAN, {"story": 2, "direction": "y", "point": (3, 1)}, [0, -1, -3, 0, 1, 3]),
        (PLAN, {"story": 2, "base": 0, "point": (3, 1)}, [0, 0, 0, 1, 0, -1]),
    ],
)
def test_frequencies_and_tension_are_those_of_a_loop_wired_by_hand(structure, place, line):
    (M, C, K), line = structure.matrices(), np.array(line, float)
    size, model = len(M), model_of(tendon(**place), structure=structure)
    idle = scipy.linalg.eigvalsh(K + 4 * STIFFNESS * COSINE**2 * np.outer(line, line), M) ** 0.5
    assert np.abs(structural_poles(model, NoControl())) == pytest.approx(idle, rel=2e-3)

    gains = -np.append(0.2 * line, 0.03 * line)[None]
    tension = STIFFNESS * (-gains[0] + COSINE * np.append(line, 0 * line))
    forces = -np.hstack([K, C]) - 4 * COSINE * np.outer(line, tension)
    A = np.vstack([np.eye(size, 2 * size, k=size), np.linalg.solve(M, forces)])
    E = np.vstack([0 * structure.influence_matrix(), structure.influence_matrix()])
    rms = (tension @ scipy.linalg.solve_continuous_lyapunov(A, -NOISE * E @ E.T) @ tension) ** 0.5
    responses = [rb.Response("tendon-tension", 1), rb.Response("actuator-force", 1)]
    loop = rb.closed_loop(model, rb.StateFeedback(gains), responses)
    assert loop.rms() == pytest.approx([rms, 4 * rms], rel=1e-8)


@pytest.mark.parametrize("capacity", [None, 1.6, 3.0])
def test_slack_and_saturation_agree_with_a_history_of_four_separate_cables(capacity):
    prestress, corner, gains = 0.5, 2 * np.pi * 12, np.array([[-0.2, 0, 0, -0.04, 0, 0]])
    cables = tendon(prestress=prestress, allow_slack=True, bandwidth_hz=12, capacity=capacity)
    times = np.arange(301) * 0.01
    ground = 2.5 * np.sin(11 * times) * np.sin(1.3 * times)
    M, C, K = FRAME.matrices()

    def pull(stretch):
        """Two cables on each diagonal, none of which can push."""
        sides = np.array([1, 1, -1, -1])
        return sides @ np.maximum(prestress + sides * STIFFNESS * stretch, 0.0)

    most = np.inf if capacity is None else scipy.optimize.brentq(lambda s: pull(s) - capacity, 0, 1)

    def stretch_of(state):
        return np.clip(state[6] + COSINE * state[0], -most, most)

    def rates(time, state):
        x, v, force = state[:3], state[3:6], COSINE * pull(stretch_of(state))
        pushed = np.linalg.solve(M, -K @ x - C @ v - [force, 0, 0]) - np.interp(time, times, ground)
        return [*v, *pushed, corner * (-gains[0] @ state[:6] - state[6])]

    states = solve_ivp(rates, (0, 3), np.zeros(7), t_eval=times, rtol=1e-7, atol=1e-10).y
    stretches = stretch_of(states)
    assert (STIFFNESS * np.abs(states[6] + COSINE * states[0])).max() > 2 * prestress
    expected = [
        states[0],
        [pull(each) for each in stretches],
        STIFFNESS * stretches,
        stretches - COSINE * states[0],
    ]
    kinds = ("drift", "actuator-force", "tendon-tension", "stroke")
    found = rb.replay(
        model_of(cables),
        rb.StateFeedback(gains),
        Record(0.01, ground),
        [rb.Response(k, 1) for k in kinds],
    )
    for ours, theirs in zip(found.histories.T, expected, strict=True):
        assert ours == pytest.approx(theirs, abs=0.01 * np.abs(theirs).max())


def test_the_drift_alone_can_slacken_idle_cables():
    criterion, cables = rb.PeakCriterion([rb.Limit("drift", 1.0)], 10), tendon(prestress=1.2)
    design = rb.analyze(model_of(cables), None, criterion, **QUICK)
    drift = design.rms[0]
    assert design.rms[-1] == pytest.approx(STIFFNESS * COSINE * drift)
    assert design.forces == pytest.approx([4 * design.rms[-1]])
    same = rb.PeakCriterion([rb.Limit("drift", 1.2 / (STIFFNESS * COSINE), [1])], 10)
    expected = same.estimate(model_of(tendon()), None, 0).probability
    assert design.estimate.probability == pytest.approx(expected) and expected > 1e-4


def test_the_default_keeps_its_numbers_but_warns_and_sizes_with_the_stretch():
    law, criterion = (
        rb.StateFeedback([[0, 0, 0, -0.01, 0, 0]]),
        rb.PeakCriterion([rb.Limit("drift", 0.03)], 10),
    )
    stiffened = np.add(FRAME.stiffnesses, [4 * STIFFNESS * COSINE**2, 0, 0])
    counted = model_of(tendon(elastic=False), structure=replace(FRAME, stiffnesses=stiffened))
    default, real = (rb.analyze(m, law, criterion, **QUICK) for m in (counted, model_of(tendon())))
    assert default.rms == pytest.approx(real.rms)
    speed = rb.closed_loop(counted, law, [rb.Response("velocity", 1)]).rms()[0]
    assert default.effort == pytest.approx(4 * STIFFNESS * 0.01 * speed)
    assert demands(default)[0][1:] == pytest.approx(demands(real)[0][1:])
    assert demands(real)[0].rms_force == pytest.approx(real.effort)
    assert f"their tension is {real.effort / 4:.3g}" in " ".join(default.warnings)
    assert not real.warnings


def test_the_passive_baseline_keeps_the_cables_as_its_brace():
    limits = [rb.Limit("drift", 0.02), rb.Limit("actuator-force", 8)]
    baselines = ["no-control", "passive"]
    design = rb.optimize(
        model_of(tendon(bandwidth_hz=20)),
        rb.LQR(cost="tuned"),
        rb.PeakCriterion(limits, 10),
        baselines=baselines,
        **QUICK,
    )
    assert list(design.baselines) == ["no control", "bare building", "best passive dampers"]
    (damper,) = design.baselines["best passive dampers"].model.dampers
    assert damper.brace_stiffness == pytest.approx(4 * STIFFNESS * COSINE**2)


def test_a_comparison_shows_idle_cables_under_the_same_thresholds(tmp_path):
    def layout(name):
        keys = {"kind": "tendon-layout", "stiffness": 30, "angle": "35 deg", "elastic": True}
        return {"name": name, "actuators": [keys | {"layout": name}]}

    study = frame_study(
        nonlinear=[],
        controller={"kind": "lqr", "weight": 3},
        limits=[{"response": "drift", "rms_multiple": 2.5}],
        layouts=[layout("A"), layout("B")],
        task={"kind": "compare"},
    )
    result = rb.run(study, tmp_path)
    first, second = (
        [e["threshold"] for e in each.data["limits"]] for each in result.layouts.values()
    )
    assert first == second
    idle = result.table["idle_probability"]
    assert idle[0] != idle[1] and all(np.greater(idle, result.table["probability"]))
    assert "B, cables idle" in repr(result)
    assert "stiffen the bare frame" in (tmp_path / "report.html").read_text("utf-8")


def test_an_effort_below_that_of_the_idle_cables_can_be_spent():
    model, criterion = model_of(tendon()), rb.PeakCriterion([rb.Limit("drift", 0.02)], 10)
    effort = 0.6 * rb.analyze(model, None, criterion, **QUICK).effort
    layouts = {
        "tuned": rb.Layout(model, rb.LQR(cost="tuned")),
        "energy": rb.Layout(model, rb.LQR()),
    }
    for design in rb.compare(layouts, criterion, equal_effort=effort, **QUICK).designs.values():
        assert design.effort == pytest.approx(effort, rel=1e-3)
