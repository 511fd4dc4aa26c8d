"""Columns of ages and years."""

from typing import NamedTuple

import numpy as np

from ..base import Ints, toml_lines
from .dates import in_century
from .spans import span_of
from .table import Table

RANGES = {"age": (0, 150), "year": (1000, 3000)}


class Axis(NamedTuple):
    """Each row's first and last label. ``sign`` is 1 after a ``+``, −1 after a ``-``, else 0."""

    first: Ints
    last: Ints
    sign: Ints


def read_axis(table: Table, column: str, limits: tuple[int, int] | None = None) -> Axis:
    """The column "age" or "year". A bad cell is a problem, and spans all that is allowed."""
    (lowest, highest), century = limits or RANGES[column], table.declared.century
    labels, advice = table.text(column), ""
    texts = list(labels.values)
    if lowest > 99 and (short := [x for x in texts if len(x) < 3 and x.isdecimal()]):
        if century:
            texts = [str(in_century(int(x), century)) if x in short else x for x in texts]
        advice = "If these are years, state the first of the hundred that they lie in:"
        advice += toml_lines(century=1940)
    found = [span_of(text, lowest, highest) for text in texts]
    bad = np.array([not span or (column == "age" and span[2] < 0) for span in found])
    cause = f"is not a whole number from {lowest} to {highest}. Correct it"
    table.reject(labels.spread(bad), column, cause, advice)
    parsed = np.array([span or (0, 0, 0) for span in found], dtype=np.int64)
    parsed[bad] = (lowest, highest, 0)
    return Axis(*(labels.spread(each) for each in parsed.T))
