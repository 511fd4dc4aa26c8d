"""One HMD file of deaths or exposures by single age and year."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .arrays import Bools, Floats, Ints
from .errors import InputError
from .files import Source
from .tables.column import Column
from .tables.reader import read_table
from .tables.table import Table

_TITLE = re.compile(
    r"(?P<population>[^\n]*?)[\s,;\"]+(?P<quantity>Deaths|Exposures?(?: to risk)?|Death rates)"
    r"\s*\((?P<layout>[^)]*)\)",
    re.IGNORECASE,
)
_LAST_MODIFIED = re.compile(r"Last modified:\s*([^;,\n\"]+)", re.IGNORECASE)
_MISSING = (".", "", "NA")


@dataclass(frozen=True, eq=False)
class HmdFile:
    """A file's values by sex, with axes (age, year). ``listed`` marks the cells that have a row."""

    source: Source
    population: str
    ages: Ints
    years: Ints
    open_age: int | None
    values: dict[str, Floats]
    listed: Bools
    warnings: tuple[str, ...]

    @property
    def synthetic(self) -> bool:
        return "synthetic" in self.source.title.casefold()


def read_hmd_file(path: Path, quantity: str, sexes: tuple[str, ...]) -> HmdFile:
    """Read ``path``, which must hold ``quantity``: "deaths" or "exposures"."""
    table = read_table(path, ("year", "age", *sexes))
    population = _population(table, quantity)
    labels = table.columns["age"]
    is_open = np.array([label.endswith("+") for label in labels])
    table.cells["age"] = Column.of_texts(label.removesuffix("+") for label in labels)
    age, year = _labels(table, "age", 0, 150), _labels(table, "year", 1000, 3000)
    columns = {sex: table.numbers(sex, _MISSING) for sex in sexes}
    for sex, column in columns.items():
        table.reject(column < 0, sex, "is negative. Correct it")
    table.check()

    ages, years = np.arange(age.min(), age.max() + 1), np.arange(year.min(), year.max() + 1)
    cell = (age - ages[0]) * len(years) + year - years[0]
    repeated = np.ones(len(cell), dtype=bool)
    repeated[np.unique(cell, return_index=True)[1]] = False
    table.reject(repeated, "age", "appears twice in its year. Keep one row for each age and year")
    table.check()

    def grid(column: Floats) -> Floats:
        values = np.full(len(ages) * len(years), np.nan)
        values[cell] = column
        return values.reshape(len(ages), len(years))

    modified = _LAST_MODIFIED.search(table.title)
    source = replace(
        table.source,
        title=" ".join(table.title.split()),
        last_modified=modified[1].strip() if modified else "",
    )
    return HmdFile(
        source,
        population,
        ages,
        years,
        int(age[is_open].min()) if is_open.any() else None,
        {sex: grid(column) for sex, column in columns.items()},
        grid(np.ones(len(cell))) == 1,
        table.warnings,
    )


def _population(table: Table, quantity: str) -> str:
    """The population that the title names, once the title is known to suit the job."""
    title = _TITLE.search(table.title)
    if title is None:
        return ""
    stated, layout = title["quantity"].casefold(), title["layout"].casefold()
    remedy = f"Use HMD's period file {quantity.capitalize()}_1x1.txt."
    if stated != quantity and not (quantity == "exposures" and stated.startswith("exposure")):
        raise InputError(
            f"{table.source.path}: the title says that it holds {stated}, not {quantity}. {remedy}"
        )
    if "1x1" not in layout or "cohort" in layout:
        raise InputError(
            f"{table.source.path}: the title says {layout!r}, and the job needs single ages "
            f"and calendar years. {remedy}"
        )
    return title["population"].strip(' ,;"')


def _labels(table: Table, column: str, lowest: int, highest: int) -> Ints:
    grouped = np.array(["-" in label[1:-1] for label in table.columns[column]])
    table.reject(grouped, column, f"is a group. Use HMD's 1x1 file, which has single {column}s")
    values = table.numbers(column)
    valid = (values >= lowest) & (values <= highest) & (values % 1 == 0)
    table.reject(~valid, column, f"is not a whole number from {lowest} to {highest}. Correct it")
    return np.where(valid, values, lowest).astype(np.int64)
