"""Columns whose meaning settles, or reopens, the reader's doubt about 1.234 and 1,234."""

from collections.abc import Collection

import numpy as np

from ..base import Floats
from . import Table
from .numbers import Shapes, decimal_marks


def shares(table: Table, column: str, missing: Collection[str] = (), main: bool = False) -> Floats:
    """Rates or factors, as 0.02 or 2%. They never run to thousands, so a mark is a decimal one."""
    examples, stated = Shapes(table.cells[column]).examples, table.decimal
    marks = {mark for text in examples if text not in missing for mark in ".," if mark in text}
    table.decimal = stated or (marks.pop() if len(marks) == 1 else None)
    try:
        return table.numbers(column, missing, percent=True, main=main)
    finally:
        table.decimal = stated


def quantities(
    table: Table, column: str, missing: Collection[str] = (), main: bool = True
) -> Floats:
    """Money or lives. They rarely have three decimals, so another column cannot prove they do."""
    values = table.numbers(column, missing, main=main)
    if not (table.decimal or table.point_is_decimal):
        shapes = Shapes(table.cells[column])
        if not decimal_marks(shapes.examples):
            marked = np.array(["." in text or "," in text for text in shapes.examples])
            table.reject(
                marked[shapes.codes] & (values < 1000 * table.factors[column]),
                column,
                "could have a decimal mark or a thousands separator. "
                'State decimal = "." or decimal = ",", or save it without separators',
            )
    table.reject(values < 0, column, "is negative. Correct it")
    table.reject(values > 1e15, column, "is too large to be meant. Correct it")
    return values
