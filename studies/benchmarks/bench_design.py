"""Gradients, a design with many gains, crossing sampling, and growth with the number of states."""

import time
import tracemalloc
from dataclasses import replace

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import STUDIES, best_times, show
from towers import estimate, tower

import rbcontrol as rb
from rbcontrol.search.driver import Start, minimize
from rbcontrol.search.gains import gain_starts
from rbcontrol.search.goal import make_goal
from rbcontrol.search.objectives.base import Evaluation, Objective, Slopes
from rbcontrol.search.regulators import best_regulator
from rbcontrol.search.solvers.sqp import Sqp
from rbcontrol.study.load import load_study


def study(name):
    return load_study(STUDIES / f"{name}.toml").file


def gradient_cost():
    matrices = tower()
    value, both = best_times(
        lambda: estimate(*matrices), lambda: estimate(*matrices, gradient=True)
    )
    show("Value and gradient over value, 88 states", both / value, most=4)
    file = study("eight_story_design")
    for stories in ([4], [3, 6], range(1, 9)):
        actuators = [rb.ForceActuator(i, direction=d) for i in stories for d in "xy"]
        goal = make_goal(replace(file.model, actuators=actuators), file.criterion, 0)
        law = best_regulator(goal, sensed=False).law
        objective, K = goal.objective(law), law.gains
        objective.hold(K)
        value, both = best_times(
            lambda f=objective, K=K: f(K), lambda f=objective, K=K: f(K).gradient()
        )
        show(f"Value and gradient over value, {K.size} gains", both / value, most=4)


class ByDifferences(Objective):
    """The same objective, with forward differences in place of the adjoint."""

    def __init__(self, exact, scale):
        self.exact, self.plant, self.model, self.scale = exact, exact.plant, exact.model, scale

    def members(self, K, generator, size=1):
        return ByDifferences(self.exact.members(K, generator), self.scale)

    def evaluate(self, K):
        value = self.exact.evaluate(K).value

        def slopes():
            steps = 1e-7 * self.scale * np.eye(K.size).reshape(-1, *K.shape)
            changes = [self.exact(K + step).value - value for step in steps]
            return Slopes(np.reshape(changes, K.shape) / (1e-7 * self.scale), None)

        return Evaluation(value, slopes)


def many_gains():
    file, law = study("eight_story_design"), rb.StateFeedback()
    goal = make_goal(file.model, file.criterion, 0)
    starts = gain_starts(goal, law, classical=best_regulator(goal, sensed=False))
    (search, start), times = min(starts, key=lambda each: each.trial.rank), []
    scale = search.variables.controller.scale
    for objective in (search.objective, ByDifferences(search.objective, scale)):
        began = time.perf_counter()
        _, best, converged = minimize(
            [Start(replace(search, objective=objective), start)], Sqp(goal)
        )
        times.append(time.perf_counter() - began)
        ended = f"from {np.exp(start.score):.3g} to {np.exp(best.score):.3g}"
        ended += ", converged" if converged else ", NOT converged"
        show(f"{type(objective).__name__}, {best.point.size} gains, s", times[-1], note=ended)
    show("Finite differences over the adjoint", times[1] / times[0], least=20)


def samplers():
    """Each sampler takes its own step, chosen to lose the same 0.5 % of the crossings."""
    gains = {"five_story_isolated": [[24.6]], "five_story_fixed": [[82.2]], "eight_story": None}
    ratios = []
    for name, K in gains.items():
        file = study(name)
        problem = file.criterion.problem(file.model, K and rb.OutputFeedback(K))
        runs = []
        for sampler in (rb.crossing_sampling, rb.isee):
            sampler(problem, samples=50)
            began = time.perf_counter()
            runs.append((sampler(problem, samples=40_000).cov ** 2, time.perf_counter() - began))
        ratios.append(runs[0][0] / runs[1][0])
        note = f"time per sample {runs[0][1] / runs[1][1]:.2f} of ISEE's"
        show(
            f"Crossing sampling over ISEE, variance per sample, {name}",
            ratios[-1],
            most=0.5,
            note=note,
        )
    show("Geometric mean", stats.gmean(ratios), most=0.5)


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth():
    figures = []
    for states in (88, 880):
        matrices = tower(states)
        calls = [
            lambda m=matrices: np.linalg.eig(m[0]),
            lambda m=matrices: estimate(*m),
            lambda m=matrices: estimate(*m, gradient=True),
        ]
        figures.append(
            [best_times(*calls, repeats=20 if states < 100 else 3), list(map(peak_bytes, calls))]
        )
    for what, (eig, *ours) in zip(("time", "memory"), np.divide(*figures[::-1]), strict=True):
        for name, factor in zip(("estimate", "estimate and gradient"), ours, strict=True):
            show(
                f"Growth of {what} from 88 to 880 states over eig's, {name}",
                factor / eig,
                most=1,
                note=f"eig: {eig:.0f} times",
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        gradient_cost()
        samplers()
        growth()
        many_gains()
