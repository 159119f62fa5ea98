"""Running a sweep: fixed tasks, saved as they finish, so that any run gives the same table."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from rbcontrol.assessment.analysis import elastic_warnings
from rbcontrol.assessment.doubts import model_warnings
from rbcontrol.assessment.effort import control_effort
from rbcontrol.assessment.stretch import stretch_warnings
from rbcontrol.design.sweep_points import Outcome, Point, analyze_points, is_quick, retune_point
from rbcontrol.errors import AnalysisError, InputError, RbcontrolError, UnstableError
from rbcontrol.loops.closed_loop import fixed_law, needs_tuning
from rbcontrol.loops.feedback import NoControl
from rbcontrol.reliability.passage.first_passage import ELASTIC
from rbcontrol.reliability.passage.outcrossing import limit_shares
from rbcontrol.results.base import plain_data
from rbcontrol.results.contents import SavedAxis, SavedGrid, SavedSweep
from rbcontrol.results.models import saved_model
from rbcontrol.results.table import Row, annual_cells, estimate_cells, sturdiness_cells, tabulated
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.progress import Progress
from rbcontrol.runtime.workers import as_finished
from rbcontrol.study.checkpoint import Checkpoint
from rbcontrol.study.load import Study, refuse
from rbcontrol.study.schema.root import StudyFile
from rbcontrol.study.schema.tasks import Sweep
from rbcontrol.study.sweep_margins import MOST_LOOPS, SweepMargins
from rbcontrol.study.sweep_plan import SweepPlan

_MOST_POINTS_A_TASK = 100
_MOST_QUICK_STATES = 60
# One point in this many is tuned from scratch. The others start from the nearest of those.
_ANCHOR_SPACING = 7
_MOST_GAIN_COLUMNS = 24
_FIRST_COLUMNS = (
    "status",
    "probability",
    "kind",
    "method",
    "interval_low",
    "interval_high",
    "beta",
)

# The column that says which model a probability is of, where the study's is nonlinear.
_BEHAVIOUR, _LOOP = "behaviour", "loop"
_UNTRIED = "These gains are from a checkpoint, and were never tried against the tolerances."

# The index of each point, and the gains to start from.
Task = tuple[list[int], Array | None]


def _point(file: StudyFile, task: Sweep) -> Point:
    verification = file.verification.built if task.verify else None
    return Point(file.model, file.controller.built, file.criterion, verification, file.seed)


def retunes(study: Study, task: Sweep) -> bool:
    """Return whether the controller is tuned at each point.

    By default it is where its gains or weight are neither given nor varied.
    """
    varied = any(
        path.split(".")[:2] in (["controller"], ["controller", "gains"], ["controller", "weight"])
        for path in task.vary
    )
    open_ended = needs_tuning(study.file.controller.built) and not varied
    retune = open_ended if task.retune is None else task.retune
    if open_ended and not retune:
        refuse(study.name, [("controller", "With retune = false, give the gains or the weight.")])
    if task.max_effort is not None and not retune:
        refuse(study.name, [("task.max_effort", "This has no effect unless retune is true.")])
    for path in task.vary:
        if path.lower().startswith("tolerances") and not retune:
            refuse(study.name, [("task.vary", f"{path} has no effect unless retune is true.")])
    return retune


def run_sweep(
    plan: SweepPlan, task: Sweep, checkpoint: Checkpoint, progress: Progress
) -> SavedSweep:
    study, retune = plan.study, retunes(plan.study, task)
    quick = (
        not retune
        and is_quick(_point(study.file, task))
        and NoControl().plant(study.file.model, ()).states <= _MOST_QUICK_STATES
    )
    margins = SweepMargins(plan, task, not quick, retune)
    finished = np.zeros(plan.size, bool)
    finished[[index for index, _ in _valid_rows(plan, checkpoint)]] = True

    def run(tasks: Iterable[Task]) -> None:
        done = int(finished.sum())
        progress("Sweeping", done, plan.size)
        left = (each for each in tasks if not finished[each[0]].all())
        for _, rows in as_finished(partial(_run_task, margins, task, retune), left):
            checkpoint.add(rows)
            finished[list(rows)], done = True, done + len(rows)
            progress("Sweeping", done, plan.size)

    if retune:
        anchors = range(min(_ANCHOR_SPACING, plan.size) // 2, plan.size, _ANCHOR_SPACING)
        run(([index], None) for index in anchors)
        run(_from_anchors(plan, anchors, checkpoint))
    else:
        size = min(_MOST_POINTS_A_TASK, math.ceil(plan.size / 16)) if quick else 1
        run((list(range(i, min(i + size, plan.size))), None) for i in range(0, plan.size, size))
    return _saved(margins, task, retune, checkpoint)


def _is_sampled(plan: SweepPlan) -> bool:
    varied = any(axis.path.lower() == "controller.sample_rate" for axis in plan.axes)
    return varied or plan.study.file.model.sample_rate_hz is not None


def _valid_rows(plan: SweepPlan, checkpoint: Checkpoint) -> Iterator[tuple[int, Row]]:
    """Yield the checkpoint's rows that still hold, each with its index.

    Earlier releases took a nonlinear model as elastic, and a sampled loop as continuous. Rows that
    do not say otherwise stay in the checkpoint, but are computed again.
    """
    marks = [_BEHAVIOUR] * (not plan.study.file.model.is_linear) + [_LOOP] * _is_sampled(plan)
    for index, row in checkpoint.rows():
        if row["status"] != "ok" or all(row.get(mark) for mark in marks):
            yield index, row


def _from_anchors(plan: SweepPlan, anchors: range, checkpoint: Checkpoint) -> Iterable[Task]:
    designs = dict(
        sorted(
            (i, row["gains"])
            for i, row in _valid_rows(plan, checkpoint)
            if i in anchors and row.get("gains")
        )
    )
    places, gains = np.array([plan.position(i) for i in designs]), list(designs.values())
    for index in range(plan.size):
        if index not in anchors:
            nearest = (
                np.sum((places - plan.position(index)) ** 2, axis=1).argmin() if gains else None
            )
            yield [index], None if nearest is None else np.array(gains[nearest])


def _run_task(margins: SweepMargins, task: Sweep, retune: bool, work: Task) -> dict[int, Row]:
    plan, (indices, start) = margins.plan, work
    points: dict[int, Point] = {}
    outcomes: dict[int, Outcome | RbcontrolError] = {}
    for index in indices:
        try:
            points[index] = _point(plan.study_at(plan.values(index)), task)
        except InputError as error:
            outcomes[index] = error
    try:
        if retune:
            outcomes |= {
                i: retune_point(point, task.max_effort, start) for i, point in points.items()
            }
        elif points:
            outcomes |= dict(zip(points, analyze_points(list(points.values())), strict=True))
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        if len(indices) > 1:  # find the point at fault
            return {i: _run_task(margins, task, retune, ([i], start))[i] for i in indices}
        outcomes[indices[0]] = AnalysisError(f"The numbers of this point are too extreme: {error}.")
    rows = {index: _row(outcomes[index]) for index in indices}
    for index, outcome in outcomes.items():
        if isinstance(outcome, Outcome):
            rows[index] |= _loop_cells(margins, index, points[index], outcome)
    return rows


def _loop_cells(margins: SweepMargins, index: int, point: Point, outcome: Outcome) -> Row:
    assert outcome.law is not None
    cells: Row = {"effort": outcome.effort if math.isfinite(outcome.effort) else None}
    if not (point.model.is_linear and margins.plan.study.file.model.is_linear):
        cells[_BEHAVIOUR] = "linear" if point.model.is_linear else "nonlinear"
        if elastic_warnings(outcome.verification or outcome.estimate):
            cells[_BEHAVIOUR] = "elastic"
    if _is_sampled(margins.plan):
        cells[_LOOP] = "sampled"
    return cells | margins.cells(index, point.model, outcome.law)


def _brought_up_to_date(
    margins: SweepMargins, task: Sweep, retune: bool, index: int, row: Row
) -> Row:
    """Return the row with its effort and margins, which an earlier release did not save."""
    if row["status"] != "ok" or "effort" in row:
        return row
    if retune:
        return row | {"message": f"{row['message']} {_UNTRIED}".strip()}
    point = _point(margins.plan.study_at(margins.plan.values(index)), task)
    law = fixed_law(point.model, point.controller, point.criterion.thresholds(point.model))
    effort = control_effort(point.model, law, point.criterion)
    return row | {"effort": plain_data(effort)} | margins.cells(index, point.model, law)


def _row(outcome: Outcome | RbcontrolError) -> Row:
    if isinstance(outcome, RbcontrolError):
        status = {UnstableError: "unstable", InputError: "invalid"}.get(type(outcome), "failed")
        return {"status": status, "message": str(outcome)}
    estimate, found = outcome.estimate, outcome.found
    row: Row = {"status": "ok"} | estimate_cells(outcome.verification or estimate)
    row["beta"] = plain_data(row["beta"])
    if outcome.verification is not None:
        row["estimate"] = estimate.probability
    row |= annual_cells(outcome.annual_rate)
    if (shares := limit_shares(estimate)) is not None:
        row["governing_limit"] = outcome.names[int(shares.argmax())]
    if found is not None:
        row["gains"] = found.law.gains.tolist()
        if found.regulator is not None:
            row["weight"] = found.regulator.weight
        row["tuned_for"] = "model" if found.retuning is None else "tolerances"
        row |= sturdiness_cells(outcome.sturdiness)
    return row | {"message": " ".join(outcome.warnings + estimate.warnings)}


def _stretch_warnings(file: StudyFile) -> tuple[str, ...]:
    """Return the warnings on tendons' stretch, for the study's own values alone.

    Quick points are too many to check one by one.
    """
    try:
        law = fixed_law(file.model, file.controller.built, file.criterion.thresholds(file.model))
        return stretch_warnings(file.model, law)
    except RbcontrolError:  # as where only the sweep gives the gains
        return ()


def _cell(value: Any) -> Any:
    return value if isinstance(value, str | float | int) else json.dumps(value, default=str)


def _tidy(plan: SweepPlan, index: int, row: Row) -> Row:
    cells = {
        axis.path: _cell(value) for axis, value in zip(plan.axes, plan.values(index), strict=True)
    }
    gains = np.array(row.pop("gains", [[]]))
    if gains.size > _MOST_GAIN_COLUMNS:
        row["gains"] = _cell(gains.tolist())
    elif gains.size:
        row |= {f"gain_{i + 1}_{j + 1}": float(gain) for (i, j), gain in np.ndenumerate(gains)}
    return cells | dict.fromkeys(_FIRST_COLUMNS) | row


def _saved(margins: SweepMargins, task: Sweep, retune: bool, checkpoint: Checkpoint) -> SavedSweep:
    plan = margins.plan
    # Each row is packed until its turn, which keeps memory nearly flat.
    packed: list[bytes] = [b""] * plan.size
    counts: Counter[str] = Counter()
    for index, row in _valid_rows(plan, checkpoint):
        if not packed[index]:
            row = _brought_up_to_date(margins, task, retune, index, row)
            packed[index] = json.dumps(row).encode()
            counts["warned" if row["status"] == "ok" and row["message"] else row["status"]] += 1
    table = tabulated(_tidy(plan, index, json.loads(row)) for index, row in enumerate(packed))
    remarks = {
        "warned": "have warnings",
        "unstable": "are unstable",
        "invalid": "are invalid",
        "failed": "failed",
    }
    model = saved_model(plan.study.file.model, plan.study.units)
    warnings = [*model.warnings, *model_warnings(plan.study.file.model)]
    warnings += () if retune else _stretch_warnings(plan.study.file)
    if _BEHAVIOUR in table.columns and "elastic" in table.column(_BEHAVIOUR):
        warnings.insert(0, ELASTIC)
    warnings += [
        f"{counts[status]:,} of {plan.size:,} points {remark}. The table's message column says why."
        for status, remark in remarks.items()
        if counts[status]
    ]
    if margins.too_many and not isinstance(plan.study.file.controller.built, NoControl):
        warnings.append(
            f"The table has no margins, since over {MOST_LOOPS:,} different loops would take some "
            "ten times as long. To have them, or to silence this, set margins in the task."
        )
    axes = [SavedAxis(path=a.path, unit=a.unit, logarithmic=a.logarithmic) for a in plan.axes]
    shape = list(plan.shape) if plan.shares is None else None
    return SavedSweep(
        sweep=SavedGrid(axes=axes, shape=shape, retuned=retune),
        model=model,
        table=table,
        warnings=warnings,
    )
