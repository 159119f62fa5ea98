"""Shaking from code spectra, the approximation under envelopes, and the annual rate."""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from loops import envelopes, loop
from timing import STUDIES, best_times, show

import rbcontrol as rb
from rbcontrol.reliability.passage.time_grid import GridProblem
from rbcontrol.study.load import load_study
from rbcontrol.workflow import export_records

PERIODS = np.geomspace(0.1, 4, 14)


def sampled_median(shaking, period):
    """Of an oscillator that is simulated as any model is, without the fit's own code."""
    omega = 2 * np.pi / period
    model = rb.Model(rb.ShearBuilding([1], [omega**2], damping_ratio=0.05), shaking)
    problem = rb.PeakCriterion([rb.Limit("drift", omega**-2)], 20).problem(model)
    grid = GridProblem(problem, period / 30)
    normals = np.random.default_rng(0).standard_normal((int(500 + 900 * period), grid.dimension))
    return np.median(1 - grid.margins(normals))


def code_spectra():
    spectra = [rb.Spectrum.eurocode8(2.5, ground, kind) for kind in (1, 2) for ground in "ABCDE"]
    errors, states = [], []
    for spectrum in [*spectra, rb.Spectrum.asce7(9.8, 5.9)]:
        shaking = rb.SpectrumShaking(spectrum, 20)
        states.append(shaking.shaping_filter().order)
        errors += [sampled_median(shaking, each) / spectrum(each) - 1 for each in PERIODS]
    show("Eleven spectra: largest error of a sampled median", np.abs(errors).max(), most=0.05)
    show("Most states", max(states), most=10)


def exported_records():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from eqsig import sdof

    target = rb.Spectrum.eurocode8(0.16 * 9.80665, "B")(PERIODS)
    with tempfile.TemporaryDirectory() as folder:
        files = export_records(STUDIES / "code_spectrum.toml", Path(folder), 800, 0.005)
        records = [rb.read_record(file) for file in files]
    peaks = [sdof.pseudo_response_spectra(r.acceleration, r.dt, PERIODS, 0.05)[2] for r in records]
    errors = np.median(peaks, axis=0) / target - 1
    show("800 exported records, by eqsig: largest error", np.abs(errors).max(), most=0.05)


def under_envelopes():
    ratios, costs = {"energy": [], "conditional": []}, []
    for number in range(24):
        for envelope in envelopes(number):
            problem = loop(number, envelope, exponents=(-6, -2))
            sampled = rb.crossing_sampling(problem, target_cov=0.01, rng=number)
            for correction, own in ratios.items():
                found = rb.outcrossing(problem, correction=correction)
                own.append(found.probability / sampled.probability)
            steady = replace(problem, envelope=None, start="stationary")
            times = best_times(*(lambda p=p: rb.outcrossing(p) for p in (problem, steady)))
            costs.append(times[0] / times[1])
    for correction, own in ratios.items():
        show(f"Under envelopes, {correction} over sampled: least", min(own), least=0.7)
        show("most", max(own), most=1.4, note=f"median {np.median(own):.2f}")
    show("Cost over a stationary estimate, at most", max(costs), most=5)


def annual_rate():
    """Against a count of failures, each under a strength of its own from the hazard curve."""
    study = load_study(STUDIES / "code_spectrum.toml")
    model, criterion = study.file.model, study.file.criterion
    criterion = replace(criterion, limits=criterion.limits[:2])
    design = rb.analyze(model, None, criterion)
    grid, rng = GridProblem(criterion.problem(model), 0.004), np.random.default_rng(0)
    margins = [grid.margins(rng.standard_normal((500, grid.dimension))) for _ in range(16)]
    rates = criterion.hazard.rate(1 / (1 - np.concatenate(margins)))
    error = rates.std() / rates.mean() / len(rates) ** 0.5
    for name in ("annual_rate_estimate", "annual_rate"):
        ratio = getattr(design, name).rate / rates.mean()
        show(f"{name} over the mean over 8,000 paths", ratio, note=f"their c.o.v. is {error:.1%}")


if __name__ == "__main__":
    under_envelopes()
    code_spectra()
    exported_records()
    annual_rate()
