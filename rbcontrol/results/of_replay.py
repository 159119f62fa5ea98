"""A design's replays, as the data of `result.json`."""

import numpy as np

from rbcontrol._checks import Array
from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.replay import replay
from rbcontrol.files.records import Record as Earthquake
from rbcontrol.files.units import ACCELERATION, Units
from rbcontrol.models.responses import Response
from rbcontrol.results.of_design import Record, unit_of

_MOST_POINTS = 1600


def _drawn(times: Array, values: Array) -> Record:
    """The least and greatest value of each short stretch: a line that keeps every peak."""
    stretch = -(-2 * len(values) // _MOST_POINTS)
    padded = np.pad(np.nan_to_num(values), (0, -len(values) % stretch), "edge").reshape(-1, stretch)
    places = np.stack([padded.argmin(axis=1), padded.argmax(axis=1)]) + stretch * np.arange(
        len(padded)
    )
    kept = np.unique(np.minimum(places, len(values) - 1))
    return {
        "times": times[kept].round(6),
        "values": [float(f"{each:.5g}") for each in values[kept]],
    }


def replay_record(design: Design, earthquake: Earthquake, scale: float, units: Units) -> Record:
    limits = design.criterion.thresholds(design.model)
    forces = [Response("actuator-force", i + 1) for i in range(len(design.model.actuators))]
    responses = [*limits.responses, *(force for force in forces if force not in limits.responses)]
    thresholds = np.append(limits.values, np.full(len(responses) - len(limits.values), np.inf))
    controllers = {"with control": design.controller} if design.gains.any() else {}
    runs = {
        name: replay(design.model, controller, earthquake, responses, scale=scale)
        for name, controller in (controllers | {"without control": None}).items()
    }
    first = next(iter(runs.values()))
    # Of each kind of response, the one that comes nearest its limit is drawn.
    peaks = np.minimum(np.max([run.peaks for run in runs.values()], axis=0), 1e100)
    order = np.lexsort((peaks, peaks / thresholds))
    shown = sorted({responses[i].kind: i for i in order if peaks[i] > 0}.values())[:4]
    ground = scale * earthquake.components
    return {
        "name": earthquake.name,
        "ground_peak": np.abs(ground).max(),
        "ground_unit": units.label(ACCELERATION),
        "ground": _drawn(earthquake.times, ground[:, np.abs(ground).max(axis=0).argmax()]),
        "responses": [
            {"name": name, "unit": unit_of(response, units), "threshold": threshold}
            for name, response, threshold in zip(first.names, responses, thresholds, strict=True)
        ],
        "peaks": {name: run.peaks for name, run in runs.items()},
        "histories": [
            {
                "response": i,
                "runs": {
                    name: _drawn(run.times, run.histories[:, i]) for name, run in runs.items()
                },
            }
            for i in shown
        ],
        "warnings": [
            f"{warning[:-1]} {name}." for name, run in runs.items() for warning in run.warnings
        ],
    }
