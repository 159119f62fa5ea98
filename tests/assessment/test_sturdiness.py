from dataclasses import replace
from itertools import product

import control
import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.assessment.agreement import beside_instability
from rbcontrol.assessment.departure_text import described
from rbcontrol.assessment.stability.margins import margins
from rbcontrol.assessment.stability.pole_hunt import (
    Box,
    damping_slope,
    hunt,
    pole_damping,
    tried_at,
)
from rbcontrol.loops.closed_loop import fixed_law
from rbcontrol.loops.departures import Departures
from rbcontrol.loops.population import Population
from rbcontrol.search.objectives.mean import MeanRiceBound

SHAKING = rb.KanaiTajimi(2, 0.6, 1)
DRIFT = rb.PeakCriterion([rb.Limit("drift", 0.2)], 10)


def one_story(stiffness=1.0, effectiveness=1.0, delay=0.0, **options):
    actuator = rb.ForceActuator(1, effectiveness=effectiveness, delay=delay)
    return rb.Model(rb.ShearBuilding([1], [100 * stiffness], [1]), SHAKING, [actuator], **options)


def trial(model, gains, criterion=DRIFT):
    return rb.analyze(model, rb.StateFeedback(gains), criterion, verification=None)


@pytest.mark.parametrize(("gain", "stable"), [(-70, True), (-72, False)])
def test_negative_stiffness_is_stable_up_to_its_closed_form(gain, stable):
    """The softest story against the strongest actuator: 85 / 1.2 = 70.8."""
    design = trial(one_story(tolerances=rb.Tolerances(delay=0)), [[gain, 2]])
    assert design.sturdiness.stable == stable
    assert any("unstable within the tolerances" in text for text in design.warnings) != stable
    if not stable:
        assert design.sturdiness.worst.probability == 1
        assert described(design.sturdiness.worst_departure) == (
            "story 1 softer by 15 %; actuator 1 stronger by 20 %"
        )


@pytest.mark.parametrize(("share", "stable"), [(0.95, True), (1.05, False)])
def test_more_delay_is_stable_up_to_the_delay_margin(share, stable):
    margin = margins(one_story(), rb.StateFeedback([[200, 3]])).delay
    model = one_story(tolerances=rb.Tolerances(0, 0, share * margin))
    assert trial(model, [[200, 3]]).sturdiness.stable == stable


def test_the_mean_and_the_worst_match_quadrature_and_enumeration():
    criterion, law = rb.PeakCriterion([rb.Limit("drift", 0.065)], 10), rb.StateFeedback([[0, 3]])

    def probability(*shares):
        model = one_story(1 + 0.15 * shares[0], 1 + 0.2 * shares[1], 0.005 * (1 + shares[2]))
        return rb.outcrossing(criterion.problem(model, law)).probability

    nodes, weights = np.polynomial.legendre.leggauss(4)
    mean = sum(
        np.prod(weights[list(i)]) / 8 * probability(*nodes[list(i)])
        for i in product(range(4), repeat=3)
    )
    found = trial(one_story(tolerances=rb.Tolerances(delay=0.01)), law.gains, criterion).sturdiness
    assert found.mean.probability == pytest.approx(mean, rel=3 * found.mean.parameter_cov)
    assert 1e-5 < mean < 0.1 and found.mean.parameter_cov < 0.15
    corners = [probability(*ends) for ends in product((-1, 1), repeat=3)]
    assert found.worst.probability == pytest.approx(max(corners), rel=0.01)
    singles = {
        "story 1 softer by 15 %": probability(-1, 0, -1),
        "story 1 stiffer by 15 %": probability(1, 0, -1),
        "actuator 1 weaker by 20 %": probability(0, -1, -1),
        "actuator 1 later by 10 ms": probability(0, 0, 1),
    }
    assert described(found.most_harmful) == max(singles, key=singles.get)


def sensed_tower(seed):
    rng = np.random.default_rng(seed)
    frame = rb.ShearBuilding(np.ones(6), rng.uniform(800, 1200, 6), damping_ratio=0.02)
    actuators = [rb.ForceActuator(i, bandwidth_hz=12, delay=0.005) for i in (1, 4)]
    sensors = [rb.Sensor("velocity", i) for i in (2, 6)]
    return rb.Model(frame, SHAKING, actuators, sensors), rb.OutputFeedback(
        rng.uniform(0, 1, (2, 2))
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_hunt_from_few_starts_finds_the_worst_of_all_corners(seed):
    model, law = sensed_tower(seed)
    departures = Departures(model)
    box = Box(Population(model, law, (), departures))
    corners = np.array(list(product((0.0, 1.0), repeat=departures.size)))
    worst = tried_at(box, law.gains, 7.0, corners).damping.min()
    found = hunt(box, law.gains, 7.0, departures.together(), 10)
    assert len(found.points) < len(corners) / 10
    assert found.damping.min() == pytest.approx(worst, abs=5e-4)


def test_the_slope_of_a_poles_damping_is_its_derivative():
    poles, step = np.array([-0.1 + 0j, -0.3 + 0.2j, 0.2 + 5j]), 1e-6 * (0.6 + 0.8j)
    change = (pole_damping(poles + step, 1.0) - pole_damping(poles - step, 1.0)) / 2
    assert (damping_slope(poles, 1.0) * step).real == pytest.approx(change, rel=1e-6)
    assert pole_damping(np.array([-3 + 4j]), 1.0) == pytest.approx(0.6)


def test_the_mean_of_rices_bound_has_an_exact_gradient():
    model, _ = sensed_tower(0)
    model = replace(model, sensors=[rb.Sensor("acceleration", 6, noise_intensity=1e-4)])
    criterion = rb.PeakCriterion([rb.Limit("drift", 0.03), rb.Limit("actuator-force", 9)], 10)
    law, rng = fixed_law(model, rb.LQG(10, assumed_noise=1)), np.random.default_rng(0)
    population = Population(model, law, criterion.thresholds(model).responses, Departures(model))
    members = population.plants(rng.random((5, population.departures.size)))
    bound = MeanRiceBound(members, -rng.random(5), -rng.random(8), criterion.problem(model, law))
    step = 1e-6 * law.gains * rng.normal(size=law.gains.shape)
    change = (bound(law.gains + step).value - bound(law.gains - step).value) / 2
    assert np.sum(bound(law.gains).gradient() * step) == pytest.approx(change, rel=1e-4)


def loop_of(A, B, C):
    """A model whose loop, under unit gains, is the transfer C (sI − A)⁻¹ B."""
    inputs = range(1, len(C) + 1)
    structure = rb.StateSpaceStructure(A, np.ones(len(A)), C, B)
    actuators = [rb.ForceActuator(input=i) for i in inputs]
    model = rb.Model(structure, SHAKING, actuators, [rb.Sensor("output", number=i) for i in inputs])
    return model, rb.OutputFeedback(np.eye(len(C)))


def test_the_disk_margin_of_the_reference_loop():
    L = control.ss(control.tf(25, [1, 10, 10, 10]))
    found = margins(*loop_of(L.A, L.B, L.C))
    assert found.disk == pytest.approx(0.46, abs=0.005)
    assert 20 * np.log10(found.disk_gain) == pytest.approx(4.05, abs=0.01)
    assert found.disk_phase_degrees == pytest.approx(25.8, abs=0.05)


@pytest.mark.parametrize("inputs", [2, 3, 5])
def test_the_disk_margin_of_many_loops_agrees_with_slycot_in_any_units(inputs):
    rng = np.random.default_rng(inputs)
    A = rng.normal(size=(6, 6)) - 4 * np.eye(6)
    B, C = 0.7 * rng.normal(size=(6, inputs)), 0.7 * rng.normal(size=(inputs, 6))
    theirs = control.disk_margins(control.ss(A, B, C, 0), np.geomspace(1e-3, 1e3, 500))[0]
    units = 10.0 ** rng.uniform(-4, 4, inputs)
    assert margins(*loop_of(A, B * units, C / units[:, None])).disk == pytest.approx(
        theirs, rel=0.01
    )


def test_an_unstable_controller_is_warned_of():
    model = one_story(sensors=[rb.Sensor("drift", 1)])
    design = rb.analyze(model, control.ss(0.05, 1, -20, 0), DRIFT, verification=None)
    assert not design.sturdiness.stable_controller
    assert any("itself unstable" in text for text in design.warnings)


def test_no_probability_is_quoted_below_what_is_known_of_instability():
    model = one_story(uncertain=[rb.Uncertain("structure.stiffnesses", 0.02, "lognormal")])
    design = trial(model, [[0, 3]])
    assert design.estimate.probability < 1e-15 and design.instability.probability == 0
    assert design.estimate.ceiling == design.instability.interval[1] > 1e-8
    assert repr(design.estimate).startswith("Estimate(below ")
    assert design.sturdiness.mean.ceiling == design.estimate.ceiling


def test_failure_is_no_rarer_than_instability():
    rare = rb.Estimate(method="outcrossing", log_probability=-30, evaluations=1)
    unstable = rb.Estimate(
        method="subset-simulation", log_probability=-9, evaluations=1, interval=(1e-4, 2e-4)
    )
    assert beside_instability(rare, unstable).probability == unstable.probability


@pytest.mark.parametrize("seed", range(3))
def test_a_mean_that_a_small_unstable_corner_rules(seed):
    """Unstable where 100 (1 + 0.15 s) < 72 (1 + 0.2 e): a triangle in the square of s and e."""
    gap = 72 * 1.2 - 85
    share = (gap / 30) * (gap / (72 * 0.4)) / 2
    model, criterion = (
        one_story(tolerances=rb.Tolerances(delay=0)),
        rb.PeakCriterion([rb.Limit("drift", 50)], 10),
    )
    design = rb.analyze(model, rb.StateFeedback([[-72, 2]]), criterion, verification=None, rng=seed)
    mean = design.sturdiness.mean
    assert mean.parameter_cov < 0.25
    assert mean.probability == pytest.approx(share, rel=4 * mean.parameter_cov)


def test_a_loop_that_no_delay_survives_blames_the_delay():
    model = one_story(sensors=[rb.Sensor("acceleration", 1)])
    design = rb.analyze(model, rb.OutputFeedback([[1.5]]), DRIFT, verification=None)
    assert design.margins.delay == 0
    assert described(design.sturdiness.worst_departure) == "actuator 1 later by 0.02 ms"
