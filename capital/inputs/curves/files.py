"""Curves from files: EIOPA's monthly workbook, and a table of spot rates."""

import difflib
import re
from dataclasses import dataclass, replace
from datetime import date
from os import PathLike
from pathlib import Path

import numpy as np

from hmd_loaders.base import InputError
from hmd_loaders.tables import Workbook, column_key, read_table
from hmd_loaders.tables.amounts import shares
from hmd_loaders.tables.files import read_bytes
from hmd_loaders.tables.workbook import is_workbook

from .curve import Origin
from .spot import HIGHEST_SPOT, LOWEST_SPOT, SpotCurve

_SHEETS = {False: "RFR_spot_no_VA", True: "RFR_spot_with_VA"}
# Rows and columns of those sheets, counted from 0.
_NAME, _CODE, _LLP, _CONVERGENCE, _UFR, _ALPHA, _VA, _FIRST_RATE = 1, 2, 4, 5, 6, 7, 9, 10
_LABELS, _FIRST_CURVE = 1, 2
_DATE = re.compile(r"_(\d\d?)_(\d\d?)_(\d{4})_")
_ALIASES = dict.fromkeys(["term", "tenor", "year", "years", "time", "t"], "maturity")
_RATE_ALIASES = dict.fromkeys(["spot", "spot_rate", "zero_rate", "yield"], "rate")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EiopaCurve(SpotCurve):
    """A curve as EIOPA publishes it, with its parameters. Rates are shares, not percentages."""

    ufr: float
    alpha: float
    last_liquid_point: float
    convergence_point: float
    volatility_adjustment: float
    without: "EiopaCurve | None" = None

    @property
    def basic(self) -> "EiopaCurve":
        return self.without or self


def is_eiopa(path: Path) -> bool:
    """Whether the file is a workbook with EIOPA's sheet of basic rates."""
    raw, source = read_bytes(path)
    return is_workbook(raw, source.place) and _SHEETS[False] in Workbook(raw, source).sheets


def read_eiopa(
    path: str | PathLike[str], curve: str, *, volatility_adjustment: bool = False
) -> EiopaCurve:
    """One curve of EIOPA's workbook of term structures, by its name there, such as "Euro"."""
    book = Workbook.read(path)
    basic = _eiopa_curve(book, curve, False)
    return (
        replace(_eiopa_curve(book, curve, True), without=basic) if volatility_adjustment else basic
    )


def _eiopa_curve(book: Workbook, name: str, adjusted: bool) -> EiopaCurve:
    rows, source = book.rows(_SHEETS[adjusted]), book.source_of(_SHEETS[adjusted])
    labels = [str(row[_LABELS]).strip().casefold() for row in rows if len(row) > _FIRST_CURVE]
    if len(labels) <= _FIRST_RATE or [labels[i] for i in (_LLP, _UFR)] != ["llp", "ufr"]:
        raise InputError(f"{source.place} is not laid out as EIOPA publishes it. Use the original.")
    names = [str(cell).strip() for cell in rows[_NAME][_FIRST_CURVE:]]
    folded = {each.casefold(): each for each in names if each}
    if (wanted := name.strip().casefold()) not in folded:
        near = difflib.get_close_matches(wanted, folded, n=3, cutoff=0.4)
        advice = "The nearest are" if near else "Choose from"
        listed = ", ".join(repr(folded[each]) for each in near or folded)
        raise InputError(f"{source.place} has no curve {name!r}. {advice}: {listed}.")
    name = folded[wanted]
    column = _FIRST_CURVE + names.index(name)

    def number(row: int, column: int = column) -> float:
        cell = rows[row][column]
        if isinstance(cell, bool) or not isinstance(cell, int | float):
            raise InputError(
                f"{source.place}, row {row + 1}: {cell!r} is not a number, so there is no curve "
                f"{name!r}. Use EIOPA's original workbook."
            )
        return float(cell)

    filled = [row for row in range(_FIRST_RATE, len(rows)) if labels[row]]
    dated = _DATE.search(str(rows[_CODE][column]))
    try:
        day = date(*map(int, dated.groups()[::-1])) if dated else None
    except ValueError:
        day = None
    # Where no adjustment is published the cell says "n/a", and the rates are the basic ones.
    points = number(_VA) if adjusted and isinstance(rows[_VA][column], int | float) else 0.0
    adjustment = f"with a volatility adjustment of {points:g} bp" if adjusted else "basic"
    return EiopaCurve(
        np.array([number(row, _LABELS) for row in filled]),
        np.array([number(row) for row in filled]),
        name=f"EIOPA {name}{f' of {day}' if day else ''}, {adjustment}",
        read_from=Origin(source, day),
        ufr=number(_UFR) / 100,
        alpha=number(_ALPHA),
        last_liquid_point=number(_LLP),
        convergence_point=number(_LLP) + number(_CONVERGENCE),
        volatility_adjustment=points / 1e4,
    )


def read_spot_rates(
    path: str | PathLike[str],
    *,
    column: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> SpotCurve:
    """A table of maturity, in years, and the yearly compounded rate, as 0.02 or 2%.

    ``column`` names the rates where the table has several curves.
    """
    aliases = _ALIASES | (_RATE_ALIASES if column is None else {})
    key = "rate" if column is None else column_key(column)
    table = read_table(
        path, ["maturity", key], aliases=aliases, sheet=sheet, decimal=decimal, encoding=encoding
    )
    maturities, rates = table.numbers("maturity"), shares(table, key)
    _, place, times = np.unique(maturities, return_inverse=True, return_counts=True)
    table.reject(times[place] > 1, "maturity", "is given more than once. Keep one row")
    table.reject(
        (maturities < 0) | (maturities > 200), "maturity", "is not from 0 to 200. Give it in years"
    )
    table.reject(
        (rates < LOWEST_SPOT) | (rates > HIGHEST_SPOT),
        key,
        f"is not from {LOWEST_SPOT} to {HIGHEST_SPOT}. Write 0.02 or 2%",
    )
    table.check()
    # P(0) is 1 whatever the rate, so a row for maturity 0 says nothing.
    order = np.argsort(maturities)[int((maturities == 0).sum()) :]
    name = f"{column or 'spot rates'} of {Path(path).name}"
    return SpotCurve(maturities[order], rates[order], name=name, read_from=Origin(table.source))
