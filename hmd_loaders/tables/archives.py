"""Zip and gzip files, read in place and within the limits. Nothing is unpacked to disk."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from ..base import InputError, limits

GZIP_MARK = b"\x1f\x8b"
ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
# zipfile lets through whatever its decompressors and its own unpacking of headers raise.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


def gunzipped(raw: bytes, place: str, first: int | None = None) -> bytes:
    """A gzip file's content, or only its ``first`` bytes."""
    with _blaming(place), gzip.open(io.BytesIO(raw)) as stream:
        text = stream.read(first or limits.UNPACKED_BYTES + 1)
    limits.check_limit(place, len(text), limits.UNPACKED_BYTES, "bytes unpacked", "Split it")
    return text


class Archive:
    """The files in a zip."""

    def __init__(self, stream: BinaryIO, place: str) -> None:
        self._place = place
        with _blaming(self._place):
            self._zip = zipfile.ZipFile(stream)
        members = self._zip.infolist()
        limits.check_limit(place, len(members), limits.FILES, "files", "Zip only those needed")
        self.sizes = {m.filename: m.file_size for m in members if not m.filename.endswith("/")}
        if len(self.sizes) < sum(not member.filename.endswith("/") for member in members):
            raise InputError(f"{place} holds two files of the same name. Keep one of them.")

    def read(self, name: str, first: int | None = None) -> bytes:
        """A member's content, or only its ``first`` bytes."""
        if first is None:
            first = self.sizes[name]
            place = f"{self._place} [{name}]"
            limits.check_limit(place, first, limits.UNPACKED_BYTES, "bytes unpacked", "Split it")
        member = self._zip.getinfo(name)
        if member.flag_bits & 1:
            raise InputError(f"{self._place} has a password. Save it without one.")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # zipfile puts no bound on what the other methods unpack in one step.
            raise InputError(f"{self._place} has an unusual compression. Unpack it first.")
        with _blaming(self._place), self._zip.open(member) as stream:
            return stream.read(first + 1)[:first]


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(
            f"{place} is damaged or was cut short ({error}). Download or save it again."
        ) from None
