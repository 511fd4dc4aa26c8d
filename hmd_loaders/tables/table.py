"""A table that remembers its lines, and turns columns into values."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from copy import copy
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ..base import Bools, Floats, InputError, Ints, toml_choices
from . import advice, dates
from .column import Column, Labels
from .declared import TIMES_A_YEAR, Declared, Name
from .files import Source
from .headings import Heading, heading_year, listed
from .log import ReadingLog
from .numbers import Shapes, decimal_marks, spelling
from .problems import WHOLE_ROW, Problems
from .sexes import are_spanish, sex_advice, sex_meanings
from .wanted import Wanted, no_such_column

_EVIDENCE_ROWS = 1000
Value = TypeVar("Value")


class Table:
    """Cells by column key. Faults gather in ``problems`` until ``check`` reports them.

    ``lines`` numbers each row as the user sees it. ``decimal`` is the mark that the user stated.
    ``point_is_decimal`` says whether the layout alone settles that ``1.234`` is not a thousand,
    as it does in a comma-separated file. Each column of numbers that was read has its declared
    factor in ``factors``, and any sign in ``currencies``.
    """

    def __init__(
        self,
        source: Source,
        columns: Mapping[Heading, Column],
        lines: Ints | Sequence[int],
        wanted: Wanted,
        title: str = "",
        row_word: str = "line",
    ) -> None:
        self.source, self.title, self.row_word, self.wanted = source, title, row_word, wanted
        self.lines: Ints = np.asarray(lines, dtype=np.int64)
        self.decimal, self.point_is_decimal = wanted.declared.decimal, True
        self.problems, self.currencies = Problems(), dict[str, str]()
        self.factors: dict[str, float] = {}
        self.warnings: tuple[str, ...] = ()
        self._proven: set[str] | None = None
        self._all = {x: cells for x, cells in columns.items() if x.key or not cells.blank().all()}
        self.log = ReadingLog(source, row_word, len(self.lines), list(self._all))
        self._index([each for each in self._all if not each.ignored])

    def _index(self, headings: Sequence[Heading]) -> None:
        """A later column with the same key gets its position too."""
        self.headings: dict[str, Heading] = {}
        for each in headings:
            key = each.key or f"unnamed_{each.position}"
            self.headings[f"{key} (column {each.position})" if key in self.headings else key] = each
        self.cells = {key: self._all[each] for key, each in self.headings.items()}
        self._times = Counter(each.key for each in headings if each.key)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def declared(self) -> Declared:
        return self.wanted.declared

    def take(self, rows: Bools) -> "Table":
        """The marked rows as a table of their own, with their problems."""
        table, kept = copy(self), np.flatnonzero(rows)
        table.lines, table.problems = self.lines[kept], self.problems.of_rows(rows)
        whole = len(kept) == len(self)
        table._all = {x: cells if whole else cells.take(kept) for x, cells in self._all.items()}
        table._index(list(self.headings.values()))
        return table

    def without(self, rows: Bools, reason: str) -> "Table":
        """Less the marked rows, which the log names with the ``reason``."""
        if not rows.any():
            return self
        self.log.left_out[reason] = np.union1d(
            self.log.left_out.get(reason, self.lines[:0]), self.lines[rows]
        )
        return self.take(~rows)

    def only(self, headings: Sequence[Heading]) -> "Table":
        """Some of the columns."""
        table = copy(self)
        table._index(headings)
        return table

    def view(self) -> "Table":
        """The same cells with no problems, for a look that must not count against the table."""
        view = copy(self)
        view.problems = Problems()
        return view

    def find(self, name: Name) -> tuple[Heading, Column]:
        """The column that the user calls so, even an ignored one."""
        found = [x for x in self._all if x.is_called(name)]
        found = found or [x for x in self._all if x.key == self.wanted.key_of(str(name))]
        if not found and isinstance(name, str) and name.isdecimal():
            found = [x for x in self._all if x.position == int(name)]
        if not found:
            raise LookupError(no_such_column(self.source.place, name, list(self._all)))
        if len(found) > 1:
            raise InputError(
                f"{self.source.place} has several columns {name!r}: {listed(found)}. Give the "
                "position of the one that is meant."
            )
        return found[0], self._all[found[0]]

    def change(self, heading: Heading, cells: Column) -> None:
        self._all[heading] = cells
        self._index(list(self.headings.values()))

    def column(self, key: str) -> Column:
        """A column's cells, which count as used from now on. Its key must be its own."""
        heading = self.headings[key]
        if self._times[key] > 1:
            twins = [each for each in self.headings.values() if each.key == key]
            stated = self.declared.columns or {}
            raise InputError(
                f"{self.source.place}: {len(twins)} columns give {key!r}. Keep one of them, or "
                "state which is meant"
                + toml_choices("columns", (({**stated, key: x.position}, str(x)) for x in twins))
            )
        self.log.used.setdefault(heading.position, key)
        return self.cells[key]

    def text(self, column: str) -> Labels:
        """A column as codes and distinct values."""
        return self.column(column).labels

    def blank(self, column: str) -> Bools:
        """The rows in which a column is empty."""
        return self.cells[column].blank()

    def numbers(
        self,
        column: str,
        missing: Collection[str] = (),
        *,
        percent: bool = False,
        main: bool = False,
        quantity: str = "",
    ) -> Floats:
        """A column's values. A cell in ``missing`` is NaN; any other non-number is a problem.

        One currency sign may be used. With ``percent``, ``2.5%`` is 0.025; else it is a problem.
        Any declared unit and period are applied. A unit that names no column is for ``main`` ones,
        and one may name the ``quantity`` that several columns hold.
        """
        cells = self.column(column)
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
        if (bad := np.isnan(values) & ~absent).any():
            cause = f"is not a number with {marks[0]!r} as decimal mark. Correct it"
            self.reject(
                bad, column, cause, advice.on_words(cells, bad, self.declared) if missing else ""
            )
        values[absent] = np.nan
        if any(units):
            self._check_units(column, Labels(shapes.codes, tuple(units)), values, percent)
        self.factors[column] = factor = self._factor(column, values, main, quantity, "%" in units)
        return values if factor == 1 else values * factor

    def whole_numbers(self, column: str, lowest: int, highest: int) -> Ints:
        """A column of whole numbers in a range. A bad cell is a problem, and gives ``lowest``."""
        values = self.numbers(column)
        valid = (values >= lowest) & (values <= highest) & (values == np.floor(values))
        self.reject(~valid, column, f"is not a whole number from {lowest} to {highest}. Correct it")
        return np.where(valid, values, lowest).astype(np.int64)

    def dates(
        self,
        column: str,
        missing: Collection[str] = (),
        *,
        order: str | None = None,
        century: int | None = None,
    ) -> NDArray[np.datetime64]:
        """A column's days. A cell in ``missing`` is NaT; any other non-date is a problem.

        ``order`` is the user's ``date_order``: "dmy" or "mdy". Without it, 01/02/1960 is read only
        where other dates in the column prove the order. ``century`` replaces the declared one.
        """
        labels = self.text(column)
        texts = [text for text in labels.values if text not in missing]
        century, serial = century or self.declared.century, self.declared.serial_dates
        if serial is None and dates.are_serial(texts):
            serial = 1900
            self.warnings += (
                f"{self.source.place}: the numbers under {str(self.headings[column])!r} are read "
                "as Excel's dates, in which 20090 is 1 January 1955. Confirm that with "
                "serial_dates = 1900, or give 1904 for a workbook with that date system.",
            )
        reading = dict(zip(texts, dates.read_dates(texts, order, century, serial), strict=True))
        found = [reading.get(text) for text in labels.values]
        for cause in dict.fromkeys(each for each in found if isinstance(each, str)):
            bad = labels.spread([each == cause for each in found])
            words = advice.on_words(self.cells[column], bad, self.declared) if missing else ""
            self.reject(bad, column, cause, advice.ON_DATES.get(cause, words))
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
        spanish = are_spanish(map(str, self._all))
        meaning = sex_meanings(labels.values, codes, spanish)
        sexes = labels.renamed(lambda t: meaning[t] if total or meaning[t] != "total" else "")
        if "" in sexes.values:
            self.reject(
                sexes.where(lambda sex: not sex) & (True if rows is None else rows),
                column,
                "is not known. Write male or female",
                sex_advice(meaning, codes, spanish),
            )
        return sexes

    @property
    def years(self) -> dict[int, str]:
        """The keys of the columns whose headings are years, in order of year."""
        return dict(sorted((year, key) for key in self.cells if (year := heading_year(key))))

    def reject(self, rows: Bools, column: str, cause: str, remedy: str = "") -> None:
        """Note a problem with the marked rows' cells. A cell keeps its first problem.

        ``remedy`` ends the message, and ends in the TOML that would read the cells.
        """
        self.problems.add(np.asarray(rows, dtype=bool), column, cause, remedy)

    def reject_rows(self, rows: Bools, cause: str) -> None:
        """Note a problem with whole rows. ``cause`` is a sentence without its full stop."""
        self.reject(rows, WHOLE_ROW, cause)

    def check(self) -> None:
        """Raise one error for all the problems noted so far."""
        if self.problems:
            message = self.problems.message(
                self.source.place, self.row_word, self.lines, self._cell
            )
            width = max(each.position for each in self.headings.values())
            end = advice.on_end(self.problems, self.lines, self.row_word, width, self.declared)
            raise InputError("\n  ".join([message, *(end or self.problems.advice)]))

    def stated(self, by_name: Mapping[str, Value] | None, *keys: str) -> Value | None:
        """What is declared for the column with the first of these ``keys``, or for another."""
        heading = self.headings[keys[0]]
        for name, value in (by_name or {}).items():
            if (key := self.wanted.key_of(name)) in keys:
                return value
            if key not in self.cells and (heading.is_called(name) or name == str(heading.position)):
                return value
        return None

    def _factor(
        self, column: str, values: Floats, main: bool, quantity: str, signed: bool
    ) -> float:
        """The declared unit and period. A unit that the heading names must be declared."""
        heading, unit = self.headings[column], self.declared.unit
        if isinstance(unit, Mapping):
            unit = self.stated(unit, column, quantity)
        elif not main:
            unit = None
        if unit is None and not signed:
            advice.check_unit(self.source.place, heading, values, quantity, self.wanted)
        elif signed and unit not in (None, 1):
            raise InputError(f"{self.source.place}: {column} has % signs. Leave out its unit.")
        factor = (unit or 1) * TIMES_A_YEAR[self.stated(self.declared.period, column) or "year"]
        if factor != 1:
            self.log.used[heading.position] = f"{column}, times {factor:,g}"
        return factor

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
        self.currencies |= {column: usual} if counts[usual] else {}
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
