"""A table whose cells are text, and whose figures still know their values."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

Part = dict[str, Any]
Rows = list[list[str] | None]
# Each key's heading and format.
Columns = dict[str, tuple[str, str]]
Money = Callable[[float | None], str]


class Number(str):
    """``value`` as text in the format ``spec``. A workbook takes the value itself."""

    value: float
    spec: str

    def __new__(cls, value: float, spec: str) -> Self:
        text = format(value, spec)
        # Rounding must not leave a minus sign before a zero.
        cell = super().__new__(cls, text if text.strip("-0.%") else format(0, spec))
        cell.value, cell.spec = value, spec
        return cell


@dataclass(frozen=True)
class ReportTable:
    """The first ``labels`` columns are text. A row of None starts a new group of rows."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str] | None]
    labels: int = 1


# Tables, and the lines of text between them.
Blocks = Iterator[ReportTable | str]
Lines = Iterator[str]


def number(value: float | None, spec: str) -> str:
    """An empty cell where there is no value."""
    return "" if value is None else Number(value, spec)


def share(amount: float, whole: float) -> str:
    """An empty cell where the whole is no yardstick."""
    return Number(amount / whole, ".2%") if whole > 0 else ""


def money_format(*amounts: float) -> Money:
    """Small books, such as one life with an amount of 1, need their decimals."""
    spec = ",.0f" if max(map(abs, amounts)) >= 1e5 else ",.5f"
    return lambda amount: number(amount, spec)


def labels_of(columns: Columns) -> list[str]:
    return [label for label, _ in columns.values()]


def cells_of(row: Part, columns: Columns) -> list[str]:
    return [number(row[key], spec) for key, (_, spec) in columns.items()]
