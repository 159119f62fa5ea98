"""The two subset simulation examples of Manohar's "Stochastic structural dynamics", lecture 31.

Usage: python lecture_subset.py [OUT]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import rbcontrol as rb


def ten_gaussians():
    """The largest of ten unit Gaussians, three pairs of them correlated, exceeds 5 in size."""
    correlation = np.eye(10)
    for i, j, rho in [(0, 1, 0.3), (3, 4, 0.4), (5, 9, 0.2)]:
        correlation[i, j] = correlation[j, i] = rho
    return rb.LimitState(lambda x: 5 - np.abs(x).max(axis=1), [stats.norm()] * 10, correlation)


def harmonics():
    """A sum of 25 random harmonics exceeds 8 in size. It repeats each second, so 1 s is enough."""
    phases = 2 * np.pi * np.outer(np.arange(1, 26), np.arange(1000) / 1000)
    waves = np.vstack([np.cos(phases), np.sin(phases)])
    amplitude = stats.norm(0, np.sqrt(1 / (2 * np.pi)))
    return rb.LimitState(lambda x: 8 - np.abs(x @ waves).max(axis=1), [amplitude] * 50)


# Each problem, its threshold, and its probability by an independent calculation.
PROBLEMS = {
    "ten Gaussians": (ten_gaussians(), 5, 5.73e-6),
    "25 harmonics": (harmonics(), 8, 9.43e-3),
}


def main(out):
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot(yscale="log", xlabel="Threshold (–)", ylabel="Probability (–)")
    for name, (problem, threshold, reference) in PROBLEMS.items():
        estimate = rb.subset_simulation(problem, target_cov=0.05)
        print(f"{name}: reference {reference:.3g}\n  ", estimate)
        (line,) = axes.plot(
            threshold - estimate.curve.margins, estimate.curve.probabilities, label=name
        )
        axes.plot(threshold, reference, "o", color=line.get_color())
    axes.legend(title="Dots: reference")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "lecture_subset.png", dpi=150)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
