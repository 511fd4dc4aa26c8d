"""Where a run's figures come from: its input files, its flags and the software."""

import os
import platform
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from .paths import children

# It rises when a release adds keys or corrects figures. ``capital.audit`` lists them.
REVISION = 5
_PACKAGES = ("mortality-capital", "numpy", "scipy", "pandas", "numba", "statsmodels")
# These hold no input, and the first two can be large.
_NO_SOURCES = ("total", "funds", "study", "provenance", "reading")


def provenance(record: Mapping[str, Any], overrides: Mapping[str, int]) -> dict[str, Any]:
    """``overrides`` took the place of the study's keys."""
    data = record.get("data", {})
    return {
        "revision": REVISION,
        "seed": record["study"]["simulation"]["seed"],
        "overrides": dict(overrides),
        "inputs": inputs_of(record),
        "citation": data.get("citation") or data.get("group", {}).get("citation"),
        "versions": versions(),
    }


def versions() -> dict[str, str]:
    found = {name: version(name) for name in _PACKAGES}
    system = f"{platform.system()} {platform.machine()}"
    return found | {"python": platform.python_version(), "platform": system}


def inputs_of(record: Mapping[str, Any]) -> list[dict[str, str]]:
    """Each file once, the study first, with its path from the study's folder where it has one."""
    folder, found = str(portable(record["study_file"]["path"]).parent), dict[str, dict[str, str]]()
    for source in sources_of(record):
        name = from_folder(source["path"], folder)
        entry = found.setdefault(name, {"path": name, "sha256": source["sha256"]})
        # The members of a zip have a date each.
        dates = [*entry.get("last_modified", "").split("; "), source.get("last_modified", "")]
        entry["last_modified"] = "; ".join(dict.fromkeys(filter(None, dates)))
    return list(found.values())


def from_folder(path: str, folder: str) -> str:
    """``path`` from ``folder``, if it lies within."""
    own, start = portable(path), portable(folder)
    return str(own.relative_to(start) if own.is_relative_to(start) else own)


def sources_of(record: Mapping[str, Any]) -> Iterator[Mapping[str, str]]:
    """Every file that the record names, with the path by which the run opened it."""
    yield record["study_file"]
    for key, value in record.items():
        if key not in _NO_SOURCES:
            yield from _sources_in(value)


def _sources_in(value: Any) -> Iterator[Mapping[str, str]]:
    if is_source(value):
        # A table that was given in memory has no hash.
        yield from [value] if value["sha256"] else []
    else:
        for member in (children(value) or {}).values():
            yield from _sources_in(member)


def is_source(value: Any) -> bool:
    return isinstance(value, dict) and all(
        isinstance(value.get(key), str) for key in ("path", "sha256")
    )


def portable(path: str) -> PurePosixPath:
    """A path of any operating system, with forward slashes."""
    return PurePosixPath(PureWindowsPath(path).as_posix())


def location(study: Path, folder: Path) -> str:
    """The way from the results' folder to the study, which holds when both are moved together."""
    # The study may be a link, and its own paths start where the link is.
    target = study.parent.resolve() / study.name
    try:
        return Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # Windows has no way from one drive to another.
        return target.as_posix()
