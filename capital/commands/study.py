"""A study file, read against the sections of every command."""

import re
import tomllib
import unicodedata
from os import PathLike
from pathlib import Path

from hmd_loaders.base import InputError, warn
from hmd_loaders.tables.files import read_text

from ..study.inputs import StudyInputs
from . import COMMANDS


class StudySettings(*(command.sections for command in COMMANDS)):  # type: ignore[misc]
    """Every section that a study file can have."""


class Study(StudyInputs):
    """A study file: the data, the model, the book and the methods of a run. Make one with ``read``.

    Give it to ``run_scr`` or another ``run_`` function to do what the command of that name does. Or
    take its inputs one by one from ``basis``, ``portfolio`` and ``curve``, and give them to a
    method such as ``one_year_var``. Paths in a study are relative to its file.
    ``capital init demo`` writes a commented study to start from.

    Example:
        >>> from capital import Study
        >>> study = Study.read("demo/study.toml")
        >>> study.portfolio()
        Portfolio of 10,761 lives in 226 model points, ages 25-95, funds young, mature
        >>> print(study.curve())
        a flat 2%
        >>> study.with_simulation(scenarios=2000).settings.simulation.scenarios
        2000
    """

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "Study":
        """Read a TOML study file, and check its sections and keys.

        An unknown key or a bad value is refused. The files that the study names are not opened
        until they are needed.

        Args:
            path: The study file.

        Returns:
            The study, with defaults for the keys that it leaves out.
        """
        file = read_text(Path(path))
        try:
            settings = StudySettings.checked(tomllib.loads(file.text))
        except tomllib.TOMLDecodeError as error:
            remedy = _remedy(file.text, str(error))
            raise InputError(f"{path} is not valid TOML: {error}. {remedy}") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        warn(file.warnings)
        return cls(settings, file.source, notes=file.warnings)


def _remedy(text: str, error: str) -> str:
    """What to mend. A character that looks like a space, or like nothing, is hard to find."""
    if "\\" in error or "hex value" in error or "Unicode scalar" in error:
        return (
            "Within double quotes a backslash starts another character. Write paths with forward "
            "slashes, or in single quotes."
        )
    if place := re.search(r"line (\d+), column (\d+)", error):
        line, column = map(int, place.groups())
        for character in text.split("\n")[line - 1][max(column - 2, 0) : column + 1]:
            if unicodedata.category(character) in ("Zs", "Cf") and character != " ":
                name = unicodedata.name(character).lower().replace("no-break", "non-breaking")
                return (
                    f"There is a {name} (U+{ord(character):04X}) there, as in text copied from a "
                    "document or a web page. Delete it, or type an ordinary space in its place."
                )
    return (
        "Text needs straight quotes, paths need forward slashes, and numbers need a decimal point "
        "and no % sign."
    )
