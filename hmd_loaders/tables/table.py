"""A table that remembers its lines, and turns columns into values."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from copy import copy

import numpy as np
from numpy.typing import NDArray

from ..base import Bools, Floats, InputError, Ints
from .column import Column, Labels
from .dates import read_dates
from .files import Source
from .header import heading_year
from .numbers import Shapes, decimal_marks, spelling
from .problems import WHOLE_ROW, Problems
from .sexes import sex_meanings

_EVIDENCE_ROWS = 1000


class Table:
    """Cells by column key. Faults gather in ``problems`` until ``check`` reports them.

    ``lines`` numbers each row as the user sees it. ``decimal`` is the mark that the user stated.
    ``point_is_decimal`` says whether the layout alone settles that ``1.234`` is not a thousand,
    as it does in a comma-separated file.
    """

    def __init__(
        self,
        source: Source,
        columns: Mapping[str, Column | Sequence[str]],
        lines: Ints | Sequence[int],
        title: str = "",
        decimal: str | None = None,
        point_is_decimal: bool = True,
        row_word: str = "line",
        warnings: tuple[str, ...] = (),
    ) -> None:
        self.source, self.title, self.warnings = source, title, warnings
        self.lines: Ints = np.asarray(lines, dtype=np.int64)
        self.decimal, self.point_is_decimal, self.row_word = decimal, point_is_decimal, row_word
        self.problems = Problems()
        self._proven: set[str] | None = None
        self.cells = {
            key: cells if isinstance(cells, Column) else Column.of_texts(cells)
            for key, cells in columns.items()
        }

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Bools) -> "Table":
        """The marked rows as a table of their own. Problems noted so far are raised first."""
        self.check()
        kept = np.flatnonzero(rows)
        cells = {key: column.take(kept) for key, column in self.cells.items()}
        settings = (self.title, self.decimal, self.point_is_decimal, self.row_word, self.warnings)
        return Table(self.source, cells, self.lines[kept], *settings)

    def view(self) -> "Table":
        """The same cells with no problems, for a look that must not count against the table."""
        view = copy(self)
        view.problems = Problems()
        return view

    def text(self, column: str) -> Labels:
        """A column as codes and distinct values."""
        return self.cells[column].labels

    def blank(self, column: str) -> Bools:
        """The rows in which a column is empty."""
        return self.cells[column].blank()

    def numbers(
        self, column: str, missing: Collection[str] = (), *, percent: bool = False
    ) -> Floats:
        """A column's values. A cell in ``missing`` is NaN; any other non-number is a problem.

        One currency sign may be used. With ``percent``, ``2.5%`` is 0.025; else it is a problem.
        """
        cells = self.cells[column]
        shapes = Shapes(cells)
        if any(character.isdigit() for text in missing for character in text):
            absent = cells.labels.where(missing.__contains__)
        else:
            absent = Labels(shapes.codes, tuple(shapes.examples)).where(missing.__contains__)
        marks = self._marks(shapes.examples)
        values, units = shapes.read(marks[0])
        if len(marks) > 1:
            self.reject(
                (np.abs(values - shapes.read(marks[1])[0]) > 0) & ~absent,
                column,
                "could have a decimal mark or a thousands separator. "
                'State decimal = "." or decimal = ",", or save it without separators',
            )
        if cells.stored is not None:
            is_stored = ~np.isnan(cells.stored)
            values = np.where(np.isfinite(cells.stored), cells.stored, values)
            absent &= ~is_stored
        with_mark = f" with {marks[0]!r} as decimal mark"
        self.reject(np.isnan(values) & ~absent, column, f"is not a number{with_mark}. Correct it")
        values[absent] = np.nan
        if any(units):
            self._check_units(column, Labels(shapes.codes, tuple(units)), values, percent)
        return values

    def whole_numbers(self, column: str, lowest: int, highest: int) -> Ints:
        """A column of whole numbers in a range. A bad cell is a problem, and gives ``lowest``."""
        values = self.numbers(column)
        valid = (values >= lowest) & (values <= highest) & (values == np.floor(values))
        self.reject(~valid, column, f"is not a whole number from {lowest} to {highest}. Correct it")
        return np.where(valid, values, lowest).astype(np.int64)

    def dates(
        self, column: str, missing: Collection[str] = (), *, order: str | None = None
    ) -> NDArray[np.datetime64]:
        """A column's days. A cell in ``missing`` is NaT; any other non-date is a problem.

        ``order`` is the user's ``date_order``: "dmy" or "mdy". Without it, 01/02/1960 is read only
        where other dates in the column prove the order.
        """
        labels = self.text(column)
        texts = [text for text in labels.values if text not in missing]
        reading = dict(zip(texts, read_dates(texts, order), strict=True))
        found = [reading.get(text) for text in labels.values]
        for cause in dict.fromkeys(each for each in found if isinstance(each, str)):
            self.reject(labels.spread([each == cause for each in found]), column, cause)
        days = [None if isinstance(each, str) else each for each in found]
        return labels.spread(np.array(days, dtype="datetime64[D]"))

    def sexes(
        self,
        column: str = "sex",
        codes: Mapping[str, str] | None = None,
        *,
        total: bool = False,
        rows: Bools | None = None,
    ) -> Labels:
        """A column as "male" and "female", and "total" if that is allowed. A bad cell is "".

        ``codes`` is the user's ``sex_codes``, such as ``{"1": "male", "2": "female"}``. With
        ``rows``, the others may hold anything.
        """
        labels = self.text(column)
        meaning = sex_meanings(labels.values, codes)
        sexes = labels.renamed(lambda t: meaning[t] if total or meaning[t] != "total" else "")
        if "" in sexes.values:
            self.reject(
                sexes.where(lambda sex: not sex) & (True if rows is None else rows),
                column,
                "is not known. Write male or female, or state each code, as in "
                'sex_codes = { 1 = "male", 2 = "female" }',
            )
        return sexes

    @property
    def years(self) -> dict[int, str]:
        """The keys of the columns whose headings are years, in order of year."""
        return dict(sorted((year, key) for key in self.cells if (year := heading_year(key))))

    def reject(self, rows: Bools, column: str, cause: str) -> None:
        """Note a problem with the marked rows' cells. A cell keeps its first problem."""
        self.problems.add(np.asarray(rows, dtype=bool), column, cause)

    def reject_rows(self, rows: Bools, cause: str) -> None:
        """Note a problem with whole rows. ``cause`` is a sentence without its full stop."""
        self.reject(rows, WHOLE_ROW, cause)

    def check(self) -> None:
        """Raise one error for all the problems noted so far."""
        if self.problems:
            raise InputError(
                self.problems.message(self.source.place, self.row_word, self.lines, self._cell)
            )

    def _cell(self, column: str, row: int) -> str:
        return self.cells[column][row] if column in self.cells else ""

    def _check_units(self, column: str, units: Labels, values: Floats, percent: bool) -> None:
        is_percent = units.where(lambda unit: unit == "%")
        if not percent:
            self.reject(is_percent, column, "is a percentage. Give a plain number")
        elif is_percent.any():
            self.reject(
                ~is_percent & (np.abs(values) > 0),
                column,
                "has no % sign, and others in its column do. Write them all alike",
            )
        counts: Counter[str] = Counter()
        for unit, count in zip(units.values, np.bincount(units.codes).tolist(), strict=True):
            counts[unit] += count * (unit not in ("", "%"))
        usual = counts.most_common(1)[0][0]
        self.reject(
            units.where(lambda unit: unit not in ("", "%", usual)),
            column,
            f"is not in {usual}, as others in its column are. Convert it",
        )

    def _marks(self, examples: Sequence[str]) -> str:
        """The decimal marks still possible, from the column's evidence and then the table's."""
        if self.decimal:
            return self.decimal
        if not any("." in text or "," in text for text in examples):
            return "."
        proven = decimal_marks(examples) or self._table_marks()
        if len(proven) == 1:
            return min(proven)
        if self.point_is_decimal and not any("," in text for text in examples):
            return "."
        return ".,"

    def _table_marks(self) -> set[str]:
        """The marks that the columns of numbers prove. A note or a code proves nothing."""
        if self._proven is None:
            self._proven = set()
            for column in self.cells.values():
                texts = Shapes(column.take(slice(_EVIDENCE_ROWS))).examples
                texts = [text for text in texts if any(map(str.isdigit, text))]
                if all(spelling(text, ".") or spelling(text, ",") for text in texts):
                    self._proven |= decimal_marks(texts)
        return self._proven
