"""Writing a run's files so that a failure leaves the earlier ones whole."""

import csv
import hashlib
import io
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hmd_loaders.base import Figure, Floats, InputError, pd

from .folder import SEAL, check_folder, reserved, seal_of, unchanged_outputs

Writer = Callable[[Path], object]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_outputs(
    folder: Path,
    files: Mapping[str, Writer],
    record_name: str,
    record: Mapping[str, Any],
    inputs: Iterable[str] = (),
    overwrite: bool = False,
) -> None:
    """Write ``files``, and ``record`` as JSON with their hashes under "files".

    Everything is written aside first, and then moved into place, the record last. Files that the
    previous record lists and this run does not write are removed. Other files are left alone.
    Only with ``overwrite`` is a file replaced that no run wrote, or that was edited since.
    """
    check_folder(folder)
    protected = {Path(path).resolve() for path in inputs}
    for name in (*files, record_name):
        if (folder / name).resolve() in protected or (folder / name).is_dir():
            raise InputError(
                f"{folder / name} is an input or a folder, and would be replaced by a result. "
                "Choose another folder for the results."
            )
    with reserved(folder, [*files, record_name], overwrite):
        _write_all(folder, files, record_name, record, protected)


def _write_all(
    folder: Path,
    files: Mapping[str, Writer],
    record_name: str,
    record: Mapping[str, Any],
    protected: set[Path],
) -> None:
    staging = folder / f".unfinished-{uuid.uuid4().hex[:8]}"
    try:
        staging.mkdir(parents=True)
        hashes = {}
        for name, write in files.items():
            write(staging / name)
            hashes[name] = _flushed_hash(staging / name)
        whole = {**record, "files": hashes}
        text = json.dumps(whole | {SEAL: seal_of(whole)}, indent=2, allow_nan=False)
        (staging / record_name).write_text(text + "\n", encoding="utf-8")
        _flushed_hash(staging / record_name)
        stale = [
            name
            for name in unchanged_outputs(folder, record_name)
            if name not in (*files, record_name) and (folder / name).resolve() not in protected
        ]
        _move_in(staging, folder, [*stale, *files, record_name])
    except OSError as error:
        raise InputError(
            f"The results could not be written to {folder}: {error.strerror or error}. Earlier "
            "results are unchanged. Free some space, close the files or choose another folder."
        ) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def replace_file(path: Path, text: str) -> None:
    """Write one file aside, and then move it into place."""
    aside = path.with_name(f".unfinished-{uuid.uuid4().hex[:8]}")
    try:
        aside.write_text(text, encoding="utf-8")
        _flushed_hash(aside)
        os.replace(aside, path)
    except OSError as error:
        raise InputError(
            f"{path} could not be written: {error.strerror or error}. Check the folder."
        ) from error
    finally:
        with suppress(OSError):
            aside.unlink()


def csv_writer(frame: "pd.DataFrame", synthetic: bool) -> Writer:
    """Writes a tidy frame. Text that a spreadsheet would run as a formula gets an apostrophe."""
    safe = frame.assign(data="synthetic") if synthetic else frame.copy(deep=False)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        safe[column] = frame[column].map(as_text)
    safe.columns = safe.columns.map(as_text)
    texts = [
        safe.columns,
        *(safe[x].unique() for x in safe.select_dtypes(exclude=["number", "bool"])),
    ]
    encoding = csv_encoding(text for each in texts for text in each)
    return lambda path: safe.to_csv(path, index=False, lineterminator="\n", encoding=encoding)


def write_numbered_rows(
    path: Path, headings: list[str], stretches: Iterable[Floats], synthetic: bool
) -> None:
    """A CSV file of rows from 0, given a stretch (row, column) at a time. NaN is an empty cell."""
    from pydantic_core import to_json

    head, count = io.StringIO(), 0
    csv.writer(head, lineterminator="\n").writerow([*headings, *["data"] * synthetic])
    with path.open("wb") as file:
        file.write(head.getvalue().encode(csv_encoding(headings)))
        for values in stretches:
            cells = np.empty((len(values), 1 + values.shape[1]), dtype=object)
            cells[:, 0], cells[:, 1:] = range(count, count := count + len(values)), values
            # Its shortest exact digits come ten times as fast as Python's.
            text = np.frombuffer(to_json(cells.ravel().tolist()), np.uint8)[1:].copy()
            ends = np.flatnonzero(text == ord(","))[values.shape[1] :: 1 + values.shape[1]]
            text[ends], text[-1] = ord("\n"), ord("\n")
            lines = text.tobytes().replace(b"\n", b",synthetic\n") if synthetic else text.tobytes()
            file.write(lines.replace(b"NaN", b"") if np.isnan(values).any() else lines)


def csv_encoding(texts: Iterable[object]) -> str:
    """Excel reads UTF-8 only after a byte-order mark, which plain ASCII does not need."""
    return "utf-8" if all(str(text).isascii() for text in texts) else "utf-8-sig"


def grid_writer(frame: "pd.DataFrame", synthetic: bool) -> Writer:
    """Writes a frame with ages down and years across."""
    corner = "age (synthetic data)" if synthetic else "age"
    return lambda path: frame.to_csv(path, index_label=corner, lineterminator="\n")


def chart_writer(draw: Callable[[], Figure]) -> Writer:
    """Draws a chart, and saves it in the format of the file's ending."""
    return lambda path: draw().savefig(path)


def as_text(value: Any) -> Any:
    """A cell that a spreadsheet shows as it is."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _move_in(staging: Path, folder: Path, names: list[str]) -> None:
    """Replace or remove each of ``names``, and put them all back if any step fails."""
    previous = staging / "previous"
    previous.mkdir()
    for name in names:
        if (folder / name).exists():
            try:
                os.link(folder / name, previous / name)
            except OSError:  # Not every file system has hard links.
                shutil.copy2(folder / name, previous / name)
    touched = []
    try:
        for name in names:
            touched.append(name)
            if (staging / name).exists():
                os.replace(staging / name, folder / name)
            else:
                (folder / name).unlink()
    except BaseException:
        # A file that is still in staging was never moved in, and may be locked.
        for name in [name for name in touched if not (staging / name).exists()]:
            if (previous / name).exists():
                os.replace(previous / name, folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
        raise


def _flushed_hash(path: Path) -> str:
    with path.open("r+b") as file:
        os.fsync(file.fileno())
        return hashlib.file_digest(file, "sha256").hexdigest()
