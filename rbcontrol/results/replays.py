"""A design's replays of recorded earthquakes, as they are saved."""

import math

import numpy as np

from rbcontrol.assessment.analysis import Design
from rbcontrol.assessment.replay import Replay, replay
from rbcontrol.files.records.record import Record
from rbcontrol.files.units import ACCELERATION, Units
from rbcontrol.models.responses import Response
from rbcontrol.results.base import Number, Saved
from rbcontrol.results.models import unit_of
from rbcontrol.runtime.checks import Array

_MOST_POINTS = 1600
_MOST_HISTORIES = 4


class SavedLine(Saved):
    times: list[Number]
    values: list[Number]


class SavedResponse(Saved):
    name: str
    unit: str
    threshold: float | None


class SavedHistory(Saved):
    """`response` counts from 0 among the replay's responses."""

    response: int
    runs: dict[str, SavedLine]


class SavedReplay(Saved):
    """`peaks` holds each response's, with and without control; null where the run diverged."""

    name: str
    ground_peak: Number
    ground_unit: str
    ground: SavedLine
    responses: list[SavedResponse]
    peaks: dict[str, list[float | None]]
    histories: list[SavedHistory]
    warnings: list[str]


def saved_replay(design: Design, record: Record, scale: float, units: Units) -> SavedReplay:
    # A record is held against the limits of a case that shakes the ground, if there is one.
    design = min([design, *design.cases.values()], key=lambda each: each.model._is_loaded)
    limits = design.criterion.thresholds(design.model).plain
    forces = [Response("actuator-force", i + 1) for i in range(len(design.model.actuators))]
    responses = [*limits.responses, *(force for force in forces if force not in limits.responses)]
    thresholds = np.append(limits.values, np.full(len(responses) - len(limits.values), np.inf))
    controllers = {"with control": design.controller} if design.gains.any() else {}
    runs = {
        name: replay(design.model, controller, record, responses, scale=scale)
        for name, controller in (controllers | {"without control": None}).items()
    }
    names, ground = runs["without control"].names, scale * record.components
    return SavedReplay(
        name=record.name,
        ground_peak=np.abs(ground).max(),
        ground_unit=units.label(ACCELERATION),
        ground=_line(record.times, ground[:, np.abs(ground).max(axis=0).argmax()]),
        responses=[
            SavedResponse(name=name, unit=unit_of(response, units), threshold=threshold)
            for name, response, threshold in zip(names, responses, thresholds, strict=True)
        ],
        peaks={name: run.peaks.tolist() for name, run in runs.items()},
        histories=[
            SavedHistory(
                response=i,
                runs={name: _line(run.times, run.histories[:, i]) for name, run in runs.items()},
            )
            for i in _worth_drawing(responses, thresholds, list(runs.values()))
        ],
        warnings=[
            *record.warnings,
            *(f"{text[:-1]} {name}." for name, run in runs.items() for text in run.warnings),
        ],
    )


def _worth_drawing(responses: list[Response], thresholds: Array, runs: list[Replay]) -> list[int]:
    """Of each kind of response, the one that comes nearest its limit."""
    peaks = np.minimum(np.max([run.peaks for run in runs], axis=0), 1e100)
    rising = np.lexsort((peaks, peaks / thresholds))
    nearest = {responses[i].kind: int(i) for i in rising if peaks[i] > 0}
    return sorted(nearest.values())[:_MOST_HISTORIES]


def _line(times: Array, values: Array) -> SavedLine:
    """The least and greatest value of each short stretch: a line that keeps every peak."""
    stretch = math.ceil(2 * len(values) / _MOST_POINTS)
    padded = np.pad(np.nan_to_num(values), (0, -len(values) % stretch), "edge").reshape(-1, stretch)
    starts = stretch * np.arange(len(padded))
    places = starts + np.stack([padded.argmin(axis=1), padded.argmax(axis=1)])
    kept = np.unique(np.minimum(places, len(values) - 1))
    return SavedLine(
        times=times[kept].round(6).tolist(), values=[float(f"{each:.5g}") for each in values[kept]]
    )
