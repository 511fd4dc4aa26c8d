"""The runnable study that ``capital init`` writes."""

import math
from importlib.resources import files
from pathlib import Path

from hmd_loaders.base import InputError
from hmd_loaders.populations.synthetic import synthetic_files
from mortality.files.folder import check_folder

_RETIREMENT_AGE = 67


def write_starter(folder: Path, seed: int = 0, schema: str | None = None) -> None:
    """Write a commented study, a member file and synthetic data. No file is ever replaced.

    ``schema`` is the text of the JSON Schema that the study's first line names.
    """
    check_folder(folder)
    texts = {
        "study.toml": files("capital.study").joinpath("starter.toml").read_text(encoding="utf-8"),
        "members.csv": _members(),
    } | {f"data/{name}": text for name, text in synthetic_files(seed).items()}
    texts |= {"study.schema.json": schema} if schema else {}
    for name in texts:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already. Choose a new or empty folder.")
    written = []
    try:
        (folder / "data").mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            written.append(folder / name)
            written[-1].write_text(text, encoding="utf-8")
    except OSError as error:
        for path in written:
            path.unlink(missing_ok=True)
        raise InputError(
            f"{folder} could not be written: {error.strerror}. Choose another folder."
        ) from error


def _members() -> str:
    """Two made-up funds, one young and one old. Pensions accrue evenly from age 22."""
    lines = ["fund,sex,age,count,amount,start_age"]
    for fund, typical_age in (("young", 40), ("mature", 72)):
        for sex, peak in (("male", 90), ("female", 110)):
            for age in range(25, 96):
                if count := round(peak * math.exp(-(((age - typical_age) / 16) ** 2))):
                    amount = 450 * (min(age, _RETIREMENT_AGE) - 22)
                    lines.append(f"{fund},{sex},{age},{count},{amount},{_RETIREMENT_AGE}")
    return "\n".join(lines) + "\n"
