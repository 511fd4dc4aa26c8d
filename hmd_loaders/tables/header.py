"""Where a table's header is: in the first lines of a text, or the first rows of a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from .column import cell_text, visible
from .headings import Heading
from .numbers import spelling
from .spans import span_of
from .splitting import NO_DELIMITER, SPACES, first_row
from .wanted import HEADER_WITHIN, Wanted

_DELIMITERS = (",", ";", "\t", "|", SPACES)
# A header has a letter, or else the empty corner of a wide table.
_MAY_BE_HEADER = re.compile(r'[^\W\d]|^ *[,;\t|"]')
# The rows that a stacked header can have on either side of the one that names the ages.
_MOST_STACKED = 5
Row = list[str]


class Header(NamedTuple):
    """The header takes the rows from ``start`` up to ``end``, counted from 0.

    ``ages`` is the position of a column that looks like ages.
    """

    start: int
    end: int
    headings: list[Heading]
    delimiter: str = ""
    ages: int | None = None

    @property
    def keys(self) -> list[str]:
        return [each.key for each in self.headings if not each.ignored]


def rows_to_search(wanted: Wanted) -> int:
    """How many of a file's first rows can hold the header, with some to look at below it."""
    declared = wanted.declared
    return max(declared.area.rows.start, (declared.header_rows or [0])[-1]) + 2 * HEADER_WITHIN


def text_header(lines: Sequence[str], wanted: Wanted, anyhow: bool = False) -> Header | None:
    """With ``anyhow``, the row above the first numbers stands in for one that has no column."""
    area = wanted.declared.area.rows
    lines = [line * (i in area) for i, line in enumerate(lines)]
    named = _named_line(lines, wanted)
    if not (named or anyhow or _is_placed(wanted)):
        return None
    delimiter = named[1] if named else _likely_delimiter(lines)
    needed = len(lines) if not named or wanted.stacked or _is_placed(wanted) else named[0].stop + 8
    rows: list[Row] = []
    while len(rows) < min(needed, len(lines)):
        cells, taken = _row_at(lines, len(rows), delimiter)
        rows += [cells, *[[]] * (taken - 1)]
    if named:
        rows[named[0].start] = _row_at(lines, named[0].start, delimiter)[0]
    header = _header(rows, named[0] if named else None, wanted)
    return header and header._replace(delimiter=delimiter)


def sheet_header(cells: list[list[object]], wanted: Wanted, anyhow: bool = False) -> Header | None:
    """The first row with most of the wanted columns. Text pasted in one column has a delimiter."""
    area, top = wanted.declared.area.rows, cells[: rows_to_search(wanted)]
    rows = [[cell_text(x) for x in row] * (i in area) for i, row in enumerate(top)]
    searched = _searched(wanted)
    found = [wanted.found(wanted.keys(row)) for row in rows[searched.start : searched.stop]]
    if any(found):
        start = searched.start + found.index(max(found))
        return _header(rows, range(start, start + 1), wanted)
    # A tab in the title moves part of it to the next column.
    if sum(sum(map(bool, row)) > 1 for row in rows) <= 1:
        return text_header(pasted_lines(top), wanted, anyhow)
    return _header(rows, None, wanted) if anyhow or _is_placed(wanted) else None


def pasted_lines(rows: list[list[object]]) -> list[str]:
    return ["\t".join(text for cell in row if (text := cell_text(cell))) for row in rows]


def is_number(text: str) -> bool:
    return any(spelling(text.strip(), mark) for mark in ".,")


def _searched(wanted: Wanted) -> range:
    first, stated = wanted.declared.area.rows.start, wanted.declared.header_rows
    return range(first, first + HEADER_WITHIN) if stated is None else stated


def _is_placed(wanted: Wanted) -> bool:
    """Whether the user has said where things are, so that no heading need be known."""
    declared = wanted.declared
    positions = any(isinstance(name, int) for _, name in declared.meanings)
    return positions or declared.header is not None


def _row_at(lines: Sequence[str], start: int, delimiter: str) -> tuple[Row, int]:
    cells, taken = first_row(lines[start : start + 1 + 5 * ('"' in lines[start])], delimiter)
    return cells, max(taken, 1)


def _named_line(lines: Sequence[str], wanted: Wanted) -> tuple[range, str] | None:
    """The lines and the delimiter that give most of the wanted columns.

    A title may name the columns too, so among equals the header is as wide as the row below it.
    """
    best, best_score, searched = None, (0, False, False), _searched(wanted)
    for start in range(searched.start, min(searched.stop, len(lines))):
        if not _MAY_BE_HEADER.search(line := lines[start]):
            continue
        for delimiter in [*(d for d in _DELIMITERS if d in line.strip(" ")), NO_DELIMITER]:
            headings, taken = _row_at(lines, start, delimiter)
            if not (found := wanted.found(wanted.keys(headings))):
                continue
            below = [text for text in lines[start + taken :] if text.strip(f" {delimiter}")]
            fits = len(first_row(below[:5], delimiter)[0]) == len(headings)
            # A word in a sentence is no column, in a file that has another delimiter.
            if delimiter == SPACES and not fits and _likely_delimiter(lines) in ",;|":
                continue
            if (score := (found, fits, delimiter != SPACES)) > best_score:
                best, best_score = (range(start, start + taken), delimiter), score
        # The line below a header that fits has now had its turn, and was no better.
        complete = best_score[0] == len(wanted.required) + wanted.wide
        if best and best[0].stop <= start and best_score[1] and complete:
            break
    return best


def _likely_delimiter(lines: Sequence[str]) -> str:
    """The one that cuts most lines alike. A comma or a space can also lie within a cell."""

    def alike(delimiter: str) -> int:
        widths = (len(first_row([x], delimiter)[0]) for x in lines if x.strip())
        return max(Counter(width for width in widths if width > 1).values(), default=0)

    return max((NO_DELIMITER, ";", "\t", "|", ",", SPACES), key=alike)


def _header(rows: list[Row], named: range | None, wanted: Wanted) -> Header | None:
    """``named`` are the rows that have some of the wanted columns."""
    rows = [[visible(cell) for cell in row] for row in rows]
    span = wanted.declared.header_rows
    if span is None:
        if not (span := named or _above_values(rows)):
            return None
        span = _stacked(rows, span) if wanted.stacked else span
    block, below = rows[span.start : span.stop], [row for row in rows[span.stop :] if any(row)]
    width = max(map(len, block or below), default=0)
    stacks = _stacks([row + [""] * (width - len(row)) for row in block if any(row)], width)
    return Header(span.start, span.stop, wanted.headings(stacks), ages=_ages_in(below[:6]))


def _has_values(row: Row) -> bool:
    """Years or ages across are headings, though they are numbers."""
    filled = [cell for cell in row if cell]
    if len(run := [int(x) for x in row[1:] if x.isdecimal()]) > 1 and not span_of(row[0], 0, 3000):
        return any(abs(one - other) != 1 for one, other in pairwise(run))
    return any(map(is_number, filled)) or bool(filled and span_of(filled[0], 0, 150))


def _above_values(rows: list[Row]) -> range | None:
    """The nearest row above the first values that is no mere label."""
    counts = [sum(map(bool, row)) for row in rows]
    usual = max(Counter(filter(None, counts)).items(), key=lambda x: x[1], default=(0, 0))[0]
    first = next((i for i, x in enumerate(rows) if _has_values(x) and 2 * counts[i] > usual), 0)
    start = next((i for i in reversed(range(first)) if counts[i] >= min(usual, 2)), None)
    return None if start is None else range(start, start + 1)


def _stacked(rows: list[Row], span: range) -> range:
    """With the rows below it that have no values, and those above it that are no title."""
    start, later = span.start, range(span.stop, min(span.stop + _MOST_STACKED + 1, len(rows)))
    stop = next((i for i in later if _has_values(rows[i])), span.stop)
    while start > max(span.start - _MOST_STACKED, 0) and _is_label_row(rows[start - 1]):
        start -= 1
    return range(start, stop)


def _is_label_row(row: Row) -> bool:
    """A title starts in the first column."""
    return any(row[1:]) and not row[0] and not _has_values(row)


def _stacks(block: list[Row], width: int) -> list[tuple[str, ...]]:
    """Each column's texts. A label spans the named columns after it, as a merged cell does."""
    stacks: list[list[str]] = [[] for _ in range(width)]
    # Where a spanning label of a higher row starts, one of a lower row ends.
    edges, named = set[int](), [any(row[i] for row in block) for i in range(width)]
    for depth, row in enumerate(block):
        label = ""
        for i, text in enumerate(row):
            spanned = i > 0 and i not in edges and named[i]
            label = text or label * (spanned and any(x[i] for x in block[depth + 1 :]))
            stacks[i] += [label] * bool(label)
        if any(named[i] and not row[i] for i in range(1, width)):
            edges |= {i for i, text in enumerate(row) if text}
    return list(map(tuple, stacks))


def _ages_in(rows: list[Row]) -> int | None:
    """The position of the first column that counts up like ages."""
    for i, cells in enumerate(zip(*(row for row in rows if any(row[1:])), strict=False)):
        ages = [span[1] for cell in cells if (span := span_of(cell, 0, 150))]
        if len(ages) == len(cells) > 2 and all(b - a == 1 for a, b in pairwise(ages)):
            return i + 1
    return None
