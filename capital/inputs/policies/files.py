"""The tables that make up a book of policies: one or several sheets, of one or several files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path

from hmd_loaders.base import InputError
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables import Table, Workbook
from hmd_loaders.tables.column import cell_text, folded
from hmd_loaders.tables.declared import Declared
from hmd_loaders.tables.header import sheet_header
from hmd_loaders.tables.headings import period_in, unit_in
from hmd_loaders.tables.reader import whole_tables
from hmd_loaders.tables.selection import as_declared, check_names
from hmd_loaders.tables.sexes import SEX_OF
from hmd_loaders.tables.wanted import Wanted

from .totals import without_totals

Paths = str | PathLike[str] | Sequence[str | PathLike[str]]
_LOOKED_AT = 60
_ON_AMOUNTS = re.compile(
    r"(?i)(?:amounts?|pensions?|bedragen|beträge|montants|importe?[is]|\bin)\b.*"
)


def policy_tables(paths: Paths, wanted: Wanted, amount: str) -> list[Table]:
    """Each with its totals checked, and then all that is declared of it."""
    files = [paths] if isinstance(paths, str | PathLike) else list(paths)
    if not files or len({Path(each).resolve() for each in files}) < len(files):
        raise InputError(
            f"The files are {list(map(str, files))}. Name at least one, and each once."
        )
    declared = wanted.declared
    wanted = replace(wanted, lenient=len(files) > 1 or len(declared.sheets) > 1)
    doubts = partial(_unread_sheets, wanted)
    tables = [table for path in files for table in whole_tables(path, wanted, doubts)]
    by_column = (x for x in (declared.unit, declared.period) if isinstance(x, Mapping))
    check_names(tables, declared, *chain(*by_column))
    # A table without the column of a filter would otherwise be kept whole.
    for table in tables:
        check_names([table], Declared(keep=declared.keep))
    return [sound_rows(table, amount) for table in tables]


def sound_rows(table: Table, amount: str) -> Table:
    """The rows that are policies. A total counts those that a filter leaves out."""
    sentences = _ON_AMOUNTS.findall(table.title)
    scaled = any(unit_in(x) in (1e3, 1e6) or period_in(x) for x in sentences)
    if scaled and not (table.declared.unit or table.declared.period):
        table.warnings += (
            f"{table.source.place}: the title reads {' '.join(table.title.split())[:120]!r}, and "
            "amounts are taken as they stand, for a year. If they are not, state unit or period.",
        )
    return as_declared(table, partial(without_totals, amount=amount))


def _unread_sheets(wanted: Wanted, book: Workbook, read: list[str]) -> tuple[str, ...]:
    """A warning for other sheets, hidden ones too, that look like members."""
    found = [x for x in book.all_sheets if x not in read and _may_hold_members(book, x, wanted)]
    if not found:
        return ()
    return (
        f"{book.source.place}: the sheet{'s' * (len(found) > 1)} {', '.join(map(repr, found))} "
        f"may hold members too, and only {', '.join(map(repr, read))} is read. To value them "
        "together, list them all under sheet.",
    )


def _may_hold_members(book: Workbook, sheet: str, wanted: Wanted) -> bool:
    """It has two of the columns, or one of sexes. So may one that cannot be read."""
    try:
        rows = book.rows(sheet)
    except InputError:
        return True
    plain = wanted.given(
        {"columns": {x: name for x, name in wanted.declared.meanings if isinstance(name, str)}}
    )
    header = sheet_header(rows, plain)
    if header and plain.found(header.keys) >= min(len(wanted.required), 2):
        return True
    sexes = [[SEX_OF.get(folded(cell_text(x))) in SEXES for x in row] for row in rows[:_LOOKED_AT]]
    return any(sum(column) > 2 for column in zip(*sexes, strict=True))
