"""What differs between the records of two runs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

from hmd_loaders.base import InputError
from mortality.files.folder import SEAL

from ..report.paths import Keys, at, children, leaves
from ..report.provenance import inputs_of, is_source, portable

# Amounts that should be zero come out as rounding errors of up to this share of the book.
_ROUNDING = 1e-14
_SIZES = ("bel", "sums_insured", "best_estimate")
_APART = ("format", "command", "study", "version", "provenance", "files", "study_location", SEAL)
# Losses and gains cancel in these, so they are only as exact as the present values are.
_OF_DIFFERENCES = ("mean_loss", "mean", "standard_error")
# Chains are diagnosed by ranks, which the last digit can swap.
_RANKED = 1e6
# Values that earlier releases recorded for a key that was not set.
_UNSET = {"first_smoothing_point": 20}
# How the solver got there is no figure.
_EFFORT = ("iterations", "retried")


class Absent(Enum):
    """The value of a key that a record does not have."""

    ABSENT = "absent"


ABSENT = Absent.ABSENT


@dataclass(frozen=True)
class Change:
    """The values at one path in two records."""

    keys: Keys
    before: Any
    after: Any

    @property
    def path(self) -> str:
        return ".".join(self.keys)

    @property
    def fate(self) -> str:
        return "new" if self.before is ABSENT else "gone" if self.after is ABSENT else "changed"

    @property
    def amount(self) -> float | None:
        """After less before, where both are numbers."""
        return self.after - self.before if _number(self.before) and _number(self.after) else None


@dataclass(frozen=True)
class Differences:
    """``inputs`` hold hashes. ``close`` are the figures that differ within the tolerance."""

    settings: list[Change]
    inputs: list[Change]
    figures: list[Change]
    close: list[Change]
    wording: list[Change]
    compared: int


def differences(
    before: Mapping[str, Any], after: Mapping[str, Any], tolerance: float
) -> Differences:
    """Two figures agree if they differ by at most ``tolerance`` of the larger."""
    check_tolerance(tolerance)
    first, second = _figures(before), _figures(after)
    values = [(keys, value) for keys, value in leaves(first) if _number(value)]
    zero = _ROUNDING * max((abs(x) for keys, x in values if keys[-1] in _SIZES), default=0)
    figures, close, wording = list[Change](), list[Change](), list[Change]()
    for change in changes(first, second):
        if change.keys[-1] in _EFFORT or _words(change):
            wording.append(change)
        elif change.amount is None:
            figures.append(change)
        else:
            size = max(abs(change.before), abs(change.after), _yardstick(first, change.keys, zero))
            agree = abs(change.amount) <= tolerance * size or (tolerance > 0 and size <= zero)
            (close if agree else figures).append(change)
    warned = [dict.fromkeys(_local(x, str(m)) for m in x["warnings"]) for x in (before, after)]
    wording += [Change(("warning",), x, ABSENT) for x in warned[0] if x not in warned[1]]
    wording += [Change(("warning",), ABSENT, x) for x in warned[1] if x not in warned[0]]
    inputs = changes(_hashes(before), _hashes(after))
    settings = setting_changes(before["study"], after["study"])
    return Differences(settings, list(inputs), figures, close, wording, len(values))


def _yardstick(figures: Any, keys: Keys, zero: float) -> float:
    """What a figure's rounding is in proportion to, where that is not its own size."""
    sd = at(figures, (*keys[:-1], "sd"))
    if keys[-1] == "skewness":
        # That of a certain amount is rounding alone.
        return 1e300 if _number(sd) and sd <= zero else 1.0
    if keys[0] == "bootstrap" and keys[-1].startswith(("r_hat", "ess_")):
        return _RANKED * abs(at(figures, keys))
    if keys[:2] == ("risk_margin", "run_off"):
        # The last years' SCRs are all but zero.
        return abs(next(filter(_number, [at(figures, (*keys[:-1], "0"))]), 0.0))
    if not keys[-1].endswith(_OF_DIFFERENCES):
        return 0.0
    bels = (at(figures, (*keys[:depth], "bel")) for depth in reversed(range(1, len(keys))))
    return abs(next(filter(_number, (*bels, sd)), 0.0))


def check_tolerance(tolerance: float) -> None:
    if not 0 <= tolerance < 1:
        raise InputError(f"The tolerance is {tolerance}. Use a share from 0 up to 1, such as 1e-6.")


def setting_changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[Change]:
    """A key that is not set and one that a release does not have are the same."""
    first, second = (
        {
            keys: x
            for keys, x in leaves(study, whole_lists=True)
            if x not in (None, _UNSET.get(keys[-1]))
        }
        for study in (before, after)
    )
    found = (Change(k, first.get(k, ABSENT), second.get(k, ABSENT)) for k in first | second)
    return [change for change in found if change.before != change.after]


def changes(before: Any, after: Any, keys: Keys = ()) -> Iterator[Change]:
    """A part that only one side has is one change."""
    first, second = children(before), children(after)
    if first is not None and second is not None:
        for key in first | second:
            yield from changes(first.get(key, ABSENT), second.get(key, ABSENT), (*keys, key))
    elif before != after or isinstance(before, bool) != isinstance(after, bool):
        yield Change(keys, before, after)


def _hashes(record: Mapping[str, Any]) -> dict[str, str]:
    return {each["path"]: each["sha256"] for each in inputs_of(record)}


def _figures(record: Mapping[str, Any]) -> Any:
    """The record without what is compared in another way."""

    def kept(value: Any) -> Any:
        if is_source(value):
            return "a file"
        if (members := children(value)) is None:
            return _local(record, value) if isinstance(value, str) else value
        return {
            key: kept(member)
            for key, member in members.items()
            if not (key == "sources" and isinstance(member, list | tuple))
        }

    return kept({key: x for key, x in record.items() if key not in (*_APART, "warnings")})


def _local(record: Mapping[str, Any], text: str) -> str:
    """``text`` with its paths starting at the study's folder."""
    study = record["study_file"]["path"]
    folder = study.removesuffix(portable(study).name)
    return text.replace(folder, "") if len(folder) > 1 else text


def _words(change: Change) -> bool:
    """Whether there is only text on both sides, which a later release may word otherwise."""
    sides = (x for x in (change.before, change.after) if x is not ABSENT)
    return all(isinstance(value, str) for side in sides for _, value in leaves(side))


def _number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) < 1e300 and math.isfinite(value)
