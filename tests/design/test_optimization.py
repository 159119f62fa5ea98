import sys
from dataclasses import replace

import numpy as np
import pytest

import rbcontrol as rb
from rbcontrol.assessment.agreement import disagreement
from tests.cases import five_story, five_story_problem, within_sampling_error


def quick(model, controller, criterion, **options):
    return rb.optimize(model, controller, criterion, verification=None, baselines=(), **options)


@pytest.mark.parametrize(
    ("isolated", "gain", "probability", "sampled"),
    [(True, 24.6, 4.53e-3, 4.58e-3), (False, 82.2, 2.02e-5, 2.02e-5)],
)
def test_finds_the_reference_gain(isolated, gain, probability, sampled):
    model, criterion = five_story(isolated)
    design = rb.optimize(replace(model, tolerances=rb.Tolerances()), rb.OutputFeedback(), criterion)
    assert design.sturdiness.stable and design.retuning is None
    assert design.gains.item() == pytest.approx(gain, rel=0.01)
    assert design.estimate.probability == pytest.approx(probability, rel=0.02)
    assert design.verification.cov <= 0.05
    assert within_sampling_error(design.verification, sampled, 0.02)
    assert set(design.baselines) == {"no control", "best LQG"}
    assert not design.warnings


def test_ignoring_the_weights_moves_the_best_gain():
    model, criterion = five_story()
    unweighted = replace(criterion, correction="vanmarcke", weighted=False)
    assert quick(model, rb.OutputFeedback(), unweighted).gains.item() == pytest.approx(
        29.9, rel=0.01
    )


def test_the_design_is_the_same_in_any_units():
    found = []
    for force, length in [(1000, 1), (1, 1000), (224.809, 39.3701)]:
        model, criterion = five_story(False, force, length)
        design = quick(model, rb.OutputFeedback(), criterion)
        found.append([design.gains.item() * length / force, design.estimate.probability])
    assert np.array(found) / found[0] == pytest.approx(1, rel=1e-4)


def test_works_without_pygmo_and_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygmo", None)
    model, criterion = five_story()
    design = quick(model, rb.OutputFeedback(), criterion)
    assert design.gains.item() == pytest.approx(24.6, rel=0.01)
    assert "SciPy" in design.warnings[0]


@pytest.mark.parametrize(
    ("bounds", "gain"), [((0, 10), 10), ((40, np.inf), 40), ((-500, 500), 24.6)]
)
def test_keeps_within_bounds(bounds, gain):
    model, criterion = five_story()
    assert quick(model, rb.OutputFeedback(bounds=bounds), criterion).gains.item() == pytest.approx(
        gain, rel=0.01
    )


def test_never_returns_an_unstable_loop():
    model, criterion = five_story()
    assert quick(model, rb.OutputFeedback([[-500]]), criterion).margins.decay_rate > 0
    with pytest.raises(rb.AnalysisError, match="stable"):
        quick(model, rb.OutputFeedback(bounds=(-900, -500)), criterion)


def test_says_when_no_gain_helps():
    model, criterion = five_story()
    feeble = replace(criterion, limits=[*criterion.limits, rb.Limit("actuator-force", 1e-6)])
    design = quick(model, rb.OutputFeedback(), feeble)
    assert design.gains.item() == 0
    assert "No gain helps" in design.warnings[0]
    hopeless = replace(criterion, limits=[rb.Limit("drift", 1e-12)])
    assert "near certain" in quick(model, rb.OutputFeedback(), hopeless).warnings[0]


def test_the_logarithm_guides_where_the_probability_underflows():
    model, criterion = five_story()
    far = replace(
        criterion,
        limits=[replace(each, threshold=15 * each.threshold) for each in criterion.limits],
    )
    design = quick(model, rb.OutputFeedback(), far)
    scan = [
        rb.outcrossing(far.problem(model, rb.OutputFeedback([[k]]))).log_probability
        for k in range(60)
    ]
    assert design.estimate.probability == 0
    assert design.estimate.log_probability <= min(scan)


def test_warns_when_nothing_stops_the_gains_from_growing():
    model, criterion = five_story()
    design = quick(model, rb.StateFeedback(), replace(criterion, limits=criterion.limits[:1]))
    assert "keeps falling" in design.warnings[0]


def test_warns_when_estimate_and_verification_disagree():
    problem = five_story_problem(10)
    sampled = rb.isee(problem, samples=3000)
    assert not disagreement(rb.outcrossing(problem), sampled)
    assert (
        "Trust the verification"
        in disagreement(rb.outcrossing(problem, weighted=False), sampled)[0]
    )
