"""Nonlinear paths against `solve_ivp` and their random numbers; memory; adapted sampling."""

import time

import numpy as np
from scipy.integrate import solve_ivp
from timing import STUDIES, best_times, in_new_process, show

import rbcontrol as rb
from rbcontrol.study.load import load_study


def simulation(name):
    file = load_study(STUDIES / f"{name}.toml").file
    return file.criterion.simulation(file.model, dt=0.02)


def bouc_wen_peak(ground, dt, tolerance):
    """One call for each step, since the noise jumps between steps."""

    def rates(_, state, acceleration):
        x, v, z = state
        force = 5 * v + 1000 * (0.603 * x + 0.397 * z)
        return v, -force / 40 - acceleration, 5.868 * v + 1.8548 * v * abs(z) - 39.36 * abs(v) * z

    state, peak = np.zeros(3), 0.0
    for each in ground:
        state = solve_ivp(
            rates,
            (0, dt),
            state,
            args=(each,),
            rtol=tolerance,
            atol=1e-3 * tolerance,
            first_step=dt,
        ).y[:, -1]
        peak = max(peak, abs(state[0]))
    return peak


def bouc_wen():
    """`solve_ivp` gets the loosest tolerance at which it is as accurate as we are."""
    problem = simulation("bouc_wen")
    normals = 2 * np.random.default_rng(0).standard_normal((1024, problem.dimension))
    grounds = np.sqrt(0.6) * problem.factors[:, 0] * normals[:8]

    def peaks(tolerance):
        return np.array([bouc_wen_peak(ground, problem.dt, tolerance) for ground in grounds])

    def error(found):
        return np.sqrt(np.mean((found / exact - 1) ** 2))

    exact = peaks(1e-9)
    ours = error(0.5 * (1 - problem.margins(normals[:8])))
    tolerance = next(each for each in np.geomspace(1, 1e-8, 17) if error(peaks(each)) <= ours)
    mine, theirs = best_times(lambda: problem.margins(normals), lambda: peaks(tolerance), repeats=3)
    note = f"errors of the peak {ours:.1e} and {error(peaks(tolerance)):.1e}"
    show("solve_ivp over ours, per Bouc–Wen path", theirs / 8 / (mine / 1024), least=100, note=note)


def elastoplastic():
    problem, generator = simulation("elastoplastic"), np.random.default_rng(0)
    whole, drawing = best_times(
        lambda: rb.monte_carlo(problem, samples=20_000),
        lambda: [generator.standard_normal((1000, problem.dimension)) for _ in range(20)],
        repeats=7,
    )
    note = f"{50 * whole:.1f} µs a path, its numbers included"
    show(
        "An elasto-plastic path over NumPy's drawing of its numbers",
        whole / drawing,
        most=2,
        note=note,
    )
    seconds, megabytes = in_new_process(
        "import rbcontrol as rb; from rbcontrol.study.load import load_study\n"
        f"file = load_study({str(STUDIES / 'elastoplastic.toml')!r}).file\n"
        "rb.monte_carlo(file.criterion.simulation(file.model, dt=0.02), samples=10**7)"
    )
    show("Ten million samples, MB", megabytes, most=1000, note=f"{seconds:.0f} s")


def adapted(runs=8):
    problem = simulation("elastoplastic")
    for law, target in (("yield", 10), ("failure", 4)):
        began = time.perf_counter()
        found = [
            rb.adapted_sampling(problem, law=law, samples=100_000, rng=seed) for seed in range(runs)
        ]
        seconds, covs = (
            (time.perf_counter() - began) / runs,
            np.array([each.unit_cov for each in found]),
        )
        mean = np.mean([each.probability for each in found])
        note = f"{covs.min():.3g} to {covs.max():.3g} in {runs} runs; probability {mean:.3g}"
        note += f"; {seconds:.1f} s a run, law included"
        show(
            f"Unit c.o.v., law '{law}', RMS over runs",
            np.sqrt(np.mean(covs**2)),
            most=target,
            note=note,
        )


if __name__ == "__main__":
    bouc_wen()
    elastoplastic()
    adapted()
