"""Probability against gain: figures 2 and 3 of Taflanidis and Beck."""

from dataclasses import dataclass, replace

import numpy as np

from rbcontrol._checks import Array
from rbcontrol._progress import Progress, silent
from rbcontrol._runtime import one_blas_thread
from rbcontrol.design.analysis import Design
from rbcontrol.design.criteria import PeakCriterion
from rbcontrol.design.samplers import Sampling
from rbcontrol.errors import AnalysisError
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.reliability.first_passage import FirstPassage
from rbcontrol.reliability.outcrossing import outcrossing
from rbcontrol.stochastic.streams import Seed, Streams

# The paper's five analytical cases: a correction, and whether the correlation weights are used.
CASES = {
    "energy": ("energy", True),
    "vanmarcke": ("vanmarcke", True),
    "winterstein": ("winterstein", True),
    "none": ("none", True),
    "vanmarcke, unweighted": ("vanmarcke", False),
}
_SAMPLED_EVERY = 6


@dataclass(frozen=True, eq=False)
class GainCurve:
    """The probability with every command multiplied by each of `factors`; NaN where unstable."""

    factors: Array
    cases: dict[str, Array]
    sampled: dict[float, Estimate]


def five_cases(problem: FirstPassage) -> dict[str, float]:
    return {
        name: outcrossing(problem, correction=correction, weighted=weighted).probability
        for name, (correction, weighted) in CASES.items()
    }


@one_blas_thread
def gain_curve(
    design: Design, sampling: Sampling | None, rng: Seed = 0, progress: Progress = silent
) -> GainCurve:
    """The nominal model, from no control to twice the design's gains."""
    criterion, model, streams = design.criterion, design.model, Streams.from_seed(rng)
    assert isinstance(criterion, PeakCriterion)
    limits = criterion.thresholds(model)
    plant = design.controller.plant(model, limits.responses)
    is_command = np.arange(len(design.gains))[:, None] < len(model.actuators)
    factors = np.linspace(0.0, 2.0, 37)
    cases = {name: np.full(len(factors), np.nan) for name in CASES}
    sampled = {}
    for i, factor in enumerate(factors):
        progress("Probability against gain", i, len(factors))
        try:
            system = plant.system(design.gains * np.where(is_command, factor, 1.0))
            problem = criterion.passage(limits, system)
            for name, probability in five_cases(problem).items():
                cases[name][i] = probability
            if sampling is not None and i % _SAMPLED_EVERY == 0:
                rougher = replace(sampling, target_cov=0.1, budget=None)
                sampled[float(factor)] = rougher.run(problem, streams.generator(i))
        except AnalysisError:
            continue
    return GainCurve(factors, cases, sampled)
