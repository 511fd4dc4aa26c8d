"""A table's bad rows, gathered so that one message can report them all."""

from collections.abc import Callable, Collection

import numpy as np

from ..base import Bools, Ints
from .log import lines_text

_SHOWN = 10
_CAUSES_SHOWN = 20
WHOLE_ROW = ""


class Problems:
    """A cell keeps its first problem, and a row that is bad as a whole has no others."""

    def __init__(self) -> None:
        self._found: list[tuple[Ints, str, str]] = []
        self._bad: dict[str, Bools] = {}
        self.advice: list[str] = []

    def __len__(self) -> int:
        return sum(len(rows) for rows, _, _ in self._found)

    def add(self, marked: Bools, column: str, cause: str, advice: str = "") -> None:
        if not marked.any():
            return
        marked = marked & ~self._bad.get(column, np.False_) & ~self._bad.get(WHOLE_ROW, np.False_)
        if marked.any():
            self._bad[column] = marked | self._bad.get(column, np.False_)
            self._found.append((np.flatnonzero(marked), column, cause))
            self.advice += [advice] if advice and advice not in self.advice else []

    def by_column(self) -> dict[str, Bools]:
        """The bad rows of each column that has any."""
        return dict(self._bad)

    def of_rows(self, kept: Bools, but: Collection[str] = ()) -> "Problems":
        """Those that a table of the ``kept`` rows has, ``but`` for some columns."""
        own = Problems()
        for rows, column, cause in self._found:
            own.add(np.isin(np.flatnonzero(kept), rows) & (column not in but), column, cause)
        own.advice = self.advice * bool(own)
        return own

    def message(
        self, place: str, row_word: str, lines: Ints, cell: Callable[[str, int], str]
    ) -> str:
        """The first problems and one of each kind in full, then the lines of the others."""
        first = sorted(
            (row, column, cause)
            for rows, column, cause in self._found
            for row in rows[:_SHOWN].tolist()
        )
        kinds = [(int(rows[0]), column, cause) for rows, column, cause in self._found]
        chosen = sorted({*first[:_SHOWN], *kinds[:_CAUSES_SHOWN]})
        shown = []
        for row, column, cause in chosen:
            if column != WHOLE_ROW:
                text = cell(column, row)
                cause = f"{column} {text[:40]!r} {cause}" if text else f"the empty {column} {cause}"
            shown.append(f"{row_word} {lines[row]}: {cause}.")
        if len(self) == 1:
            return f"{place}, {shown[0]}"
        if hidden := len(self) - len(shown):
            others = np.zeros(len(lines), dtype=bool)
            for rows, column, _ in self._found:
                others[rows[~np.isin(rows, [row for row, c, _ in chosen if c == column])]] = True
            shown.append(f"and {hidden:,} more, on {lines_text(row_word, lines[others])}.")
        return "\n  ".join([f"{place} has {len(self):,} bad cells:", *shown])
