"""Delimited text to rows of cells. ``split_plainly`` is the plain version of ``split``."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..base import InputError, Ints, limits
from .column import PADDING, Column, Positions

if TYPE_CHECKING:
    from _csv import Reader

# Any run of spaces and tabs, as in HMD's files.
SPACES = " "
# For a table of one column, in which a comma belongs to the number.
NO_DELIMITER = "\x1f"
# Bytes at a time: few enough that the masks stay in the processor's cache.
_BLOCK = 2**17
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

    def first(self, count: int) -> "Rows":
        if count == len(self.counts):
            return self
        cells = self.cells.take(slice(int(self.counts[:count].sum())))
        return Rows(cells, self.counts[:count], self.lines[:count])


def split(text: bytes, delimiter: str, first_line: int, place: str, offset: int = 0) -> Rows:
    """Split UTF-8 ``text`` from ``offset`` on, where the line ``first_line`` starts."""
    limits.check_limit(place, len(text), limits.UNPACKED_BYTES, "bytes as UTF-8", "Split it")
    # Without its empty last lines, a file usually has rows of one width, which is the quick case.
    end = len(text) - len(tail := text[-100:]) + len(tail.rstrip(b"\n"))
    # NumPy asks for large pages, which makes this copy several times quicker than joining bytes.
    padded = np.concatenate(
        [np.frombuffer(text, np.uint8)[offset:end], np.frombuffer(b"\n" + PADDING, np.uint8)]
    )
    buffer, characters = padded.data, padded[: -len(PADDING)]
    _check_size(characters, delimiter, place)
    quoted = text.find(b'"', offset) >= 0
    if quoted and (delimiter == SPACES or not _quotes_are_regular(characters, ord(delimiter))):
        return split_plainly(text[offset:], delimiter, first_line, place)
    if delimiter == SPACES:
        return _split_at_spaces(buffer, characters, first_line)
    ends, last, line_ends = _breaks(characters, ord(delimiter), quoted)
    starts = np.empty_like(ends)
    starts[0] = 0
    np.add(ends[:-1], 1, out=starts[1:])
    counts = np.diff(last, prepend=-1)
    lengths = np.subtract(ends, starts, out=ends)
    lines = np.arange(len(counts))
    if quoted:
        if len(line_ends) > len(counts):
            lines = np.searchsorted(line_ends, starts[last - counts + 1])
        is_quoted = characters[starts] == _QUOTE
        starts += is_quoted
        lengths -= 2 * is_quoted.view(np.int8)
    return Rows(Column(buffer, starts, lengths, escaped=quoted), counts, lines + first_line)


def _breaks(
    characters: NDArray[np.uint8], delimiter: int, quoted: bool
) -> tuple[Positions, Ints, Ints]:
    """Where each cell ends, which cells end a row, and, if ``quoted``, where each line ends."""
    ends, last, line_ends = [], [], [np.empty(0, dtype=np.int64)]
    cells, within_quotes = 0, False
    for start in range(0, len(characters), _BLOCK):
        block = characters[start : start + _BLOCK]
        is_newline = block == _NEWLINE
        is_break = is_newline | (block == delimiter)
        if quoted:
            line_ends.append(np.flatnonzero(is_newline) + start)
            inside = np.logical_xor.accumulate(block == _QUOTE) ^ within_quotes
            is_break &= ~inside
            within_quotes = bool(inside[-1])
        found = np.flatnonzero(is_break)
        last.append(np.flatnonzero(is_newline.take(found)) + cells)
        ends.append(np.add(found, start, dtype=np.int32, casting="unsafe"))
        cells += len(found)
    return np.concatenate(ends), np.concatenate(last), np.concatenate(line_ends)


def split_plainly(text: bytes, delimiter: str, first_line: int, place: str) -> Rows:
    """The same by the csv module, which also takes quotation marks in odd places."""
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


def _split_at_spaces(buffer: memoryview, characters: NDArray[np.uint8], first_line: int) -> Rows:
    is_text = characters > ord(" ")
    is_edge = is_text.copy()
    is_edge[1:] ^= is_text[:-1]
    starts, ends = np.flatnonzero(is_edge).reshape(-1, 2).T
    counts = np.diff(np.searchsorted(starts, np.flatnonzero(characters == _NEWLINE)), prepend=0)
    return Rows(Column(buffer, starts, ends - starts), counts, np.arange(len(counts)) + first_line)


def _check_size(characters: NDArray[np.uint8], delimiter: str, place: str) -> None:
    """Count before anything is built, so that a refusal is quick and takes no memory."""
    if len(characters) <= min(limits.ROWS, limits.CELLS):
        return
    rows = cells = 0
    for start in range(0, len(characters), _BLOCK):
        block = characters[start : start + _BLOCK + 1]
        rows += int(np.count_nonzero(block[:_BLOCK] == _NEWLINE))
        if delimiter == SPACES:
            cells += int(np.count_nonzero((block[:-1] > ord(" ")) & (block[1:] <= ord(" "))))
        else:
            cells += int(np.count_nonzero(block[:_BLOCK] == ord(delimiter)))
    limits.check_limit(place, rows, limits.ROWS, "rows", "Split it")
    cells += rows * (delimiter != SPACES)
    limits.check_limit(place, cells, limits.CELLS, "cells", "Keep only the columns needed")


def _quotes_are_regular(characters: NDArray[np.uint8], delimiter: int) -> bool:
    """Whether each quotation mark opens a cell, closes one or is doubled within one."""
    is_neighbour = np.zeros(256, dtype=bool)
    is_neighbour[[delimiter, _NEWLINE, _QUOTE]] = True
    odd = 0
    for start in range(0, len(characters), _BLOCK):
        quotes = np.flatnonzero(characters[start : start + _BLOCK] == _QUOTE) + start
        # Before the first character stands, by wrapping round, the last line's end.
        neighbours = np.concatenate([quotes[odd::2] - 1, quotes[1 - odd :: 2] + 1])
        if not is_neighbour.take(characters.take(neighbours)).all():
            return False
        odd ^= len(quotes) % 2
    return not odd
