"""The conditional correction against sampling; many small loops; and long durations."""

import time
from dataclasses import replace

import numpy as np
from loops import loop
from timing import STUDIES, best_times, show

import rbcontrol as rb
from rbcontrol.loops.population import Population
from rbcontrol.search.objectives.mean import MeanRiceBound
from rbcontrol.study.load import load_study


def accuracy():
    errors, energy_errors, costs, against_sampling = [], [], [], []
    for number in range(100, 200):
        problem = loop(number)
        truth = rb.crossing_sampling(problem, target_cov=0.015, rng=number).probability
        found = rb.outcrossing(problem, correction="conditional").probability
        errors.append(abs(found / truth - 1))
        energy_errors.append(abs(rb.outcrossing(problem).probability / truth - 1))
        ours, energy = best_times(
            lambda p=problem: rb.outcrossing(p, correction="conditional"),
            lambda p=problem: rb.outcrossing(p),
            repeats=3,
        )
        start = time.perf_counter()
        rb.crossing_sampling(problem, samples=100, target_cov=0.05)
        costs.append(ours / energy)
        against_sampling.append(ours / (time.perf_counter() - start))
    note = f"energy: {np.sum(np.less(energy_errors, 0.1))}"
    show("Of 100 loops, within 10 % of sampling", np.sum(np.less(errors, 0.1)), least=90, note=note)
    show("Largest error", max(errors), most=0.2, note=f"energy: {max(energy_errors):.2f}")
    show("Median cost over energy", np.median(costs), most=10)
    show("Median cost over sampling to 5 %", np.median(against_sampling), most=1)


def small_loops():
    """64 samples of ten stories, with 22 states and 20 limits."""
    building = rb.ShearBuilding(np.ones(10), np.linspace(2600, 1200, 10), damping_ratio=0.05)
    uncertain = [rb.Uncertain("structure.stiffnesses", 0.1)]
    model = rb.Model(
        building, rb.KanaiTajimi(2, 0.6, 1), [rb.ForceActuator(1)], uncertain=uncertain
    )
    limits = [rb.Limit(kind, rms_multiple=4) for kind in ("drift", "acceleration")]
    criterion, K = rb.PeakCriterion(limits, 20), np.zeros((1, 20))
    thresholds, law = criterion.thresholds(model), rb.StateFeedback(K)
    population = Population(model, law, thresholds.responses)
    plants = population.plants(population.factors(np.random.default_rng(0).normal(size=(64, 10))))
    bound = MeanRiceBound(plants, np.zeros(64), np.zeros(20), criterion.problem(model, law))
    problems = [criterion.passage(model, thresholds, plants.sample(i).system(K)) for i in range(64)]
    batched, whole, eig = best_times(
        lambda: bound(K).gradient(),
        lambda: [rb.outcrossing(each, gradient=True) for each in problems],
        lambda: [np.linalg.eig(each.system.A) for each in problems],
    )
    show("Value and gradient over eig: a search's batch of fitted bounds", batched / eig, most=6)
    show("The same for whole outcrossing estimates", whole / eig, most=6)


def long_durations():
    file = load_study(STUDIES / "five_story_isolated.toml").file
    shipped, ratios = file.criterion.problem(file.model, rb.OutputFeedback([[24.6]])), []
    for problem in (shipped, *(loop(number, exponents=(-8, -3)) for number in range(12))):
        long = replace(problem, duration=10 * problem.duration)
        runs = (lambda p=p: rb.crossing_sampling(p, samples=500) for p in (long, problem))
        ratios.append(np.divide(*best_times(*runs, repeats=2)))
    show("Verifying ten times the duration: five stories", ratios[0], most=2)
    show("Median of 12 loops", np.median(ratios[1:]), most=2, note=f"at most {max(ratios):.1f}")


if __name__ == "__main__":
    accuracy()
    small_loops()
    long_durations()
