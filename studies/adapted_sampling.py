"""Table 2 of Au's paper on elasto-plastic reliability, beside a fixed shift and our own law.

Usage: python adapted_sampling.py [SAMPLES]
"""

import sys
import time

import numpy as np

import rbcontrol as rb

# (λ₁, λ₂): the paper's failure rate, unit c.o.v. and conditional c.o.v.
PAPER = {
    (1.0, 1.5): "5 %, 9.8, 2.0",
    (1.0, 2.0): "12 %, 9.7, 3.2",
    (1.0, 2.5): "24 %, 13.6, 6.6",
    (1.5, 1.5): "9 %, 9.0, 2.5",
    (1.5, 2.0): "21 %, 7.6, 3.4",
    (1.5, 2.5): "38 %, 12.8, 7.9",
}


def oscillator():
    building = rb.ShearBuilding([1], [4 * np.pi**2], damping_ratio=0.01)
    model = rb.Model(building, rb.WhiteNoise(2 * np.pi * 0.86), nonlinear=[rb.ElastoPlastic(1.0)])
    return rb.PeakCriterion([rb.Limit("drift", 3.0)], 20).simulation(model, dt=0.02)


def main(samples):
    runs = [
        (f"yield, λ = {w}", {"law": "yield", "weights": w}, paper) for w, paper in PAPER.items()
    ]
    runs += [("fixed shift", {"law": "fixed"}, ""), ("aimed at failure", {"law": "failure"}, "")]
    print(f"{'law':24}probability  failure rate  unit c.o.v.  conditional  seconds  the paper")
    for name, options, paper in runs:
        began = time.perf_counter()  # building the law is part of the cost
        found = rb.adapted_sampling(oscillator(), samples=samples, **options)
        print(
            f"{name:24}{found.probability:11.2e}{found.failure_rate:14.0%}{found.unit_cov:13.1f}"
            f"{found.conditional_cov:13.1f}{time.perf_counter() - began:9.1f}  {paper}"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000)
