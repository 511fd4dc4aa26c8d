"""Curves from files: EIOPA's monthly workbook, and a table of spot rates."""

import difflib
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hmd_loaders.base import (
    HIGHEST_RATE,
    Bools,
    Floats,
    InputError,
    suggest,
    toml_choices,
    toml_lines,
    warn,
)
from hmd_loaders.tables import Table, Workbook
from hmd_loaders.tables.amounts import shares
from hmd_loaders.tables.column import cell_text, folded
from hmd_loaders.tables.dates import read_dates
from hmd_loaders.tables.files import read_bytes
from hmd_loaders.tables.headings import column_key
from hmd_loaders.tables.reader import one_table
from hmd_loaders.tables.wanted import NoSuchTable, Wanted
from hmd_loaders.tables.workbook import is_workbook

from .currencies import currency_of
from .curve import Origin
from .spot import HIGHEST_SPOT, LOWEST_SPOT, SpotCurve

_SHEETS = {False: "RFR_spot_no_VA", True: "RFR_spot_with_VA"}
# Rows and columns of those sheets, counted from 0.
_NAME, _CODE, _LLP, _CONVERGENCE, _UFR, _ALPHA, _VA, _FIRST_RATE = 1, 2, 4, 5, 6, 7, 9, 10
_LABELS, _FIRST_CURVE = 1, 2
_DATE = re.compile(r"_(\d\d?)_(\d\d?)_(\d{4})_")
_JOINED = {"Croatia": 2023, "Bulgaria": 2026}
_NAMING = ("country", "currency", "curve", "name", "economy", "region")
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
    """Read one curve of EIOPA's monthly workbook of term structures, as it is published.

    The curve's date is taken from its code, or else from the menu's first cell or the file's name.

    Args:
        path: The workbook, with its sheets ``RFR_spot_no_VA`` and ``RFR_spot_with_VA``.
        curve: The curve's name there, such as "Euro", in any case. An unknown name is refused, and
            the message gives the nearest ones.
        volatility_adjustment: Whether to read the rates with the adjustment. The result's ``basic``
            is then the curve without it, which the risk margin uses.

    Returns:
        A ``SpotCurve`` of the published rates. It also has EIOPA's ``alpha``, its ``ufr`` as a
        share, its ``last_liquid_point`` and ``convergence_point`` in years, and the
        ``volatility_adjustment`` that the rates hold, as a share.
    """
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
    by_name = {each.casefold(): each for each in names if each}
    if (wanted := name.strip().casefold()) not in by_name:
        near = difflib.get_close_matches(wanted, by_name, n=3, cutoff=0.4)
        advice = "The nearest are" if near else "Choose from"
        listed = ", ".join(repr(by_name[each]) for each in near or by_name)
        raise InputError(f"{source.place} has no curve {name!r}. {advice}: {listed}.")
    name = by_name[wanted]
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
    code = str(rows[_CODE][column])
    day = _reference_date(book, code)
    # A country can have joined the euro since. Any other keeps its name for a currency.
    joined = name in _JOINED and day and day.year >= _JOINED[name]
    currency = "EUR" if joined else currency_of(name) or name
    # Where no adjustment is published the cell says "n/a", and the rates are the basic ones.
    points = number(_VA) if adjusted and isinstance(rows[_VA][column], int | float) else 0.0
    adjustment = f"with a volatility adjustment of {points:g} bp" if adjusted else "basic"
    return EiopaCurve(
        np.array([number(row, _LABELS) for row in filled]),
        np.array([number(row) for row in filled]),
        name=f"EIOPA {name}{f' of {day}' if day else ''}, {adjustment}",
        read_from=Origin(source, day, currency),
        ufr=number(_UFR) / 100,
        alpha=number(_ALPHA),
        last_liquid_point=number(_LLP),
        convergence_point=number(_LLP) + number(_CONVERGENCE),
        volatility_adjustment=points / 1e4,
    )


def _reference_date(book: Workbook, code: str) -> date | None:
    """From the curve's code, or else the first cell of the menu, or else the file's name."""
    menu = book.rows("Main_Menu")[:3] if "Main_Menu" in book.sheets else []
    texts = ["-".join(found) for found in _DATE.findall(code)]
    texts += [text for row in menu for cell in row if (text := cell_text(cell).strip())][:1]
    texts += re.findall(r"(?<!\d)20\d{6}(?!\d)", Path(book.source.path).name)
    days = (read_dates([text], "dmy")[0] for text in texts)
    return next((day for day in days if isinstance(day, date)), None)


def read_spot_rates(
    path: str | PathLike[str],
    *,
    column: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **declared: Any,
) -> SpotCurve:
    """Read a curve from a table with the columns ``maturity`` and ``rate``.

    Maturities are in years, up to 200, and a row for maturity 0 is not used. Rates are yearly
    compounded, and written as 0.02 or 2%.

    Args:
        path: A text file or a workbook.
        column: Which curve to read, where the table has several. It is a column's heading, or the
            text of that curve's rows in a column ``country``, ``currency``, ``curve``, ``name``,
            ``economy`` or ``region``.
        sheet: A workbook's sheet. None is the one that has those columns.
        decimal: The decimal mark, "." or ",", where the file leaves it in doubt.
        encoding: The code page of text that is neither Unicode nor Windows-1252, such as "cp1250".
        **declared: What else the file leaves in doubt, such as ``unit=0.01`` for percentages
            without their sign. See ``docs/reference/input-files.md``.

    Returns:
        A curve that ends at the last maturity. To go further, extrapolate it, or take
        ``dataclasses.replace(curve, flat_forward=True)``.
    """
    declared |= {"sheet": sheet, "decimal": decimal, "encoding": encoding}
    table, key, label = _one_curve(path, column, declared)
    maturities, rates = table.numbers("maturity"), shares(table, key, main=True)
    _, place, times = np.unique(maturities, return_inverse=True, return_counts=True)
    if (times > 1).any() and (advice := _several(table)):
        raise InputError(f"{table.source.place} {advice}")
    table.reject(times[place] > 1, "maturity", "is given more than once. Keep one row")
    table.reject(
        (maturities < 0) | (maturities > 200), "maturity", "is not from 0 to 200. Give it in years"
    )
    table.reject(
        (rates < LOWEST_SPOT) | (rates > HIGHEST_SPOT),
        key,
        f"is not from {LOWEST_SPOT} to {HIGHEST_SPOT}. Write 0.02 or 2%",
        f"If they are percentages without the sign, state so:{toml_lines(unit=0.01)}",
    )
    table.check()
    # P(0) is 1 whatever the rate, so a row for maturity 0 says nothing.
    order = np.argsort(maturities)[int((maturities == 0).sum()) :]
    origin = Origin(table.source, None, currency_of(label), table.warnings + _doubts(rates, table))
    warn(origin.warnings)
    name = f"{label or 'spot rates'} of {Path(path).name}"
    return SpotCurve(maturities[order], rates[order], name=name, read_from=origin)


def _one_curve(
    path: str | PathLike[str], name: str | None, declared: dict[str, Any]
) -> tuple[Table, str, str]:
    """The curve's rows, the key of its rates, and what the file calls it."""
    if name is not None:
        with suppress(NoSuchTable):
            key = column_key(name)
            return one_table(path, Wanted(["maturity", key], _ALIASES).given(declared)), key, name
    try:
        table = one_table(
            path, Wanted(["maturity", "rate"], _ALIASES | _RATE_ALIASES).given(declared)
        )
    except NoSuchTable:
        table = one_table(path, Wanted(["maturity"], _ALIASES).given(declared))
    if "rate" not in table.cells:
        known = [str(x) for key, x in table.headings.items() if key != "maturity" and x.texts]
        lacks = f"has no curve {name!r}" if name else "has no column rate"
        choices = toml_choices("curve", ((each, "") for each in known))
        raise InputError(f"{table.source.place} {lacks}. State the column of the rates{choices}")
    naming = {key: table.cells[key].labels for key in _NAMING if key in table.cells}
    if name is None:
        single = (x.values[0] for x in naming.values() if len(x.values) == 1)
        return table, "rate", next(filter(currency_of, single), "")
    for key, labels in naming.items():
        if (own := labels.where(lambda text: folded(text) == folded(name))).any():
            table.column(key)
            table.warnings += _gaps(table, own, len(labels.values), name)
            return table.without(~own, f"{key} is not {name}"), "rate", name
    known = [text for labels in naming.values() for text in labels.values]
    raise InputError(f"{table.source.place} has no curve {name!r}. {suggest(name, known)}")


def _gaps(table: Table, own: Bools, curves: int, name: str) -> tuple[str, ...]:
    """A row with a slip in its name would be lost among the other curves."""
    maturities = table.cells["maturity"].labels
    usual = 2 * np.bincount(maturities.codes) >= curves - 1
    usual[maturities.codes[own]] = False
    usual[maturities.codes[own].max() :] = False
    if not (lacking := [maturities.values[i] for i in np.flatnonzero(usual)]):
        return ()
    return (
        f"{table.source.place}: {name} lacks the maturities {', '.join(lacking[:10])}, which the "
        "other curves have. Check the names in those rows.",
    )


def _several(table: Table) -> str:
    """The advice for a file that has one curve below the other."""
    others = {k: x.labels.values for k, x in table.cells.items() if k not in ("maturity", "rate")}
    for key, values in others.items():
        if 1 < len(values) <= len(table) / 2:
            stated, name = table.declared.keep or {}, str(table.headings[key].name)
            choices = ((x if key in _NAMING else {**stated, name: x}, "") for x in values)
            lines = toml_choices("curve" if key in _NAMING else "keep", choices)
            return f"has a curve for each {key}. State the one that is meant{lines}"
    return ""


def _doubts(rates: Floats, table: Table) -> tuple[str, ...]:
    if np.median(rates) <= HIGHEST_RATE:
        return ()
    return (
        f"{table.source.place} has rates of {np.median(rates):.0%} a year. If they are "
        "percentages, state unit = 0.01.",
    )
