"""A table in any layout to values by age and year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.errors import InputError, spans
from ..tables.axes import RANGES, Axis, read_axis
from ..tables.files import Source
from ..tables.table import Table
from .contents import Contents
from .countries import population_key
from .layouts import AGE_HEADING, AGES_ACROSS, LONG, YEARS_ACROSS
from .titles import EXPOSURES, POPULATION, RATES

# Replacing points by commas for a spreadsheet turns HMD's "." into ",".
MISSING = (".", ",", "", "NA", "N/A", "n/a", "NaN", "nan", ":", "..")
_HMD_OPEN_AGE = 110
# Each of the three columns may be rounded to a whole number.
_ROUNDING = 1.5


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity for one sex, with axes (age, year). ``listed`` marks the cells with a row.

    Population counts are already the mean of each year's start and end.
    """

    contents: Contents
    source: Source
    ages: Ints
    years: Ints
    open_age: int | None
    values: Floats
    listed: Bools
    notes: tuple[str, ...] = ()
    initial: bool = False

    def at(self, ages: Ints, years: Ints) -> tuple[Floats, Bools]:
        """``values`` and ``listed`` for a rectangle within its own."""
        cells = np.ix_(ages - self.ages[0], years - self.years[0])
        return self.values[cells], self.listed[cells]


def read_series(
    contents: Contents, needs: Sequence[tuple[str, str]], key: str
) -> dict[tuple[str, str], Series]:
    """Each (quantity, sex) in ``needs``, for the population ``key`` if the table has several."""
    table = contents.table
    if contents.stacked:
        table = table.take(table.text("country").where(lambda code: population_key(code) == key))
    columns = {n: contents.columns.get(n, contents.columns.get((n[0], ""), "")) for n in needs}
    counts_population = all(quantity == POPULATION for quantity, _ in needs)
    age, year = _axes(contents, table, counts_population)
    values = {
        column: _values(contents, table, column) for column in dict.fromkeys(columns.values())
    }
    sexes = None
    if "sex" in table.cells:
        sexes = table.sexes(codes=contents.options.sex_codes, total=True)
    table.check()

    notes = table.warnings + _total_notes(contents, table, values)
    shape = next(iter(values.values())).shape
    age, year = (Axis(*(np.broadcast_to(each, shape) for each in axis)) for axis in (age, year))
    found = {}
    for (quantity, sex), column in columns.items():
        rows = np.ones(len(table), bool) if sexes is None else sexes.where(sex.__eq__)
        if not rows.any():
            raise InputError(f"{table.source.place} has no {sex} rows for {key}. Add them.")
        grid = _Placement(contents, table, rows, age, year)
        contents.check_meaning(quantity, column)
        series = (grid.population if quantity == POPULATION else grid.of)(values[column])
        if grid.triangles and quantity == RATES:
            raise InputError(
                f"{contents.place}: rates of Lexis triangles do not add up. Use Mx_1x1."
            )
        initial = quantity == EXPOSURES and contents.exposure_kind(column) == "initial"
        found[quantity, sex] = replace(series, notes=notes + series.notes, initial=initial)
    return found


def _axes(contents: Contents, table: Table, counts_population: bool) -> tuple[Axis, Axis]:
    """Ages and years that broadcast to the values' axes (row, column)."""
    axes = {}
    for name in ("age", "year"):
        if contents.wanted is (YEARS_ACROSS if name == "year" else AGES_ACROSS):
            continue
        axis = read_axis(table, name)
        cause = f"is a group, and the job needs single {name}s. Use HMD's 1x1 file"
        table.reject(axis.first != axis.last, name, cause)
        if name == "year" and not counts_population:
            cause = "marks a territorial change, as only population counts do. Check the file"
            table.reject(axis.sign != 0, name, cause)
        axes[name] = Axis(*(each[:, None] for each in axis))
    if contents.wanted is YEARS_ACROSS:
        years = np.array(list(table.years))
        axes["year"] = Axis(years, years, np.zeros_like(years))
    elif contents.wanted is AGES_ACROSS:
        headings = [found for key in table.cells if (found := AGE_HEADING.fullmatch(key))]
        ages = np.array([int(found[1]) for found in headings])
        if ages.max() > RANGES["age"][1] or len(set(ages)) < len(ages):
            raise InputError(f"{contents.place}: the headings must be ages, each given once.")
        axes["age"] = Axis(ages, ages, np.array([len(found[2]) for found in headings]))
    return axes["age"], axes["year"]


def _values(contents: Contents, table: Table, column: str) -> Floats:
    """With axes (row, column); a long table has one column."""
    if contents.wanted is LONG:
        keys = [column]
    elif contents.wanted is YEARS_ACROSS:
        keys = list(table.years.values())
    else:
        keys = [key for key in table.cells if AGE_HEADING.fullmatch(key)]
    if contents.wanted is not LONG:
        for key in set(table.cells).difference(keys):
            if any(map(str.isdigit, key)) and not key.startswith("unnamed_"):
                raise InputError(
                    f"{contents.place}: the heading {key!r} is no single age or year, and the job "
                    "needs those. Correct it, or remove the column."
                )
    values = np.column_stack([table.numbers(key, MISSING) for key in keys])
    for key, each in zip(keys, values.T, strict=True):
        table.reject(each < 0, key, "is negative. Correct it")
        table.reject(each > 1e15, key, "is too large to be meant. Correct it")
    return values


def _total_notes(contents: Contents, table: Table, values: dict[str, Floats]) -> tuple[str, ...]:
    """HMD's third column is a check sum: it shows a digit that was lost or typed over."""
    if RATES in contents.quantities or not {"female", "male", "total"} <= set(table.cells):
        return ()
    # The columns that the job does not use may hold anything, so their problems are not raised.
    spare = table.view()
    female, male, total = (
        values[key][:, 0] if key in values else spare.numbers(key, MISSING)
        for key in ("female", "male", "total")
    )
    if not (off := np.abs(female + male - total) > _ROUNDING).any():
        return ()
    lines = table.lines[off]
    return (
        f"{contents.place}: female and male do not add up to total on {table.row_word}s "
        f"{spans(lines[:10])}{' and later' * (len(lines) > 10)}. Was the file edited?",
    )


class _Placement:
    """Where each of the marked rows' values goes in a rectangle of ages and years."""

    def __init__(
        self, contents: Contents, table: Table, rows: Bools, age: Axis, year: Axis
    ) -> None:
        self._contents, self._table = contents, table
        self._rows = slice(None) if rows.all() else np.flatnonzero(rows)
        ages, years = age.first[self._rows], year.first[self._rows]
        self._side = year.sign[self._rows]
        self._ages = np.arange(ages.min(), ages.max() + 1)
        self._years = np.arange(years.min(), years.max() + 1)
        self._cell = (ages - self._ages[0]) * len(self._years) + years - self._years[0]
        is_open = age.sign[self._rows] > 0
        self._open_age = int(ages[is_open].min()) if is_open.any() else None
        if self._open_age is None and contents.hmd_shaped and self._ages[-1] == _HMD_OPEN_AGE:
            self._open_age = _HMD_OPEN_AGE
        self.triangles = contents.triangles and (
            "lexis" in contents.layout or np.bincount(self._cell[:, 0]).max() > 1
        )
        half = self._side[:, 0] + 1
        if self.triangles:
            older = year.first[:, 0] - age.first[:, 0] - table.numbers("cohort", MISSING)
            fits = (older == 0) | (older == 1) | (age.sign[:, 0] > 0)
            table.reject(~fits, "cohort", "does not fit its year and age. Correct it")
            half = (older == 1)[self._rows]
        self._check_unique(3 * self._cell[:, 0] + half)

    def of(self, values: Floats, chosen: Bools | slice = slice(None)) -> Series:
        """Lexis triangles are added up, and a cell needs both of its own."""
        shape = (len(self._ages), len(self._years))
        cell, size = self._cell[chosen].ravel(), shape[0] * shape[1]
        total = np.bincount(cell, values[self._rows][chosen].ravel(), size).reshape(shape)
        needed = np.where(self._ages == self._open_age, 1, 1 + self.triangles)[:, None]
        listed = np.bincount(cell, minlength=size).reshape(shape) >= needed
        axes = (self._ages, self._years, self._open_age)
        return Series(
            self._contents, self._table.source, *axes, np.where(listed, total, np.nan), listed
        )

    def population(self, values: Floats) -> Series:
        """A year starts on its territory after a change (``+``), and ends before one (``-``)."""
        start, end = self.of(values, self._side >= 0), self.of(values, self._side <= 0)
        if len(self._years) < 2:
            raise InputError(
                f"{self._contents.place} counts the population on one date. Exposure needs the "
                "counts at both ends of a year."
            )
        note = (
            f"Exposures are approximate: the mean of the 1 January counts in "
            f"{self._contents.place} at each year's start and end. This is least exact at age 0, "
            "at the oldest ages, and where births changed fast."
        )
        if len(changes := self._years[self._cell[self._side != 0] % len(self._years)]):
            note += f" The territory changed on 1 January {spans(changes)}; each year has its own."
        return replace(
            start,
            years=self._years[:-1],
            values=(start.values[:, :-1] + end.values[:, 1:]) / 2,
            listed=start.listed[:, :-1] & end.listed[:, 1:],
            notes=(note,),
        )

    def _check_unique(self, keys: Ints) -> None:
        table = self._table
        side = keys % 3
        # A year without a sign stands for both sides of a territorial change.
        if not self.triangles and (side != 1).any():
            signed = np.isin(keys // 3, keys[side == 1] // 3)
            keys = np.where(signed, keys - side + 1, keys)
        if np.bincount(keys).max() > 1:
            again = np.ones(len(keys), dtype=bool)
            again[np.unique(keys, return_index=True)[1]] = False
            repeated = np.zeros(len(table), dtype=bool)
            repeated[self._rows] = again
            column = "year" if self._contents.wanted is AGES_ACROSS else "age"
            table.reject(repeated, column, "appears twice. Keep one row for each sex, age and year")
        table.check()
