"""A pandas frame as a table, so that frames and files pass the same checks."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

from ..base import InputError, limits, pd
from .column import Column, cell_text
from .files import Source
from .headings import Heading
from .reader import read_table
from .selection import as_declared
from .table import Table
from .wanted import Required, Wanted

TableSource: TypeAlias = "str | PathLike[str] | pd.DataFrame"


def open_table(
    source: TableSource, required: Required, aliases: Mapping[str, str], options: Mapping[str, Any]
) -> Table:
    """A file or a frame. ``options`` are the keys of ``Declared``."""
    if isinstance(source, str | PathLike):
        return read_table(source, required, aliases=aliases, **options)
    return frame_table(source, required, aliases=aliases, **options)


def frame_table(
    frame: "pd.DataFrame",
    required: Required,
    *,
    aliases: Mapping[str, str] | None = None,
    wide: bool = False,
    **declared: Any,
) -> Table:
    """As ``read_table``. Rows are numbered from 1, and a missing value is an empty cell."""
    return as_declared(whole_frame(frame, Wanted(required, aliases or {}, wide).given(declared)))


def whole_frame(frame: "pd.DataFrame", wanted: Wanted, place: str = "The frame") -> Table:
    """The frame's table, before any filter.

    Named levels of the index count as columns. So does a wide frame's unnamed index of ages,
    unless it is the default numbering, which says nothing about the rows.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{place} is a {type(frame).__name__}. Give a pandas DataFrame.")
    if not wanted.lenient and (wanted.declared.cells or wanted.declared.header is not None):
        raise InputError(f"{place} has its own header and rows. Leave out header and cells.")
    limits.check_limit(place, len(frame), limits.ROWS, "rows", "Split it")
    headings = frame_headings(frame, wanted)
    wanted.check(place, headings)
    if frame.empty:
        raise InputError(f"{place} has no rows. Add them.")
    series = [pd.Series(frame.index.get_level_values(i)) for i, _ in _levels(frame, wanted)]
    series += [frame.iloc[:, i] for i in range(frame.shape[1])]
    columns = dict(zip(headings, map(_column, series), strict=True))
    return Table(Source(place, ""), columns, np.arange(1, len(frame) + 1), wanted, row_word="row")


def frame_headings(frame: "pd.DataFrame", wanted: Wanted) -> list[Heading]:
    """Those of the index levels that count as columns, and then of the columns."""
    texts = [name for _, name in _levels(frame, wanted)] + list(map(cell_text, frame.columns))
    return wanted.headings([(text,) if text.strip() else () for text in texts])


def _levels(frame: "pd.DataFrame", wanted: Wanted) -> list[tuple[int, str]]:
    levels = [
        (i, cell_text(name))
        for i, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    if levels or not wanted.wide or frame.index.equals(pd.RangeIndex(len(frame))):
        return levels
    return [] if wanted.met_by(wanted.keys(list(map(cell_text, frame.columns)))) else [(0, "")]


def _column(values: "pd.Series[Any]") -> Column:
    if values.dtype.kind in "fiu":
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
        if values.dtype.kind == "f" or not (np.abs(numbers) > 2**53).any():
            return Column.of_numbers(np.ascontiguousarray(numbers))
    try:
        codes, distinct = pd.factorize(values)
    except TypeError:  # Lists and the like have no hash.
        codes, distinct = pd.factorize(values.map(str))
    # A missing value has the code -1, which picks the empty cell.
    return Column.of_cells([*distinct, ""]).take(codes.astype(np.int64))
