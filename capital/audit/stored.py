"""A results folder, read back."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hmd_loaders.base import InputError
from hmd_loaders.tables.files import read_text
from mortality.files.folder import SEAL, seal_of

from ..report.provenance import is_source
from ..report.record import FORMAT, RESULTS_FILE

_RESTORE = "Restore the file, or run the study again."


@dataclass(frozen=True, eq=False)
class StoredRun:
    """The ``record`` in a folder's ``results.json``."""

    folder: Path
    record: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> "StoredRun":
        """``path`` is the folder, or the JSON file itself."""
        file = path if path.is_file() else path / RESULTS_FILE
        if not file.exists():
            raise InputError(f"{file} does not exist. Name the folder that a run's --out wrote to.")
        text = read_text(file)
        if text.warnings:
            raise InputError(f"{file} is not UTF-8, so its names are in doubt. {_RESTORE}")
        try:
            record = json.loads(text.text, object_pairs_hook=_distinct)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{file} is not valid JSON: {error}. {_RESTORE}") from None
        _check(file, record)
        return cls(file.parent, record)

    def check_seal(self) -> None:
        """Refuse a record that was edited. Those of the first release have no seal."""
        rest = {key: x for key, x in self.record.items() if key != SEAL}
        if self.record.get(SEAL) not in (None, seal_of(rest)):
            raise InputError(f"{self.folder / RESULTS_FILE} was edited after its run. {_RESTORE}")

    @property
    def command(self) -> str:
        """Such as "scr"."""
        return self.record["command"].removeprefix("capital ")

    @property
    def versions(self) -> dict[str, str]:
        found = self.record.get("provenance", {}).get("versions", {})
        return {"mortality-capital": self.record["version"]} | found


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A reader would see the first of two values, and Python the last."""
    members = dict(pairs)
    if len(members) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {next(k for k in keys if keys.count(k) > 1)!r} stands twice")
    return members


def _check(file: Path, record: Any) -> None:
    found = record.get("format") if isinstance(record, dict) else None
    if not _is_whole(found) or record["format"] < 1:
        raise InputError(f"{file} has no format number, so it is not a run's results. {_RESTORE}")
    if record["format"] > FORMAT:
        raise InputError(
            f"{file} has format {found}, and this release reads up to format {FORMAT}. "
            "Upgrade mortality-capital."
        )
    provenance = record.get("provenance", {})
    sound = {
        "command": isinstance(record.get("command"), str),
        "version": isinstance(record.get("version"), str),
        "study": isinstance(record.get("study"), dict)
        and _holds(record["study"].get("simulation"), _is_whole)
        and isinstance(record["study"].get("scr"), dict),
        "study_file": is_source(record.get("study_file")),
        "study_location": isinstance(record.get("study_location", ""), str),
        "files": _holds(record.get("files"), _is_text),
        "warnings": isinstance(record.get("warnings"), list),
        "provenance": isinstance(provenance, dict)
        and _is_whole(provenance.get("revision", 1))
        and _holds(provenance.get("overrides", {}), _is_whole)
        and _holds(provenance.get("versions", {}), _is_text),
    }
    if damaged := [key for key, ok in sound.items() if not ok]:
        raise InputError(f"{file}: {', '.join(damaged)} is missing or damaged. {_RESTORE}")


def _holds(value: Any, sound: Callable[[Any], bool]) -> bool:
    return isinstance(value, dict) and all(map(sound, value.values()))


def _is_whole(value: Any) -> bool:
    """Some programs save 1 as 1.0."""
    return type(value) in (int, float) and value % 1 == 0


def _is_text(value: Any) -> bool:
    return isinstance(value, str)
