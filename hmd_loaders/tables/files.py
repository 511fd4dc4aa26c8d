"""Reading a file once: its bytes, its hash and its text."""

import codecs
import hashlib
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ..base import InputError, limits

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRAY = re.compile(r"[\udc80-\udcff]+")
_PACKED = (b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"%PDF-")


@dataclass(frozen=True)
class Source:
    """Where an input came from. ``title`` and ``last_modified`` are as the file states them.

    ``sha256`` is the hash of the whole file at ``path``. ``part`` names the sheet of a workbook or
    the member of a zip.
    """

    path: str
    sha256: str
    title: str = ""
    last_modified: str = ""
    part: str = ""

    @property
    def place(self) -> str:
        """The file and the part of it, for a message."""
        return f"{self.path} [{self.part}]" if self.part else self.path


@dataclass(frozen=True)
class TextFile:
    """A file's text, with line ends as ``\\n``."""

    text: str
    source: Source
    warnings: tuple[str, ...]


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """An ordinary file within the size limit, open for reading."""
    try:
        if "\0" in str(path):
            raise FileNotFoundError
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            what = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise InputError(f"{path}: cannot be read, because it is {what}. Name a file.")
        limits.check_limit(path, status.st_size, limits.FILE_BYTES, "bytes", "Split the file")
        with path.open("rb") as stream:
            yield stream
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        held = ", and close the file in Excel" * isinstance(error, PermissionError)
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the path{held}."
        ) from None


def read_bytes(path: Path) -> tuple[bytes, Source]:
    """A file's content, and its path and hash."""
    with opened(path) as stream:
        raw = stream.read()
    return raw, Source(str(path), hashlib.sha256(raw).hexdigest())


def read_text(path: Path, encoding: str | None = None) -> TextFile:
    """Read a text file in whichever encoding it marks or plainly has."""
    raw, source = read_bytes(path)
    text, notes = to_utf8(raw, source.place, encoding)
    return TextFile(text.decode(), source, notes)


def to_utf8(raw: bytes, place: str, encoding: str | None = None) -> tuple[bytes, tuple[str, ...]]:
    """Text as UTF-8 with ``\\n`` line ends, and a warning if its code page had to be assumed.

    ``encoding`` is the user's word for a file that does not mark its own.
    """
    not_text = f"{place}: not a text file. Unpack it, or save it as CSV or plain text."
    if raw.startswith(_PACKED):
        raise InputError(not_text)
    notes: tuple[str, ...] = ()
    if stated := marked_encoding(raw) or encoding:
        try:
            raw = raw.decode(stated).encode()
        except LookupError:
            raise InputError(
                f"The encoding {stated!r} is not known. Give one such as 'cp1250' or 'utf-8'."
            ) from None
        except ValueError:
            raise InputError(
                f"{place}: the text is damaged, or is not {stated}. Save it again as UTF-8."
            ) from None
    elif not raw.isascii() and not _is_utf8(raw):
        raw, what = _from_windows(raw)
        notes = (
            f"{place} {what} read as Windows-1252. "
            "If its names look wrong, state its encoding or save it as UTF-8.",
        )
    if b"\0" in raw:
        raise InputError(not_text)
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # Old Windows tools end a file with Ctrl-Z, and some write the byte-order mark twice.
    raw = raw.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8)
    return raw.removesuffix(b"\x1a"), notes


def marked_encoding(raw: bytes) -> str | None:
    """The encoding that the first bytes show, if they show one."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Latin text in UTF-16 has a zero in every other byte.
    head = raw[:400]
    for half, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if half.count(0) > 0.8 * len(half) > 0:
            return encoding
    return None


def _from_windows(raw: bytes) -> tuple[bytes, str]:
    """Text that is not UTF-8 as UTF-8, and the words for how much of it was not."""

    def decoded(part: bytes) -> str:
        return part.decode("cp1252", errors="backslashreplace")

    text = raw.decode(errors="surrogateescape")
    stray = len(raw) - len(text.encode(errors="ignore"))
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - stray
    if sound < stray:
        return decoded(raw).encode(), "is not UTF-8, and was"
    # Rows added in another program leave a few stray bytes in a file that is UTF-8.
    text = _STRAY.sub(lambda run: decoded(run[0].encode(errors="surrogateescape")), text)
    return text.encode(), "is partly not UTF-8, and those parts were"


def _is_utf8(raw: bytes) -> bool:
    try:
        raw.decode()
    except UnicodeDecodeError:
        return False
    return True
