"""What a report is made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# In characters: the page's width, the gap between columns, and the longest cell that never wraps.
_PAGE_WIDTH, _GAP, LONGEST_WHOLE = 104, 2, 20


def _width(title: str, cells: list[str]) -> int:
    """A title wraps at its spaces and dots, and a long cell anywhere."""
    words = title.replace(".", ". ").split()
    return _GAP + max([0, *map(len, words), *(min(len(cell), LONGEST_WHOLE) for cell in cells)])


@dataclass(frozen=True)
class Table:
    """The first `names` columns say what a row is about. A notebook shows the `main` tables."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    names: int = 1
    main: bool = False

    def pieces(self) -> list["Table"]:
        """Return tables that each fit the page, and that together have all columns."""
        widths = [
            _width(title, cells) for title, *cells in zip(self.header, *self.rows, strict=True)
        ]
        names, others = widths[: self.names], widths[self.names :]
        room = max(_PAGE_WIDTH - sum(names), _PAGE_WIDTH // 3)
        groups, used = [list[int]()], 0
        for column, width in enumerate(others, self.names):
            if used and used + width > room:
                groups, used = [*groups, []], 0
            groups[-1].append(column)
            used += width

        def cut(row: list[str], group: list[int]) -> list[str]:
            return row[: self.names] + [row[column] for column in group]

        return [
            Table("", cut(self.header, group), [cut(row, group) for row in self.rows])
            for group in groups
        ]


@dataclass(frozen=True)
class Plot:
    """`name` is also that of the saved file. `draw` runs only when the plot is needed."""

    name: str
    caption: str
    draw: Callable[[], "Figure"]


@dataclass(frozen=True)
class Chapter:
    heading: str
    blocks: list[Table | Plot] = field(default_factory=list)


@dataclass(frozen=True)
class Page:
    """A whole report. Its head is the `sentence`, the `decision`, the warnings and the summary."""

    title: str
    sentence: str
    decision: Table | None
    warnings: Sequence[str]
    summary: list[tuple[str, str]]
    lead: str
    chapters: list[Chapter]

    @property
    def plots(self) -> list[Plot]:
        return [each for own in self.chapters for each in own.blocks if isinstance(each, Plot)]

    @property
    def main_tables(self) -> list[Table]:
        blocks = (each for chapter in self.chapters for each in chapter.blocks)
        return [each for each in blocks if isinstance(each, Table) and each.main]
