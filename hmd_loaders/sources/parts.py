"""The places where a table can be: a file, a member of a zip, a sheet or a frame."""

import io
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ..base import InputError, limits, pd
from ..tables import Source
from ..tables.archives import ZIP_MARKS, Archive
from ..tables.column import cell_text
from ..tables.files import marked_encoding, opened, read_bytes
from ..tables.frames import frame_keys, frame_table
from ..tables.header import HEADER_WITHIN, Wanted
from ..tables.reader import sheet_header, sheet_table, text_header, text_table
from ..tables.table import Table
from ..tables.workbook import OLD_OR_LOCKED, Workbook, is_workbook

_HEAD_BYTES = 2**13
_DEEPEST = 4
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")


class Head(NamedTuple):
    """The text above a header, the header's keys, and the first rows below it."""

    title: str
    keys: list[str]
    sample: str


@dataclass(eq=False)
class Part(ABC):
    """``names`` hint at what it holds, the most telling first. ``folder`` may be a country."""

    place: str
    names: tuple[str, ...]
    folder: str

    @abstractmethod
    def head(self, wanted: Wanted) -> Head | None:
        """A quick look at the top, if the header there has some of the wanted columns."""

    @abstractmethod
    def table(self, wanted: Wanted) -> Table:
        """The whole table."""


@dataclass(eq=False)
class _Text(Part):
    start: bytes
    read: Callable[[], tuple[bytes, Source]]
    encoding: str | None

    @cached_property
    def _lines(self) -> list[str]:
        try:
            text = self.start.decode(marked_encoding(self.start) or self.encoding or "utf-8")
        except (LookupError, ValueError):  # Cut within a character, or in a code page.
            text = self.start.decode(marked_encoding(self.start) or "cp1252", errors="ignore")
        return [] if "\0" in text else text.lstrip("\ufeff").splitlines()[: 2 * HEADER_WITHIN]

    def head(self, wanted: Wanted) -> Head | None:
        lines = self._lines
        if (header := text_header(lines, wanted)) is None:
            return None
        return Head("\n".join(lines[: header.start]), header.keys, "\n".join(lines[header.end :]))

    def table(self, wanted: Wanted) -> Table:
        return text_table(*self.read(), wanted, self.encoding)


@dataclass(eq=False)
class _SheetPart(Part):
    rows: list[list[object]]
    source: Source

    def head(self, wanted: Wanted) -> Head | None:
        if (header := sheet_header(self.rows, wanted)) is None:
            return None
        lines = [" ".join(map(cell_text, row)) for row in self.rows[: 2 * HEADER_WITHIN]]
        return Head("\n".join(lines[: header.start]), header.keys, "\n".join(lines[header.end :]))

    def table(self, wanted: Wanted) -> Table:
        return sheet_table(self.rows, self.source, wanted)


@dataclass(eq=False)
class FramePart(Part):
    frame: "pd.DataFrame"

    def head(self, wanted: Wanted) -> Head:
        title = "Synthetic" if self.frame.attrs.get("synthetic") else ""
        return Head(title, frame_keys(self.frame, wanted), "")

    def table(self, wanted: Wanted) -> Table:
        return frame_table(
            self.frame, wanted.required, aliases=wanted.aliases, wide=wanted.wide, place=self.place
        )


def file_parts(path: Path, sheets: Sequence[str] | None, encoding: str | None) -> list[Part]:
    """A text file, each text file in a zip, or each of a workbook's ``sheets``."""
    start = _start(path)
    if not _is_packed(start):
        return [_text_file(path, start, encoding)]
    raw, source = read_bytes(path)
    if is_workbook(raw, source.place):
        book = Workbook(raw, source)
        sources = [book.source_of(sheet) for sheet in sheets or book.sheets]
        return [_SheetPart(s.place, (s.part, path.name), "", book.rows(s.part), s) for s in sources]
    archive = Archive(io.BytesIO(raw), source.place)

    def member(name: str) -> Part:
        own, inner = replace(source, part=name), PurePosixPath("/", name.replace("\\", "/"))
        folder = _folder_code(inner) or path.stem
        start = archive.read(name, _HEAD_BYTES)
        return _Text(
            own.place, (inner.name,), folder, start, lambda: (archive.read(name), own), encoding
        )

    names = [name for name in sorted(archive.sizes) if name.lower().endswith(_TEXT_SUFFIXES)]
    return [member(name) for name in names if not _is_hidden(PurePosixPath(name).name)]


def folder_parts(
    folder: Path, sheets: Sequence[str] | None, encoding: str | None, faults: list[str]
) -> Iterator[list[Part]]:
    """A folder's text files, one depth at a time, and then its zips and workbooks.

    The caller stops once it has what it needs. What cannot be opened is noted in ``faults``.
    """
    level, packed, seen = [folder], [], 0
    for depth in range(_DEEPEST):
        entries = [entry for each in level for entry in _listing(each, faults)]
        seen += len(entries)
        limits.check_limit(folder, seen, limits.FILES, "files", "Give the folder of the data alone")
        level, parts = [Path(entry) for entry in entries if os.path.isdir(entry)], []
        for path in (Path(entry) for entry in entries if os.path.isfile(entry)):
            if depth and not path.name.lower().endswith(_TEXT_SUFFIXES):
                continue
            try:
                if _is_packed(start := _start(path)):
                    packed.append(path)
                else:
                    parts.append(_text_file(path, start, encoding))
            except InputError as error:
                faults.append(str(error))
        yield parts
    parts = []
    for path in packed:
        try:
            parts += file_parts(path, sheets, encoding)
        except InputError as error:
            faults.append(str(error))
    yield parts


def _listing(folder: Path, faults: list[str]) -> list[str]:
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        faults.append(f"{folder}: cannot be read ({error.strerror}).")
        return []
    return [os.path.join(folder, name) for name in names if not _is_hidden(name)]


def _start(path: Path) -> bytes:
    with opened(path) as stream:
        return stream.read(_HEAD_BYTES)


def _is_packed(start: bytes) -> bool:
    return start.startswith((*ZIP_MARKS, OLD_OR_LOCKED))


def _is_hidden(name: str) -> bool:
    """Also macOS's resource files and Excel's locks."""
    return name.startswith((".", "~$", "__"))


def _text_file(path: Path, start: bytes, encoding: str | None) -> Part:
    folder = _folder_code(PurePosixPath(Path(os.path.abspath(path)).as_posix()))
    return _Text(str(path), (path.name,), folder, start, partial(read_bytes, path), encoding)


def _folder_code(path: PurePosixPath) -> str:
    return (path.parent.parent if path.parent.name.upper() == "STATS" else path.parent).name
