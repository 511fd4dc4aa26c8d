"""A text file or a sheet to a table: find the header, then take the rows below it."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base import Bools, InputError, Ints, check_option, limits
from .column import Column, cell_text
from .files import Source, read_bytes, to_utf8
from .header import HEADER_WITHIN, Required, Wanted
from .splitting import NO_DELIMITER, SPACES, Rows, first_row, split
from .table import Table
from .workbook import Workbook, is_workbook

_DELIMITERS = (",", ";", "\t", "|", SPACES)
_HEAD_BYTES = 2**18
# A header has a letter, or else the empty corner of a wide table.
_MAY_BE_HEADER = re.compile(r'[^\W\d]|^ *[,;\t|"]')
_WEB_PAGE = re.compile(rb"\s*(?:<\?xml[^>]*>\s*)?<(?:!doctype html|!--|html|head|body|meta)", re.I)


class Header(NamedTuple):
    """The header takes the rows from ``start`` up to ``end``, counted from 0."""

    start: int
    end: int
    keys: list[str]
    delimiter: str = ""


def read_table(
    path: str | PathLike[str],
    required: Required,
    *,
    aliases: Mapping[str, str] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    wide: bool = False,
) -> Table:
    """Read the table whose header has the ``required`` column keys, from text or a workbook.

    An entry of ``required`` may be a tuple of keys, of which one is enough. ``aliases`` maps other
    names for a column to its key. A ``wide`` table must also have headings that are years.
    Rows above the header become the title, and empty rows are passed over.

    ``decimal``, ``sheet`` and ``encoding`` are the user's word where the file leaves a doubt.
    Call ``Table.check`` once the columns are read: bad rows are reported together there.
    """
    check_option("decimal", decimal or ".", ".,")
    wanted = Wanted(required, aliases or {}, wide)
    raw, source = read_bytes(Path(path))
    if is_workbook(raw, source.place):
        table = _workbook_table(Workbook(raw, source), sheet, wanted)
    elif sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet {sheet!r}. Leave it out.")
    else:
        table = text_table(raw, source, wanted, encoding)
    table.decimal = decimal
    return table


def check_not_web_page(text: bytes, place: str) -> None:
    if _WEB_PAGE.match(text[:1000]):
        what = "a login page" if re.search(rb"log ?in|password", text, re.I) else "a web page"
        raise InputError(f"{place} is {what}, not data. Log in, and download the file again.")


def text_table(raw: bytes, source: Source, wanted: Wanted, encoding: str | None = None) -> Table:
    """The table in a text file's bytes."""
    text, notes = to_utf8(raw, source.place, encoding)
    check_not_web_page(text, source.place)
    if not text or text.isspace():
        raise InputError(f"{source.place} is empty. It needs a header and rows: {wanted}.")
    head = text[:_HEAD_BYTES].split(b"\n", HEADER_WITHIN + 1)[: HEADER_WITHIN + 1]
    lines = [line.decode(errors="ignore") for line in head]
    header = text_header(lines, wanted)
    if header is None:
        raise wanted.no_header(source.place)
    wanted.check(f"{source.place}, line {header.start + 1}", header.keys)
    offset = sum(len(line) + 1 for line in head[: header.end])
    if min(offset, len(text)) > _HEAD_BYTES:
        raise InputError(f"{source.place}: the header is too long. Keep only the columns needed.")
    rows = split(text, header.delimiter, header.end + 1, source.place, offset)
    table = _table(rows, header.keys, source, "\n".join(lines[: header.start]), "line")
    table.point_is_decimal = header.delimiter in (",", SPACES)
    table.warnings = notes
    return table


def text_header(lines: Sequence[str], wanted: Wanted) -> Header | None:
    """The line and the delimiter that give most of the wanted columns.

    A title may name the columns too, so among equals the header is as wide as the row below it.
    """
    best, best_score = None, (0, False, False)
    for start, line in enumerate(lines[:HEADER_WITHIN]):
        if not _MAY_BE_HEADER.search(line):
            continue
        for delimiter in [*(d for d in _DELIMITERS if d in line.strip(" ")), NO_DELIMITER]:
            headings, taken = first_row(lines[start : start + 1 + 5 * ('"' in line)], delimiter)
            keys = wanted.keys(headings)
            if not (found := wanted.found(keys)):
                continue
            below = [text for text in lines[start + taken :] if text.strip(f" {delimiter}")]
            fits = len(first_row(below[:5], delimiter)[0]) == len(keys)
            score = (found, fits, delimiter != SPACES)
            if score > best_score:
                best, best_score = Header(start, start + taken, keys, delimiter), score
        # The line below a header that fits has now had its turn, and was no better.
        if best and best.end <= start and best_score[1] and wanted.met_by(best.keys):
            break
    return best


def sheet_table(rows: list[list[object]], source: Source, wanted: Wanted) -> Table:
    """The table in a sheet's cells."""
    header = sheet_header(rows, wanted)
    if header is None:
        raise wanted.no_header(source.place)
    if header.delimiter:
        return text_table("\n".join(_pasted_lines(rows)).encode() + b"\n", source, wanted)
    wanted.check(f"{source.place}, row {header.start + 1}", header.keys)
    title = "\n".join(" ".join(map(cell_text, row)) for row in rows[: header.start])
    body = Rows.of_lists(rows[header.end :], range(header.end + 1, len(rows) + 1))
    table = _table(body, header.keys, source, title, "row")
    table.point_is_decimal = False
    return table


def sheet_header(rows: list[list[object]], wanted: Wanted) -> Header | None:
    """The first row with most of the wanted columns. Text pasted in one column has a delimiter."""
    head = [[cell_text(cell) for cell in row] for row in rows[:HEADER_WITHIN]]
    keys = [wanted.keys(row) for row in head]
    found = [wanted.found(each) for each in keys]
    if any(found):
        start = found.index(max(found))
        return Header(start, start + 1, keys[start])
    # A tab in the title moves part of it to the next column.
    if sum(sum(map(bool, row)) > 1 for row in head) <= 1:
        return text_header(_pasted_lines(rows[:HEADER_WITHIN]), wanted)
    return None


def _pasted_lines(rows: list[list[object]]) -> list[str]:
    return ["\t".join(text for cell in row if (text := cell_text(cell))) for row in rows]


def _workbook_table(book: Workbook, sheet: str | None, wanted: Wanted) -> Table:
    """Without ``sheet``, the one visible sheet that has the wanted columns."""
    if sheet is not None:
        return sheet_table(book.rows(sheet), book.source_of(sheet), wanted)
    sheets = {name: book.rows(name) for name in book.sheets}
    keys = {name: h.keys for name, rows in sheets.items() if (h := sheet_header(rows, wanted))}
    if not keys:
        raise wanted.no_header(book.source.place)
    if len(fitting := [name for name in keys if wanted.met_by(keys[name])]) > 1:
        raise InputError(
            f"{book.source.place} has {len(fitting)} sheets with such a table: "
            f"{', '.join(map(repr, fitting))}. State the sheet."
        )
    name = max(keys, key=lambda name: wanted.found(keys[name]))
    return sheet_table(sheets[name], book.source_of(name), wanted)


def _table(rows: Rows, keys: list[str], source: Source, title: str, row_word: str) -> Table:
    """Cut ``rows`` into columns. A row may differ from the header in trailing delimiters alone."""
    width, counts, lines = len(keys), rows.counts, rows.lines
    ragged = np.zeros(len(counts), dtype=bool)
    cut = rows.cells.dealt(len(counts), width) if len(counts) and (counts == width).all() else []
    if not cut or cut[0].blank().any():
        cut, counts, lines, ragged = _cut_unevenly(rows, keys, source.place)
    columns = {}
    for position, (key, column) in enumerate(zip(keys, cut, strict=True)):
        if key or not column.blank().all():
            columns[key or f"unnamed_{position + 1}"] = column
    table = Table(source, columns, lines, title=title.strip(), row_word=row_word)
    for count in np.unique(counts[ragged]).tolist():
        table.reject_rows(
            ragged & (counts == count),
            f"the row has {count} value{'s' * (count > 1)}, and the header {width}. "
            "Check for a missing value, a stray delimiter or a file that was cut short",
        )
    return table


def _cut_unevenly(
    rows: Rows, keys: list[str], place: str
) -> tuple[list[Column], Ints, Ints, Bools]:
    """The columns of the rows that are not empty; their counts and lines; and which are ragged."""
    width, firsts = len(keys), np.cumsum(rows.counts) - rows.counts
    kept = _filled(rows.cells, firsts, rows.counts)
    if not kept.any():
        raise InputError(f"{place}: there are no rows below the header. Add them.")
    firsts, counts, lines = firsts[kept], rows.counts[kept], rows.lines[kept]
    limits.check_limit(place, width * len(counts), limits.CELLS, "cells", "Split it")
    named = max(position for position, key in enumerate(keys) if key) + 1
    ragged = (counts < named) | _filled(rows.cells, firsts + width, counts - width)
    cut = [rows.cells.take(firsts + np.minimum(i, counts - 1), i < counts) for i in range(width)]
    return cut, counts, lines, ragged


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
