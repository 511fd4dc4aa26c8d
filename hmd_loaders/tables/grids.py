"""The one reader of values by age and year: a row a cell, or one of the two across the columns."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..base import Bools, Floats, InputError, Ints, toml_lines
from .axes import RANGES, Axis, read_axis
from .headings import open_year
from .table import Table

AGE_HEADING = re.compile(r"x?(\d{1,3})(?:[.,]0+)?(\+?)")


# R puts an X before a heading that is a number.
_YEAR_FROM_NOW = re.compile(r"(?:x|t|year_?)?(\d{1,4}(?:[.,]\d+)?(?:e\+?0?[0-3])?)")


@dataclass(frozen=True, kw_only=True)
class GridRules:
    """What one kind of table may hold.

    ``years`` from 0 can also be counted from now. A heading across that is no single age or year
    is refused if it matches ``stray``. With ``open_age`` an age can be such as 110+, and with
    ``territories`` a year can be marked as before or after a territorial change. With
    ``open_ends``, the first age can be such as ≤ 20, and the last year such as 2032+.
    """

    missing: Collection[str] = ()
    ages: tuple[int, int] = RANGES["age"]
    years: tuple[int, int] = RANGES["year"]
    stray: str = r"(?!unnamed_).*\d"
    open_age: bool = True
    territories: bool = False
    open_ends: bool = False
    negative: bool = False
    percent: bool = False


class Grid:
    """Where a table's values lie. ``age`` and ``year`` have axes (row, column of values).

    ``across`` is the axis in the headings, if one is. A table by age alone has the year 0.
    """

    def __init__(self, table: Table, rules: GridRules, across: str | None = None) -> None:
        self.table, self._rules, self._across = table, rules, across
        self.headings = headings_across(table, across, rules) if across else {}
        # Whether the first age stands for all below it too.
        self.open_below = False
        if across:
            self._check_headings(across)
        shape = (len(table), len(self.headings) or 1)
        self.age, self.year = (
            Axis(*(np.broadcast_to(each, shape) for each in self._axis(name)))
            for name in ("age", "year")
        )

    def values(self, column: str, quantity: str = "") -> Floats:
        """Those across the table, or else those in ``column``. A missing one is NaN."""
        table, rules, keys = self.table, self._rules, list(self.headings) or [column]
        columns = [
            table.numbers(x, rules.missing, percent=rules.percent, main=True, quantity=quantity)
            for x in keys
        ]
        for key, each in zip(keys, columns, strict=True):
            table.reject((each < 0) & (not rules.negative), key, "is negative. Correct it")
            table.reject(each > 1e15, key, "is too large to be meant. Correct it")
        return np.column_stack(columns)

    def check_distinct(self, keys: Ints, remedy: str, rows: Ints | slice = slice(None)) -> None:
        """Check the table. Each of these ``rows`` must have another of the ``keys``."""
        repeated = np.zeros(len(self.table), dtype=bool)
        if np.bincount(keys).max() > 1:
            again = np.ones(len(keys), dtype=bool)
            again[np.unique(keys, return_index=True)[1]] = False
            repeated[rows] = again
        self.table.reject(repeated, "year" if self._across == "age" else "age", remedy)
        self.table.check()

    def _axis(self, name: str) -> Axis:
        table, rules = self.table, self._rules
        if name == self._across:
            labels = np.array(list(self.headings.values()))
            return Axis(labels, labels, np.array([int("+" in key) for key in self.headings]))
        if name not in table.cells:
            return Axis(*np.zeros((3, 1), dtype=np.int64))
        axis = read_axis(table, name, rules.ages if name == "age" else rules.years)
        if rules.open_ends and name == "age" and 0 == axis.first[0] < axis.last[0] < rules.ages[1]:
            self.open_below, axis.first[0] = True, axis.last[0]
        grouped = (axis.first != axis.last) | (axis.sign != 0) & (
            name == "age" and not rules.open_age
        )
        cause = f"is a group, and the job needs single {name}s. Give those, as HMD's 1x1 file does"
        table.reject(grouped, name, cause)
        if name == "year" and not rules.territories:
            cause = "marks a territorial change, as only population counts do. Check the file"
            table.reject(axis.sign != 0, name, cause)
        return Axis(*(each[:, None] for each in axis))

    def _check_headings(self, across: str) -> None:
        place, labels = self.table.source.place, list(self.headings.values())
        if len(set(labels)) < len(labels):
            raise InputError(f"{place} has two columns for one {across}. Keep one of them.")
        # An age or a year whose heading was not understood must not be left out in silence.
        for key, heading in self.table.headings.items():
            if key not in self.headings and re.match(self._rules.stray, key):
                if heading.key in self.headings:
                    raise InputError(f"{place} has two columns for one {across}. Keep one of them.")
                raise InputError(
                    f"{place}: the heading {key!r} is no single age or year, and the job needs "
                    f"those. State under columns which {across} it is, or else leave it out:"
                    + toml_lines(ignore=[*(self.table.declared.ignore or ()), heading.name])
                )


def headings_across(table: Table, axis: str, rules: GridRules) -> dict[str, int]:
    """The age or the year of each column that has one as its heading."""
    if axis == "year" and rules.years[0]:
        found = {key: year for year, key in table.years.items()}
        ends = {key: year for key in table.cells if rules.open_ends and (year := open_year(key))}
        return found | {
            key: x for key, x in ends.items() if x >= max(found.values(), default=x + 1)
        }
    pattern, limits = (AGE_HEADING, rules.ages) if axis == "age" else (_YEAR_FROM_NOW, rules.years)
    given = {k: float(x[1].replace(",", ".")) for k in table.cells if (x := pattern.fullmatch(k))}
    return {key: int(x) for key, x in given.items() if x.is_integer() and x <= limits[1]}


class Rectangle:
    """The consecutive ages and years that hold some cells, and each cell's flat place in them."""

    def __init__(self, ages: Ints, years: Ints) -> None:
        self.ages, self.years = (np.arange(x.min(), x.max() + 1) for x in (ages, years))
        self.places = (ages - self.ages[0]) * len(self.years) + years - self.years[0]

    def filled(self, values: Floats, rows: Bools | slice = slice(None)) -> tuple[Floats, Ints]:
        """The sum of the ``values`` at each place, and their number, with axes (age, year)."""
        shape, places = (len(self.ages), len(self.years)), self.places[rows].ravel()
        total = np.bincount(places, values[rows].ravel(), math.prod(shape)).reshape(shape)
        return total.astype(np.float64), np.bincount(places, minlength=total.size).reshape(shape)
