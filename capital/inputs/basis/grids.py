"""A published table or scale, from a text file or a workbook."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hmd_loaders.base import InputError
from hmd_loaders.sources.titles import hinted_sex
from hmd_loaders.tables import Table
from hmd_loaders.tables.declared import Name
from hmd_loaders.tables.grids import AGE_HEADING, Grid, GridRules, headings_across
from hmd_loaders.tables.headings import Heading, heading_year, listed, open_year
from hmd_loaders.tables.reader import one_table
from hmd_loaders.tables.wanted import NoSuchTable, Wanted

from .columns import NoSuchSex, chosen_column, of_sex, sexes_of, value_columns
from .generations import BIRTH_YEAR_HEADINGS
from .rate_grid import RateGrid

_RULES = GridRules(
    missing=("", "NA", "N/A", "n/a", "NaN", "nan", ".", "-", "–", "—"),
    years=(1500, 2500),
    stray=r"[\d>≥]|ult|after|beyond",
    open_ends=True,
    negative=True,
    percent=True,
)
_AGES = {
    "x": "age",
    "x+t": "age",
    "age x": "age",
    "age (x)": "age",
    "attained age": "age",
    "exact age": "age",
    "age (synthetic data)": "age",
}
_YEARS = dict.fromkeys(BIRTH_YEAR_HEADINGS, "year")


def read_grid(
    path: Path,
    kinds: Sequence[str],
    declared: Mapping[str, Any],
    *,
    column: Name | None = None,
    age_column: str | None = None,
    sex: str | None = None,
    sex_codes: Mapping[str, str] | None = None,
    key: str = "column",
) -> RateGrid:
    """One column by age, a long table with a column year, or years or ages across.

    ``column``, ``kinds`` and ``key`` are as in ``chosen_column``. A column sex picks that sex's
    rows. ``age_column`` is a further name for the ages.
    """
    whole, across = _open(path, declared, age_column)
    table, own_sex = _rows_of_sex(whole, sex, sex_codes)
    place, notes = table.source.place, list(table.warnings)
    spread = [x for x in value_columns(table) if _is_across(table, x, across)]
    if column is not None:
        spread = [each for each in spread if each.is_called(column)]
    if wide := len(spread) > (column is not None):
        sexes = sexes_of(table, spread)
        # Each sex can have its own block of years.
        chosen = of_sex(sexes, spread, sex, place) if len({*sexes.values()}) > 1 else spread
        others = [x for x in table.headings.values() if x.key and not _is_across(table, x, across)]
        own_sex, label = own_sex or sexes[chosen[0]], ""
        table = table.only(sorted([*others, *chosen], key=lambda each: each.position))
        if unused := [x for x in value_columns(table) if x not in chosen]:
            notes.append(f"{place}: beside the {across}s across, {listed(unused)} is not used.")
    else:
        heading, named_sex = chosen_column(table, column, kinds, sex, key)
        table, chosen = _beside(table, heading), [heading]
        own_sex, label = own_sex or named_sex, str(heading)
    if unnamed := [
        str(x.position) for x in whole.headings.values() if not x.key and x not in chosen
    ]:
        notes.append(
            f"{place}: column {', '.join(unnamed)} has cells but no heading, and is not used. If "
            f"that is right, say so with ignore = [{', '.join(unnamed)}]."
        )
    grid = Grid(table, _RULES, across if wide else None)
    values_key = next(key for key, x in table.headings.items() if x == chosen[0])
    values = grid.values(values_key)
    table.check()
    if not wide:
        # The log has the column's key, and any factor after it.
        factor = table.log.used[chosen[0].position].removeprefix(values_key)
        role = "rates" if key == "column" else key.removesuffix("_column")
        table.log.used[chosen[0].position] = f"{own_sex or ''} {role}{factor}".strip()
    dated = wide or "year" in table.cells
    context = [table.title, table.source.part, path.name, *chosen[0].texts[:-1]]
    context += [str(table.headings[x]) for x in ("age", "year") if x in table.headings]
    titled = hinted_sex(f"{table.title} {table.source.part}")
    found = RateGrid.of_cells(
        grid.age.first,
        grid.year.first if dated else None,
        values,
        table.source,
        column=label,
        sex=own_sex or (titled if titled in ("male", "female") else None),
        warnings=tuple(notes),
        context="\n".join(context),
    )
    if not grid.open_below:
        return found
    rows = np.maximum(np.arange(found.ages[-1] + 1) - found.ages[0], 0)
    return replace(found, ages=np.arange(len(rows)), values=found.values[rows])


def _open(path: Path, declared: Mapping[str, Any], age_column: str | None) -> tuple[Table, str]:
    """The table, and the axis that may lie across it."""
    names = _AGES | _YEARS | ({age_column: "age"} if age_column else {})
    faults = []
    for down, wide in (("age", False), ("age", True), ("year", False)):
        wanted = Wanted([down], {"x": "age"}, wide, names, stacked=True).given(declared)
        try:
            table = one_table(path, wanted)
        except NoSuchTable as error:
            faults.append(error)
            continue
        if down == "age":
            return table, "year"
        if len(headings_across(table, "age", _RULES)) > 1:
            return table, "age"
    raise faults[0]


def _is_across(table: Table, heading: Heading, across: str) -> bool:
    if across == "age":
        return bool(AGE_HEADING.fullmatch(heading.key))
    return bool(heading_year(heading.key) or (table.years and open_year(heading.key)))


def _rows_of_sex(
    table: Table, sex: str | None, codes: Mapping[str, str] | None
) -> tuple[Table, str | None]:
    if "sex" not in table.cells:
        return table, None
    rows = table.sexes("sex", codes, total=True)
    table.check()
    if sex is None and len(rows.values) > 1:
        raise InputError(f"{table.source.place} has rows for several sexes. State the sex.")
    sex = sex or rows.values[0]
    if not len(table := table.take(rows.where(sex.__eq__))):
        raise NoSuchSex(f"{table.source.place} has no {sex} rows. Add them.")
    return table, sex


def _beside(table: Table, values: Heading) -> Table:
    """The values and their labels. Of tables that stand side by side, each has its own."""
    labels = []
    for key in ("age", "year"):
        own = [each for each in table.headings.values() if each.key == key]
        labels += [each for each in own if each.position < values.position][-1:] or own[:1]
    table = table.only([*labels, values])
    return table.take(~np.all([table.blank(key) for key in table.cells], axis=0))
