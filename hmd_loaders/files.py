"""Reading a file once: its bytes, its hash and its text."""

import codecs
import hashlib
from dataclasses import dataclass
from pathlib import Path

from .errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class Source:
    """Where an input came from. ``title`` and ``last_modified`` are as the file states them."""

    path: str
    sha256: str
    title: str = ""
    last_modified: str = ""


@dataclass(frozen=True)
class TextFile:
    """A file's text, with line ends as ``\\n``."""

    text: str
    source: Source
    warnings: tuple[str, ...]


def read_text(path: Path) -> TextFile:
    """Read a text file in whichever encoding it marks or plainly has."""
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    encoding = _encoding(raw)
    notes: tuple[str, ...] = ()
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: the text is damaged. Save it again as UTF-8.") from None
        text = raw.decode("cp1252", errors="backslashreplace")
        notes = (
            f"{path} is not UTF-8, and was read as Windows-1252. "
            "If its names look wrong, save it as UTF-8.",
        )
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Unpack it, or save it as CSV or plain text.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Old Windows tools end a file with Ctrl-Z, and some write the byte-order mark twice.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return TextFile(text, Source(str(path), hashlib.sha256(raw).hexdigest()), notes)


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Latin text in UTF-16 has a zero in every other byte.
    head = raw[:400]
    for half, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if half.count(0) > 0.8 * len(half) > 0:
            return encoding
    return "utf-8"
