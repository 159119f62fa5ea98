"""A study's result, in Python."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from rbcontrol._checks import Array, suggest
from rbcontrol.errors import InputError
from rbcontrol.files.text import PathName
from rbcontrol.reliability.estimate import Estimate
from rbcontrol.report import page
from rbcontrol.report.chapters import plots
from rbcontrol.report.summary import summary_text
from rbcontrol.report.wording import Record
from rbcontrol.results.storage import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """`data` is the whole of `result.json`. The rest are views of it."""

    data: Record

    def __repr__(self) -> str:
        return self._drawn(summary_text)

    def _repr_html_(self) -> str:
        return self._drawn(page.answer_html)

    def _drawn(self, draw: Callable[[Record], T]) -> T:
        try:
            return draw(self.data)
        except (LookupError, TypeError, AttributeError, ValueError) as error:
            raise InputError(
                f"The saved result is incomplete or damaged ({error!r}). Run its study again."
            ) from error

    def _of_one_design(self, key: str) -> Any:
        if key not in self.data:
            raise InputError(f"A {self.data['task']} has no single design. Use table, or layouts.")
        return self.data[key]

    @property
    def gains(self) -> Array:
        """One row for each actuator, in the study's units."""
        return np.array(self._of_one_design("gains"), float)

    @property
    def estimate(self) -> Estimate:
        return _estimate(self._of_one_design("estimate"))

    @property
    def verification(self) -> Estimate | None:
        saved = self._of_one_design("verification")
        return None if saved is None else _estimate(saved)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.data["warnings"])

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
        table = self.data.get("table", {"columns": [], "rows": []})
        return {name: [row[i] for row in table["rows"]] for i, name in enumerate(table["columns"])}

    def plot(self, name: str | None = None) -> "Figure":
        """One of the report's figures, by its file's name; by default, the first of the results."""
        figures = {plot.name: plot for plot in self._drawn(plots)}
        if name is None:
            name = min(figures, key=lambda each: each == "building", default="")
        if name not in figures:
            raise InputError(f"This result has no plot '{name}'. {suggest(name, figures)}")
        return figures[name].draw()

    def write_report(self, folder: PathName) -> Path:
        """Write `report.html` and the figures."""
        return self._drawn(lambda data: page.write_report(data, Path(folder)))

    def _matrices(self) -> dict[str, Array]:
        controller = self._of_one_design("controller")
        if controller["kind"] == "none":
            raise InputError("This design has no controller.")
        saved = controller["state_space"]
        order, (commands, signals) = len(saved["A"]), np.shape(saved["D"])
        shapes = {
            "A": (order, order),
            "B": (order, signals),
            "C": (commands, order),
            "D": (commands, signals),
        }
        return {
            name: np.reshape(np.array(saved[name], float), shape) for name, shape in shapes.items()
        }

    def to_control(self) -> Any:
        """The controller as a `control.StateSpace` from y to u, minus sign included."""
        import control

        return control.ss(*self._matrices().values())

    def to_mat(self, path: PathName) -> None:
        """Save the gains K, the controller's A, B, C and D, and the units, for MATLAB."""
        import scipy.io

        stream, units = io.BytesIO(), self.data["units"]
        scipy.io.savemat(
            stream,
            {
                "K": self.gains,
                **self._matrices(),
                "units": f"{units['force']}, {units['length']}, s",
            },
        )
        write_atomically(Path(path), stream.getvalue())


def _estimate(saved: Record) -> Estimate:
    """Strict JSON has null for an infinity. A method's own details stay in `data`."""
    sampled = saved["interval"] is not None
    return Estimate(
        method=saved["method"],
        log_probability=-math.inf if saved["log_probability"] is None else saved["log_probability"],
        evaluations=saved["evaluations"],
        cov=math.inf if sampled and saved["cov"] is None else saved["cov"],
        interval=tuple(saved["interval"]) if sampled else None,
        warnings=tuple(saved["warnings"]),
    )
