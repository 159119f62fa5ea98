"""A study's result, in Python."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from rbcontrol.dynamics.block import Block
from rbcontrol.dynamics.control_systems import control_system
from rbcontrol.errors import InputError, RbcontrolError
from rbcontrol.files.text import PathName
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.report.blocks import Page
from rbcontrol.report.view import View, drawing, save_mat
from rbcontrol.results.contents import Contents
from rbcontrol.results.controllers import SavedController, SavedStateSpace
from rbcontrol.results.designs import SavedDesign
from rbcontrol.results.table import SavedTable
from rbcontrol.results.tidy import tables_of
from rbcontrol.runtime.checks import Array, suggest

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Result(View):
    """`data` is the whole of `result.json`. The rest are views of it."""

    data: dict[str, Any]

    def __repr__(self) -> str:
        return self._drawn(drawing().summary_text)

    def _page(self) -> Page:
        return self._drawn(drawing().result_page)

    def _tables(self) -> dict[str, SavedTable]:
        return self._drawn(lambda contents: tables_of(contents.body))

    @property
    def _contents(self) -> Contents:
        with _damage_explained():
            return Contents.from_data(self.data)

    def _drawn(self, draw: Callable[[Contents], T]) -> T:
        contents = self._contents
        with _damage_explained():
            return draw(contents)

    @property
    def _design(self) -> SavedDesign:
        if not isinstance(body := self._contents.body, SavedDesign):
            raise InputError(f"A {self.data['task']} has no single design. Use table, or layouts.")
        return body

    @property
    def gains(self) -> Array:
        """One row for each actuator, in the study's units."""
        return np.array(self._design.gains, float)

    @property
    def estimate(self) -> Estimate:
        """The failure probability by the study's own method."""
        return self._design.estimate.restored()

    @property
    def verification(self) -> Estimate | None:
        """The independent sample estimate, which is the one to quote."""
        saved = self._design.verification
        return None if saved is None else saved.restored()

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every doubt about this result."""
        return tuple(self._contents.body.warnings)

    @property
    def layouts(self) -> dict[str, "Result"]:
        """Each layout of a comparison, as the result of one design."""
        shared = {key: self.data[key] for key in ("format", "seed", "units", "versions", "study")}
        return {
            name: Result(shared | {"task": "analyze", "title": f"Layout {name}"} | design)
            for name, design in self.data.get("layouts", {}).items()
        }

    @property
    def table(self) -> dict[str, list[Any]]:
        """The columns of `table.csv`, ready for `pandas.DataFrame`. Empty if there is none."""
        return {} if self._contents.body.table is None else self._columns()

    def write_report(self, folder: PathName) -> Path:
        """Write `report.html` and its figures into the folder, and return the report's path."""
        with _damage_explained():
            return super().write_report(folder)

    def _controller(self, baseline: str | None) -> tuple[SavedController, Array]:
        """Return the design's controller and its gains, or those of a baseline."""
        design = self._design
        if baseline is None:
            if not design.is_controlled:
                raise InputError("This design has no controller.")
            return design.controller, self.gains
        if baseline not in design.baselines:
            advice = suggest(baseline, design.baselines)
            raise InputError(f"This result has no baseline '{baseline}'. {advice}")
        if (saved := design.baselines[baseline]).controller is not None:
            return saved.controller, np.array(saved.gains, float)
        raise InputError(
            f"No controller is saved for '{baseline}'. Either it has none, or the result is of "
            "version 0.1, and the study must be run again."
        )

    def _signals(self, saved: SavedController) -> tuple[list[str], list[str]]:
        """The names of the readings and of the commands."""
        commands, readings = np.shape(saved.state_space.D)
        inputs = saved.columns[:readings]
        if saved.kind == "observer-feedback":  # whose gains are on an estimate
            inputs = [sensor.name for sensor in self._design.model.sensors]
        return inputs, saved.rows[:commands]

    def to_control(self, *, baseline: str | None = None) -> Any:
        """The controller as a `control.StateSpace` from y to u, minus sign included.

        It is discrete if the study has a sample rate. A `baseline`, such as "best LQG", gives
        that one's controller instead.
        """
        saved = self._controller(baseline)[0]
        block = _block(saved.discrete or saved.state_space)
        dt = saved.discrete.dt if saved.discrete else 0
        return control_system(block, *self._signals(saved), dt)

    def to_mat(self, path: PathName, *, baseline: str | None = None) -> None:
        """Save for MATLAB: the gains K, the controller's A, B, C and D, its signals and the units.

        With a sample rate, Ad, Bd, Cd and Dd are the discrete controller, for steps of dt.
        `baseline` is as for `to_control`.
        """
        saved, K = self._controller(baseline)
        units = self._contents.header.units
        found: dict[str, Any] = {"K": K, **_block(saved.state_space)._asdict()}
        if saved.discrete is not None:
            found |= {f"{name}d": each for name, each in _block(saved.discrete)._asdict().items()}
            found["dt"] = saved.discrete.dt
        for key, names in zip(("inputs", "outputs"), self._signals(saved), strict=True):
            found[key] = np.array(names, object)
        save_mat(path, found | {"units": f"{units.force}, {units.length}, s"})


def _block(saved: SavedStateSpace) -> Block:
    order, (commands, signals) = len(saved.A), np.shape(saved.D)
    shapes = (order, order), (order, signals), (commands, order), (commands, signals)
    matrices = zip((saved.A, saved.B, saved.C, saved.D), shapes, strict=True)
    return Block(*(np.array(rows, float).reshape(shape) for rows, shape in matrices))


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except RbcontrolError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        cause = repr(error)
        if isinstance(error, ValidationError):
            first = error.errors()[0]
            cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
        raise InputError(
            f"The saved result is incomplete or damaged ({cause}). Run its study again."
        ) from error
