"""Values by age, or by age and year, from a text file or a workbook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints, spans, suggest
from hmd_loaders.tables import Source, Table, column_key, read_table
from hmd_loaders.tables.grids import Grid, GridRules, Rectangle

_RULES = GridRules(
    missing=("", "NA", "N/A", "NaN", "nan", ".", "-"),
    years=(1500, 2500),
    stray=r"\d",
    negative=True,
    percent=True,
)
# A life table's Lx is not its lx.
_ALIASES = {"Lx": "person_years", "x": "age"}
_SEX_HEADINGS = {
    "male": ("male", "males", "men", "m"),
    "female": ("female", "females", "women", "f"),
}


@dataclass(frozen=True, eq=False)
class RateGrid:
    """``values`` (age, year) at consecutive ages and years. Without ``years`` it has one column.

    ``column`` is the heading that the values stood under, and ``sex`` is set where the file
    itself told the sexes apart.
    """

    ages: Ints
    years: Ints | None
    values: Floats
    source: Source
    column: str = ""
    sex: str | None = None
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        source = self.source
        where = [Path(source.path).name, source.part, self.column]
        return source.title or ", ".join(filter(None, where))

    @classmethod
    def of_cells(
        cls, ages: Ints, years: Ints | None, values: Floats, source: Source, **rest: Any
    ) -> "RateGrid":
        """From one value a cell. Ages that have no value may lie only at either end."""
        known = ~np.isnan(values)
        if not known.any():
            raise InputError(f"{source.place} has no values. Fill them in.")
        area = Rectangle(ages[known], (0 * ages if years is None else years)[known])
        grid, times = area.filled(values[known])
        for bad, fault in ((times > 1, "more than one value"), (times == 0, "no value")):
            if bad.any():
                rows, across = np.nonzero(bad)
                when = "" if years is None else f" in {spans(area.years[across])}"
                raise InputError(
                    f"{source.place} has {fault} at age {spans(area.ages[rows])}{when}. Give one "
                    "for each single age" + ("." if years is None else " and year.")
                )
        return cls(area.ages, None if years is None else area.years, grid, source, **rest)


def read_grid(
    path: Path,
    usual: Sequence[str],
    *,
    column: str | None = None,
    age_column: str | None = None,
    sex: str | None = None,
    sex_codes: Mapping[str, str] | None = None,
    **options: str | None,
) -> RateGrid:
    """One column by age, a long table with a column year, or a wide one with years across.

    Without ``column``, the values are under one of the ``usual`` headings, under the name of the
    ``sex``, or in the only other column. A column sex picks that sex's rows.
    """
    aliases = {"Lx": _ALIASES["Lx"], column_key(age_column): "age"} if age_column else _ALIASES
    table = read_table(path, ["age"], aliases=aliases, wide=False, **options)
    own_sex = None
    if "sex" in table.cells:
        rows = table.sexes("sex", sex_codes, total=True)
        if sex is None and len(rows.values) > 1:
            raise InputError(f"{table.source.place} has rows for several sexes. State the sex.")
        own_sex = sex or rows.values[0]
        table = table.take(rows.where(own_sex.__eq__))
        if not len(table):
            raise NoSuchSex(f"{table.source.place} has no {own_sex} rows. Add them.")
    wide = column is None and bool(table.years)
    grid = Grid(table, _RULES, "year" if wide else None)
    key = "" if wide else _value_column(table, column, usual, sex)
    own_sex = own_sex or next((s for s, names in _SEX_HEADINGS.items() if key in names), None)
    values, years = grid.values(key), grid.year.first if wide or "year" in table.cells else None
    table.check()
    rest = {"column": key, "sex": own_sex, "warnings": table.warnings}
    return RateGrid.of_cells(grid.age.first, years, values, table.source, **rest)


class NoSuchSex(InputError):
    """The file tells the sexes apart, and lacks the one asked for."""


def _value_column(table: Table, column: str | None, usual: Sequence[str], sex: str | None) -> str:
    others = [key for key in table.cells if key not in ("age", "year", "sex")]
    if column is not None:
        if (key := column_key(column)) not in others:
            raise InputError(
                f"{table.source.place} has no column {column!r}. {suggest(column, others)}"
            )
        return key
    for key in (*usual, *_SEX_HEADINGS.get(sex or "", ())):
        if key in others:
            return key
    if len(others) != 1:
        raise InputError(
            f"{table.source.place} has no column {' or '.join(usual)}. State the column: "
            f"{', '.join(others) or 'it has none but the age'}."
        )
    if sex and any(others[0] in names for names in _SEX_HEADINGS.values()):
        raise NoSuchSex(f"{table.source.place} has no {sex} column. Add it.")
    return others[0]
