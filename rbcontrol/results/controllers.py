"""A controller as it is saved: what its gains stand for, their units, and its matrices."""

from rbcontrol.assessment.analysis import Design
from rbcontrol.files.units import FORCE, Dimension, Units
from rbcontrol.loops.regulators import LQG
from rbcontrol.loops.sampled import discrete_controller
from rbcontrol.loops.signals import gain_signals
from rbcontrol.results.base import Number, Saved


class SavedStateSpace(Saved):
    """From the readings to the commands, sign included."""

    A: list[list[Number]]
    B: list[list[Number]]
    C: list[list[Number]]
    D: list[list[Number]]


class SavedDiscrete(SavedStateSpace):
    """c[k + 1] = A c[k] + B y[k], and u[k] = C c[k] + D y[k] is held for `dt` seconds."""

    dt: float


class SavedRegulator(Saved):
    kind: str
    weight: float | None
    cost: str
    assumed_noise: float | None = None


class SavedController(Saved):
    """`rows`, `columns` and `units` are those of the gains."""

    kind: str
    rows: list[str]
    columns: list[str]
    units: list[list[str]]
    state_space: SavedStateSpace
    regulator: SavedRegulator | None = None
    discrete: SavedDiscrete | None = None


def saved_controller(design: Design, units: Units) -> SavedController:
    rows, columns = gain_signals(design.model, design.controller)
    saved = SavedController(
        kind=design.controller.kind,
        rows=[name for name, _ in rows],
        columns=[name for name, _ in columns],
        units=[
            [_gain_unit(command, signal, units) for _, signal in columns] for _, command in rows
        ],
        state_space=SavedStateSpace.of(design.controller.realization()._asdict()),
    )
    if (rate := design.model.sample_rate_hz) is not None:
        block = discrete_controller(design.model, design.controller)
        saved = saved.adding(discrete=SavedDiscrete.of(block._asdict() | {"dt": 1 / rate}))
    if design.regulator is None:
        return saved
    given = design.regulator
    regulator = SavedRegulator(kind=given.kind, weight=given.weight, cost=given.cost)
    if isinstance(given, LQG):
        regulator = regulator.adding(assumed_noise=given.assumed_noise)
    return saved.adding(regulator=regulator)


def _gain_unit(command: Dimension | None, signal: Dimension | None, units: Units) -> str:
    if command is None or signal is None:
        return f"{units.label(command or FORCE)} per unit"
    return units.label(command.times(signal, -1))
