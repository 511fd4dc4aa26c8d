"""The shapes of table that the risk adjustment reads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints, spans
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables import Table
from hmd_loaders.tables.frames import TableSource, open_table
from hmd_loaders.tables.grids import Grid, GridRules, headings_across
from mortality.tables.timeline import OLDEST_AGE

RATE_COLUMNS = ("surrender_rate", "remain_rate")
LAST_YEAR = 2500
COLUMN_ALIASES = {
    "lapse_rate": "surrender_rate",
    "cash_flows": "cash_flow",
    "present_values": "present_value",
    "exposures": "exposure",
    "death": "deaths",
}
_RULES = GridRules(
    ages=(0, OLDEST_AGE), years=(0, LAST_YEAR), stray=r"(?!(age|sex|total)$)", open_age=False
)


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
class CellValues:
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
    ) -> "CellValues":
        """A row for each age and year, or ages down and years across with empty cells allowed."""
        table = open_table(source, ["age"], COLUMN_ALIASES, options)
        place, wide = table.source.place, not {"year", column} <= table.cells.keys()
        years = headings_across(table, "year", _RULES).values()
        if wide and not years:
            raise InputError(
                f"{place} has the columns {', '.join(table.cells)}. It needs age, year and "
                f"{column}, or age and a column for each year."
            )
        if wide and (missing := set(range(min(years), max(years))).difference(years)):
            raise InputError(
                f"{place} has no column for year {spans(missing)}. Add one for each year."
            )
        rules = replace(_RULES, missing=[""] * wide, negative=signed)
        grid, sexes = Grid(table, rules, "year" if wide else None), np.full(len(table), -1)
        if "sex" in table.cells:
            labels = table.sexes("sex", sex_codes)
            sexes = labels.spread([SEXES.index(sex) if sex else -1 for sex in labels.values])
        values = grid.values(column, column)
        table.check()
        keys = np.stack(np.broadcast_arrays(sexes[:, None], grid.age.first, grid.year.first), -1)
        rows = np.unique(keys[:, 0], axis=0, return_inverse=True)[1].ravel()
        grid.check_distinct(rows, "is there more than once. Add those rows up")
        if not (known := ~np.isnan(values)).any():
            raise InputError(f"{place} has no values. Fill them in.")
        return cls(keys[known], values[known], table)
