"""Subset simulation against OpenTURNS, and the batched Lyapunov solver against python-control."""

import sys
import time
import tracemalloc

import control
import numpy as np
import openturns as ot
from scipy import stats
from timing import STUDIES, best_times, show

import rbcontrol as rb
from rbcontrol.dynamics.batched_lyapunov import solve_lyapunov_batch
from rbcontrol.loops.closed_loop import fixed_law
from rbcontrol.loops.population import Population
from rbcontrol.study.load import load_study

sys.path.append(str(STUDIES))
from limit_states import PROBLEMS

RUNS = 300
BETA = float(stats.norm.isf(1e-6))


def linear(beta, count=100):
    return rb.LimitState(lambda x: beta - x.sum(axis=1) / np.sqrt(count), [stats.norm()] * count)


def openturns_run(problem, formula):
    """With a symbolic function and 10 blocks of 200."""
    names = [f"x{i}" for i in range(problem.dimension)]
    means, deviations = np.array([(each.mean(), each.std()) for each in problem.variables]).T
    inputs = ot.RandomVector(ot.Normal(means, deviations))
    output = ot.CompositeRandomVector(ot.SymbolicFunction(names, [formula]), inputs)
    event = ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0)

    def run(seed):
        ot.RandomGenerator.SetSeed(seed)
        algorithm = ot.SubsetSampling(event)
        algorithm.setBlockSize(200)
        algorithm.setMaximumOuterSampling(10)
        try:
            algorithm.run()
        except TypeError:  # it sometimes stops on a negative variance; that run is not counted
            return np.nan
        return algorithm.getResult().getProbabilityEstimate()

    return run


def error_and_time(run, truth):
    run(0)
    start = time.perf_counter()
    found = np.array([run(seed) for seed in range(RUNS)])
    return np.nanmean((found / truth - 1) ** 2), (time.perf_counter() - start) / RUNS


def efficiency():
    total = "+".join(f"x{i}" for i in range(100))
    cases = {
        "LSF2": (*PROBLEMS["LSF2"], "x0*x1-146.14"),
        "LSF5": (*PROBLEMS["LSF5"], "3-x1+(4*x0)^4"),
        "100 variables": (linear(BETA), 1e-6, f"{BETA}-({total})/10"),
    }
    ratios = []
    for name, (problem, truth, formula) in cases.items():
        ours = error_and_time(
            lambda seed, p=problem: rb.subset_simulation(p, rng=seed).probability, truth
        )
        theirs = error_and_time(openturns_run(problem, formula), truth)
        ratios.append(np.prod(theirs) / np.prod(ours))
        note = "; ".join(
            f"{who} {np.sqrt(e):.2f} in {1e3 * t:.1f} ms"
            for who, (e, t) in [("ours", ours), ("theirs", theirs)]
        )
        show(f"OpenTURNS over ours, squared error times time, {name}", ratios[-1], note=note)
    show("Geometric mean", stats.gmean(ratios), least=20)


def lyapunov():
    file = load_study(STUDIES / "tendon_layouts.toml").file
    model = file.with_layout(file.layouts[0]).model
    law = fixed_law(model, rb.LQR(100))
    population = Population(model, law, ())
    normals = np.random.default_rng(0).normal(size=(2000, population.dimension))
    A, E, _ = population.plants(population.factors(normals)).matrices(law.gains)
    Q = E @ E.mT
    ours, theirs = best_times(
        lambda: solve_lyapunov_batch(A, Q),
        lambda: [control.lyap(*pair) for pair in zip(A, Q, strict=True)],
    )
    show(
        "control.lyap over the batched solver",
        theirs / ours,
        least=20,
        note=f"{500 * ours:.2f} µs a sample",
    )


def memory():
    peaks = []
    for beta in (2.0, 7.0):
        tracemalloc.start()
        levels = len(rb.subset_simulation(linear(beta), samples=20_000).levels)
        peaks.append((levels, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
    show(
        f"Peak memory at {peaks[1][0]} levels over {peaks[0][0]}",
        peaks[1][1] / peaks[0][1],
        most=1.2,
        note=f"{peaks[1][1]:.0f} MB",
    )


if __name__ == "__main__":
    efficiency()
    lyapunov()
    memory()
