"""The rows of a book's tables, joined."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders.base import InputError, Ints, check_option, toml_lines
from hmd_loaders.tables import Labels, Source, Table
from hmd_loaders.tables.column import folded
from mortality.tables.timeline import ValuationDate

from .doubts import one_currency, repeated
from .members import MemberReader, MemberRows
from .status import in_force

# A row's place is its table's number times this, and its line. Both fit a float exactly.
_LINES_A_TABLE = 2**32


@dataclass(frozen=True, eq=False)
class BookRows:
    """``places`` number the rows for ``place_of``. ``dated`` rows depend on the valuation date."""

    members: MemberRows
    places: Ints
    tables: tuple[tuple[Source, str], ...]
    currency: str | None
    dated: bool


def place_of(tables: Sequence[tuple[Source, str]], place: int) -> str:
    """The file and the line, for a message."""
    source, row_word = tables[place // _LINES_A_TABLE]
    return f"{source.place}, {row_word} {place % _LINES_A_TABLE}"


def book_rows(
    whole: Sequence[Table],
    date: ValuationDate | None,
    sex_codes: Mapping[str, str] | None,
    date_order: str | None,
    status_codes: Mapping[str, str] | None,
    duplicates: str | None,
) -> BookRows:
    """Those in force. Each table settles its own decimal mark and order of dates."""
    check_option("duplicates", duplicates or "keep", ("keep", "drop"))
    if status_codes and not any("status" in table.cells for table in whole):
        raise InputError(
            f"{whole[0].source.place} has no column status, which status_codes is for. State it:"
            + toml_lines(columns={**(whole[0].declared.columns or {}), "status": "HEADING"})
        )
    tables = [in_force(table, status_codes, date, date_order) for table in whole]
    parts = [MemberReader(x, sex_codes, date, date_order, status_codes).read() for x in tables]
    members, currency = _joined(parts), one_currency(tables)
    values = [members.funds.codes, members.product_codes, members.counts, *members.amounts]
    copies, notes = repeated(tables, [*values, *members.terms.values()], duplicates)
    ends = np.cumsum([len(table) for table in tables])
    for table, own in zip(tables, np.split(copies, ends[:-1]), strict=True):
        table.without(own, "a copy of an earlier row")
    kept = ~copies if copies.any() else slice(None)
    members = MemberRows(
        Labels(members.funds.codes[kept], members.funds.values),
        members.product_codes[kept],
        members.products,
        {key: each[kept] for key, each in members.terms.items()},
        members.counts[kept],
        members.amounts[:, kept],
        tuple(dict.fromkeys(members.warnings + notes + _alike(members.funds.values))),
    )
    places = np.concatenate([x.lines + i * _LINES_A_TABLE for i, x in enumerate(tables)])
    dated = any("date_of_" in key for table in whole for key in table.log.used.values())
    sources = tuple((table.source, table.row_word) for table in tables)
    return BookRows(members, places[kept], sources, currency, dated)


def _joined(parts: Sequence[MemberRows]) -> MemberRows:
    """A fund's name is one name however Unicode writes its accents and spaces."""
    names: dict[str, str] = {}
    funds = _labels([part.funds for part in parts]).renamed(
        lambda name: names.setdefault(" ".join(unicodedata.normalize("NFKC", name).split()), name)
    )
    if len(parts) == 1:
        return replace(parts[0], funds=funds)
    products = {each.name: each for part in parts for each in part.products}
    named = _labels(
        [Labels(x.product_codes, tuple(each.name for each in x.products)) for x in parts]
    )
    keys = dict.fromkeys(key for part in parts for key in part.terms)
    terms = {k: np.concatenate([x.terms.get(k, np.nan * x.counts) for x in parts]) for k in keys}
    return MemberRows(
        funds,
        named.codes,
        tuple(products[name] for name in named.values),
        terms,
        np.concatenate([part.counts for part in parts]),
        np.hstack([part.amounts for part in parts]),
        tuple(note for part in parts for note in part.warnings),
    )


def _labels(parts: Sequence[Labels]) -> Labels:
    if len(parts) == 1:
        return parts[0]
    firsts = np.cumsum([0, *(len(part.values) for part in parts)])
    codes = np.concatenate([part.codes + first for part, first in zip(parts, firsts, strict=False)])
    return Labels(codes, tuple(value for part in parts for value in part.values)).renamed(str)


def _alike(funds: Sequence[str]) -> tuple[str, ...]:
    seen: dict[str, str] = {}
    return tuple(
        f"The funds {other!r} and {name!r} differ only in case, and are kept apart."
        for name in funds
        if (other := seen.setdefault(folded(name), name)) != name
    )[:5]
