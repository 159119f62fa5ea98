"""A controller as it is saved: what its gains stand for, their units, and its matrices."""

from rbcontrol.assessment.analysis import Design
from rbcontrol.files.units import FORCE, LENGTH, TIME, VELOCITY, Dimension, Units
from rbcontrol.loops.feedback import DynamicFeedback, Feedback, ObserverFeedback, StateFeedback
from rbcontrol.models.devices.actuators import Tendon
from rbcontrol.models.model import Model
from rbcontrol.models.responses import response_dimension
from rbcontrol.results.base import Number, Saved

Signal = tuple[str, Dimension | None]


class SavedStateSpace(Saved):
    """From the readings to the commands, sign included."""

    A: list[list[Number]]
    B: list[list[Number]]
    C: list[list[Number]]
    D: list[list[Number]]


class SavedRegulator(Saved):
    kind: str
    weight: float | None
    cost: str


class SavedController(Saved):
    """`rows`, `columns` and `units` are those of the gains."""

    kind: str
    rows: list[str]
    columns: list[str]
    units: list[list[str]]
    state_space: SavedStateSpace
    regulator: SavedRegulator | None = None


def saved_controller(design: Design, units: Units) -> SavedController:
    rows, columns = _gain_signals(design.model, design.controller)
    saved = SavedController(
        kind=design.controller.kind,
        rows=[name for name, _ in rows],
        columns=[name for name, _ in columns],
        units=[
            [_gain_unit(command, signal, units) for _, signal in columns] for _, command in rows
        ],
        state_space=SavedStateSpace.of(design.controller.realization()._asdict()),
    )
    if design.regulator is None:
        return saved
    given = design.regulator
    regulator = SavedRegulator(kind=given.kind, weight=given.weight, cost=given.cost)
    return saved.adding(regulator=regulator)


def _gain_unit(command: Dimension | None, signal: Dimension | None, units: Units) -> str:
    if command is None or signal is None:
        return f"{units.label(command or FORCE)} per unit"
    return units.label(command.times(signal, -1))


def _gain_signals(model: Model, law: Feedback) -> tuple[list[Signal], list[Signal]]:
    """What the rows and the columns of the gains stand for."""
    assert law.gains is not None
    rows: list[Signal] = [
        (f"tendon {i}", LENGTH) if isinstance(each, Tendon) else (f"actuator {i}", FORCE)
        for i, each in enumerate(model.actuators, 1)
    ]
    count, structure = law.gains.shape[1], model.structure
    names = [f"floor {i + 1}" for i in range(structure.floors)]
    names += [f"damper {i}" for i, damper in enumerate(model.dampers, 1) if damper.has_mass]
    by_floor = count == 2 * len(names) and not structure.notes
    if isinstance(law, StateFeedback) and by_floor:
        motions = (("displacement", LENGTH), ("velocity", VELOCITY))
        return rows, [(f"{name} {word}", unit) for word, unit in motions for name in names]
    if isinstance(law, StateFeedback | ObserverFeedback):
        return rows, [(f"state {i + 1}", None) for i in range(count)]
    columns: list[Signal] = [
        (s.measured.name(structure.directions), response_dimension(s.response, s.direction))
        for s in model.sensors
    ]
    if isinstance(law, DynamicFeedback):
        rows += [(f"rate of state {i + 1}", Dimension().times(TIME, -1)) for i in range(law.order)]
        columns += [(f"state {i + 1}", Dimension()) for i in range(law.order)]
    return rows, columns
