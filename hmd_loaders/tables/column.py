"""A column of cells, kept as spans of the file's own bytes.

Python objects are made only for a column's distinct values, which keeps a million rows fast.
"""

import datetime
import math
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base import Bools, Floats, Ints, pd

Words = NDArray[np.uint64]
Positions = NDArray[np.signedinteger[Any]]

# Cells up to this many bytes are handled as arrays, and longer ones one by one.
WIDEST = 64
# Ends every buffer, so that the last cell can be read at full width.
PADDING = bytes(WIDEST + 8)
_LOW_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], dtype="<u8")
# From here on, hashing with pandas beats sorting by more than its import costs.
_MANY_ROWS = 90_000
# Rows at a time, where staying in the processor's cache pays.
BLOCK = 2**14
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


@dataclass(frozen=True, eq=False)
class Labels:
    """Text by row: row i holds ``values[codes[i]]``. Values are in order of first appearance."""

    codes: Ints
    values: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.codes)

    def take(self, rows: Ints | slice) -> "Labels":
        """Some of the rows, with all the values."""
        return Labels(self.codes[rows], self.values)

    def spread(self, by_value: ArrayLike) -> NDArray[Any]:
        """One entry for each distinct value, repeated to one for each row."""
        return np.asarray(by_value).take(self.codes, axis=0)

    def where(self, test: Callable[[str], object]) -> Bools:
        """The rows whose text passes ``test``."""
        passes = [bool(test(value)) for value in self.values]
        return self.spread(passes) if any(passes) else np.zeros(len(self), dtype=bool)

    def renamed(self, name: Callable[[str], str]) -> "Labels":
        """Each value under a new name. Values that get the same name merge."""
        return _merged(self.codes, [name(value) for value in self.values])

    def tolist(self) -> list[str]:
        """Each row's text."""
        return self.spread(np.array(self.values, dtype=object)).tolist()


@dataclass(frozen=True, eq=False)
class Column:
    """Cell i is ``lengths[i]`` bytes of UTF-8 from ``starts[i]`` in ``buffer``.

    Where ``stored`` is not NaN, the cell is that number, as a workbook or a frame holds it.
    ``escaped`` says that quotation marks within cells are doubled.
    """

    buffer: bytes | memoryview
    starts: Positions
    lengths: Positions
    stored: Floats | None = None
    escaped: bool = False

    @classmethod
    def of_texts(cls, texts: Iterable[str]) -> "Column":
        encoded = [text.encode(errors="backslashreplace") for text in texts]
        lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
        return cls(b"".join(encoded) + PADDING, np.cumsum(lengths) - lengths, lengths)

    @classmethod
    def of_numbers(cls, values: Floats) -> "Column":
        """NaN is an empty cell."""
        nothing = np.zeros(len(values), dtype=np.int64)
        return cls(PADDING, nothing, nothing, values)

    @classmethod
    def of_cells(cls, cells: Sequence[object]) -> "Column":
        """Text, numbers and dates, mixed as in a sheet."""
        stored = [_stored(cell) for cell in cells]
        pairs = zip(cells, stored, strict=True)
        texts = ["" if number == number else cell_text(cell) for cell, number in pairs]
        return replace(cls.of_texts(texts), stored=np.array(stored, dtype=np.float64))

    @classmethod
    def joined(cls, columns: Sequence["Column"]) -> "Column":
        """One below the other, as text."""
        if len(columns) == 1:
            return columns[0]
        return cls.of_texts(text for each in columns for text in each.texts(np.arange(len(each))))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> str:
        """A cell's text, without the space around it."""
        if self.stored is not None and not math.isnan(self.stored[row]):
            return cell_text(float(self.stored[row]))
        start = self.starts[row]
        return self._text(start, start + self.lengths[row])

    def take(self, rows: Ints | slice, present: Bools | None = None) -> "Column":
        """Some of the cells. Those that are not ``present`` are empty."""
        starts, lengths = self.starts[rows], self.lengths[rows]
        stored = None if self.stored is None else self.stored[rows]
        if present is not None:
            lengths = lengths * present
            stored = None if stored is None else np.where(present, stored, np.nan)
        return Column(self.buffer, starts, lengths, stored, self.escaped)

    def dealt(self, rows: int, width: int) -> list["Column"]:
        """The cells, dealt row by row into ``width`` columns."""

        def deal(cells: NDArray[Any]) -> NDArray[Any]:
            by_row = cells.reshape(rows, width)
            by_column = np.empty((width, rows), dtype=cells.dtype)
            for start in range(0, rows, BLOCK):
                by_column[:, start : start + BLOCK] = by_row[start : start + BLOCK].T
            return by_column

        stored = [None] * width if self.stored is None else list(deal(self.stored))
        parts = zip(deal(self.starts), deal(self.lengths), stored, strict=True)
        return [Column(self.buffer, *part, self.escaped) for part in parts]

    @cached_property
    def longest(self) -> int:
        return int(self.lengths.max(initial=0))

    def words(self) -> Words:
        """The first ``WIDEST`` bytes of each cell, padded with zeros: axes (word, row)."""
        count = max(1, -(-min(self.longest, WIDEST) // 8))
        at: Words = np.ndarray((len(self.buffer) - 7,), "<u8", self.buffer, strides=(1,))
        words = np.empty((count, len(self)), dtype="<u8")
        for start in range(0, len(self), BLOCK):
            rows = slice(start, start + BLOCK)
            starts, lengths = self.starts[rows].astype(np.intp), self.lengths[rows].astype(np.intp)
            for i in range(count):
                mask = _LOW_BYTES.take(lengths - 8 * i, mode="clip")
                np.bitwise_and(at[8 * i :][starts], mask, out=words[i, rows])
        return words

    def groups(self, keys: Iterable[NDArray[Any]]) -> tuple[Ints, Ints]:
        """Each row's group of equal ``keys``, and a row of each. A long cell stands alone."""
        first, *others = keys
        if self.longest > WIDEST:
            long = self.lengths > WIDEST
            others.append(np.cumsum(long) * long)
        codes, examples = _factorize(first)
        for key in others:
            if not np.array_equal(key[examples].take(codes), key):
                more, kinds = _factorize(key)
                codes, examples = _factorize(codes * len(kinds) + more)
        return codes, examples

    def distinct(self) -> tuple[Ints, Ints]:
        """``groups`` of cells that are written alike."""
        keys = list(self.words())
        if self.stored is not None:
            keys.append(np.ascontiguousarray(self.stored).view(np.uint64))
        return self.groups(keys)

    @cached_property
    def labels(self) -> Labels:
        codes, examples = self.distinct()
        return _merged(codes, self.texts(examples))

    def texts(self, rows: Ints) -> list[str]:
        """The text of several cells."""
        if self.stored is not None:
            return [self[row] for row in rows.tolist()]
        starts = self.starts[rows]
        return list(map(self._text, starts.tolist(), (starts + self.lengths[rows]).tolist()))

    def blank(self) -> Bools:
        """The cells with nothing to see in them."""
        blank = self.lengths == 0
        first = np.frombuffer(self.buffer, np.uint8).take(self.starts)
        unsure = np.flatnonzero(~blank & ((first <= ord(" ")) | (first >= 0x80)))
        if len(unsure):
            blank[unsure] = self.take(unsure).labels.where(lambda text: not text)
        return blank if self.stored is None else blank & np.isnan(self.stored)

    def _text(self, start: int, end: int) -> str:
        text = visible(str(self.buffer[start:end], "utf-8"))
        return text.replace('""', '"') if self.escaped else text


def visible(text: str) -> str:
    """``text`` without the space around it, or marks that have no width."""
    return (text if text.isascii() else text.translate(_INVISIBLE)).strip()


def folded(text: str) -> str:
    """``text`` without what a reader does not see as a difference: case, spacing, a final .0."""
    return " ".join(unicodedata.normalize("NFKC", text).split()).casefold().removesuffix(".0")


def cell_text(cell: object) -> str:
    """A sheet's or a frame's cell as text. 1970.0 is ``1970``, and a date is in ISO form."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    return "" if cell is None else str(cell)


def _stored(cell: object) -> float:
    if type(cell) is float:
        return cell
    if isinstance(cell, str | bool) or not isinstance(cell, Real):
        return math.nan
    # A longer whole number would lose digits, and may be an identifier.
    return math.nan if abs(cell) > 2**53 else float(cell)  # type: ignore[operator]


def _merged(codes: Ints, texts: Sequence[str]) -> Labels:
    code_of: dict[str, int] = {}
    new = [code_of.setdefault(text, len(code_of)) for text in texts]
    return Labels(codes if len(code_of) == len(texts) else np.array(new)[codes], tuple(code_of))


def _factorize(keys: NDArray[Any]) -> tuple[Ints, Ints]:
    """Codes from 0 in order of first appearance, and a row that has each."""
    if len(keys) > _MANY_ROWS:
        codes, distinct = pd.factorize(keys, size_hint=1024)
        # The first rows nearly always show every code.
        seen = len(codes) if codes[:BLOCK].max() < len(distinct) - 1 else BLOCK
        examples = np.empty(len(distinct), dtype=np.int64)
        examples[codes[:seen]] = np.arange(seen)
        return codes.astype(np.int64, copy=False), examples
    # Neighbours are often equal, and sorting one key of each run is quicker.
    new = np.ones(len(keys), dtype=bool)
    new[1:] = keys[1:] != keys[:-1]
    runs = np.flatnonzero(new)
    _, first, codes = np.unique(keys[runs], return_index=True, return_inverse=True)
    order = np.argsort(first)
    return np.argsort(order)[codes].repeat(np.diff(runs, append=len(keys))), runs[first[order]]
