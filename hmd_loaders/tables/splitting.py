"""Delimited text to rows of cells. ``split_plainly`` is the plain version of ``split``."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..arrays import Ints
from ..errors import InputError
from .column import PADDING, Column

if TYPE_CHECKING:
    from _csv import Reader

# Any run of spaces and tabs, as in HMD's files.
SPACES = " "
# For a table of one column, in which a comma belongs to the number.
NO_DELIMITER = "\x1f"
_NEWLINE, _QUOTE = b'\n"'


@dataclass(frozen=True, eq=False)
class Rows:
    """All cells in reading order. Row i has ``counts[i]`` of them, and starts on ``lines[i]``."""

    cells: Column
    counts: Ints
    lines: Ints

    @classmethod
    def of_lists(cls, rows: Sequence[Sequence[object]], lines: Sequence[int]) -> "Rows":
        cells = Column.of_cells([cell for row in rows for cell in row])
        counts = np.array([len(row) for row in rows], dtype=np.int64)
        return cls(cells, counts, np.array(lines, dtype=np.int64))


def split(text: bytes, delimiter: str, first_line: int, place: str) -> Rows:
    """Split UTF-8 ``text``, whose first line has the number ``first_line``."""
    ending = b"" if text.endswith(b"\n") else b"\n"
    buffer = b"".join([text, ending, PADDING])
    characters = np.frombuffer(buffer, np.uint8)[: -len(PADDING)]
    is_break = characters == _NEWLINE
    limits.check_limit(place, int(np.count_nonzero(is_break)), limits.ROWS, "rows", "Split it")
    if delimiter == SPACES:
        if b'"' in text:
            return split_plainly(text, delimiter, first_line, place)
        return _split_at_spaces(buffer, characters, np.flatnonzero(is_break), first_line, place)
    is_break |= characters == ord(delimiter)
    _check_cells(place, is_break)
    ends = np.flatnonzero(is_break)
    line_ends = None
    if quoted := b'"' in text:
        quotes = np.flatnonzero(characters == _QUOTE)
        if not _quotes_are_regular(characters, quotes, ord(delimiter)):
            return split_plainly(text, delimiter, first_line, place)
        line_ends = ends[characters[ends] == _NEWLINE]
        ends = ends[~np.logical_xor.accumulate(characters == _QUOTE)[ends]]
    starts = np.empty_like(ends)
    starts[0] = 0
    np.add(ends[:-1], 1, out=starts[1:])
    last = np.flatnonzero(characters[ends] == _NEWLINE)
    counts = np.diff(last, prepend=-1)
    lengths = np.subtract(ends, starts, out=ends)
    if line_ends is None:
        lines = np.arange(len(counts))
    else:
        lines = np.searchsorted(line_ends, starts[last - counts + 1])
        is_quoted = characters[starts] == _QUOTE
        starts += is_quoted
        lengths -= 2 * is_quoted
    return Rows(Column(buffer, starts, lengths, escaped=quoted), counts, lines + first_line)


def split_plainly(text: bytes, delimiter: str, first_line: int, place: str) -> Rows:
    """The same by the csv module, which also takes quotation marks in odd places."""
    limits.check_limit(place, text.count(delimiter.encode()), limits.CELLS, "cells", "Split it")
    rows, lines = [], [first_line]
    reader = _reader(text.decode().removesuffix("\n").split("\n"), delimiter)
    try:
        for row in reader:
            rows.append(row)
            lines.append(first_line + reader.line_num)
    except csv.Error as error:
        raise InputError(
            f"{place}, line {lines[-1]}: the row cannot be split ({error}). "
            "Check its quotation marks."
        ) from None
    return Rows.of_lists(rows, lines[:-1])


def first_row(lines: Sequence[str], delimiter: str) -> tuple[list[str], int]:
    """The cells of the row that ``lines`` start with, and how many lines it takes."""
    reader = _reader(lines, delimiter)
    try:
        return next(reader, []), reader.line_num
    except csv.Error:
        return [], 1  # A title may hold a stray quotation mark.


def _reader(lines: Sequence[str], delimiter: str) -> "Reader":
    if delimiter == SPACES:
        lines = [" ".join(line.split()) for line in lines]
    text = io.StringIO("\n".join(line.rstrip(" ") for line in lines))
    return csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=True)


def _split_at_spaces(
    buffer: bytes, characters: NDArray[np.uint8], line_ends: Ints, first_line: int, place: str
) -> Rows:
    is_text = characters > ord(" ")
    is_edge = is_text.copy()
    is_edge[1:] ^= is_text[:-1]
    _check_cells(place, is_edge, marks_per_cell=2)
    starts, ends = np.flatnonzero(is_edge).reshape(-1, 2).T
    counts = np.diff(np.searchsorted(starts, line_ends), prepend=0)
    return Rows(Column(buffer, starts, ends - starts), counts, np.arange(len(counts)) + first_line)


def _check_cells(place: str, marks: NDArray[np.bool_], marks_per_cell: int = 1) -> None:
    cells = int(np.count_nonzero(marks)) // marks_per_cell
    limits.check_limit(place, cells, limits.CELLS, "cells", "Keep only the columns needed")


def _quotes_are_regular(characters: NDArray[np.uint8], quotes: Ints, delimiter: int) -> bool:
    """Whether each quotation mark opens a cell, closes one or is doubled within one."""
    if len(quotes) % 2:
        return False
    is_neighbour = np.zeros(256, dtype=bool)
    is_neighbour[[delimiter, _NEWLINE, _QUOTE]] = True
    # Before the first character stands, by wrapping round, the last line's end.
    before, after = characters[quotes[0::2] - 1], characters[quotes[1::2] + 1]
    return bool(is_neighbour[before].all() and is_neighbour[after].all())
