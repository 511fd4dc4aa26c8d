"""The declarations that would read a table's bad cells, for the end of a message."""

from collections.abc import Mapping

import numpy as np

from ..base import Bools, Floats, InputError, Ints, toml_lines
from . import dates
from .column import Column
from .declared import Declared, column_letters
from .headings import Heading, unit_in
from .problems import WHOLE_ROW, Problems
from .wanted import Wanted

ON_DATES = {
    dates.NO_CENTURY: "Or state the first of the hundred years that the dates lie in:"
    + toml_lines(century=1925),
    dates.A_NUMBER: "If these are Excel's numbers for days, and not years, state so:"
    + toml_lines(serial_dates=1900),
}
_CELLS_LOOKED_AT, _MOST_WORDS = 1000, 5
# Below this, values under a heading with % can only be shares already.
_LARGEST_SHARE = 0.1


def on_words(cells: Column, bad: Bools, declared: Declared) -> str:
    """For a few words that stand where a value should."""
    texts = cells.take(np.flatnonzero(bad)[:_CELLS_LOOKED_AT]).labels.values
    words = [x for x in texts if x and not x.startswith("#") and not any(map(str.isdigit, x))]
    if not 0 < len(words) <= _MOST_WORDS or isinstance(declared.missing, Mapping):
        return ""
    lines = toml_lines(missing=[*(declared.missing or ()), *words])
    return f"If that means no value, state it; the key zero is for words that mean 0:{lines}"


def on_end(
    problems: Problems, lines: Ints, row_word: str, width: int, declared: Declared
) -> list[str]:
    """Where only the last rows are bad, and in several ways, the table may end before them."""
    count = np.sum(
        [x * (1 + (key == WHOLE_ROW)) for key, x in problems.by_column().items()], axis=0
    )
    first, area = int(np.argmax(count > 0)), declared.area
    if not first or count[first:].min() < 2:
        return []
    corner = f"{column_letters(area.columns.start + 1)}{area.rows.start + 1}"
    return [
        f"If the table ends before {row_word} {lines[first]}, state its cells:"
        + toml_lines(cells=f"{corner}:{column_letters(width)}{lines[first - 1]}")
    ]


def check_unit(place: str, heading: Heading, values: Floats, quantity: str, wanted: Wanted) -> None:
    """Refuse values without a declared unit, if their heading names one."""
    named, stated = unit_in(str(heading)), wanted.declared.unit
    # Rates are never in thousands, so in a stacked heading that word is the title's.
    if named and ((np.abs(values) > _LARGEST_SHARE).any() if named < 1 else not wanted.stacked):
        unit = {**(stated if isinstance(stated, Mapping) else {}), quantity or str(heading): named}
        raise InputError(
            f"{place}: the heading {str(heading)!r} names a unit. State it, or 1 if the values "
            f"are plain:{toml_lines(unit=named if wanted.stacked else unit)}"
        )
