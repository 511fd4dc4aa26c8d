"""A text file or a sheet to a table: find the header, then take the rows below it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..base import Bools, InputError, Ints, limits, toml_choices
from .column import Column, cell_text
from .files import Source, read_bytes, to_utf8
from .footers import footer_start
from .header import Header, pasted_lines, rows_to_search, sheet_header, text_header
from .log import lines_text
from .selection import as_declared
from .splitting import SPACES, Rows, split
from .table import Table
from .wanted import Required, Wanted
from .workbook import Workbook, is_workbook

_HEAD_BYTES = 2**22
_WEB_PAGE = re.compile(rb"\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype html|!--|html|head|body|meta)", re.I)


def read_table(
    path: str | PathLike[str],
    required: Required,
    *,
    aliases: Mapping[str, str] | None = None,
    wide: bool = False,
    **declared: Any,
) -> Table:
    """Read the table whose header has the ``required`` column keys, from text or a workbook.

    An entry of ``required`` may be a tuple of keys, of which one is enough. ``aliases`` maps other
    names for a column to its key. A ``wide`` table must also have headings that are years.
    Rows above the header become the title, and empty rows are passed over.

    ``declared`` are the keys of ``Declared``. Call ``Table.check`` once the columns are read: bad
    rows are reported together there.
    """
    return one_table(path, Wanted(required, aliases or {}, wide).given(declared))


def one_table(path: str | PathLike[str], wanted: Wanted) -> Table:
    """The file's table, with all that is declared of it."""
    if len(wanted.declared.sheets) > 1:
        raise InputError(f"{path}: only a book of members can have several sheets. Name one.")
    return as_declared(whole_tables(path, wanted)[0])


def whole_tables(
    path: str | PathLike[str],
    wanted: Wanted,
    doubts: Callable[[Workbook, list[str]], tuple[str, ...]] | None = None,
) -> list[Table]:
    """The table of each declared sheet, or the file's only one, before any filter.

    ``doubts`` gives the warnings on a workbook, of which these sheets are read.
    """
    (raw, source), sheets = read_bytes(Path(path)), wanted.declared.sheets
    if not is_workbook(raw, source.place):
        if sheets:
            raise InputError(
                f"{path} is not a workbook, so it has no sheet {sheets[0]!r}. Leave it out."
            )
        return [text_table(raw, source, wanted)]
    book = Workbook(raw, source)
    names = list(map(book.find, sheets)) or [_fitting_sheet(book, wanted, bool(doubts))]
    if len(set(names)) < len(names):
        raise InputError(f"sheet is {sheets}. Name each sheet once.")
    tables = [sheet_table(book.rows(name), book.source_of(name), wanted) for name in names]
    if others := [name for name in book.sheets if name not in names]:
        more = f" and {len(others) - 12} more" * (len(others) > 12)
        tables[0].log.notes.append(f"Sheets that are not read: {', '.join(others[:12])}{more}.")
    tables[0].warnings += doubts(book, names) if doubts else ()
    return tables


def check_not_web_page(text: bytes, place: str) -> None:
    if _WEB_PAGE.match(text[:1000]):
        what = "a login page" if re.search(rb"log ?in|password", text, re.I) else "a web page"
        raise InputError(f"{place} is {what}, not data. Log in, and download the file again.")


def text_table(raw: bytes, source: Source, wanted: Wanted) -> Table:
    """The table in a text file's bytes."""
    text, notes = to_utf8(raw, source.place, wanted.declared.encoding)
    check_not_web_page(text, source.place)
    if not text or text.isspace():
        raise InputError(f"{source.place} is empty. It needs a header and rows: {wanted}.")
    count = rows_to_search(wanted)
    head = text[:_HEAD_BYTES].split(b"\n", count)[:count]
    lines = [line.decode(errors="ignore") for line in head]
    header = _checked(text_header(lines, wanted, anyhow=True), wanted, source, "line")
    offset = sum(len(line) + 1 for line in head[: header.end])
    if min(offset, len(text)) > _HEAD_BYTES:
        raise InputError(f"{source.place}: the header is too long. Keep only the columns needed.")
    if wanted.declared.cells:
        text = b"\n".join(text.split(b"\n")[: wanted.declared.area.rows.stop])
    rows = split(text, header.delimiter, header.end + 1, source.place, offset)
    table = _table(rows, header, source, wanted, "\n".join(lines[: header.start]), "line")
    table.point_is_decimal = header.delimiter in (",", SPACES)
    table.warnings = notes + table.warnings
    return table


def sheet_table(rows: list[list[object]], source: Source, wanted: Wanted) -> Table:
    """The table in a sheet's cells."""
    found = sheet_header(rows, wanted, anyhow=True)
    if found and found.delimiter:
        wanted = replace(wanted, declared=replace(wanted.declared, encoding=None))
        return text_table("\n".join(pasted_lines(rows)).encode() + b"\n", source, wanted)
    header, rows = _checked(found, wanted, source, "row"), rows[: wanted.declared.area.rows.stop]
    title = "\n".join(" ".join(map(cell_text, row)) for row in rows[: header.start])
    body = Rows.of_lists(rows[header.end :], range(header.end + 1, len(rows) + 1))
    table = _table(body, header, source, wanted, title, "row")
    table.point_is_decimal = False
    return table


def _checked(header: Header | None, wanted: Wanted, source: Source, row_word: str) -> Header:
    if header is None:
        raise wanted.no_header(source.place)
    rows = np.arange(header.start, header.end) + 1
    place = f"{source.place}, {lines_text(row_word, rows)}" if len(rows) else source.place
    wanted.check(place, header.headings, header.ages)
    return header


def _fitting_sheet(book: Workbook, wanted: Wanted, several: bool) -> str:
    """The one visible sheet that has the wanted columns. ``several`` could be read as one."""
    headers = {name: sheet_header(book.rows(name), wanted) for name in book.sheets}
    keys = {name: header.keys for name, header in headers.items() if header}
    if len(fitting := [name for name in keys if wanted.met_by(keys[name])]) > 1:
        choices: list[tuple[object, str]] = [(fitting, "all of them, as one book")] * several
        raise InputError(
            f"{book.source.place} has {len(fitting)} sheets with such a table. State the sheet"
            + toml_choices("sheet", choices + [(name, "") for name in fitting])
        )
    if not book.sheets:
        raise wanted.no_header(book.source.place)
    return max(book.sheets, key=lambda x: (wanted.found(keys.get(x, [])), len(book.rows(x))))


def _table(
    rows: Rows, header: Header, source: Source, wanted: Wanted, title: str, row_word: str
) -> Table:
    """Cut ``rows`` into columns. A row may differ from the header in trailing delimiters alone."""
    headings, area = header.headings, wanted.declared.area.columns
    named = [each.position for each in headings if each.key and each.position - 1 in area]
    end = footer_start(rows, len(headings), len(named), header.delimiter == SPACES)
    footer, rows = rows.lines[end:], rows.first(end)
    width, counts, lines = len(headings), rows.counts, rows.lines
    ragged = np.zeros(len(counts), dtype=bool)
    cut = rows.cells.dealt(len(counts), width) if len(counts) and (counts == width).all() else []
    if not cut or area.start or cut[0].blank().any():
        cut, counts, lines, ragged = _cut_unevenly(rows, width, max(named), area, source.place)
    columns = {x: cells for x, cells in zip(headings, cut, strict=True) if x.position - 1 in area}
    table = Table(source, columns, lines, wanted, title.strip(), row_word)
    for count in np.unique(counts[ragged]).tolist():
        table.reject_rows(
            ragged & (counts == count),
            f"the row has {count} value{'s' * (count > 1)}, and the header {width}. "
            "Check for a missing value, a stray delimiter or a file that was cut short",
        )
    if len(footer):
        note = f"The text from {row_word} {footer[0]} on is taken as notes, and is not read."
        table.log.notes.append(note)
        table.warnings += (f"{source.place}: {note[0].lower()}{note[1:]}",)
    return table


def _cut_unevenly(
    rows: Rows, width: int, named: int, area: range, place: str
) -> tuple[list[Column], Ints, Ints, Bools]:
    """The columns of the rows that are not empty; their counts and lines; and which are ragged."""
    firsts, within = np.cumsum(rows.counts) - rows.counts, np.minimum(rows.counts, area.stop)
    kept = _filled(rows.cells, firsts + area.start, within - area.start)
    if not kept.any():
        raise InputError(f"{place}: there are no rows below the header. Add them.")
    firsts, counts, lines = firsts[kept], rows.counts[kept], rows.lines[kept]
    limits.check_limit(place, width * len(counts), limits.CELLS, "cells", "Split it")
    beyond = _filled(rows.cells, firsts + width, (counts - width) * (area.stop > width))
    cut = [rows.cells.take(firsts + np.minimum(i, counts - 1), i < counts) for i in range(width)]
    return cut, counts, lines, (counts < named) | beyond


def _filled(cells: Column, firsts: Ints, counts: Ints) -> Bools:
    """Whether any of the ``counts`` cells from ``firsts`` on has something in it."""
    filled = counts > 0
    if not filled.any():
        return filled
    # The first cell settles nearly every row.
    rows = np.flatnonzero(filled & cells.take(firsts * filled).blank())
    if len(rows):
        offsets = np.cumsum(counts[rows]) - counts[rows]
        every = np.repeat(firsts[rows] - offsets, counts[rows]) + np.arange(counts[rows].sum())
        filled[rows] = np.logical_or.reduceat(~cells.take(every).blank(), offsets)
    return filled
