"""The rows of a book's tables, joined."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders.base import InputError, check_option, toml_lines
from hmd_loaders.tables import Table
from hmd_loaders.tables.column import Column, folded
from mortality.tables.timeline import ValuationDate

from .assumptions import Partners
from .doubts import has_parts, one_currency, repeated
from .lives import RATINGS
from .members import DATES, MemberReader
from .rows import OTHER_PARTS, Policies, joined_policies
from .status import in_force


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


def book_rows(whole: Sequence[Table], options: BookOptions) -> Policies:
    """Those in force. Each table settles its own decimal mark and order of dates."""
    date, status_codes, duplicates = options.date, options.status_codes, options.duplicates
    check_option("duplicates", duplicates or "keep", ("keep", "drop"))
    if status_codes and not any("status" in table.cells for table in whole):
        raise InputError(
            f"{whole[0].source.place} has no column status, which status_codes is for. State it:"
            + toml_lines(columns={**(whole[0].declared.columns or {}), "status": "HEADING"})
        )
    tables = [in_force(table, status_codes, date, options.date_order) for table in whole]
    meanings = (options.sex_codes, date, options.date_order, options.partners, status_codes)
    rows = joined_policies([MemberReader(x, *meanings).read(options.traits) for x in tables])
    currency = one_currency(tables)
    values = [rows.funds.codes, rows.product_codes, rows.counts, *rows.amounts]
    copies, notes = repeated(tables, [*values, *rows.terms.values()], duplicates)
    ends = np.cumsum([len(table) for table in tables])
    for table, own in zip(tables, np.split(copies, ends[:-1]), strict=True):
        table.without(own, "a copy of an earlier row")
    used = [key for table in whole for key in table.log.used.values()]
    named = all("id" in table.cells for table in tables)
    rows = replace(
        rows,
        warnings=tuple(dict.fromkeys(rows.warnings + notes + _alike(rows.funds.values))),
        ids=Column.joined([table.column("id") for table in tables]) if named else None,
        currency=currency,
        dated=any("date_of_" in key or key in DATES for key in used),
    )
    rows = rows.take(np.flatnonzero(~copies)) if copies.any() else rows
    return _in_parts(rows) if has_parts(tables) else rows


def _in_parts(rows: Policies) -> Policies:
    """A member counts once, on the part that lasts longest, and has the same life in each part."""
    assert rows.ids
    (codes, first), amounts = rows.ids.distinct(), rows.amounts
    shared = (np.bincount(codes)[codes] > 1) & ~rows.ids.blank()
    lives = {key: rows.terms[key] for key in ("sex", "age", *RATINGS) if key in rows.terms}
    for key, values in (lives | {"count": rows.counts}).items():
        if (odd := shared & ~np.isclose(values, values[first[codes]], equal_nan=True)).any():
            raise InputError(
                f"{rows.place(odd.argmax())}: id {rows.ids[int(odd.argmax())]!r} has another "
                f"{key} than in its other parts. Correct it, or give each member an id of their "
                "own."
            )
    parts, term = np.flatnonzero(shared), rows.term("term", np.inf)
    parts = parts[np.lexsort([amounts.partner[parts] == 0, -term[parts], codes[parts]])]
    leading = np.diff(codes[parts], prepend=-1) > 0
    policies, members = amounts.policies.copy(), np.full(len(codes), -1)
    policies[parts], members[parts] = leading, np.cumsum(leading) - 1
    terms = dict(rows.terms)
    for key, own in zip(OTHER_PARTS, (amounts.benefit, amounts.partner), strict=True):
        terms[key] = (np.bincount(codes, own)[codes] - own) * shared
    return replace(rows, amounts=amounts._replace(policies=policies), terms=terms, members=members)


def _alike(funds: Sequence[str]) -> tuple[str, ...]:
    seen: dict[str, str] = {}
    return tuple(
        f"The funds {other!r} and {name!r} differ only in case, and are kept apart."
        for name in funds
        if (other := seen.setdefault(folded(name), name)) != name
    )[:5]
