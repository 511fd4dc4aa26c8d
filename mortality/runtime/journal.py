"""The finished blocks of a long run, kept on disk so that an interrupted one can go on."""

import json
import struct
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hmd_loaders.base import Floats, InputError
from hmd_loaders.tables import Source

from .blocks import Outcomes
from .code_hash import code_hash

# A run shorter than this writes nothing.
QUIET_SECONDS = 3.0
# Of blocks with more rows than this, only the first so many bytes are kept, to spare the disk.
_WIDE_ROWS, _WIDE_BYTES = 500, 64 * 2**20
_FRAME = struct.Struct("<QI")
_active: "ContextVar[Checkpoints | None]" = ContextVar("checkpoints", default=None)


class StaleRunError(InputError):
    """An interrupted run was to be resumed, and its inputs have changed."""


class Checkpoints:
    """A journal in ``folder`` for each simulation of a run whose ``settings`` are given.

    Blocks of a run with other inputs are never used. That is an error if ``must_resume``, and
    otherwise they are discarded. ``messages`` says what happened.
    """

    def __init__(self, folder: Path, settings: Mapping[str, Any], must_resume: bool) -> None:
        self.folder, self.messages = folder, list[str]()
        self._settings, self._must_resume = json.loads(json.dumps(settings)), must_resume
        self._journals, self.started, self.inputs = 0, time.monotonic(), dict[str, str]()
        if must_resume and not self._files():
            raise InputError(f"There is no interrupted run in {folder}. Leave out --resume.")

    @classmethod
    def beside(cls, out: Path, settings: Mapping[str, Any], must_resume: bool) -> "Checkpoints":
        """Those of the run whose results go to the folder ``out``."""
        return cls(Path(f"{out.resolve()}.resume"), settings, must_resume)

    def journal(self, scenarios: int, seed: int) -> "Journal":
        """The next simulation's journal. A run has its simulations in a fixed order."""
        self._journals += 1
        head = {"settings": self._settings, "inputs": dict(self.inputs), "code": code_hash()}
        return Journal(
            self, self.folder / f"{self._journals}.blocks", head | {"run": [scenarios, seed]}
        )

    def start_again(self, changes: str) -> None:
        cause = f"The interrupted run in {self.folder} cannot go on: {changes} changed."
        if self._must_resume:
            raise StaleRunError(f"{cause} Undo that, or leave out --resume to start again.")
        self.messages.append(f"{cause} It was started again.")
        self.discard()

    def discard(self) -> None:
        """Remove the journals, and their folder if nothing else is in it."""
        with suppress(OSError):
            for path in self._files():
                path.unlink()
            self.folder.rmdir()

    def _files(self) -> list[Path]:
        return list(self.folder.glob("*.blocks"))


@contextmanager
def resuming(checkpoints: Checkpoints | None) -> Iterator[None]:
    """Within this, every simulation keeps its finished blocks, and takes up those that it finds."""
    token = _active.set(checkpoints)
    try:
        yield
    finally:
        _active.reset(token)


def note_inputs(sources: Iterable[Source | None]) -> None:
    """Tie the simulations that follow to these files."""
    if checkpoints := _active.get():
        for source in filter(None, sources):
            checkpoints.inputs[_name(source, checkpoints.inputs)] = source.sha256


def _name(source: Source, known: Mapping[str, str]) -> str:
    """Files in two folders can have one name."""
    name = Path(source.path).name + source.part
    return name if known.get(name, source.sha256) == source.sha256 else source.place


def next_journal(scenarios: int, seed: int) -> "Journal | None":
    checkpoints = _active.get()
    return checkpoints.journal(scenarios, seed) if checkpoints else None


class Journal:
    """One simulation's blocks, in order, after a head that says what they are of.

    Each record's checksum goes on from the one before, so a block counts only in its own place
    in its own run.
    """

    def __init__(self, owner: Checkpoints, path: Path, head: Mapping[str, Any]) -> None:
        self._owner, self._path, self._head = owner, path, head
        self._waiting: list[bytes] | None = [json.dumps(head).encode()]
        self._end = self._checksum = 0

    def finished(self, first_block: Callable[[], Outcomes]) -> Iterator[Outcomes]:
        """The blocks on disk. One that was cut short is not among them.

        The ``first_block`` is run again, which shows a change that no file or setting does, such
        as one in a plug-in.
        """
        if len(start := [payload for payload, *_ in islice(_frames(self._path), 2)]) < 2:
            return
        changes = _changes(json.loads(start[0]), self._head)
        if changes or not _alike(_decode(start[1]).values, first_block().values):
            self._owner.start_again(changes or "its first scenarios")
            return
        count = 0
        for payload, end, checksum in islice(_frames(self._path), 1, None):
            block, self._waiting, self._end = _decode(payload), [], end
            self._checksum, count = checksum, count + len(block.converged)
            yield block
        self._owner.messages.append(f"{count:,} scenarios came from the interrupted run.")

    def add(self, block: Outcomes) -> None:
        size = self._end + sum(map(len, self._waiting or ()))
        full = len(block.values) > _WIDE_ROWS and size > _WIDE_BYTES
        if self._waiting is None or block.attachment is not None or full:
            self._waiting = None
            return
        self._waiting.append(_encode(block))
        if time.monotonic() - self._owner.started < QUIET_SECONDS:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                file.truncate(self._end)
                for payload in self._waiting:
                    self._checksum = zlib.crc32(payload, self._checksum)
                    self._end += file.write(_FRAME.pack(len(payload), self._checksum) + payload)
            self._waiting = []
        except OSError as error:
            self._waiting = None
            self._owner.messages.append(
                f"{self._path} could not be written ({error.strerror}), so an interrupted run "
                "would have started again."
            )


def _frames(path: Path) -> Iterator[tuple[bytes, int, int]]:
    """Each whole record, where it ends, and its checksum."""
    file: BinaryIO
    with suppress(OSError), path.open("rb") as file:
        size, before = path.stat().st_size, 0
        while len(frame := file.read(_FRAME.size)) == _FRAME.size:
            length, checksum = _FRAME.unpack(frame)
            if (
                not 0 < length <= size
                or zlib.crc32(payload := file.read(length), before) != checksum
            ):
                return
            yield payload, file.tell(), (before := checksum)


def _encode(block: Outcomes) -> bytes:
    marked = (np.flatnonzero(marks).tolist() for marks in (~block.converged, block.retried))
    head = json.dumps([len(block.converged), *marked, block.beyond_closing])
    return head.encode() + b"\n" + block.values.astype("<f8").tobytes()


def _decode(payload: bytes) -> Outcomes:
    head, _, body = payload.partition(b"\n")
    size, failed, retried, beyond = json.loads(head)
    values, places = np.frombuffer(body, "<f8").reshape(-1, size), np.arange(size)
    return Outcomes(values, ~np.isin(places, failed), np.isin(places, retried), beyond)


def _alike(old: Floats, new: Floats) -> bool:
    """Another processor may round otherwise."""
    rounding = 1e-9 * np.abs(np.nan_to_num(old)).max()
    return old.shape == new.shape and np.allclose(old, new, 0, rounding, equal_nan=True)


def _changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    def differing(key: str) -> list[str]:
        before, after = old.get(key, {}), new[key]
        return [name for name in {**before, **after} if before.get(name) != after.get(name)]

    found = differing("inputs") + [f"[{section}]" for section in differing("settings")]
    if old.get("code") != new["code"]:
        found.append("the version of mortality-capital")
    return ", ".join(found) or ("the simulation" if old.get("run") != new["run"] else "")
