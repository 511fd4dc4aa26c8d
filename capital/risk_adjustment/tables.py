"""The shapes of table that the risk adjustment reads."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.base.arrays import Bools, Floats, Ints
from hmd_loaders.base.errors import spans
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables import Table, frame_table, read_table
from hmd_loaders.tables.header import Required
from mortality.tables.timeline import OLDEST_AGE

if TYPE_CHECKING:
    import pandas as pd

TableSource: TypeAlias = "str | PathLike[str] | pd.DataFrame"
RATE_COLUMNS = ("surrender_rate", "remain_rate")
LAST_YEAR = 2500
_ALIASES = {
    "lapse_rate": "surrender_rate",
    "cash_flows": "cash_flow",
    "present_values": "present_value",
    "exposures": "exposure",
    "death": "deaths",
}
# R puts an X before a heading that is a number.
_YEAR_HEADING = re.compile(r"(?:x|t|year_?)?(\d{1,4}(?:[.,]\d+)?(?:e\+?0?[0-3])?)")


def open_table(source: TableSource, required: Required, options: Mapping[str, Any]) -> Table:
    """A file or a frame. ``options`` are the reader's sheet, decimal and encoding."""
    if isinstance(source, str | PathLike):
        return read_table(source, required, aliases=_ALIASES, **options)
    return frame_table(source, required, aliases=_ALIASES, decimal=options.get("decimal"))


def one_column(table: Table, keys: tuple[str, str]) -> str | None:
    """Which of two columns that say the same the table has."""
    found = [key for key in keys if key in table.cells]
    if len(found) > 1:
        raise InputError(f"{table.source.place} has both {' and '.join(keys)}. Keep one of them.")
    return found[0] if found else None


def remain_rates(table: Table, column: str, optional: Bools | None = None) -> Floats:
    """Remain rates from either of the ``RATE_COLUMNS``. The ``optional`` rows may be empty."""
    rates = table.numbers(column, ("",), percent=True)
    empty = table.blank(column)
    table.reject(empty if optional is None else empty & ~optional, column, "needs a rate. Add it")
    table.reject((rates < 0) | (rates > 1), column, "is not from 0 to 1. Write 0.04 or 4% for 4%")
    return rates if column == "remain_rate" else 1 - rates


def yearly_order(table: Table, years: Ints) -> Ints:
    """The rows in order of year, of which each must be there once. It checks the table."""
    table.reject(np.bincount(years)[years] > 1, "year", "is there more than once. Keep one row")
    table.check()
    if missing := set(range(years.min(), years.max())).difference(years.tolist()):
        raise InputError(f"{table.source.place} has no year {spans(missing)}. Add a row for each.")
    return np.argsort(years)


@dataclass(frozen=True, eq=False)
class Cells:
    """One value for each sex, age and year that a table has. Without a column sex, that is −1."""

    keys: Ints
    values: Floats
    table: Table

    @classmethod
    def read(
        cls,
        source: TableSource,
        column: str,
        options: Mapping[str, Any],
        sex_codes: Mapping[str, str] | None,
        signed: bool = False,
    ) -> "Cells":
        """A row for each age and year, or ages down and years across with empty cells allowed."""
        table = open_table(source, ["age"], options)
        ages = table.whole_numbers("age", 0, OLDEST_AGE)
        sexes = np.full(len(table), -1)
        if "sex" in table.cells:
            labels = table.sexes("sex", sex_codes)
            sexes = labels.spread([SEXES.index(sex) if sex else -1 for sex in labels.values])
        parts = []
        for key, years, missing in _year_columns(table, column):
            values = table.numbers(key, missing)
            table.reject((values < 0) & (not signed), key, "is negative. Correct it")
            parts.append((np.column_stack([sexes, ages, years]), values))
        table.check()
        _, group, counts = np.unique(parts[0][0], axis=0, return_inverse=True, return_counts=True)
        table.reject(counts[group.ravel()] > 1, "age", "is there more than once. Add those rows up")
        table.check()
        keys, values = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        if not (known := ~np.isnan(values)).any():
            raise InputError(f"{table.source.place} has no values. Fill them in.")
        return cls(keys[known], values[known], table)


def _heading_year(key: str) -> int | None:
    found = _YEAR_HEADING.fullmatch(key)
    year = float(found[1].replace(",", ".")) if found else np.nan
    return int(year) if year.is_integer() and year <= LAST_YEAR else None


def _year_columns(table: Table, column: str) -> list[tuple[str, Ints, tuple[str, ...]]]:
    """Each column of values, the year of each of its rows, and what counts as an empty cell."""
    place = table.source.place
    if "year" in table.cells and column in table.cells:
        return [(column, table.whole_numbers("year", 0, LAST_YEAR), ())]
    across = {key: year for key in table.cells if (year := _heading_year(key)) is not None}
    if not across:
        raise InputError(
            f"{place} has the columns {', '.join(table.cells)}. It needs age, year and {column}, "
            "or age and a column for each year."
        )
    if len(set(across.values())) < len(across):
        raise InputError(f"{place} has two columns for one year. Keep one of them.")
    if missing := set(range(min(across.values()), max(across.values()))) - set(across.values()):
        raise InputError(f"{place} has no column for year {spans(missing)}. Add one for each year.")
    # A year whose heading was not understood must not be left out in silence.
    if odd := [key for key in table.cells if key not in (*across, "age", "sex", "total")]:
        raise InputError(
            f"{place}: the heading {odd[0]!r} is not a year. Write the year alone, or remove it."
        )
    return [(key, np.full(len(table), year), ("",)) for key, year in across.items()]
