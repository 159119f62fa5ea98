from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import rbcontrol as rb
from tests.cases import STUDIES, five_story
from tests.studies import analysis, run_study

RECORD = rb.read_record(STUDIES / "synthetic_record.csv")
RESPONSES = [
    rb.Response("drift", 1),
    rb.Response("acceleration", 6),
    rb.Response("actuator-force", 1),
]


@pytest.mark.parametrize("gain", [0.0, 25.0])
@pytest.mark.parametrize("far_yield", [False, True])
def test_replay_agrees_with_lsim(gain, far_yield):
    model, _ = five_story()
    law = rb.OutputFeedback([[gain]])
    system = rb.closed_loop(replace(model, excitation=rb.WhiteNoise(1.0)), law, RESPONSES)
    expected = signal.lsim(
        (system.A, system.E[:, :1], system.C, np.zeros((3, 1))),
        2 * RECORD.acceleration,
        RECORD.times,
    )[1]
    model = replace(model, nonlinear=[rb.ElastoPlastic(99.0)] * far_yield)
    found = rb.replay(model, law, RECORD, RESPONSES, scale=2)
    assert found.histories == pytest.approx(expected, abs=1e-8)
    assert found.peaks == pytest.approx(np.abs(expected).max(axis=0), abs=1e-8)


def test_a_yielding_story_caps_the_acceleration():
    model = rb.Model(
        rb.ShearBuilding([1], [60], [0]), rb.WhiteNoise(1.0), nonlinear=[rb.ElastoPlastic(0.01)]
    )
    found = rb.replay(model, None, RECORD, [rb.Response("acceleration", 1)])
    assert found.peaks == pytest.approx(0.6, rel=2e-4)  # the error of the time step
    assert not found.warnings


def test_a_collapse_is_reported():
    model = rb.Model(
        rb.ShearBuilding([1], [60], [0.1]), rb.WhiteNoise(1.0), nonlinear=[rb.Duffing(-3000)]
    )
    found = rb.replay(model, None, RECORD, [rb.Response("drift", 1)])
    assert found.peaks[0] == np.inf and "diverged" in found.warnings[0]


def test_the_fit_recovers_the_filter_that_made_a_record():
    omega, dt = 2 * np.pi * 2.0, 0.01
    times = dt * np.arange(60_000)
    ground = signal.lsim(
        ([0.8 * omega, omega**2], [1, 0.8 * omega, omega**2]),
        np.random.default_rng(0).normal(size=len(times)),
        times,
    )[1]
    fitted = rb.fit_kanai_tajimi(rb.Record(dt, ground))
    assert (fitted.frequency_hz, fitted.damping_ratio, fitted.rms) == pytest.approx(
        (2.0, 0.4, ground.std()), rel=0.1
    )


def test_a_study_replays_scales_and_fits_in_its_own_units(tmp_path):
    source = {"file": str(STUDIES / "synthetic_record.csv"), "peak": "0.5 g"}
    result = run_study(
        analysis(records=[source], excitation={"kind": "kanai-tajimi", "fit": source}), tmp_path
    )
    expected = rb.replay(five_story()[0], rb.OutputFeedback([[25]]), RECORD, RESPONSES[:1], scale=2)
    peaks = result["replays"][0]["peaks"]
    assert peaks["with control"][0] == pytest.approx(expected.peaks[0])
    assert peaks["without control"][-1] == 0
    assert result["study"]["excitation"]["rms"] == pytest.approx(
        2 * rb.fit_kanai_tajimi(RECORD).rms
    )
    drawn = result["replays"][0]["histories"][0]["runs"]["with control"]["values"]
    assert np.abs(drawn).max() == pytest.approx(expected.peaks[0], rel=1e-4)
