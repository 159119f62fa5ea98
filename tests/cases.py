"""The buildings of the papers, and random systems, for every test to share."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rbcontrol as rb
from studies.limit_states import lognormal

ROOT = Path(__file__).parent.parent
STUDIES = ROOT / "studies"
G = 9.80665
# (isolated, gain): the probability by an independent sampler, and its c.o.v.
FIVE_STORY_SAMPLED = {
    (True, 0): (7.67e-01, 0.006),
    (True, 10): (7.17e-02, 0.019),
    (True, 20): (5.35e-03, 0.022),
    (True, 25): (4.58e-03, 0.016),
    (True, 35): (9.31e-03, 0.010),
    (True, 50): (3.39e-02, 0.010),
    (False, 0): (1.58e-01, 0.017),
    (False, 15): (1.58e-02, 0.012),
    (False, 30): (1.81e-03, 0.010),
    (False, 60): (8.15e-05, 0.009),
    (False, 85): (2.19e-05, 0.012),
    (False, 120): (1.05e-02, 0.008),
}

# For tests of the search on an exact model, which need no time spent on tolerances.
EXACT = rb.Tolerances(0, 0, 0, "never")


def shared_file(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data, and is not beside this checkout")
    return path


def five_story(isolated=True, force=1.0, length=1.0):
    """In kN and m, or in units of which a kN is `force` and a metre is `length`."""
    per = force / length
    building = rb.ShearBuilding(
        np.full(5, 5.897 * per),
        np.array([33732, 29093, 28621, 24954, 19059]) * per,
        np.array([67, 58, 57, 50, 38]) * per,
    )
    if isolated:
        building = building.isolated(6.8 * per, 232 * per, 7.48 * per)
        limits = [
            rb.Limit("drift", 0.4 * length, [1]),
            rb.Limit("drift", 0.02 * length, range(2, 7)),
            rb.Limit("acceleration", 2 * length),
            rb.Limit("actuator-force", 355.834 * force),
        ]
    else:
        limits = [
            rb.Limit("drift", 0.02 * length),
            rb.Limit("acceleration", 5 * length),
            rb.Limit("actuator-force", 289.149 * force),
        ]
    sensor = rb.Sensor(
        "acceleration", 1, noise_intensity=1e-4 * length**2, low_pass_hz=0.5 if isolated else 3.5
    )
    shaking = rb.KanaiTajimi(1.0, 0.5, 0.06 * G * length)
    model = rb.Model(building, shaking, [rb.ForceActuator(1)], [sensor], tolerances=EXACT)
    return model, rb.PeakCriterion(limits, 25.0 if isolated else 3.125)


def five_story_problem(gain, isolated=True):
    model, criterion = five_story(isolated)
    return criterion.problem(model, rb.OutputFeedback([[gain]]))


def one_story():
    tendons = rb.tendon_layout("A", 1, stiffness=2124, angle_degrees=36)
    return rb.Model(rb.ShearBuilding([16.69], [7934], [9.02]), rb.WhiteNoise(14.64), tendons)


def three_story(layout, excitation=None, **options):
    building = rb.ShearBuilding([5.6] * 3, [5034, 10965, 6135], [2.6, 6.3, 0.35])
    angles = [36, 55, 65] if layout == "C" else 36
    tendons = rb.tendon_layout(layout, 3, stiffness=2124, angle_degrees=angles, **options)
    return rb.Model(building, excitation or rb.WhiteNoise(14.64), tendons)


def oscillator(zeta=0.02, omega=2 * np.pi, density=1.0):
    A = [[0, 1], [-(omega**2), -2 * zeta * omega]]
    return rb.LinearSystem(A, [0, np.sqrt(2 * np.pi * density)], [1, 0])


def at_levels(system, levels, duration=10.0, **options):
    """A problem whose thresholds are `levels` times the stationary RMS."""
    return rb.FirstPassage(system, np.asarray(levels) * system.rms(), duration, **options)


def random_building(seed, stories=None):
    """Drifts and accelerations of an irregular building under Kanai–Tajimi shaking."""
    rng = np.random.default_rng(seed)
    stories = stories or int(rng.integers(2, 7))
    building = rb.ShearBuilding(
        rng.uniform(0.5, 2, stories),
        rng.uniform(100, 400, stories) * stories,
        rng.uniform(0.3, 2, stories),
    )
    model = rb.Model(building, rb.KanaiTajimi(rng.uniform(1, 3), rng.uniform(0.3, 0.8), 1.0))
    responses = [
        rb.Response(kind, i + 1) for kind in ("drift", "acceleration") for i in range(stories)
    ]
    return at_levels(rb.closed_loop(model, None, responses), rng.uniform(3.3, 4.2, 2 * stories))


def within_sampling_error(estimate, truth, truth_cov=0.0, bias=0.0):
    """Four standard errors, so that a right answer fails about once in 15,000 seeds."""
    return abs(estimate.probability / truth - 1) < 4 * np.hypot(estimate.cov, truth_cov) + bias


def filters_in_series(count=2, zeta=0.3):
    """Equal second-order filters in a row: every pole is repeated and defective."""
    one = np.array([[0, 1], [-9.0, -6 * zeta]])
    A = np.kron(np.eye(count), one) + np.kron(np.eye(count, k=-1), [[0, 0], [9.0, 0]])
    return rb.LinearSystem(A, np.eye(2 * count)[1], np.eye(2 * count)[::2])


def challenge_problems():
    """The problems of limit-states.json, with their probabilities."""

    def marginal(dist, mean=0.0, std=1.0, lower=0.0, upper=1.0):
        gumbel = std * np.sqrt(6) / np.pi
        return {
            "normal": lambda: stats.norm(mean, std),
            "lognormal": lambda: lognormal(mean, std),
            "uniform": lambda: stats.uniform(lower, upper - lower),
            "gumbel": lambda: stats.gumbel_r(mean - np.euler_gamma * gumbel, gumbel),
            "exponential": lambda: stats.expon(mean - std, std),
        }[dist]()

    def limit_state(formula, variables):
        code = compile(formula, "formula", "eval")
        return rb.LimitState(
            lambda x: eval(code, {"np": np} | {f"x{i + 1}": each for i, each in enumerate(x.T)}),
            [marginal(**variable) for variable in variables],
        )

    entries = json.loads(shared_file("data/limit-states.json").read_text())
    return {
        each["name"]: (limit_state(each["formula"], each["variables"]), each["pf"])
        for each in entries
    }


def normal_problem(g, **options):
    """A limit state in one standard normal variable."""
    return rb.LimitState(lambda x: g(x[:, 0]), [stats.norm()], **options)


def uncertain(model, cov=0.1):
    """Every mass, stiffness and damping independent and Gaussian."""
    names = ("masses", "stiffnesses", "dampings")
    return replace(model, uncertain=[rb.Uncertain(f"structure.{name}", cov) for name in names])


def elastoplastic(law=None):
    """Au's oscillator."""
    building = rb.ShearBuilding([1], [4 * np.pi**2], damping_ratio=0.01)
    model = rb.Model(
        building, rb.WhiteNoise(2 * np.pi * 0.86), nonlinear=[law or rb.ElastoPlastic(1.0)]
    )
    return model, rb.PeakCriterion([rb.Limit("drift", 3.0)], 20)


def bouc_wen():
    """Bucher's oscillator."""
    shaking = rb.WhiteNoise(0.6, envelope=rb.ExponentialEnvelope(0.25, 0.5))
    model = rb.Model(
        rb.ShearBuilding([40], [1000], [5]),
        shaking,
        nonlinear=[rb.BoucWen(0.603, -1.8548, 39.36, 5.868)],
    )
    return model, rb.PeakCriterion([rb.Limit("drift", 0.5)], 20)
