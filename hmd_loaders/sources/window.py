"""The part of a table that a fit asks for. What lies outside it may hold anything."""

import re
from typing import NamedTuple

import numpy as np

from ..base import Bools
from ..tables.axes import RANGES, read_axis
from ..tables.footers import TOTAL
from ..tables.grids import Grid
from ..tables.log import lines_text
from ..tables.table import Table

_UNKNOWN = re.compile(r"\bunk|onbekend|unbekannt|inconnu|ignot|sconosciut|desconocid", re.I)
# Eurostat's, which starts at another age in each country and year.
_OPEN = re.compile(r"y_open|open-ended", re.I)


class Window(NamedTuple):
    age: range
    year: range

    @classmethod
    def of(cls, ages: tuple[int, int] | None, years: tuple[int, int] | None) -> "Window":
        (youngest, oldest), (first, last) = ages or RANGES["age"], years or RANGES["year"]
        return cls(range(youngest, oldest + 1), range(first, last + 1))


def single_ages(table: Table) -> Table:
    """Without the rows for all ages together, or for no known age."""
    if "age" not in table.cells:
        return table
    if (unknown := table.text("age").where(_UNKNOWN.search)).any():
        own = table.take(unknown)
        labels = ("age", "year", "sex", "country", "last_update", "dataflow")
        counts = (x for key, x in own.cells.items() if key not in labels and "(column" not in key)
        if any(
            re.fullmatch(r"[\d.,]*[1-9][\d.,]*", x) for each in counts for x in each.labels.values
        ):
            table.warnings += (
                f"{table.source.place}: the people of unknown age on "
                f"{lines_text(table.row_word, own.lines)} are not counted.",
            )
    for words, reason in ((_UNKNOWN, "unknown age"), (TOTAL, "a total"), (_OPEN, "an open age")):
        table = table.without(table.text("age").where(words.search), reason)
    return table


def without_faults_outside(grid: Grid, window: Window, across: str | None) -> Table | None:
    """The grid's table less its bad rows and columns outside ``window``, if it has any."""
    table, faults = grid.table, grid.table.problems.by_column()
    columns = [
        key
        for key, label in grid.headings.items()
        if key in faults and label not in getattr(window, across or "")
    ]
    rows: Bools = np.zeros(len(table), dtype=bool)
    for name in {"age", "year"}.intersection(table.cells) - {across} if faults else ():
        axis, wanted = read_axis(table.view(), name), getattr(window, name)
        rows |= (axis.last < wanted.start) | (axis.first >= wanted.stop)
    rows &= np.any([False * rows, *(x for key, x in faults.items() if key not in columns)], axis=0)
    if not (columns or rows.any()):
        return None
    where = [f"under {', '.join(columns)}"] * bool(columns)
    where += [f"on {lines_text(table.row_word, table.lines[rows])}"] * bool(rows.any())
    table.warnings += (
        f"{table.source.place} has bad cells {' and '.join(where)}. They lie outside the chosen "
        "ages and years, and play no part.",
    )
    table = table.without(rows, "bad cells outside the chosen ages and years")
    table.problems = table.problems.of_rows(np.ones(len(table), dtype=bool), columns)
    return table.only([x for key, x in table.headings.items() if key not in columns])
