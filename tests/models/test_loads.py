from dataclasses import replace

import numpy as np
import pytest
import scipy

import rbcontrol as rb
from rbcontrol.models.loads import measured as measured_module
from rbcontrol.models.loads.rational import power
from tests.towers import EXACT, ROOF, WIND, small_tower, tower_in_wind


def roof(model, kinds=("displacement", "acceleration"), **place):
    limits = [rb.Limit(kind, 1e3, stories=model.structure.floors, **place) for kind in kinds]
    return rb.analyze(model, None, rb.PeakCriterion(limits, duration=600), verification=None)


def response_to(building, forces, hertz):
    """The roof's displacement for a harmonic load in that pattern."""
    M, C, K = building.matrices()
    s = 2j * np.pi * hertz[:, None, None]
    return np.linalg.solve(M * s**2 + C * s + K, forces)[:, -1]


@pytest.mark.parametrize(
    ("dampers", "deviations"),
    [((), [0.0574, 0.0774]), ([rb.MassDamper(40, 200, 0.194, 0.055)], [0.0430, 0.0485])],
)
def test_a_tower_of_180_m_matches_the_double_integral_over_its_face(dampers, deviations):
    stiffnesses = np.linspace(1.3e6, 5e5, 40)
    building = rb.ShearBuilding([970] * 40, stiffnesses, damping_ratio=0.01, heights=[4.5] * 40)
    wind = rb.Wind(25, "III", 45, 1.3, air_density=0.00125)
    found = roof(rb.Model(building, wind, dampers=dampers, tolerances=EXACT))
    assert found.means == pytest.approx([0.1366, 0], rel=0.002)
    assert found.rms == pytest.approx(deviations, rel=0.005)
    assert found.model.excitation.shaping_filter().order <= 24
    assert any("across the wind" in each for each in found.warnings)


def test_the_profile_is_that_of_the_standards_worked_example():
    _, speed, scale = rb.Wind(26, "III", 10, 1, air_density=1.25).profile(np.array([21.0]))
    assert (speed[0], scale[0]) == pytest.approx((23.8, 75.9), rel=0.003)


def test_wind_does_not_depend_on_the_units():
    """In N and mm, masses are in tonnes too."""
    usual = small_tower()
    building = replace(usual, heights=1000 * usual.heights)
    wind = rb.Wind(25e3, "III", 36e3, 1.4, air_density=1.25e-12, metre=1000)
    ours, theirs = roof(tower_in_wind()), roof(rb.Model(building, wind, tolerances=EXACT))
    assert theirs.rms == pytest.approx(1000 * ours.rms, rel=2e-3)
    assert theirs.means == pytest.approx(1000 * ours.means)


def test_a_fit_that_is_moved_to_another_speed_equals_one_made_there():
    fitted = tower_in_wind()
    moved = replace(fitted, excitation=fitted.excitation.stronger(1.4))
    fresh = replace(fitted, excitation=replace(WIND, speed=35))
    assert moved.excitation.fit.speed == 25
    assert roof(moved).rms == pytest.approx(roof(fresh).rms, rel=0.02)
    assert roof(moved).means == pytest.approx(1.4**2 * roof(fitted).means)


def test_the_base_shear_has_the_whole_mean_force_on_the_face():
    model = tower_in_wind()
    shear = rb.PeakCriterion([rb.Limit("base-shear", 1e5)], duration=600)
    sigma = 0.19 * 6**0.07 * 25
    whole = scipy.integrate.quad(lambda z: (sigma * np.log(z / 0.3)) ** 2 / 2, 15, 120)[0]
    found = rb.analyze(model, None, shear, verification=None).means[0]
    assert abs(found) == pytest.approx(0.00125 * 1.4 * 36 * whole, rel=1e-3)


def test_a_mass_damper_under_a_white_force_is_warburtons():
    share = 0.05
    building = rb.ShearBuilding([1.0], [(2 * np.pi) ** 2], [1e-9])
    damper = rb.MassDamper(1, share, 0.9, 0.2)
    model = rb.Model(building, rb.WhiteForce(1e-2, 1), dampers=[damper], tolerances=EXACT)
    tune = {"dampers.frequency": rb.Range(0.7, 1.2), "dampers.damping_ratio": rb.Range(0.01, 0.4)}
    criterion = rb.RmsCriterion([rb.Limit("displacement", 1.0)])
    found = rb.optimize(model, None, criterion, tune=tune, baselines=(), verification=None)
    (tuned,) = found.model.dampers
    assert tuned.frequency_hz == pytest.approx(np.sqrt(1 + share / 2) / (1 + share), rel=1e-3)
    ratio = np.sqrt(share * (1 + 3 * share / 4) / (4 * (1 + share) * (1 + share / 2)))
    assert tuned.damping_ratio == pytest.approx(ratio, rel=1e-3)


HERTZ = np.geomspace(0.005, 4, 300)
# Vortex shedding: a peak at 0.2 Hz, on a wide band.
DENSITIES = 1e8 / (1 + (HERTZ / 0.3) ** 4) + 2e8 / ((1 - (HERTZ / 0.2) ** 2) ** 2 + HERTZ**2)


def measured(**options):
    moment = rb.Resultant(frequencies_hz=HERTZ, densities=DENSITIES, mean=2e5, shape=[1, 2, 3, 4])
    return rb.Model(small_tower(), rb.MeasuredLoad([moment], **options), tolerances=EXACT)


@pytest.mark.parametrize("faster", [1.0, 1.3])
def test_a_measured_moment_gives_the_integral_of_its_spectrum(faster):
    model = measured(measured_speed=20, speed=20 * faster)
    forces = np.arange(1, 5) / (np.arange(1, 5) @ np.arange(30, 121, 30))
    hertz = np.geomspace(0.005, 4, 8000)
    density = faster**3 * np.interp(hertz / faster, HERTZ, DENSITIES)
    density = density * np.abs(response_to(model.structure, forces, hertz)) ** 2
    expected = np.sqrt(np.trapezoid(density * (2 * np.pi * hertz) ** [[0], [4]], hertz))
    found = roof(model)
    assert found.rms == pytest.approx(expected, rel=0.02)
    static = response_to(model.structure, forces, np.zeros(1)).real[0]
    assert found.means[0] == pytest.approx(faster**2 * 2e5 * static)


def test_histories_keep_their_spectra_and_their_correlation_in_3d():
    dt, rng = 0.1, np.random.default_rng(0)
    low_pass = scipy.signal.butter(2, 0.8, fs=1 / dt)
    first, second = scipy.signal.lfilter(*low_pass, rng.normal(size=(2, 60_000)))
    resultants = [
        rb.Resultant("y", "force", history=100 * first + 30, dt=dt, shape=[1]),
        rb.Resultant("rotation", history=800 * first + 600 * second, dt=dt, shape=[1]),
    ]
    building = rb.Building3D([1000], [2e5], [9e3], [1e4], [3e6], damping_ratio=0.03)
    load = rb.Model(building, rb.MeasuredLoad(resultants)).excitation
    A, B, C, _ = block = load.shaping_filter()
    mix = load.drive(2).patterns.T
    covariance = mix @ C @ scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T) @ C.T @ mix.T
    # 6,000 s of a band 0.8 Hz wide know a variance to 1.5 %.
    assert covariance[1:, 1:] == pytest.approx(np.cov([e.history for e in resultants]), rel=0.06)
    assert mix[:, -1] == pytest.approx([0, *(each.history.mean() for each in resultants)])
    assert np.isfinite(power(block, HERTZ)).all()
    assert not load.fit.warnings


def bell(hertz, centre, width):
    return np.exp(-(((hertz - centre) / width) ** 2) / 2)


@pytest.mark.parametrize("as_history", [False, True])
@pytest.mark.parametrize("peaks", [[(1, 2, 0.1), (0.05, 8.876, 0.1)], [(1, 3.01, 0.02)]])
def test_narrow_peaks_on_a_higher_mode_or_beside_the_first_are_kept(peaks, as_history):
    building = rb.ShearBuilding([100] * 3, [2e5] * 3, damping_ratio=0.01, heights=[4] * 3)
    hertz = np.fft.rfftfreq(80_000, 0.025)
    density = 1e-3 + sum(size * bell(hertz, *each) for size, *each in peaks)
    given = {"frequencies_hz": hertz[::10], "densities": density[::10]}
    if as_history:
        phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(hertz)))
        given = {"history": np.fft.irfft(np.sqrt(density * 1.6e6) * phases), "dt": 0.025}
    load = rb.MeasuredLoad([rb.Resultant("x", "force", shape=[0, 0, 1], **given)])
    density = density * np.abs(response_to(building, np.eye(3)[2], hertz)) ** 2
    expected = np.sqrt(np.trapezoid(density * (2 * np.pi * hertz) ** [[0], [4]], hertz))
    found = roof(rb.Model(building, load, tolerances=EXACT))
    assert found.rms == pytest.approx(expected, rel=0.06)
    assert found.warnings or found.rms == pytest.approx(expected, rel=0.05)


def test_a_fit_that_is_off_says_so(monkeypatch):
    monkeypatch.setattr(measured_module, "_ORDER", 1)
    comb = 1 + 1e4 * (bell(HERTZ, 0.1, 0.01) + bell(HERTZ, 0.8, 0.05))
    load = rb.MeasuredLoad([rb.Resultant(frequencies_hz=HERTZ, densities=comb)])
    assert "is off by" in rb.Model(small_tower(), load).excitation.fit.warnings[-1]


def test_a_record_moves_the_ground_whatever_the_load():
    record = rb.Record(0.02, np.random.default_rng(1).normal(size=500))
    model = tower_in_wind()
    shaken = replace(model, excitation=rb.WhiteNoise(1.0))
    ours, theirs = (rb.replay(each, None, record, ROOF).histories for each in (model, shaken))
    assert ours == pytest.approx(theirs, abs=1e-10)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rb.Model(replace(small_tower(), heights=None), WIND), "Give heights"),
        (lambda: measured(measured_speed=200, speed=10), "misses the first mode"),
        (lambda: measured(speed=10), "measured_speed"),
        (lambda: replace(WIND, speed=120), "check its unit"),
        (lambda: replace(WIND, terrain="V"), "terrain"),
        (lambda: replace(WIND, components=[1.0]), "Leave out envelope and components"),
        (lambda: rb.Model(small_tower(), replace(WIND, direction="y")), "direction"),
        (lambda: rb.Resultant(history=[1, 2, 3]), "its dt"),
        (lambda: rb.synthetic_records(WIND, 10), "Give a shaking"),
    ],
)
def test_a_load_that_makes_no_sense_is_refused(make, message):
    with pytest.raises(rb.InputError, match=message):
        make()
