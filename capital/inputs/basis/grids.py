"""Values by age, or by age and year, from a text file or a workbook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.base.arrays import Floats, Ints
from hmd_loaders.base.errors import spans, suggest
from hmd_loaders.tables import Table, read_table
from hmd_loaders.tables.files import Source
from hmd_loaders.tables.header import column_key

MISSING = ("", "NA", "N/A", "NaN", "nan", ".", "-")
_OLDEST_READ = 150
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
        cls, ages: Ints, years: Ints | None, values: Floats, source: Source, **rest: object
    ) -> "RateGrid":
        """From one value a cell. Ages that have no value may lie only at either end."""
        known = ~np.isnan(values)
        if not known.any():
            raise InputError(f"{source.place} has no values. Fill them in.")
        ages, values = ages[known], values[known]
        columns = np.zeros_like(ages) if years is None else years[known]
        shape = (np.ptp(ages) + 1, np.ptp(columns) + 1)
        cells = (ages - ages.min(), columns - columns.min())
        grid, times = np.zeros(shape), np.zeros(shape, dtype=np.int64)
        grid[cells] = values
        np.add.at(times, cells, 1)
        for bad, fault in ((times > 1, "more than one value"), (times == 0, "no value")):
            if bad.any():
                rows, across = np.nonzero(bad)
                when = "" if years is None else f" in {spans(across + columns.min())}"
                raise InputError(
                    f"{source.place} has {fault} at age {spans(rows + ages.min())}{when}. Give one "
                    "for each single age" + ("." if years is None else " and year.")
                )
        every_year = None if years is None else columns.min() + np.arange(shape[1])
        return cls(ages.min() + np.arange(shape[0]), every_year, grid, source, **rest)  # type: ignore[arg-type]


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
    ages = _ages(table)
    if column is None and table.years:
        years, values = table.by_year(MISSING, percent=True)
        table.check()
        cells = np.repeat(ages, len(years)), np.tile(years, len(ages)), values.ravel()
        return RateGrid.of_cells(*cells, table.source, sex=own_sex, warnings=table.warnings)
    key = _value_column(table, column, usual, sex)
    own_sex = own_sex or next((s for s, names in _SEX_HEADINGS.items() if key in names), None)
    values = table.numbers(key, MISSING, percent=True)
    by_year = table.whole_numbers("year", 1500, 2500) if "year" in table.cells else None
    table.check()
    rest = {"column": key, "sex": own_sex, "warnings": table.warnings}
    return RateGrid.of_cells(ages, by_year, values, table.source, **rest)


class NoSuchSex(InputError):
    """The file tells the sexes apart, and lacks the one asked for."""


def _ages(table: Table) -> Ints:
    """The last age may be open, as in 110+."""
    texts = {"age": [text.removesuffix("+") for text in table.columns["age"]]}
    plain = Table(table.source, texts, table.lines, decimal=table.decimal, row_word=table.row_word)
    ages = plain.whole_numbers("age", 0, _OLDEST_READ)
    table.check()
    plain.check()
    return ages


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
