"""A folder of downloaded files. A population's files are checked before they replace any."""

import datetime
import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from ..base import InputError, nearest
from ..sources.countries import NAMES
from ..sources.hmd import read_hmd
from .session import Credentials, Session, is_login_page, site_address

_FILES = ("Deaths_1x1.txt", "Exposures_1x1.txt")


@dataclass(frozen=True)
class Stored:
    """A population in the folder. ``downloaded`` is "" for files that came another way."""

    code: str
    population: str
    years: tuple[int, int]
    last_modified: str
    downloaded: str
    fetched: bool


def download(
    countries: Sequence[str],
    folder: Path,
    credentials: Callable[[], Credentials],
    *,
    refresh: bool = False,
    offline: bool = False,
    timeout: float = 30,
    url: str | None = None,
) -> Iterator[Stored]:
    """Give each population once it is in ``folder``, fetching only those that are not.

    ``credentials`` is called once, and only if something must be fetched.
    """
    codes = list(dict.fromkeys(country.upper() for country in countries))
    for code in codes:
        if not re.fullmatch(r"[A-Z]{3}[A-Z_]{0,6}", code):
            raise InputError(f"{code!r} is not one of HMD's codes. {_hint(code)}")
    if refresh and offline:
        raise InputError("--refresh needs the site, and --offline forbids it. Give one of them.")
    if not 0 < timeout <= 3600:
        raise InputError(f"--timeout is {timeout:g}. Give seconds, above 0 and up to 3600.")
    with ExitStack() as stack:
        session = None
        for code in codes:
            stored, fault = None, ""
            if not refresh:
                try:
                    stored = _stored(folder, code, fetched=False)
                except InputError as error:
                    fault = str(error)
            if stored is None:
                # Files that cannot be read may be the user's own work, so replacing is their call.
                if fault and all(path.exists() for path in _paths(folder, code)):
                    raise InputError(f"{fault}\nUse --refresh to replace the files of {code}.")
                if offline:
                    raise InputError(f"{code} is not in {folder}. Download it without --offline.")
                if session is None:
                    session = stack.enter_context(Session(site_address(url), timeout))
                    session.log_in(credentials())
                _fetch(session, folder, code)
                stored = _stored(folder, code, fetched=True)
            yield stored


def _paths(folder: Path, code: str) -> list[Path]:
    return [folder / f"{code}.{name}" for name in _FILES]


def _stored(folder: Path, code: str, fetched: bool) -> Stored:
    data = read_hmd(_paths(folder, code), code)
    try:
        record = json.loads((folder / f"{code}.download.json").read_bytes())
        same = record["sha256"] == [source.sha256 for source in data.sources]
        downloaded = str(record["downloaded"]) if same else ""
    except (OSError, ValueError, LookupError, TypeError):
        downloaded = ""
    years = (int(data.years[0]), int(data.years[-1]))
    return Stored(code, data.name, years, data.sources[0].last_modified, downloaded, fetched)


def _fetch(session: Session, folder: Path, code: str) -> None:
    bodies = []
    for name in _FILES:
        body = session.get(f"/File/GetDocument/hmd.v6/{code}/STATS/{name}")
        if body is None:
            raise InputError(f"HMD has no {name} for {code}. {_hint(code)}")
        if is_login_page(body):
            raise session.refusal()
        bodies.append(body)
    # Within the folder, so that a rename is atomic; hidden, so that no reader looks there. It is
    # not tempfile's, whose files only their owner can read on Windows, even once they are moved.
    aside = folder / f".download-{uuid.uuid4().hex[:8]}"
    try:
        aside.mkdir(parents=True)
        staged = _paths(aside, code)
        for path, body in zip(staged, bodies, strict=True):
            _write(path, body)
        record = {"downloaded": datetime.date.today().isoformat(), "sha256": _check(staged, code)}
        staged.append(aside / f"{code}.download.json")
        _write(staged[-1], json.dumps(record, indent=2).encode())
        for path in staged:
            os.replace(path, folder / path.name)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Choose another folder."
        ) from None
    finally:
        shutil.rmtree(aside, ignore_errors=True)


def _check(paths: list[Path], code: str) -> list[str]:
    """The hashes of two files that are whole and are HMD's for ``code``."""
    try:
        data = read_hmd(paths, code)
        # A file that stops at the end of a year can be read, and gets only a note.
        fault = next((note for note in data.notes if "cut short" in note), "")
    except InputError as error:
        fault = str(error)
    if fault:
        fault = fault.replace(f"{paths[0].parent}{os.sep}", "")
        raise InputError(f"What arrived for {code} is not usable, and was not kept. {fault}")
    return [source.sha256 for source in data.sources]


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def _hint(code: str) -> str:
    known = {name: each for each, names in NAMES.items() for name in (each, *names.split("|"))}
    match = nearest(code, known)
    if match and known[match] != code:
        return f"Did you mean {known[match]!r}?"
    return "Check the code on HMD's site: NLD, FRATNP and GBRTENW are examples."
