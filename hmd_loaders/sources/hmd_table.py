"""Any one HMD file, read for what it is: life tables, five-year, cohort and Lexis files too."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..base import InputError, ShownAsTable, pd, spans
from ..tables import Source
from ..tables.axes import read_axis
from ..tables.declared import Declared
from ..tables.table import Table
from .contents import Contents, Options
from .inference import infer_quantity
from .layouts import LONG
from .parts import file_parts
from .series import MISSING
from .titles import LIFE_TABLE

_LIFE_COLUMNS = {
    **{name: name for name in ("mx", "qx", "ax", "lx", "dx")},
    **{"life_years": "Lx", "tx": "Tx", "ex": "ex"},
}


@dataclass(frozen=True, eq=False, repr=False)
class HmdTable(ShownAsTable):
    """One HMD file as it stands, from ``read_hmd_table``. ``to_frame`` gives its rows.

    Attributes:
        population: The population's name as the file gives it, or "" if it gives none.
        quantity: "deaths", "exposures", "rates", "population" or "life table".
        by_cohort: Whether its years are years of birth.
        sex: That of a life table, and "" for any other file.
        source: The file's ``path``, ``sha256``, ``title`` and ``last_modified`` date, and in
            ``part`` its sheet or zip member.
        warnings: What the reader noticed, such as a download that was cut short.
    """

    population: str
    quantity: str
    by_cohort: bool
    sex: str
    source: Source
    warnings: tuple[str, ...]
    _columns: dict[str, Any]

    def to_frame(self) -> "pd.DataFrame":
        """The file's rows, indexed by the first year (or cohort) and the first age of each.

        ``years`` and ``ages`` say how many a row covers; the open age group has infinitely many.
        Lexis files add ``cohort`` to the index, and population counts ``territory``: "before" or
        "after" a change, or "". The values are female, male and total, or mx to ex.
        """
        index = ["country", "year", "age", "cohort", "territory"]
        frame = pd.DataFrame(self._columns).set_index([i for i in index if i in self._columns])
        frame.attrs["synthetic"] = "synthetic" in self.source.title.casefold()
        return frame.rename_axis(index={"year": "cohort"}) if self.by_cohort else frame

    def __repr__(self) -> str:
        first, count = self._columns["year"], self._columns["years"]
        what = " ".join(filter(None, [self.sex, self.quantity]))
        axis = "cohorts" if self.by_cohort else "years"
        return (
            f"{self.population or self.source.place}, {what}, "
            f"{axis} {first.min()}-{(first + count).max() - 1}, {len(first):,} rows"
        )


def read_hmd_table(path: str | PathLike[str], part: str | None = None) -> HmdTable:
    """Read any one HMD file, even a life table or a five-year or cohort file, which no fit takes.

    Args:
        path: A text file, a workbook or a zip.
        part: The name of a workbook's sheet or of a zip's member. It is needed where several hold
            an HMD table.

    Returns:
        The table. For a life table, ``table.to_frame().loc[2021, "qx"]`` is one year's q by age.
    """
    contents = _contents(Path(path), part)
    table = contents.table
    infer_quantity(contents)
    if contents.wanted is not LONG or len(contents.quantities) != 1 or "sex" in table.cells:
        raise InputError(f"{contents.place} is not in HMD's layout. Use read_experience.")
    (quantity,) = contents.quantities
    if not quantity:
        raise InputError(
            f"{contents.place} has no title to say what it holds. Put 'deaths', 'exposures', "
            "'rates' or 'population' in its name."
        )
    columns = _labels(table)
    names = {key: sex or quantity for (_, sex), key in contents.columns.items()}
    for key, name in (_LIFE_COLUMNS if quantity == LIFE_TABLE else names).items():
        if key in table.cells:
            columns[name] = table.numbers(key, MISSING)
            table.reject(columns[name] < 0, key, "is negative. Correct it")
    if "qx" in columns:
        table.reject(columns["qx"] > 1, "qx", "is above 1. Correct it")
    table.check()
    notes = table.warnings
    if np.isinf(columns["ages"]).any() and not np.isinf(columns["ages"]).any(
        where=columns["year"] == columns["year"][-1]
    ):
        cut = f"{contents.place} was cut short in {spans(columns['year'][-1:])}. Download it again."
        notes += (cut,)
    sex = next(iter(contents.columns))[1] if quantity == LIFE_TABLE else ""
    by_cohort = "cohort" in contents.layout and not contents.triangles
    return HmdTable(contents.population, quantity, by_cohort, sex, table.source, notes, columns)


def _contents(path: Path, name: str | None) -> Contents:
    parts = file_parts(path, Declared(sheet=name or None))
    if name and len(parts) > 1:
        parts = [part for part in parts if part.place.endswith((f"[{name}]", f"/{name}]"))]
    found = [Contents(part, Options()) for part in parts]
    found = [contents for contents in found if contents.recognised] or found[:1]
    if len(found) != 1:
        some = "".join(f"\n  {contents}." for contents in found[:10])
        raise InputError(f"{path} has {len(found)} such tables. Name one sheet or member.{some}")
    return found[0]


def _labels(table: Table) -> dict[str, Any]:
    """The columns that say what each row is for. No two rows may be for the same."""
    year, age = read_axis(table, "year"), read_axis(table, "age")
    columns: dict[str, Any] = {"year": year.first, "age": age.first}
    keys = [year.first, age.first, year.sign]
    if "country" in table.cells:
        columns["country"] = table.text("country").tolist()
        keys.append(table.text("country").codes)
    if "cohort" in table.cells:
        columns["cohort"] = table.numbers("cohort", MISSING)
        keys.append(table.text("cohort").codes)
    if year.sign.any():
        columns["territory"] = np.array(["before", "", "after"])[year.sign + 1]
    table.check()
    repeated = np.ones(len(table), dtype=bool)
    repeated[np.unique(np.column_stack(keys), axis=0, return_index=True)[1]] = False
    table.reject(repeated, "age", "appears twice. Keep one row for each age and year")
    columns["years"] = year.last - year.first + 1
    columns["ages"] = np.where(age.sign > 0, np.inf, age.last - age.first + 1)
    return columns
