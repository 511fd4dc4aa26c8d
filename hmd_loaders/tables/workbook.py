"""The sheets of a workbook, as rows of cells."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

from ..base import InputError, limits, suggest
from . import valueless
from .archives import ZIP_MARKS, Archive
from .files import Source, read_bytes
from .valueless import ODS_CONTENT, XLSX_INDEX

OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"
_LOCKED = "EncryptedPackage".encode("utf-16-le")


def is_workbook(raw: bytes, place: str) -> bool:
    """Whether ``raw`` is a spreadsheet, whatever the file is called."""
    if raw.startswith(ZIP_MARKS):
        return not {XLSX_INDEX, "xl/workbook.bin", ODS_CONTENT}.isdisjoint(
            Archive(io.BytesIO(raw), place).sizes
        )
    return raw.startswith(OLD_OR_LOCKED)


class Workbook:
    """An xlsx, xlsm, xls or ods workbook. ``sheets`` names the visible worksheets."""

    def __init__(self, raw: bytes, source: Source) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        self.source, self._rows = source, dict[str, list[list[object]]]()
        with self._blaming():
            self._valueless = self._finder(raw)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.all_sheets = [sheet.name for sheet in sheets]
        self.sheets = tuple(s.name for s in sheets if s.visible == SheetVisibleEnum.Visible)

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "Workbook":
        return cls(*read_bytes(Path(path)))

    def find(self, sheet: str) -> str:
        """The sheet's own name, given in any letter case."""
        for name in self.all_sheets:
            if name.strip().casefold() == sheet.strip().casefold():
                return name
        raise InputError(
            f"{self.source.place} has no sheet {sheet!r}. {suggest(sheet, self.all_sheets)}"
        )

    def source_of(self, sheet: str) -> Source:
        return replace(self.source, part=self.find(sheet))

    def rows(self, sheet: str) -> list[list[object]]:
        """The cells from A1 on: text, numbers, dates, and "" where empty.

        An error value is ``#ERROR``, and a formula without a stored result ``#UNCALCULATED``.
        """
        if (name := self.find(sheet)) not in self._rows:
            with self._blaming():
                hidden = list(self._valueless(name, self.source_of(name).place))
                cells = self._book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows: list[list[object]] = cells  # type: ignore[assignment]
            for row, column, word in hidden:
                rows.extend([] for _ in range(row + 1 - len(rows)))
                rows[row].extend([""] * (column + 1 - len(rows[row])))
                rows[row][column] = word
            width = max(map(len, rows), default=0)
            self._rows[name] = [row + [""] * (width - len(row)) for row in rows]
        return self._rows[name]

    def _finder(self, raw: bytes) -> valueless.Finder:
        place = self.source.place
        archive = Archive(io.BytesIO(raw), place) if raw.startswith(ZIP_MARKS) else None
        if raw.startswith(OLD_OR_LOCKED) and _LOCKED not in raw:
            return valueless.in_xls(raw)
        if archive is None or archive.sizes.keys().isdisjoint({XLSX_INDEX, ODS_CONTENT}):
            # In xlsb a cell with an error cannot be told from an empty one.
            raise InputError(
                f"{place} has a password, or is not an xlsx, xls or ods workbook. "
                "Save it as xlsx or CSV, without a password."
            )
        size = sum(archive.sizes.values())
        limits.check_limit(place, size, limits.UNPACKED_BYTES, "bytes unpacked", "Use CSV")
        # calamine unpacks past a stated size, so zipfile holds each member to it first.
        for name in archive.sizes:
            archive.read(name)
        if XLSX_INDEX in archive.sizes:
            return valueless.in_xlsx(archive)
        return valueless.in_ods(archive, place)

    @contextmanager
    def _blaming(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # A panic in calamine is no Exception.
            raise InputError(
                f"{self.source.place}: the workbook is damaged or has a password ({error}). "
                "Save it again."
            ) from None
