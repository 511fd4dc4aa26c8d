"""A table in any layout to values by age and year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base import Bools, Floats, InputError, Ints, spans
from ..tables import Source
from ..tables.grids import Grid, GridRules, Rectangle
from ..tables.log import lines_text
from ..tables.table import Table
from .contents import Contents
from .countries import population_key
from .eurostat import EurostatPart, without_flags
from .layouts import AGES_ACROSS, LONG
from .titles import EXPOSURES, POPULATION, RATES
from .window import Window, single_ages, without_faults_outside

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
    contents: Contents, needs: Sequence[tuple[str, str]], key: str, window: Window
) -> dict[tuple[str, str], Series]:
    """Each (quantity, sex) in ``needs``, for the population ``key`` if the table has several."""
    whole = contents.table
    own = (
        whole.text("country").where(lambda x: population_key(x) == key)
        if contents.stacked
        else True
    )
    table = whole.take(np.full(len(whole), own))
    if len(table) < len(whole):
        table.log.notes.append(f"The {len(table):,} rows of {contents.keys[key]} are taken.")
    columns = {n: contents.columns.get(n, contents.columns.get((n[0], ""), "")) for n in needs}
    quantities = {column: quantity for (quantity, _), column in columns.items()}
    if POPULATION in quantities.values():
        # The count at a year's end is that of the next 1 January.
        window = window._replace(year=range(window.year.start, window.year.stop + 1))
    if isinstance(contents.part, EurostatPart):
        table = without_flags(table, window.year)
    across = (
        None if contents.wanted is LONG else "age" if contents.wanted is AGES_ACROSS else "year"
    )
    rules = GridRules(missing=MISSING, territories=set(quantities.values()) == {POPULATION})
    sound: Table | None = single_ages(table)
    while sound is not None:
        if not len(table := sound):
            raise InputError(
                f"{table.source.place} has no usable row for the chosen ages and years."
            )
        grid, sexes = Grid(table, rules, across), None
        values = {column: grid.values(column, held) for column, held in quantities.items()}
        if "sex" in table.cells:
            sexes = table.sexes(codes=contents.options.sex_codes, total=True)
        sound = without_faults_outside(grid, window, across)
    table.check()

    notes = table.warnings + _total_notes(contents, table, values)
    found = {}
    for (quantity, sex), column in columns.items():
        rows = np.ones(len(table), bool) if sexes is None else sexes.where(sex.__eq__)
        if not rows.any():
            raise InputError(f"{table.source.place} has no {sex} rows for {key}. Add them.")
        placed = _Placement(contents, grid, rows)
        contents.check_meaning(quantity, column)
        series = (placed.population if quantity == POPULATION else placed.of)(values[column])
        if placed.triangles and quantity == RATES:
            raise InputError(
                f"{contents.place}: rates of Lexis triangles do not add up. Use Mx_1x1."
            )
        initial = quantity == EXPOSURES and contents.exposure_kind(column) == "initial"
        found[quantity, sex] = replace(series, notes=notes + series.notes, initial=initial)
    return found


def _total_notes(contents: Contents, table: Table, values: dict[str, Floats]) -> tuple[str, ...]:
    """HMD's third column is a check sum: it shows a digit that was lost or typed over."""
    if RATES in contents.quantities or not {"female", "male", "total"} <= set(table.cells):
        return ()
    # The columns that the job does not use may hold anything, so their problems are not raised.
    spare, quantity = table.view(), contents.quantities[0]
    female, male, total = (
        values[key][:, 0] if key in values else spare.numbers(key, MISSING, quantity=quantity)
        for key in ("female", "male", "total")
    )
    if not (off := np.abs(female + male - total) > _ROUNDING * spare.factors["total"]).any():
        return ()
    return (
        f"{contents.place}: female and male do not add up to total on "
        f"{lines_text(table.row_word, table.lines[off])}. Was the file edited?",
    )


class _Placement:
    """Where each of the marked rows' values goes in a rectangle of ages and years."""

    def __init__(self, contents: Contents, grid: Grid, rows: Bools) -> None:
        table, age, year = grid.table, grid.age, grid.year
        self._contents, self._grid = contents, grid
        self._rows = slice(None) if rows.all() else np.flatnonzero(rows)
        ages, years = age.first[self._rows], year.first[self._rows]
        self._side = year.sign[self._rows]
        self._rectangle = area = Rectangle(ages, years)
        self._ages, self._years, self._cell = area.ages, area.years, area.places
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
        total, counts = self._rectangle.filled(values[self._rows], chosen)
        needed = np.where(self._ages == self._open_age, 1, 1 + self.triangles)[:, None]
        listed = counts >= needed
        axes = (self._ages, self._years, self._open_age)
        return Series(
            self._contents, self._grid.table.source, *axes, np.where(listed, total, np.nan), listed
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
        side = keys % 3
        # A year without a sign stands for both sides of a territorial change.
        if not self.triangles and (side != 1).any():
            signed = np.isin(keys // 3, keys[side == 1] // 3)
            keys = np.where(signed, keys - side + 1, keys)
        remedy = "appears twice. Keep one row for each sex, age and year"
        self._grid.check_distinct(keys, remedy, self._rows)
