"""The error and the warning that all three packages raise, and help with wording them."""

import difflib
import json
import re
import warnings
from collections.abc import Iterable, Mapping
from itertools import islice

# Starts each line of TOML in a message.
TOML_LINE = "\n    "
_MOST_CHOICES = 60


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy."""


class AssumptionWarning(UserWarning):
    """Something that a reader of the figures should know, though the run can go on."""


def warn(messages: Iterable[str], depth: int = 1) -> None:
    """Issue each message at the line that called the public function, ``depth`` calls up."""
    for message in messages:
        warnings.warn(message, AssumptionWarning, stacklevel=2 + depth)


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that ``word`` most resembles, if any does."""
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    choices = sorted(known)
    if match := nearest(word, choices):
        return f"Did you mean {match!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "Remove it."


def spans(values: Iterable[int]) -> str:
    """Whole numbers as runs: ``1914-1918, 1940``."""
    runs: list[list[int]] = []
    for value in sorted({int(value) for value in values}):
        if runs and value == runs[-1][1] + 1:
            runs[-1][1] = value
        else:
            runs.append([value, value])
    return ", ".join(str(low) if low == high else f"{low}-{high}" for low, high in runs)


def toml_lines(**keys: object) -> str:
    """The end of a message: lines for the user to paste into the study."""
    return "".join(f"{TOML_LINE}{key} = {_toml(x)}" for key, x in keys.items() if x is not None)


def toml_choices(key: str, choices: Iterable[tuple[object, str]]) -> str:
    """The same for a key that only the user can choose: a line for each value, with a comment."""
    lines = (toml_lines(**{key: x}) + f"  # {note}" * bool(note) for x, note in choices)
    return " with one of these lines:" + "".join(islice(lines, _MOST_CHOICES))


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        names = (x if re.fullmatch(r"[\w-]+", x, re.ASCII) else _toml(x) for x in map(str, value))
        pairs = zip(names, map(_toml, value.values()), strict=True)
        return f"{{ {', '.join(map(' = '.join, pairs))} }}"
    return json.dumps(value, ensure_ascii=False)
