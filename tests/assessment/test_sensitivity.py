from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rbcontrol as rb
from tests.cases import five_story, one_story


def test_elasticities_match_finite_differences():
    model, criterion = five_story()
    model = replace(model, actuators=[rb.ForceActuator(1, delay=0.05)])

    def changed(name, factor):
        """Built anew through the public constructors, which the elasticities do not use."""
        m, c, gain = model, criterion, 20.0
        match name.split("."):
            case ["structure", key, index]:
                values = getattr(m.structure, key) * np.where(
                    np.arange(6) == int(index) - 1, factor, 1
                )
                m = replace(m, structure=replace(m.structure, **{key: values}))
            case ["excitation", key]:
                key = key.replace("frequency", "frequency_hz")
                m = replace(
                    m,
                    excitation=replace(m.excitation, **{key: factor * getattr(m.excitation, key)}),
                )
            case ["actuators" | "sensors" as kind, _, key]:
                part, key = getattr(m, kind)[0], key.replace("low_pass", "low_pass_hz")
                m = replace(m, **{kind: [replace(part, **{key: factor * getattr(part, key)})]})
            case ["controller", *_]:
                gain *= factor
        problem = c.problem(m, rb.OutputFeedback([[gain]]))
        tighter = [factor if name == f"threshold of {each}" else 1 for each in problem.system.names]
        return rb.outcrossing(
            replace(problem, thresholds=problem.thresholds * tighter), points=8192
        ).log_probability

    found = rb.sensitivities(model, rb.OutputFeedback([[20.0]]), criterion).elasticities
    assert len(found) == 18 + 3 + 2 + 2 + 1 + 13
    assert list(found.values()) == sorted(found.values(), key=abs, reverse=True)
    # Raising every threshold is lowering the shaking and the sensor's noise together.
    by_thresholds = sum(value for name, value in found.items() if name.startswith("threshold"))
    assert -by_thresholds == pytest.approx(
        found["excitation.rms"] + 2 * found["sensors.1.noise_intensity"]
    )
    for name, elasticity in found.items():
        difference = (changed(name, np.exp(1e-6)) - changed(name, np.exp(-1e-6))) / 2e-6
        assert elasticity == pytest.approx(difference, rel=1e-4, abs=1e-4), name


def test_sobol_indices_and_shifts_have_closed_forms():
    """The RMS of an oscillator goes as (c k)^−½, so with lognormal factors its log is linear."""
    spreads = {"dampings": 0.2, "stiffnesses": 0.1}
    model = replace(
        one_story(),
        uncertain=[
            rb.Uncertain(f"structure.{k}", None, stats.lognorm(s)) for k, s in spreads.items()
        ],
    )
    nominal, spread = (
        rb.closed_loop(model, None, [rb.Response("drift", 1)]).rms()[0],
        np.hypot(0.2, 0.1),
    )
    found = rb.sensitivities(
        model, None, rb.RmsCriterion([rb.Limit("drift", nominal * np.exp(3 * spread / 2))])
    )
    assert list(found.total.values()) == pytest.approx([0.8, 0.2], abs=0.01)
    assert found.first_order == pytest.approx(found.total, abs=0.01)
    for name, own in spreads.items():
        factor = stats.lognorm(own)
        mean = factor.mean() * stats.norm.cdf(-3 - own**2 / spread) / stats.norm.cdf(-3)
        assert found.shifts[f"structure.{name}.1"] == pytest.approx(
            (mean - factor.mean()) / factor.std(), abs=0.15
        )


def test_peak_limits_with_one_uncertain_parameter():
    model, criterion = five_story()
    model = replace(model, uncertain=[rb.Uncertain("excitation.rms", 0.1)])
    found = rb.sensitivities(model, rb.OutputFeedback([[25]]), criterion)
    assert found.total["excitation.rms"] == pytest.approx(1, abs=0.02)
    assert found.shifts["excitation.rms"] > 0.5
