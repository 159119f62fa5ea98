"""Lets an answer show itself, although the code that draws it lies in a higher layer.

The package's root says here how an answer becomes a view, so no lower layer imports the report.
"""

from collections.abc import Callable
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The names of the model's units of force and length, such as ("kN", "m").
UnitNames = tuple[str, str] | None


class Displayed:
    """An answer that shows as tables in a notebook, plots itself, and writes its report.

    A model in Python has no named units, so F and L stand for those of force and length. To name
    them, pass `units`, such as `("kN", "m")`.
    """

    # From an answer, its units, and whether the slow curves are wanted.
    _view_of: ClassVar[Callable[[Any, UnitNames, bool], Any]]

    @cached_property
    def _views(self) -> dict[tuple[UnitNames, bool], Any]:
        return {}

    def _view(self, units: UnitNames = None, whole: bool = False) -> Any:
        key = (tuple(units) if isinstance(units, list) else units, whole)
        if key not in self._views:
            self._views[key] = Displayed._view_of(self, *key)
        return self._views[key]

    def _repr_html_(self) -> str:
        return self._view()._repr_html_()

    def plot(self, name: str | None = None, *, units: UnitNames = None) -> "Figure":
        """Return one of the report's figures by its name, or by default the main one."""
        return self._view(units, whole=True).plot(name)

    def write_report(self, folder: str | PathLike[str], *, units: UnitNames = None) -> Path:
        """Write `report.html` and its figures into the folder, and return the report's path."""
        return self._view(units, whole=True).write_report(folder)

    @property
    def table(self) -> dict[str, list[Any]]:
        """The main table, as a list of values for each column."""
        return self._view()._columns()

    def to_pandas(self, name: str | None = None) -> Any:
        """Return a table by its name, or by default the main one, as a `pandas.DataFrame`."""
        return self._view().to_pandas(name)
