"""Samples near the limit state, which tell how a failure probability changes with the design.

Let Y = 1 − g be a sample's peak over its threshold, and P(y) the probability of Y > y. Then

    d log P(y) = h · E[d log Y | Y = y],    h = −d log P / d log y.

Averaged over a range of log y, that is Σ d log Y / rank over the samples in the range, divided by
its width, where the largest Y of a level has rank 1.
"""

import math
from typing import NamedTuple

import numpy as np

from rbcontrol.reliability.limit_state import StandardSpace
from rbcontrol.reliability.subset_chains import Subsets
from rbcontrol.runtime.checks import Array

_LEVEL_PROBABILITY, _MOST_LEVELS = 0.2, 11
# The levels end once the first of these shares fails. The range is centred on the threshold, but
# within these shares of the level, and spans this factor in probability either way.
_CENTRE_SHARES, _REACH = (0.1, 0.45), 2.0
# This share of a level's samples is kept. Neighbours in a chain are alike.
_KEPT_SHARE = 0.2
# Peaks are taken to lie within these, and h to be below the last.
_PEAK_RANGE, _STEEPEST = (1e-12, 1e6), 200.0
# A path that runs away has no useful derivative.
_RUNAWAY = 1e3


class NearFailure(NamedTuple):
    """d `log_probability` = Σ `weights` · d log Y, over the samples that `normals` stand for.

    Where failure is too rare to reach, or nearly certain, `log_probability` goes on as a straight
    line in log y. It can then exceed 0, and still ranks designs.
    """

    log_probability: float
    normals: Array
    weights: Array


def near_failure(space: StandardSpace, samples: int, generator: np.random.Generator) -> NearFailure:
    """Return the samples about g = 0, from a subset simulation with that many in each level."""
    for level in Subsets(samples, _LEVEL_PROBABILITY, max_levels=_MOST_LEVELS).levels(
        space, generator
    ):
        if (failing := np.mean(level.margins <= 0)) >= _CENTRE_SHARES[0]:
            break
    order = np.argsort(level.margins, kind="stable")
    logs = np.log(np.clip(1 - level.margins[order], *_PEAK_RANGE))
    centre = round(samples * float(np.clip(failing, *_CENTRE_SHARES)))
    first, last = round(centre / _REACH), round(centre * _REACH)
    slope = math.log(last / first) / max(logs[first] - logs[last], 1e-300)
    slope = float(np.clip(slope, 1.0, _STEEPEST))
    log_probability = level.log_probability + math.log(centre / samples)
    if failing != np.clip(failing, *_CENTRE_SHARES):
        log_probability += slope * logs[centre]

    count = min(last - first, round(_KEPT_SHARE * samples))
    ranks = np.linspace(first, last - 1, count).round().astype(int)
    ranks = ranks[(logs[ranks] < math.log(_RUNAWAY)) & (logs[ranks] > math.log(_PEAK_RANGE[0]))]
    weights = 1 / (ranks + 0.5)
    return NearFailure(
        log_probability, level.normals[order[ranks]], slope * weights / (weights.sum() or 1.0)
    )
