"""A design under a recorded earthquake."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np

from rbcontrol.dynamics.paths.stepper import Stepper
from rbcontrol.errors import InputError
from rbcontrol.files.records.record import Record
from rbcontrol.loops.closed_loop import Controller, fixed_law
from rbcontrol.loops.nonlinear_loop import nonlinear_loop
from rbcontrol.models.model import Model, parts
from rbcontrol.models.responses import Response
from rbcontrol.runtime.checks import Array, finite_array
from rbcontrol.runtime.display import Displayed
from rbcontrol.runtime.threads import one_blas_thread

_MOST_SUBSTEPS = 256
_TOLERANCE = 0.002
_MOST_VALUES = 100_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Displayed):
    """`histories` has a row for each of `times` and a column for each of `names`."""

    times: Array
    histories: Array
    names: tuple[str, ...]
    warnings: tuple[str, ...]
    is_residual: Array | bool = False
    responses: tuple[Response, ...] = ()

    @property
    def peaks(self) -> Array:
        """The largest size of each response, or a residual one's last; infinite if it diverged."""
        sizes = np.abs(self.histories)
        peaks = np.where(self.is_residual, sizes[-1], sizes.max(axis=0))
        return np.nan_to_num(peaks, nan=np.inf, posinf=np.inf)

    def to_mat(self, path: str | PathLike[str]) -> None:
        """Save the `times`, `histories`, `names` and `peaks` for MATLAB."""
        self._view().to_mat(path)

    def __repr__(self) -> str:
        peaks = zip(self.names, self.peaks, strict=True)
        lines = [f"Replay of {self.times[-1]:g} s", *(f"  peak {n}: {p:.4g}" for n, p in peaks)]
        return "\n".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])


def require_components(model: Model, record: Record) -> None:
    components, directions = record.components.shape[1], model.structure.directions
    if components > directions:
        raise InputError(
            f"{record.name or 'The record'} has {components} components, but the structure is "
            f"shaken in {directions} direction(s). Pick horizontal ones with column."
        )


@one_blas_thread
def replay(
    model: Model,
    controller: Controller,
    record: Record,
    responses: Sequence[Response],
    *,
    scale: float = 1.0,
) -> Replay:
    """The responses, from rest, with all of the model's nonlinearity and no sensor noise.

    The ground follows `scale` times the record, with straight lines between its points. A record
    is in m/s², so `scale` must also convert it if the model is not in metres. Its components
    shake x and then y.

    `controller` has its gains or weight, or is None. Returns a `Replay`: the `times` in seconds,
    and the `histories` and `peaks` of the `responses` in the model's units.
    """
    responses, directions = parts(responses, Response, "responses"), model.structure.directions
    ground = finite_array(scale, "scale", 1)[0] * record.components
    require_components(model, record)
    if not 0 < len(ground) * len(responses) <= _MOST_VALUES:
        raise InputError(
            f"A replay needs at least one response, and holds {_MOST_VALUES:,} values at most."
        )
    system = nonlinear_loop(model, fixed_law(model, controller), responses, given_ground=True)
    inputs = np.zeros((len(ground) - 1, system.inputs + directions))
    inputs[:, : ground.shape[1]] = ground[:-1]
    inputs[:, system.inputs : system.inputs + ground.shape[1]] = np.diff(ground, axis=0)

    def run(substeps: int) -> Array:
        histories = Stepper(system, record.dt, substeps, ramped=True).histories(
            inputs[None], np.ones(inputs.shape)
        )[0]
        histories[0] = (
            system.outputs[:, system.states : system.states + ground.shape[1]] @ ground[0]
        )
        return histories

    histories, substeps, settled = run(1), 1, model.is_linear
    with np.errstate(invalid="ignore", over="ignore"):
        while not settled and substeps < _MOST_SUBSTEPS:
            substeps *= 2
            coarse, histories = histories, run(substeps)
            settled = bool(
                (np.abs(histories - coarse) <= _TOLERANCE * np.abs(histories).max(axis=0)).all()
            )
    warnings: tuple[str, ...] = ()
    if not np.isfinite(histories).all():
        warnings = (f"The response to {record.name or 'the record'} diverged.",)
    elif not settled:
        warnings = (
            f"The response to {record.name or 'the record'} still changes with the time step.",
        )
    return Replay(
        record.times, histories, system.names, warnings, system.is_residual, tuple(responses)
    )
