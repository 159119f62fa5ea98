"""The kernels of an element, by its kind."""

from rbcontrol.dynamics.paths.elements import (
    BOUC_WEN,
    COUPLED_PLASTIC,
    CUBIC,
    FRICTION,
    LIMITER,
    MR,
    PLASTIC,
    POWER_LAW,
    VARIABLE,
    Rows,
    Slopes,
    bouc_wen,
    coupled_plastic,
    cubic,
    friction,
    limiter,
    magnetorheological,
    plastic,
    power_law,
    variable,
)
from rbcontrol.runtime.checks import Array
from rbcontrol.runtime.kernels import inlined


@inlined
def respond(kind: int, constants: Array, step: float, rows: Rows) -> None:
    if kind == PLASTIC:
        plastic.respond(constants, step, rows)
    elif kind == LIMITER:
        limiter.respond(constants, step, rows)
    elif kind == BOUC_WEN:
        bouc_wen.respond(constants, step, rows)
    elif kind == CUBIC:
        cubic.respond(constants, step, rows)
    elif kind == COUPLED_PLASTIC:
        coupled_plastic.respond(constants, step, rows)
    elif kind == FRICTION:
        friction.respond(constants, step, rows)
    elif kind == POWER_LAW:
        power_law.respond(constants, step, rows)
    elif kind == VARIABLE:
        variable.respond(constants, step, rows)
    elif kind == MR:
        magnetorheological.respond(constants, step, rows)


@inlined
def pull_back(
    kind: int, constants: Array, step: float, rows: Rows, seeds: Array, by: Slopes
) -> None:
    if kind == PLASTIC:
        plastic.pull_back(constants, step, rows, seeds, by)
    elif kind == LIMITER:
        limiter.pull_back(constants, step, rows, seeds, by)
    elif kind == BOUC_WEN:
        bouc_wen.pull_back(constants, step, rows, seeds, by)
    elif kind == CUBIC:
        cubic.pull_back(constants, step, rows, seeds, by)
    elif kind == COUPLED_PLASTIC:
        coupled_plastic.pull_back(constants, step, rows, seeds, by)
    elif kind == FRICTION:
        friction.pull_back(constants, step, rows, seeds, by)
    elif kind == POWER_LAW:
        power_law.pull_back(constants, step, rows, seeds, by)
    elif kind == VARIABLE:
        variable.pull_back(constants, step, rows, seeds, by)
    elif kind == MR:
        magnetorheological.pull_back(constants, step, rows, seeds, by)
