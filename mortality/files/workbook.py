"""Writing Excel workbooks: numbers as numbers, text as text, and the same bytes each time."""

import io
import math
import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from hmd_loaders.base import SYNTHETIC_NOTICE, pd

_HEADING = {"bold": True, "bg_color": "#E8EEF4", "bottom": 1, "text_wrap": True, "valign": "top"}
_NARROWEST, _WIDEST = 9, 70
# Excel's limit on a cell.
_LONGEST_TEXT = 32_767


@dataclass(frozen=True)
class Cell:
    """A number in the Python format ``spec``. With a ``formula``, it is that formula's value."""

    value: float
    spec: str = ""
    formula: str = ""


class Sheet:
    """A worksheet that is filled from the top, a row at a time."""

    def __init__(self, sheet: Any, style: Callable[..., Any]) -> None:
        self._sheet, self._style = sheet, style
        self._widths: dict[int, float] = {}
        self.rows = 0

    def add(self, cells: Iterable[Any] = ()) -> None:
        """A row of text, numbers, ``Cell``s and gaps. Only a ``Cell`` can be a formula."""
        for column, cell in enumerate(cells):
            if isinstance(cell, str):
                self._text(column, cell)
                self._widen(column, len(cell))
            elif isinstance(cell, bool):
                self._sheet.write_boolean(self.rows, column, cell)
            elif isinstance(cell, Cell):
                self._number(column, cell)
            elif isinstance(cell, int | float):
                self._number(column, Cell(cell))
        self.rows += 1

    def note(self, text: str, bold: bool = False) -> None:
        """A line that runs across the columns."""
        self._text(0, text, self._style(bold=bold))
        self.rows += 1

    def headings(
        self, names: Sequence[str | int], text: Container[int] = (0,), frozen: bool = True
    ) -> None:
        """``text`` are the columns that hold text. With ``frozen``, they stay in view."""
        for column, name in enumerate(names):
            style = self._style(**_HEADING, align="left" if column in text else "right")
            if isinstance(name, str):
                self._text(column, name, style)
                self._widen(column, min(len(name), 24))
            else:
                self._sheet.write_number(self.rows, column, name, style)
        self.rows += 1
        if frozen:
            self._sheet.freeze_panes(self.rows, 1)
            self._sheet.repeat_rows(self.rows - 1)

    def frame(self, frame: "pd.DataFrame") -> None:
        """A tidy frame. Each column's format suits its size."""
        text = [place for place, kind in enumerate(frame.dtypes) if kind.kind not in "iuf"]
        self.headings(list(map(str, frame.columns)), text)
        columns = []
        for _, column in frame.items():
            values = column.tolist()
            if column.dtype.kind == "f":
                spec = ".6f" if 0 < column.abs().fillna(0).max() < 1000 else ",.2f"
                values = [Cell(x, spec) if isinstance(x, float) else x for x in values]
            columns.append(values)
        for row in zip(*columns, strict=True):
            self.add(row)

    def grid(self, frame: "pd.DataFrame", synthetic: bool) -> None:
        """Chances of death, with ages down and years across."""
        self.headings(["age (synthetic data)" if synthetic else "age", *frame.columns.tolist()])
        style = self._style(num_format="0.000000")
        for age, row in zip(frame.index.tolist(), frame.to_numpy().tolist(), strict=True):
            self._sheet.write_number(self.rows, 0, age)
            for column, q in enumerate(row, 1):
                if math.isfinite(q):
                    self._sheet.write_number(self.rows, column, q, style)
            self.rows += 1
        self._sheet.fit_to_pages(0, 0)
        self._sheet.set_column(1, len(frame.columns), _NARROWEST + 1)

    def _text(self, column: int, text: str, style: Any = None) -> None:
        # A file's name can hold bytes that are no text.
        text = text.encode(errors="backslashreplace").decode()
        if len(text) > _LONGEST_TEXT:
            text = f"{text[: _LONGEST_TEXT - 6]} [cut]"
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup. In pieces, it is escaped.
            pieces = [text[0], text[1], text[2:], *([style] if style else [])]
            self._sheet.write_rich_string(self.rows, column, *pieces)
        elif text:
            self._sheet.write_string(self.rows, column, text, style)

    def _number(self, column: int, cell: Cell) -> None:
        if math.isfinite(cell.value):
            style = self._style(num_format=_excel_format(cell.spec))
            if cell.formula:
                self._sheet.write_formula(self.rows, column, cell.formula, style, cell.value)
            else:
                self._sheet.write_number(self.rows, column, cell.value, style)
            self._widen(column, len(format(cell.value, cell.spec or ".9g")))

    def _widen(self, column: int, characters: int) -> None:
        width = min(max(1.1 * characters + 2, _NARROWEST), _WIDEST)
        if width > self._widths.get(column, 0):
            self._widths[column] = width
            self._sheet.set_column(column, column, width)


@contextmanager
def workbook(path: Path, synthetic: bool) -> Iterator[Callable[[str], Sheet]]:
    """Gives a function that starts a sheet from its name. The file is written at the end."""
    import xlsxwriter

    content, styles = io.BytesIO(), dict[Any, Any]()
    book = xlsxwriter.Workbook(content, {"in_memory": True})
    # A fixed date keeps the file's hash the same from run to run.
    book.set_properties({"created": datetime(2000, 1, 1)})

    def style(**properties: Any) -> Any:
        key = tuple(properties.items())
        if key not in styles:
            styles[key] = book.add_format(properties)
        return styles[key]

    def start(name: str) -> Sheet:
        sheet = book.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_header(f"&L&A&R{SYNTHETIC_NOTICE * synthetic}")
        return Sheet(sheet, style)

    yield start
    book.close()
    path.write_bytes(content.getvalue())


def write_tables(tables: Mapping[str, "pd.DataFrame"], synthetic: bool, path: Path) -> None:
    """A sheet for each sex's q."""
    with workbook(path, synthetic) as start:
        for sex, frame in tables.items():
            start(sex).grid(frame, synthetic)


def _excel_format(spec: str) -> str:
    """Excel's form of a Python format, such as #,##0.00 for ``,.2f``."""
    if not (parts := re.fullmatch(r"(\+?)(,?)\.(\d+)([f%])", spec)):
        return "General"
    sign, grouped, decimals, kind = parts.groups()
    form = ("#,##0" if grouped else "0") + f".{'0' * int(decimals)}".rstrip(".") + kind.strip("f")
    return f"+{form};-{form}" if sign else form
