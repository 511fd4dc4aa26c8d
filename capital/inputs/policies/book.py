"""The rows of a book's tables, joined."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders.base import InputError, Ints, check_option, toml_lines
from hmd_loaders.tables import Labels, Source, Table
from hmd_loaders.tables.column import Column, folded
from mortality.tables.timeline import ValuationDate

from .assumptions import Partners
from .doubts import has_parts, one_currency, repeated
from .lives import RATINGS
from .members import DATES, OTHER_PARTS, MemberReader, MemberRows
from .reader import joined_labels
from .status import in_force

# A row's place is its table's number times this, and its line. Both fit a float exactly.
_LINES_A_TABLE = 2**32


@dataclass(frozen=True)
class BookOptions:
    """The arguments of ``Portfolio.read`` that say what the rows mean."""

    date: ValuationDate | None
    sex_codes: Mapping[str, str] | None = None
    date_order: str | None = None
    status_codes: Mapping[str, str] | None = None
    duplicates: str | None = None
    partners: Partners | None = None
    traits: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class BookRows:
    """``places`` number the rows for ``place_of``. ``dated`` rows depend on the valuation date.

    ``member_of_row`` numbers the members whose pension has several parts, and is −1 for others.
    ``ids`` are there if every table has them.
    """

    members: MemberRows
    places: Ints
    member_of_row: Ints
    tables: tuple[tuple[Source, str], ...]
    currency: str | None
    dated: bool
    ids: Column | None

    def take(self, rows: Ints | slice) -> "BookRows":
        return replace(
            self,
            members=self.members.take(rows),
            places=self.places[rows],
            member_of_row=self.member_of_row[rows],
            ids=self.ids and self.ids.take(rows),
        )


def place_of(tables: Sequence[tuple[Source, str]], place: int) -> str:
    """The file and the line, for a message."""
    source, row_word = tables[place // _LINES_A_TABLE]
    return f"{source.place}, {row_word} {place % _LINES_A_TABLE}"


def book_rows(whole: Sequence[Table], options: BookOptions) -> BookRows:
    """Those in force. Each table settles its own decimal mark and order of dates."""
    date, sex_codes, date_order, status_codes, duplicates, partners, traits = vars(options).values()
    check_option("duplicates", duplicates or "keep", ("keep", "drop"))
    if status_codes and not any("status" in table.cells for table in whole):
        raise InputError(
            f"{whole[0].source.place} has no column status, which status_codes is for. State it:"
            + toml_lines(columns={**(whole[0].declared.columns or {}), "status": "HEADING"})
        )
    tables = [in_force(table, status_codes, date, date_order) for table in whole]
    readers = (MemberReader(x, sex_codes, date, date_order, partners, status_codes) for x in tables)
    parts = [reader.read(traits) for reader in readers]
    members, currency = _joined(parts), one_currency(tables)
    values = [members.funds.codes, members.product_codes, members.counts, *members.amounts]
    copies, notes = repeated(tables, [*values, *members.terms.values()], duplicates)
    ends = np.cumsum([len(table) for table in tables])
    for table, own in zip(tables, np.split(copies, ends[:-1]), strict=True):
        table.without(own, "a copy of an earlier row")
    members = replace(
        members,
        warnings=tuple(dict.fromkeys(members.warnings + notes + _alike(members.funds.values))),
    )
    places = np.concatenate([x.lines + i * _LINES_A_TABLE for i, x in enumerate(tables)])
    used = [key for table in whole for key in table.log.used.values()]
    dated = any("date_of_" in key or key in DATES for key in used)
    sources = tuple((table.source, table.row_word) for table in tables)
    named = all("id" in table.cells for table in tables)
    ids = Column.joined([table.column("id") for table in tables]) if named else None
    alone = np.broadcast_to(-1, len(places))
    book = BookRows(members, places, alone, sources, currency, dated, ids)
    book = book.take(np.flatnonzero(~copies)) if copies.any() else book
    return _in_parts(book) if has_parts(tables) else book


def joined_books(books: Sequence[BookRows]) -> BookRows | None:
    """One book of them all, without ids. None if they have no rows."""
    if not (books := [book for book in books if len(book.places)]):
        return None
    firsts = np.cumsum([0, *(len(book.tables) for book in books)]) * _LINES_A_TABLE
    places = np.concatenate([x.places + first for x, first in zip(books, firsts, strict=False)])
    tables = tuple(table for book in books for table in book.tables)
    members, alone = _joined([book.members for book in books]), np.broadcast_to(-1, len(places))
    return BookRows(members, places, alone, tables, books[0].currency, False, None)


def _in_parts(book: BookRows) -> BookRows:
    """A member counts once, on the part that lasts longest, and has the same life in each part."""
    assert book.ids
    members, (codes, first), blank = book.members, book.ids.distinct(), book.ids.blank()
    shared = (np.bincount(codes)[codes] > 1) & ~blank
    lives = {key: members.terms[key] for key in ("sex", "age", *RATINGS) if key in members.terms}
    for key, values in (lives | {"count": members.counts}).items():
        if (odd := shared & ~np.isclose(values, values[first[codes]], equal_nan=True)).any():
            raise InputError(
                f"{place_of(book.tables, book.places[odd.argmax()])}: id "
                f"{book.ids[int(odd.argmax())]!r} has another {key} than in its other parts. "
                "Correct it, or give each member an id of their own."
            )
    term = np.nan_to_num(members.terms.get("term", np.nan * members.counts), nan=np.inf)
    rows = np.flatnonzero(shared)
    rows = rows[np.lexsort([members.amounts[2, rows] == 0, -term[rows], codes[rows]])]
    leading = np.diff(codes[rows], prepend=-1) > 0
    amounts, member = members.amounts.copy(), np.full(len(codes), -1)
    amounts[-1, rows], member[rows] = leading, np.cumsum(leading) - 1
    terms = dict(members.terms)
    for key, own in zip(OTHER_PARTS, amounts[[0, 2]], strict=True):
        terms[key] = (np.bincount(codes, own)[codes] - own) * shared
    members = replace(members, amounts=amounts, terms=terms)
    return replace(book, members=members, member_of_row=member)


def _joined(parts: Sequence[MemberRows]) -> MemberRows:
    """A fund's name is one name however Unicode writes its accents and spaces."""
    names: dict[str, str] = {}
    funds = joined_labels([part.funds for part in parts]).renamed(
        lambda name: names.setdefault(" ".join(unicodedata.normalize("NFKC", name).split()), name)
    )
    if len(parts) == 1:
        return replace(parts[0], funds=funds)
    products = {each.name: each for part in parts for each in part.products}
    named = joined_labels(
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
        {name: joined_labels([part.traits[name] for part in parts]) for name in parts[0].traits},
    )


def _alike(funds: Sequence[str]) -> tuple[str, ...]:
    seen: dict[str, str] = {}
    return tuple(
        f"The funds {other!r} and {name!r} differ only in case, and are kept apart."
        for name in funds
        if (other := seen.setdefault(folded(name), name)) != name
    )[:5]
