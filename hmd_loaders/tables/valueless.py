"""The cells that calamine passes off as empty: errors, and formulas without a stored result.

Each format's finder also refuses a sheet that is too large, before calamine fills its rectangle.
"""

import io
import re
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from xml.etree import ElementTree

from ..base import InputError, limits
from .archives import Archive
from .declared import column_number

XLSX_INDEX, ODS_CONTENT = "xl/workbook.xml", "content.xml"
ERROR, UNCALCULATED = "#ERROR", "#UNCALCULATED"
# A row and a column, counted from 0, and the word that stands for the cell.
Cells = Iterator[tuple[int, int, str]]
# From a sheet's name, and its place for a message.
Finder = Callable[[str, str], Cells]

_CELL = rb"<(?:\w+:)?c\s(?=[^<>]*?\br=[\"']([A-Z]{1,9})(\d{1,12})[\"'])"
_FILLED = re.compile(_CELL + rb"[^<>]*(?<!/)>")
_ERROR = re.compile(_CELL + rb"[^<>]*?\bt=[\"']e[\"'][^<>]*(?<!/)>")
_ANY_ERROR = re.compile(rb"<(?:\w+:)?c\s[^<>]*?\bt=[\"']e[\"'][^<>]*(?<!/)>")
# A formula that yields empty text is marked t="str", and is truly empty.
_UNCALCULATED = re.compile(
    _CELL + rb"(?![^<>]*\bt=[\"']str)[^<>]*(?<!/)>\s*<(?:\w+:)?f\b[^<>]*>(?:[^<]*</(?:\w+:)?f>)?\s*"
    rb"(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>"
)


def in_xlsx(archive: Archive) -> Finder:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets, members = {link.get("Id"): link.get("Target", "") for link in links}, {}
    for sheet in ElementTree.fromstring(archive.read(XLSX_INDEX)).iterfind(".//{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        members[sheet.get("name", "")] = str(PurePosixPath("/xl", targets[link]))[1:]

    def find(sheet: str, place: str) -> Cells:
        xml = archive.read(members[sheet])
        if filled := _FILLED.findall(xml):
            width = max(column_number(x.decode()) for x in {letters for letters, _ in filled})
            _check_extent(place, max(int(number) for _, number in filled), width)
        has_errors, has_formulas = b'"e"' in xml or b"'e'" in xml, b"<f" in xml or b":f" in xml
        errors = _ERROR.findall(xml) if has_errors else []
        if has_errors and len(errors) < len(_ANY_ERROR.findall(xml)):
            raise InputError(f"{place} has error values. Correct them.")
        formulas = _UNCALCULATED.findall(xml) if has_formulas else []
        for word, found in ((ERROR, errors), (UNCALCULATED, formulas)):
            yield from ((int(row) - 1, column_number(x.decode()) - 1, word) for x, row in found)

    return find


def in_xls(raw: bytes) -> Finder:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), on_demand=True)

    def find(sheet: str, place: str) -> Cells:
        cells = book.sheet_by_name(sheet)
        for row in range(cells.nrows):
            kinds = enumerate(cells.row_types(row))
            yield from ((row, i, ERROR) for i, kind in kinds if kind == xlrd.XL_CELL_ERROR)

    return find


def in_ods(archive: Archive, place: str) -> Finder:
    """calamine loads all its sheets at once, so they are all measured first."""
    found: dict[str, list[tuple[int, int, str]]] = {}
    for sheet in ElementTree.fromstring(archive.read(ODS_CONTENT)).iterfind(
        ".//{*}spreadsheet/{*}table"
    ):
        errors, top, size = found.setdefault(_attribute(sheet, "name"), []), 0, (0, 0)
        for row in sheet.iterfind(".//{*}table-row"):
            bottom, left = top + int(_attribute(row, "number-rows-repeated") or 1), 0
            for cell in row:
                right = left + int(_attribute(cell, "number-columns-repeated") or 1)
                kinds = {x for key, x in cell.items() if key.endswith("}value-type")}
                formula = _attribute(cell, "formula") and not kinds
                if kinds or formula:
                    size = bottom, max(size[1], right)
                    _check_extent(place, *size)
                # A formula that yields empty text has an empty paragraph.
                failed = "error" in kinds or (formula and "".join(cell.itertext()).strip())
                if word := ERROR if failed else UNCALCULATED * bool(formula and not len(cell)):
                    errors += [(i, j, word) for i in range(top, bottom) for j in range(left, right)]
                left = right
            top = bottom
    return lambda sheet, place: iter(found[sheet])


def _attribute(element: ElementTree.Element, name: str) -> str:
    return next((x for key, x in element.items() if key.endswith(f"}}{name}")), "")


def _check_extent(place: str, height: int, width: int) -> None:
    remedy = "Delete what lies outside the table"
    limits.check_limit(place, height * width, limits.SHEET_CELLS, "cells", remedy)
