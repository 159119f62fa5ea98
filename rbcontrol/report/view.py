"""What every answer can do in Python: show itself, plot, write its report, and give its tables."""

import io
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.text import PathName
from rbcontrol.report.blocks import Page
from rbcontrol.results.storage import write_atomically
from rbcontrol.results.table import SavedTable
from rbcontrol.runtime.checks import suggest
from rbcontrol.runtime.libraries import load_matplotlib, load_pandas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# These only sketch the model, so they are never the main figure.
_SKETCHES = ("building", "plan", "layouts")


def drawing() -> ModuleType:
    """Return all that draws. Importing it takes longer than many a study does, so it waits."""
    load_matplotlib()
    from rbcontrol.report import page

    return page


class View(ABC):
    @abstractmethod
    def _page(self) -> Page: ...

    @abstractmethod
    def _tables(self) -> Mapping[str, SavedTable]:
        """Return the tables of numbers by name, with the main one first."""

    def _repr_html_(self) -> str:
        return drawing().notebook_html(self._page())

    def plot(self, name: str | None = None) -> "Figure":
        """Return one of the report's figures by its file's name, or by default the main one."""
        figures = {plot.name: plot for plot in self._page().plots}
        if name is None:
            name = min(figures, key=lambda each: each in _SKETCHES, default="")
        if name not in figures:
            raise InputError(f"This result has no plot '{name}'. {suggest(name, figures)}")
        with drawing().own_style():
            return figures[name].draw()

    def write_report(self, folder: PathName) -> Path:
        """Write `report.html` and its figures into the folder, and return the report's path."""
        return drawing().write_report(self._page(), Path(folder))

    def _columns(self, name: str | None = None) -> dict[str, list[Any]]:
        """Return a table by its name, or by default the main one, as a list for each column."""
        tables = self._tables()
        if name is not None and name not in tables:
            raise InputError(f"This result has no table '{name}'. {suggest(name, tables)}")
        table = tables[name or next(iter(tables))]
        return {column: table.column(column) for column in table.columns}

    def to_pandas(self, name: str | None = None) -> Any:
        """Return a table by its name, or by default the main one, as a `pandas.DataFrame`.

        One design has the tables "designs", "limits" and "gains". A sweep, a comparison and a
        front have "table", which is their `table.csv`. A replay has "histories" and "peaks".
        """
        return load_pandas().DataFrame(self._columns(name))


@dataclass(frozen=True, eq=False)
class ReplayView(View):
    """`histories` has a row for each of the `times`, and a column for each of the `names`."""

    times: np.ndarray
    histories: np.ndarray
    names: tuple[str, ...]
    units: list[str]
    peaks: np.ndarray
    warnings: tuple[str, ...]

    def _page(self) -> Page:
        return drawing().replay_page(self)

    def _tables(self) -> Mapping[str, SavedTable]:
        histories = np.column_stack([self.times, self.histories]).tolist()
        peaks = [list(row) for row in zip(self.names, self.peaks.tolist(), strict=True)]
        return {
            "histories": SavedTable(columns=["time", *self.names], rows=histories),
            "peaks": SavedTable(columns=["response", "peak"], rows=peaks),
        }

    def to_mat(self, path: PathName) -> None:
        arrays = {"times": self.times, "histories": self.histories, "peaks": self.peaks}
        save_mat(path, arrays | {"names": np.array(self.names, object)})


def save_mat(path: PathName, variables: Mapping[str, Any]) -> None:
    import scipy.io

    stream = io.BytesIO()
    scipy.io.savemat(stream, variables)
    write_atomically(Path(path), stream.getvalue())
