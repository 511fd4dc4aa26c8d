"""A table of text cells that remembers its lines, and turns columns into values."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError
from ..files import Source
from .numbers import decimal_marks, parse_number

_PROBLEMS_SHOWN = 10
_THOUSANDS_OR_DECIMAL_POINT = re.compile(r"^[-+]?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)


def column_key(heading: str) -> str:
    """A heading without its case and spacing: ``Start Age`` is ``start_age``."""
    return re.sub(r"[\s_-]+", "_", heading.strip().casefold())


@dataclass
class Table:
    """Stripped cells by column key. Faults gather in ``problems`` until ``check`` reports them.

    ``decimal`` is the mark that the user stated. ``point_is_decimal`` says whether the layout
    alone settles that ``1.234`` is not a thousand, as it does in a comma-separated file.
    """

    source: Source
    columns: dict[str, list[str]]
    lines: Sequence[int]
    title: str = ""
    decimal: str | None = None
    point_is_decimal: bool = True
    row_word: str = "line"
    warnings: tuple[str, ...] = ()
    problems: dict[tuple[int, str], str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def numbers(self, column: str, missing: Collection[str] = ()) -> Floats:
        """A column's values. A cell in ``missing`` is NaN; any other non-number is a problem."""
        cells = self.columns[column]
        if (values := self._plain_numbers(cells)) is not None:
            return values
        distinct = set(cells).difference(missing)
        marks = self._marks(distinct)
        readings = []
        for mark in marks:
            value_of = {text: parse_number(text, mark) for text in distinct}
            readings.append(np.array([value_of.get(text, np.nan) for text in cells]))
        values = readings[0]
        unreadable = np.isnan(values) & np.array([text in distinct for text in cells], dtype=bool)
        self.reject(
            unreadable, column, f"is not a number with {marks[0]!r} as decimal mark. Correct it"
        )
        self.reject(
            np.abs(values - readings[-1]) > 0,
            column,
            "could have a decimal mark or a thousands separator. "
            'State decimal = "." or decimal = ",", or save it without separators',
        )
        return values

    def reject(self, rows: Bools, column: str, cause: str) -> None:
        """Note a problem with the marked rows' cells. A cell keeps its first problem."""
        for row in np.flatnonzero(rows).tolist():
            self.problems.setdefault((row, column), cause)

    def check(self) -> None:
        """Raise one error for all the problems noted so far."""
        if not self.problems:
            return
        shown = []
        for row, column in sorted(self.problems)[:_PROBLEMS_SHOWN]:
            cell = self.columns[column][row]
            what = f"{column} {cell[:40]!r}" if cell else f"the empty {column}"
            shown.append(f"{self.row_word} {self.lines[row]}: {what} {self.problems[row, column]}.")
        if len(self.problems) == 1:
            raise InputError(f"{self.source.path}, {shown[0]}")
        if hidden := len(self.problems) - len(shown):
            shown.append(f"and {hidden:,} more.")
        heading = f"{self.source.path} has {len(self.problems):,} bad cells:"
        raise InputError("\n  ".join([heading, *shown]))

    def _plain_numbers(self, cells: list[str]) -> Floats | None:
        """The quick way, for a column of plain numbers that can be read in one way only."""
        joined = "\n".join(cells)
        if "_" in joined or (self.decimal == "," and "." in joined):
            return None
        settled = self.point_is_decimal or self.decimal
        if not settled and _THOUSANDS_OR_DECIMAL_POINT.search(joined):
            return None
        try:
            values = np.array(cells, dtype=np.float64)
        except ValueError:
            return None
        return values if np.isfinite(values).all() else None

    def _marks(self, cells: set[str]) -> str:
        """The decimal marks still possible, from the column's evidence and then the table's."""
        if self.decimal:
            return self.decimal
        proven = decimal_marks(cells) or decimal_marks(
            {text for column in self.columns.values() for text in column[:1000]}
        )
        if len(proven) == 1:
            return proven.pop()
        if self.point_is_decimal and not any("," in text for text in cells):
            return "."
        return ".,"
