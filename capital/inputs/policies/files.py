"""The tables that make up a book of policies: one or several sheets, of one or several files."""

import re
from collections.abc import Sequence
from functools import partial
from os import PathLike
from pathlib import Path

from hmd_loaders.base import InputError
from hmd_loaders.tables import Table, Workbook
from hmd_loaders.tables.column import cell_text
from hmd_loaders.tables.header import sheet_header
from hmd_loaders.tables.headings import period_in, unit_in
from hmd_loaders.tables.reader import whole_tables
from hmd_loaders.tables.selection import as_declared
from hmd_loaders.tables.sexes import SEX_OF
from hmd_loaders.tables.wanted import Wanted

from .totals import without_totals

Paths = str | PathLike[str] | Sequence[str | PathLike[str]]
_LOOKED_AT = 60


def policy_tables(paths: Paths, wanted: Wanted, amount: str) -> list[Table]:
    """Each with its totals checked, and then all that is declared of it."""
    files = [paths] if isinstance(paths, str | PathLike) else list(paths)
    if not files or len({Path(each).resolve() for each in files}) < len(files):
        raise InputError(
            f"The files are {list(map(str, files))}. Name at least one, and each once."
        )
    doubts = partial(_unread_sheets, wanted)
    return [sound_rows(x, amount) for path in files for x in whole_tables(path, wanted, doubts)]


def sound_rows(table: Table, amount: str) -> Table:
    """The rows that are policies. A total counts those that a filter leaves out."""
    declared = table.declared
    sentences = re.findall(
        r"(?i)(?:amounts?|pensions?|bedragen|beträge|montants|importe?[is]|\bin)\b.*", table.title
    )
    if any(unit_in(x) in (1e3, 1e6) or period_in(x) for x in sentences) and not (
        declared.unit or declared.period
    ):
        table.warnings += (
            f"{table.source.place}: the title reads {' '.join(table.title.split())[:120]!r}, and "
            "amounts are taken as they stand, for a year. If they are not, state unit or period.",
        )
    return as_declared(table, partial(without_totals, amount=amount))


def _unread_sheets(wanted: Wanted, book: Workbook, read: list[str]) -> tuple[str, ...]:
    """A warning for other sheets, hidden ones too, that look like members."""
    found = []
    for name in (name for name in book.all_sheets if name not in read):
        try:
            rows = book.rows(name)
        except InputError:
            found.append(name)
            continue
        header = sheet_header(
            rows, Wanted(wanted.required, wanted.aliases, False, wanted.fallbacks)
        )
        if (header and wanted.found(header.keys) > 1 - (len(wanted.required) == 1)) or _has_sexes(
            rows
        ):
            found.append(name)
    if not found:
        return ()
    return (
        f"{book.source.place}: the sheet{'s' * (len(found) > 1)} {', '.join(map(repr, found))} "
        f"may hold members too, and only {', '.join(map(repr, read))} is read. To value them "
        "together, list them all under sheet.",
    )


def _has_sexes(rows: list[list[object]]) -> bool:
    columns = (
        [cell_text(x).strip().casefold() for x in cells]
        for cells in zip(*rows[:_LOOKED_AT], strict=True)
    )
    return any(sum(SEX_OF.get(x) in ("male", "female") for x in cells) > 2 for cells in columns)
