"""Finding a population's two files in a folder."""

import re
from pathlib import Path

from .errors import InputError, suggest

_NAME = re.compile(r"(?:(?P<code>.+)[._ -])?(?P<quantity>deaths|exposures)_1x1\.txt", re.IGNORECASE)
# A flat folder, HMD's folder by country (CODE/STATS) and by statistic (deaths/Deaths_1x1).
_PATTERNS = ("*", "*/*", "*/*/*")


def find_files(folder: Path, country: str | None) -> tuple[str, Path, Path]:
    """The population's code, its deaths file and its exposures file.

    ``country`` may be left out where the folder holds one population.
    """
    found = _index(folder)
    if country is None:
        if len(found) > 1:
            raise InputError(
                f"{folder} holds {len(found)} populations. "
                f"Name the country: {', '.join(sorted(found))}."
            )
        (code,) = found
    else:
        code = country.upper()
        if code not in found:
            raise InputError(
                f"{folder} has no files for country {country!r}, such as {code}.Deaths_1x1.txt. "
                f"{suggest(code, found)}"
            )
    paths = []
    for quantity in ("deaths", "exposures"):
        candidates = found[code].get(quantity, [])
        if not candidates:
            raise InputError(
                f"{folder} has no {code}.{quantity.capitalize()}_1x1.txt. "
                "Download it from HMD and put it there."
            )
        if len(candidates) > 1:
            raise InputError(
                f"{folder} has {len(candidates)} files of {quantity} for {code}: "
                f"{', '.join(map(str, candidates))}. Keep one of them."
            )
        paths.append(candidates[0])
    return code, paths[0], paths[1]


def _index(folder: Path) -> dict[str, dict[str, list[Path]]]:
    if not folder.is_dir():
        cause = "not a folder" if folder.exists() else "no such folder"
        raise InputError(
            f"{folder}: {cause}. Give the folder that holds HMD's Deaths_1x1.txt and "
            "Exposures_1x1.txt files."
        )
    found: dict[str, dict[str, list[Path]]] = {}
    for pattern in _PATTERNS:
        for path in sorted(folder.glob(pattern)):
            name = _NAME.fullmatch(path.name)
            if name and not path.name.startswith("."):
                code = (name["code"] or _folder_code(path)).upper()
                found.setdefault(code, {}).setdefault(name["quantity"].lower(), []).append(path)
        if found:
            return found
    raise InputError(
        f"{folder} has no HMD files. It needs CODE.Deaths_1x1.txt and CODE.Exposures_1x1.txt, "
        "such as NLD.Deaths_1x1.txt."
    )


def _folder_code(path: Path) -> str:
    """A file named without its country takes the name of its folder."""
    parent = path.absolute().parent
    return (parent.parent if parent.name.upper() == "STATS" else parent).name
