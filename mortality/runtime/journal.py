"""The finished blocks of a long run, kept on disk so that an interrupted one can go on."""

import hashlib
import json
import struct
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from capital.scr.loss_task import BlockLosses
from capital.valuation.valuation import Valuation
from hmd_loaders import InputError

from .cluster import code_hash

# A run shorter than this writes nothing.
QUIET_SECONDS = 3.0
_FRAME = struct.Struct("<QI")


class StaleRunError(InputError):
    """An interrupted run was to be resumed, and its inputs have changed."""


class Checkpoints:
    """A journal in ``folder`` for each VaR of a study whose ``settings`` are given.

    Blocks of a run with other inputs are never used. That is an error if ``must_resume``, and
    otherwise they are discarded. ``messages`` says what happened.
    """

    def __init__(self, folder: Path, settings: Mapping[str, Any], must_resume: bool) -> None:
        self.folder, self.messages = folder, list[str]()
        self._settings, self._must_resume = json.loads(json.dumps(settings)), must_resume
        self._journals, self.started = 0, time.monotonic()
        if must_resume and not self._files():
            raise InputError(f"There is no interrupted run in {folder}. Leave out --resume.")

    def journal(self, valuation: Valuation, method: str, scenarios: int) -> "Journal":
        """The next VaR's journal. A study runs its VaRs in the same order each time."""
        self._journals += 1
        path = self.folder / f"{self._journals}.blocks"
        head = {
            "settings": self._settings,
            "inputs": {Path(each.path).name + each.part: each.sha256 for each in valuation.sources},
            "code": code_hash(),
            "run": [method, scenarios, hashlib.sha256(valuation.bel.tobytes()).hexdigest()],
        }
        earlier = next(_frames(path), None)
        if earlier and (changes := _changes(json.loads(earlier[0]), head)):
            cause = f"The interrupted run in {self.folder} cannot go on: {changes} changed."
            if self._must_resume:
                raise StaleRunError(f"{cause} Undo that, or leave out --resume to start again.")
            self.messages.append(f"{cause} It was started again.")
            self.discard()
        return Journal(self, path, head)

    def discard(self) -> None:
        """Remove the journals, and their folder if nothing else is in it."""
        with suppress(OSError):
            for path in self._files():
                path.unlink()
            self.folder.rmdir()

    def _files(self) -> list[Path]:
        return list(self.folder.glob("*.blocks"))


class Journal:
    """One VaR's blocks, in order, after a head that says what they are of."""

    def __init__(self, owner: Checkpoints, path: Path, head: Mapping[str, Any]) -> None:
        self._owner, self._path = owner, path
        self._waiting: list[bytes] | None = [json.dumps(head).encode()]
        self._end = 0

    def finished(self) -> Iterator[BlockLosses]:
        """The blocks on disk. One that was cut short is not among them."""
        count = 0
        for number, (payload, end) in enumerate(_frames(self._path)):
            self._waiting, self._end = [], end
            if number:
                block = _decode(payload)
                count += len(block.converged)
                yield block
        if count:
            self._owner.messages.append(f"{count:,} scenarios came from the interrupted run.")

    def add(self, block: BlockLosses) -> None:
        if self._waiting is None:
            return
        self._waiting.append(_encode(block))
        if time.monotonic() - self._owner.started < QUIET_SECONDS:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                file.truncate(self._end)
                for payload in self._waiting:
                    self._end += file.write(
                        _FRAME.pack(len(payload), zlib.crc32(payload)) + payload
                    )
            self._waiting = []
        except OSError as error:
            self._waiting = None
            self._owner.messages.append(
                f"{self._path} could not be written ({error.strerror}), so an interrupted run "
                "would have started again."
            )


def _frames(path: Path) -> Iterator[tuple[bytes, int]]:
    """Each whole record, and where it ends."""
    file: BinaryIO
    with suppress(OSError), path.open("rb") as file:
        size = path.stat().st_size
        while len(frame := file.read(_FRAME.size)) == _FRAME.size:
            length, checksum = _FRAME.unpack(frame)
            if not 0 < length <= size or zlib.crc32(payload := file.read(length)) != checksum:
                return
            yield payload, file.tell()


def _encode(block: BlockLosses) -> bytes:
    values = np.vstack([block.converged, block.retried, block.losses]).astype("<f8")
    return json.dumps([len(values), block.beyond_closing]).encode() + b"\n" + values.tobytes()


def _decode(payload: bytes) -> BlockLosses:
    head, _, body = payload.partition(b"\n")
    rows, beyond = json.loads(head)
    values = np.frombuffer(body, "<f8").reshape(rows, -1)
    return BlockLosses(values[2:], values[0] > 0, values[1] > 0, beyond)


def _changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    def differing(key: str) -> list[str]:
        before, after = old.get(key, {}), new[key]
        return [name for name in {**before, **after} if before.get(name) != after.get(name)]

    found = differing("inputs") + [f"[{section}]" for section in differing("settings")]
    if old.get("code") != new["code"]:
        found.append("the version of mortality-capital")
    return ", ".join(found) or ("the best estimate" if old.get("run") != new["run"] else "")
