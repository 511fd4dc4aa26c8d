"""The sheets of a workbook, as rows of cells."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

from ..base import InputError, limits, suggest
from .archives import ZIP_MARKS, Archive
from .files import Source, read_bytes

OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"
_INDEX = "xl/workbook.xml"
_CELL = rb"<(?:\w+:)?c\s(?=[^<>]*?\br=[\"']([A-Z]{1,9})(\d{1,12})[\"'])"
_FILLED = re.compile(_CELL + rb"[^<>]*(?<!/)>")
_ERROR = re.compile(_CELL + rb"[^<>]*?\bt=[\"']e[\"'][^<>]*(?<!/)>")
_ANY_ERROR = re.compile(rb"<(?:\w+:)?c\s[^<>]*?\bt=[\"']e[\"'][^<>]*(?<!/)>")
# A formula that yields empty text is marked t="str", and is truly empty.
_UNCALCULATED = re.compile(
    _CELL + rb"(?![^<>]*\bt=[\"']str)[^<>]*(?<!/)>\s*<(?:\w+:)?f\b[^<>]*>(?:[^<]*</(?:\w+:)?f>)?\s*"
    rb"(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>"
)


def is_workbook(raw: bytes, place: str) -> bool:
    """Whether ``raw`` is a spreadsheet, whatever the file is called."""
    if raw.startswith(ZIP_MARKS):
        return not {_INDEX, "xl/workbook.bin", "content.xml"}.isdisjoint(
            Archive(io.BytesIO(raw), place).sizes
        )
    return raw.startswith(OLD_OR_LOCKED)


class Workbook:
    """An xlsx or xlsm workbook. ``sheets`` names the visible worksheets."""

    def __init__(self, raw: bytes, source: Source) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self.source = source
        archive = Archive(io.BytesIO(raw), source.place) if raw.startswith(ZIP_MARKS) else None
        if archive is None or _INDEX not in archive.sizes:
            # In the other formats a cell with an error cannot be told from an empty one.
            raise InputError(
                f"{source.place} has a password, or is not an xlsx workbook. "
                "Save it as xlsx or CSV, without a password."
            )
        self._archive = archive
        size = sum(archive.sizes.values())
        limits.check_limit(source.place, size, limits.UNPACKED_BYTES, "bytes unpacked", "Use CSV")
        with self._blaming():
            # calamine unpacks past a stated size, so zipfile holds each member to it first.
            for name in archive.sizes:
                archive.read(name)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
            self._members = self._sheet_members()
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self._all = [sheet.name for sheet in sheets]
        self.sheets = tuple(s.name for s in sheets if s.visible == SheetVisibleEnum.Visible)

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "Workbook":
        return cls(*read_bytes(Path(path)))

    def find(self, sheet: str) -> str:
        """The sheet's own name, given in any letter case."""
        for name in self._all:
            if name.strip().casefold() == sheet.strip().casefold():
                return name
        raise InputError(f"{self.source.place} has no sheet {sheet!r}. {suggest(sheet, self._all)}")

    def source_of(self, sheet: str) -> Source:
        return replace(self.source, part=self.find(sheet))

    def rows(self, sheet: str) -> list[list[object]]:
        """The cells from A1 on: text, numbers, dates, and "" where empty.

        An error value is ``#ERROR``, and a formula without a stored result ``#UNCALCULATED``.
        """
        name = self.find(sheet)
        with self._blaming():
            xml = self._archive.read(self._members[name])
            self._check_extent(xml, self.source_of(name).place)
            cells = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows: list[list[object]] = cells  # type: ignore[assignment]
            for word, found in self._valueless(xml, name).items():
                for letters, number in found:
                    row, column = int(number) - 1, _column_number(letters) - 1
                    rows.extend([] for _ in range(row + 1 - len(rows)))
                    rows[row].extend([""] * (column + 1 - len(rows[row])))
                    rows[row][column] = word
        width = max(map(len, rows), default=0)
        return [row + [""] * (width - len(row)) for row in rows]

    def _valueless(self, xml: bytes, sheet: str) -> dict[str, list[tuple[bytes, bytes]]]:
        """The column and row of each cell that calamine would pass off as empty."""
        has_errors, has_formulas = b'"e"' in xml or b"'e'" in xml, b"<f" in xml or b":f" in xml
        errors = _ERROR.findall(xml) if has_errors else []
        if has_errors and len(errors) < len(_ANY_ERROR.findall(xml)):
            raise InputError(f"{self.source_of(sheet).place} has error values. Correct them.")
        return {
            "#ERROR": errors,
            "#UNCALCULATED": _UNCALCULATED.findall(xml) if has_formulas else [],
        }

    def _check_extent(self, xml: bytes, place: str) -> None:
        """One stray cell in a far corner would make calamine fill the whole rectangle."""
        if filled := _FILLED.findall(xml):
            height = max(int(number) for _, number in filled)
            width = max(map(_column_number, {letters for letters, _ in filled}))
            remedy = "Delete what lies outside the table"
            limits.check_limit(place, height * width, limits.SHEET_CELLS, "cells", remedy)

    def _sheet_members(self) -> dict[str, str]:
        """The file in the zip that holds each sheet."""
        links = ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        members = {}
        for sheet in ElementTree.fromstring(self._archive.read(_INDEX)).iterfind(".//{*}sheet"):
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            members[sheet.get("name", "")] = str(PurePosixPath("/xl", targets[link]))[1:]
        return members

    @contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # A panic in calamine is no Exception.
            raise InputError(
                f"{self.source.place}: the workbook is damaged ({error}). Save it again."
            ) from None


def _column_number(letters: bytes) -> int:
    """A is 1, and AA 27."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
