"""A pandas frame as a table, so that frames and files pass the same checks."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ..errors import InputError
from ..files import Source
from .delimited import column_keys, require_columns
from .table import Table

if TYPE_CHECKING:
    import pandas as pd


def frame_table(
    frame: "pd.DataFrame", required: Sequence[str], *, aliases: Mapping[str, str] | None = None
) -> Table:
    """The frame's cells as text. Rows are numbered from 1, and a missing value is empty."""
    place = "The frame"
    keys = column_keys(place, [str(heading) for heading in frame.columns], aliases or {})
    require_columns(place, keys, required)
    if frame.empty:
        raise InputError(f"{place} has no rows. Add them.")
    cells = frame.astype(object).where(frame.notna(), "")
    columns = {key: [str(cell).strip() for cell in cells.iloc[:, i]] for i, key in enumerate(keys)}
    return Table(Source(place, ""), columns, range(1, len(frame) + 1), row_word="row")
