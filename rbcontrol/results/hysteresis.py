"""The devices' loops on a path that fails, as they are saved."""

import math

import numpy as np

from rbcontrol.assessment.hysteresis import FailingPath
from rbcontrol.results.base import Number, Saved

_MOST_LOOPS, _MOST_POINTS = 4, 2000


class SavedLoop(Saved):
    """The force is that with which the device resists its stroke."""

    stroke: list[Number]
    force: list[Number]


class SavedFailingPath(Saved):
    """The path's peak is `ratio` times the threshold of `limit`."""

    limit: str
    ratio: Number
    loops: dict[str, SavedLoop]


def saved_failing_path(path: FailingPath) -> SavedFailingPath:
    """With the devices whose force times stroke is largest."""
    sizes = {name: np.abs(loop).max(axis=1).prod() for name, loop in path.loops.items()}
    largest, loops = sorted(sizes, key=lambda name: -sizes[name])[:_MOST_LOOPS], {}
    for name, loop in path.loops.items():
        if name in largest:
            kept = loop[:, :: math.ceil(loop.shape[1] / _MOST_POINTS)]
            stroke, force = ([float(f"{each:.4g}") for each in row] for row in kept)
            loops[name] = SavedLoop(stroke=stroke, force=force)
    return SavedFailingPath(limit=path.limit, ratio=path.ratio, loops=loops)
