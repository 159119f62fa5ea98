"""The five limit states of Shariatmadar and Behnam Rad, by every general estimator.

Usage: python limit_states.py [OUT]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import rbcontrol as rb


def lognormal(mean, deviation):
    spread = np.sqrt(np.log1p((deviation / mean) ** 2))
    return stats.lognorm(spread, scale=mean * np.exp(-(spread**2) / 2))


def noisy(x):
    return x @ [1, 2, 2, 1, -5, -5] + 0.001 * np.sin(100 * x).sum(axis=1)


def concave(x):
    return 3 - 0.5 * (x[:, 0] - x[:, 1]) ** 2 - (x[:, 0] + x[:, 1]) / np.sqrt(2)


def saddle(x):
    return 2 - x[:, 1] - x[:, 0] ** 2 * (0.1 - 0.06 * x[:, 0])


def quartic(x):
    return 3 - x[:, 1] + np.square(16 * x[:, 0] ** 2)


PLANE = [stats.norm()] * 2
LOADS = [lognormal(120, 12)] * 4 + [lognormal(50, 15), lognormal(40, 12)]
SECTION = [stats.norm(78064.4, 11709.7), stats.norm(0.0104, 0.00156)]
# Each problem, and its probability by quadrature (the first, by sampling to 0.1 %).
PROBLEMS = {
    "LSF1": (rb.LimitState(noisy, LOADS), 1.218e-2),
    "LSF2": (rb.LimitState(lambda x: x[:, 0] * x[:, 1] - 146.14, SECTION), 1.453e-7),
    "LSF3": (rb.LimitState(concave, PLANE), 1.0456e-1),
    "LSF4": (rb.LimitState(saddle, PLANE), 3.444e-2),
    "LSF5": (rb.LimitState(quartic, PLANE), 1.782e-4),
}


def main(out):
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.add_subplot(yscale="log", xlim=(-0.2, 1), ylabel="P(g ≤ threshold) (–)")
    axes.set_xlabel("Threshold on g, over the median of g (–)")
    for name, (problem, reference) in PROBLEMS.items():
        subset = rb.subset_simulation(problem, target_cov=0.05)
        print(f"{name}: reference {reference:.4g}")
        for estimator in (rb.monte_carlo, rb.importance_sampling, rb.form, rb.sorm):
            print("  ", estimator(problem))
        print("  ", subset)
        curve = subset.curve
        median = np.interp(0.5, curve.probabilities, curve.margins)
        (line,) = axes.plot(curve.margins / median, curve.probabilities, label=name)
        axes.plot(0, reference, "o", color=line.get_color())
    axes.legend(title="Dots: reference")
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "limit_states.png", dpi=150)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
