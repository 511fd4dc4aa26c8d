"""A folder of results: whether it can be written, which files may be replaced, and its lock."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from hmd_loaders.base import InputError

# The file in which each kind of run lists its others.
RECORDS = ("results.json", "summary.json", "projection.json", "comparison.json", "backtest.json")
# The key under which a record has the hash of the rest of itself.
SEAL = "seal"
_LOCK = ".unfinished-lock"


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot take the results, before any time is spent on them."""
    existing = next((x for x in (folder, *folder.absolute().parents) if os.path.exists(x)), None)
    if existing is None:
        raise InputError(
            f"{folder} is on {folder.absolute().anchor}, which is not there. Connect that drive, "
            "or choose another folder for the results."
        )
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, and the results need a folder. Choose another.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} cannot be written to. Choose another folder for the results.")


@contextmanager
def reserved(folder: Path, names: Iterable[str], overwrite: bool) -> Iterator[None]:
    """Keep other runs out of ``folder``, in which this one may write files with these ``names``.

    A name can be a pattern. A folder that is made for the lock alone is removed again.
    """
    from filelock import FileLock, Timeout

    check_folder(folder)
    own = folder.resolve() / _LOCK
    new = [own, *(path for path in own.parents if not os.path.exists(path))]
    lock = FileLock(own / "lock", timeout=0, is_singleton=True)
    try:
        own.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is writing to {folder}. Wait for it, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written to ({error.strerror}). Choose another folder."
        ) from None
    try:
        _check_replaceable(folder, list(names), overwrite)
        yield
    finally:
        if lock.lock_counter == 1:
            # While it is still held, so that no other run can have taken it. Windows refuses.
            with suppress(OSError):
                os.unlink(lock.lock_file)
        lock.release()
        with suppress(OSError):
            for path in new:
                path.rmdir()


def unchanged_outputs(folder: Path, record_name: str) -> list[str]:
    """The files of the previous run that nobody has edited since, and its record likewise."""
    try:
        record = json.loads((folder / record_name).read_text(encoding="utf-8"))
        listed, seal = dict(record["files"]), record.pop(SEAL, None)
        whole = seal is None or seal == seal_of(record)
    except (OSError, ValueError, KeyError, TypeError):
        return []
    own = (x for x in folder.iterdir() if x.name in listed)
    return [x.name for x in own if not file_state(x, listed[x.name])] + [record_name] * whole


def seal_of(record: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record, allow_nan=False).encode()).hexdigest()


def _check_replaceable(folder: Path, names: list[str], overwrite: bool) -> None:
    found = sorted(
        path
        for path in folder.iterdir()
        # Where the file system ignores case, Curve.csv is curve.csv.
        if any(fnmatchcase(path.name.casefold(), name) for name in names)
        and (folder / path.name.casefold()).is_file()
    )
    if held := [path.name for path in found if _is_open(path)]:
        raise InputError(
            f"In {folder}, {', '.join(held)} is open in another program, or is read-only. Close "
            "it, or choose another folder. After a crash, delete that program's hidden lock file."
        )
    ours = {name for record in RECORDS for name in unchanged_outputs(folder, record)}
    if not overwrite and (others := [path.name for path in found if path.name not in ours]):
        raise InputError(
            f"In {folder}, {', '.join(others)} is an input or another file that no run wrote, or "
            "was edited since. The results would replace it. Move it away, choose another folder, "
            "or give --overwrite."
        )


def _is_open(path: Path) -> bool:
    """Excel and LibreOffice mark an open file with another, and Windows refuses to write it."""
    if any(path.with_name(x).exists() for x in (f"~${path.name}", f".~lock.{path.name}#")):
        return True
    try:
        path.open("r+b").close()
    except PermissionError:
        return True
    return False


def file_state(path: Path, sha256: str) -> str:
    """What has become of a file, in a word. It is empty if the file has this hash."""
    try:
        if not path.is_file():
            return "missing"
        with path.open("rb") as file:
            return "" if hashlib.file_digest(file, "sha256").hexdigest() == sha256 else "changed"
    except OSError as error:
        return f"unreadable ({error.strerror})"
