"""What a book's rows show only together: placeholders, repeated members and mixed currencies."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmd_loaders.base import Bools, Floats, InputError, Ints, toml_choices, toml_lines
from hmd_loaders.tables import Table
from hmd_loaders.tables.column import Column
from hmd_loaders.tables.log import lines_text
from hmd_loaders.tables.numbers import CURRENCY

from ..curves.currencies import currency_of
from .reader import AMOUNTS, distinct_rows

_AGES = (0, 99, 111, 120)
# The first days of Unix and of spreadsheets, and what is typed to get past a form.
_DAYS = np.array(["1970-01-01", "1904-01-01", "1904-01-02", "1911-11-11"], dtype="datetime64[D]")
_FEWEST_ALIKE, _TIMES_THE_NEXT = 5, 10
_YOUNG = (18, 49)
_IN_HEADING = re.compile(rf"(?<![A-Za-z])(?:{CURRENCY})(?![A-Za-z])")


def question_ages(table: Table, column: str, ages: Floats) -> None:
    """Warn of a usual stand-in for an age that more rows have than the ages around it."""
    counts = np.bincount(np.clip(ages[~np.isnan(ages)], 0, 200).astype(np.int64), minlength=130)
    for age in _AGES:
        own = np.count_nonzero(ages == age) if counts[age] else 0
        if own > counts[max(age - 3, 0) : age + 4].sum() - own:
            _placeholder(table, column, ages == age)


def question_births(table: Table, column: str, days: NDArray[np.datetime64]) -> None:
    """Likewise for a date. Where births are known by year alone, many are on 1 January."""
    known = days[~np.isnat(days)]
    by_year = 2 * np.count_nonzero(known == known.astype("datetime64[Y]")) > len(known) > 2
    values, counts = np.unique(known, return_counts=True)
    # Each day has its share of a large book.
    usual = np.median(counts) if len(counts) else 0
    odd = np.isin(values, _DAYS) & (counts > 3 * usual * (len(known) > 20_000)) & (not by_year)
    if len(counts) > _FEWEST_ALIKE:
        odd |= counts >= max(_TIMES_THE_NEXT * np.sort(counts)[-2], _FEWEST_ALIKE)
    for day in values[odd]:
        _placeholder(table, column, days == day)


def _placeholder(table: Table, column: str, rows: Bools) -> None:
    text = table.cells[column][int(rows.argmax())]
    table.warnings += (
        f"{table.source.place}: {column} {text!r}, on "
        f"{lines_text(table.row_word, table.lines[rows])}, may be a placeholder for one that is "
        "not known. It is valued as it stands. If it is one, correct those rows or leave them out.",
    )


def question_young(table: Table, ages: Floats, pensions: Bools) -> None:
    """Many young pensioners, in a table without a start_age, are likely to be deferred."""
    young = np.count_nonzero(pensions & (ages >= _YOUNG[0]) & (ages <= _YOUNG[1]))
    if young >= max(_FEWEST_ALIKE, len(table) / 5):
        table.warnings += (
            f"{table.source.place}: {young:,} of {len(table):,} rows are aged {_YOUNG[0]}-"
            f"{_YOUNG[1]}, and are paid a pension from now. If they are deferred, give a "
            "start_age.",
        )


def question_shares(table: Table, pensions: Floats, amounts: Floats, refuse: bool) -> None:
    """Partners' pensions that are all tiny beside the members' look like shares."""
    written = pensions / table.factors["partner_amount"]
    if not (len(pensions) and written.max() <= 100 and (pensions < 0.05 * amounts).all()):
        return
    name = table.headings["partner_amount"].name
    doubt = (
        f"{table.source.place}: {name!r} looks like a share of the member's amount, and not money."
    )
    if not refuse:
        table.warnings += (f"{doubt} If it is one, read it as partner_share.",)
        return
    columns = {**(table.declared.columns or {}), "partner_share": name}
    unit = {"partner_share": 0.01} if written.max() > 1 else None
    raise InputError(
        f"{doubt} State it as the partner_amount, or else:{toml_lines(columns=columns, unit=unit)}"
    )


def one_currency(tables: Sequence[Table]) -> str | None:
    """The code of the currency that any column, sign or heading names. There may be only one."""
    found: dict[str, str] = {}
    for table in tables:
        named = (
            {x: "the column currency" for x in table.text("currency").values if x}
            if "currency" in table.cells
            else {}
        )
        for key in (key for key in (*AMOUNTS, "sum_insured") if key in table.cells):
            signs = [table.currencies.get(key), *_IN_HEADING.findall(str(table.headings[key]))]
            # The dollar and the krone are those of several countries.
            named |= {x: key for x in signs if x and x not in ("$", "kr", "kr.", "¥")}
            named |= {
                x: key for x in signs if x in ("$", "¥") and {*named} & {"€", "£", "EUR", "GBP"}
            }
        for sign, column in named.items():
            where = f" of {table.source.place}" * (len(tables) > 1)
            found.setdefault(currency_of(sign) or sign.upper(), f"{sign} in {column}{where}")
    if len(found) > 1:
        table = tables[0]
        advice = "Convert the amounts, or value each currency in a study of its own."
        if "currency" in table.cells and len(codes := table.text("currency").values) > 1:
            choices = (({**(table.declared.keep or {}), "currency": x}, "") for x in codes)
            advice += " If they are converted already, list that column under ignore. Or take one"
            advice += toml_choices("keep", choices)
        raise InputError(
            f"{table.source.place} mixes currencies: {', '.join(found.values())}. {advice}"
        )
    return next(filter(currency_of, found), None)


def has_parts(tables: Sequence[Table]) -> bool:
    """Whether rows that share an id are parts of one member's pension."""
    return all({"id", "part"} <= table.cells.keys() for table in tables)


def repeated(
    tables: Sequence[Table], values: Sequence[NDArray[Any]], choice: str | None
) -> tuple[Bools, tuple[str, ...]]:
    """The rows to drop, as they repeat an earlier one's id and ``values``; and any warning."""
    sizes = [len(table) for table in tables]
    none = np.zeros(sum(sizes), dtype=bool)
    if not all("id" in table.cells for table in tables):
        if choice:
            raise InputError(
                f"{tables[0].source.place} has no column id, which duplicates is for. State it:"
                + toml_lines(columns={**(tables[0].declared.columns or {}), "id": "HEADING"})
            )
        return none, ()
    ids = Column.joined([table.column("id") for table in tables])
    codes, examples = ids.distinct()
    if has_parts(tables):
        parts = Column.joined([table.column("part") for table in tables]).distinct()[0]
        codes, examples = distinct_rows([codes, parts])
    if len(examples) == len(ids):
        return none, ()
    shared = np.flatnonzero((np.bincount(codes)[codes] > 1) & ~ids.blank())
    if not len(shared):
        return none, ()
    copies = none.copy()
    copies[shared] = True
    copies[shared[distinct_rows([codes[shared], *(x[shared] for x in values)])[1]]] = False

    def places(rows: Ints) -> str:
        parts = np.split(np.isin(np.arange(len(none)), rows), np.cumsum(sizes)[:-1])
        own = zip(tables, parts, strict=True)
        return "; ".join(
            f"{x.source.place}, {lines_text(x.row_word, x.lines[part])}"
            for x, part in own
            if part.any()
        )

    if copies.any() and choice is None:
        raise InputError(
            f"{places(np.flatnonzero(copies))}: id {ids[int(copies.argmax())]!r} stands in an "
            'earlier row too, with the same values. State "keep" to value each row, '
            f"or:{toml_lines(duplicates='drop')}"
        )
    rest = shared[~copies[shared]]
    rest = rest[np.bincount(codes[rest])[codes[rest]] > 1]
    notes = [f"{places(np.flatnonzero(copies))}: left out as copies of earlier rows."] * bool(
        choice == "drop" and copies.any()
    )
    if len(rest) and choice != "keep":
        notes.append(
            f"{places(rest)}: these rows share their id with another, such as "
            f"{ids[int(rest[0])]!r}, "
            "and differ in their values. Each is valued. If that is right, state duplicates = "
            '"keep". If they are parts of one member\'s pension, name them in a column part.'
        )
    return copies & (choice == "drop"), tuple(notes)
