"""The places where a table can be: a file, a member of a zip, a sheet or a frame."""

import io
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ..base import InputError, limits, pd
from ..tables import Source
from ..tables.archives import GZIP_MARK, ZIP_MARKS, Archive, gunzipped
from ..tables.column import cell_text
from ..tables.declared import Declared
from ..tables.files import marked_encoding, opened, read_bytes
from ..tables.frames import frame_headings, whole_frame
from ..tables.header import rows_to_search, sheet_header, text_header
from ..tables.reader import sheet_table, text_table
from ..tables.table import Table
from ..tables.wanted import Wanted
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
    declared: Declared

    def _as_declared(self, wanted: Wanted) -> Wanted:
        return replace(wanted, declared=self.declared, lenient=True)

    @abstractmethod
    def head(self, wanted: Wanted) -> Head | None:
        """A quick look at the top, if the header there has some of the wanted columns."""

    @abstractmethod
    def table(self, wanted: Wanted) -> Table:
        """The whole table."""


@dataclass(eq=False)
class TextPart(Part):
    start: bytes
    read: Callable[[], tuple[bytes, Source]]

    @cached_property
    def lines(self) -> list[str]:
        try:
            text = self.start.decode(
                marked_encoding(self.start) or self.declared.encoding or "utf-8"
            )
        except (LookupError, ValueError):  # Cut within a character, or in a code page.
            text = self.start.decode(marked_encoding(self.start) or "cp1252", errors="ignore")
        return [] if "\0" in text else text.lstrip("\ufeff").splitlines()

    def head(self, wanted: Wanted) -> Head | None:
        wanted = self._as_declared(wanted)
        lines = self.lines[: rows_to_search(wanted)]
        if (header := text_header(lines, wanted)) is None:
            return None
        return Head("\n".join(lines[: header.start]), header.keys, "\n".join(lines[header.end :]))

    def table(self, wanted: Wanted) -> Table:
        return text_table(*self.read(), self._as_declared(wanted))


@dataclass(eq=False)
class _SheetPart(Part):
    rows: list[list[object]]
    source: Source

    def head(self, wanted: Wanted) -> Head | None:
        wanted = self._as_declared(wanted)
        if (header := sheet_header(self.rows, wanted)) is None:
            return None
        lines = [" ".join(map(cell_text, row)) for row in self.rows[: rows_to_search(wanted)]]
        return Head("\n".join(lines[: header.start]), header.keys, "\n".join(lines[header.end :]))

    def table(self, wanted: Wanted) -> Table:
        return sheet_table(self.rows, self.source, self._as_declared(wanted))


@dataclass(eq=False)
class FramePart(Part):
    frame: "pd.DataFrame"

    def head(self, wanted: Wanted) -> Head:
        title = "Synthetic" if self.frame.attrs.get("synthetic") else ""
        headings = frame_headings(self.frame, self._as_declared(wanted))
        return Head(title, [each.key for each in headings if not each.ignored], "")

    def table(self, wanted: Wanted) -> Table:
        return whole_frame(self.frame, self._as_declared(wanted), self.place)


def file_parts(path: Path, declared: Declared) -> list[Part]:
    """A text file, each text file in a zip, or each of a workbook's declared sheets."""
    start = _start(path)
    if not _is_packed(start):
        return [_text_file(path, start, declared)]
    raw, source = read_bytes(path)
    if is_workbook(raw, source.place):
        book = Workbook(raw, source)
        sources = [book.source_of(sheet) for sheet in declared.sheets or book.sheets]
        return [
            _SheetPart(s.place, (s.part, path.name), "", declared, book.rows(s.part), s)
            for s in sources
        ]
    archive = Archive(io.BytesIO(raw), source.place)

    def member(name: str) -> Part:
        own, inner = replace(source, part=name), PurePosixPath("/", name.replace("\\", "/"))
        folder = _folder_code(inner) or path.stem
        start = archive.read(name, _HEAD_BYTES)
        return TextPart(
            own.place, (inner.name,), folder, declared, start, lambda: (archive.read(name), own)
        )

    names = [name for name in sorted(archive.sizes) if name.lower().endswith(_TEXT_SUFFIXES)]
    return [member(name) for name in names if not _is_hidden(PurePosixPath(name).name)]


def folder_parts(folder: Path, declared: Declared, faults: list[str]) -> Iterator[list[Part]]:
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
                    parts.append(_text_file(path, start, declared))
            except InputError as error:
                faults.append(str(error))
        yield parts
    parts = []
    for path in packed:
        try:
            parts += file_parts(path, declared)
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


def _text_file(path: Path, start: bytes, declared: Declared) -> Part:
    folder = _folder_code(PurePosixPath(Path(os.path.abspath(path)).as_posix()))
    read: Callable[[], tuple[bytes, Source]] = partial(read_bytes, path)
    if start.startswith(GZIP_MARK):
        packed, source = read()
        start = gunzipped(packed, source.place, _HEAD_BYTES)
        read = lambda: (gunzipped(packed, source.place), source)  # noqa: E731
    return TextPart(str(path), (path.name,), folder, declared, start, read)


def _folder_code(path: PurePosixPath) -> str:
    return (path.parent.parent if path.parent.name.upper() == "STATS" else path.parent).name
