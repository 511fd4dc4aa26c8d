"""Columns of ages and years: single, grouped, open, or at a territorial change."""

import re
from typing import NamedTuple

import numpy as np

from ..base import Ints
from .numbers import parse_number
from .table import Table

RANGES = {"age": (0, 150), "year": (1000, 3000)}
_GROUP = re.compile(r"(\d{1,4})\s*[-–]\s*(\d{1,4})")
_OPEN = re.compile(r"(?:>=|≥)\s*(\d+)|(\d+) (?:and|or) (?:over|older|more)", re.IGNORECASE)


class Axis(NamedTuple):
    """Each row's first and last label. ``sign`` is 1 after a ``+``, −1 after a ``-``, else 0."""

    first: Ints
    last: Ints
    sign: Ints


def read_axis(table: Table, column: str, limits: tuple[int, int] | None = None) -> Axis:
    """The column "age" or "year". A bad cell is a problem, and gives the lowest label."""
    lowest, highest = limits or RANGES[column]
    labels = table.text(column)
    parsed = np.array([_label(text, lowest, highest) for text in labels.values], dtype=np.int64)
    bad = (parsed[:, 0] < lowest) | (parsed[:, 1] > highest) | (parsed[:, 0] > parsed[:, 1])
    if column == "age":
        bad |= parsed[:, 2] < 0
    cause = f"is not a whole number from {lowest} to {highest}. Correct it"
    table.reject(labels.spread(bad), column, cause)
    parsed[bad] = (lowest, lowest, 0)
    return Axis(*(labels.spread(each) for each in parsed.T))


def _label(text: str, lowest: int, highest: int) -> tuple[int, int, int]:
    if len(text) < 5 and text.isdecimal():
        return int(text), int(text), 0
    if group := _GROUP.fullmatch(text):
        return int(group[1]), int(group[2]), 0
    if spelled := _OPEN.fullmatch(text):
        text = f"{spelled[1] or spelled[2]}+"
    sign = text.endswith("+") - text.endswith(("-", "−"))
    # The range settles a separator: 1,970 can only be a year in the thousands.
    values = (parse_number(text[:-1].strip() if sign else text, mark) for mark in ".,")
    for value in np.sort(list(values)):
        if lowest <= value <= highest and value % 1 == 0:
            return int(value), int(value), sign
    return -1, -1, 0
