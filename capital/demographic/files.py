"""Cohorts from a file with a row a policy."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.base.arrays import Floats, Ints
from hmd_loaders.base.errors import nearest, warn
from hmd_loaders.tables import Labels, Table, read_table
from hmd_loaders.tables.files import Source
from hmd_loaders.tables.header import column_key
from mortality.tables.timeline import OLDEST_AGE

from ..inputs.policies.members import KNOWN as MEMBER_COLUMNS
from .cohort import Cohort
from .sums import LARGEST_SUM, MOST_LIVES

_SUM = "sum_insured"
_ALIASES = dict.fromkeys(["sums_insured", "sum_assured", "sums_assured", "amount"], _SUM)
_WHOLE = ("age", "term", "start_age", "premium_term", "duration")
_SHARES = ("technical_rate", "first_order_loading")
COLUMNS = ("product", "sex", "premium", *_WHOLE, *_SHARES)
NEEDED = ("product", "sex", "age", *_SHARES)
_KNOWN = (_SUM, "count", *COLUMNS)
# Columns of a member file that change the benefits, and so cannot be passed over.
_UNCOVERED = set(MEMBER_COLUMNS) - {*_KNOWN, "amount", "fund", "date_of_birth"}
_PREMIUMS = {"": "", "single": "single"} | dict.fromkeys(["annual", "yearly"], "annual")
_EMPTY = ("",)
_EMPTY_MEANS_NONE = ("term", "start_age", "premium_term")


@dataclass(frozen=True, eq=False, repr=False)
class PolicyFile:
    """A file's policies, grouped into ``cohorts`` in the order of their first rows."""

    cohorts: tuple[Cohort, ...]
    source: Source
    warnings: tuple[str, ...] = ()

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        *,
        sex_codes: Mapping[str, str] | None = None,
        sheet: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        **shared: Any,
    ) -> "PolicyFile":
        """Read a text file or a workbook with a column sum_insured.

        ``shared`` are arguments of ``Cohort``. They hold wherever the file has no value of its own.
        """
        aliases = {key: key for key in _KNOWN} | _ALIASES
        options = {"sheet": sheet, "decimal": decimal, "encoding": encoding}
        table = read_table(path, [_SUM], aliases=aliases, wide=False, **options)
        shared = {key: value for key, value in shared.items() if value is not None}
        notes: tuple[str, ...] = (*table.warnings, *_unused_columns(table))
        sums, counts = _sums(table)
        columns = {key: _column(table, key, sex_codes) for key in COLUMNS if key in table.cells}
        for key in (key for key in NEEDED if key not in shared):
            if key not in columns:
                raise InputError(
                    f"{table.source.place} has no column {key}. Add it, or give one {key} for all."
                )
            table.reject(table.blank(key), key, "needs a value. Fill it in")
        table.check()
        notes += _doubts(table, sums) + _given_twice(table, shared)

        cohorts = []
        for rows in _groups(list(columns.values()), np.flatnonzero(counts)):
            own = {key: each.values[each.codes[rows[0]]] for key, each in columns.items()}
            given: dict[str, Any] = {key: _value(key, text) for key, text in own.items() if text}
            given = shared | given
            try:
                cohorts.append(Cohort(sums_insured=np.repeat(sums[rows], counts[rows]), **given))
            except InputError as error:
                if not columns:
                    raise
                place = f"{table.source.place}, {table.row_word} {table.lines[rows[0]]}"
                raise InputError(f"{place}: {error}") from None
        warn(notes)
        return cls(tuple(cohorts), table.source, notes)

    def __repr__(self) -> str:
        lives = sum(len(cohort.sums_insured) for cohort in self.cohorts)
        return f"{lives:,} policies in {len(self.cohorts):,} cohorts, from {self.source.place}"


def _sums(table: Table) -> tuple[Floats, Ints]:
    """Each row's sum insured, and its number of lives."""
    sums = table.numbers(_SUM)
    table.reject(sums < 0, _SUM, "is negative. A sum insured is 0 or more: correct it")
    table.reject(sums > LARGEST_SUM, _SUM, "is too large to be meant. Correct it")
    if "count" not in table.cells:
        return sums, np.ones(len(table), dtype=np.int64)
    counts = table.whole_numbers("count", 0, MOST_LIVES)
    table.check()
    if not 0 < counts.sum() <= MOST_LIVES:
        raise InputError(
            f"{table.source.place}: the counts add up to {counts.sum():,}. Give from 1 to "
            f"{MOST_LIVES:,} lives."
        )
    return sums, counts


def _doubts(table: Table, sums: Floats) -> tuple[str, ...]:
    """What no other column gives away in a bare list of sums: a total, and a missing sum."""
    notes, row = [], f"{table.source.place}, {table.row_word}"
    for i in (0, -1):
        if len(sums) > 3 and sums[i] > 0 and np.isclose(2 * sums[i], sums.sum(), rtol=1e-6, atol=0):
            notes.append(
                f"{row} {table.lines[i]}: this sum insured equals all the others together. It is "
                "counted as a policy. If it is their total, remove it."
            )
    if len(table.cells) == 1 and len(gaps := np.flatnonzero(np.diff(table.lines) > 1)):
        notes.append(
            f"{row} {table.lines[gaps[0]] + 1} is empty, and is not counted as a policy. If a sum "
            "insured is missing there, fill it in."
        )
    return tuple(notes)


def _given_twice(table: Table, shared: Mapping[str, Any]) -> tuple[str, ...]:
    """A warning for each value for all rows that every row overrules."""
    place, notes = table.source.place, []
    for key in (key for key in COLUMNS if key in table.cells and shared.get(key)):
        if not table.blank(key).any():
            notes.append(f"{place} has {key} in every row, so {shared[key]!r} plays no part.")
        elif key in _EMPTY_MEANS_NONE:
            raise InputError(
                f"{place} has empty cells under {key}, which could mean none or the "
                f"{shared[key]!r} that is given for all rows. Give {key} in the file alone."
            )
    return tuple(notes)


def _column(table: Table, key: str, sex_codes: Mapping[str, str] | None) -> Labels:
    """A column with one spelling for each value, and "" for an empty cell."""
    if key == "sex":
        return table.sexes(key, sex_codes)
    if key == "product":
        return table.text(key).renamed(lambda text: column_key(text).replace("_", "-"))
    if key == "premium":
        words = table.text(key).renamed(lambda text: _PREMIUMS.get(column_key(text), "?"))
        cause = "is not annual or single. Write one of those: the amount comes from the pricing"
        table.reject(words.where("?".__eq__), key, cause)
        return words
    values = table.numbers(key, _EMPTY, percent=key in _SHARES)
    if key in _WHOLE:
        bad = (values < 0) | (values > OLDEST_AGE) | (values > np.floor(values))
        table.reject(bad, key, f"is not a whole number from 0 to {OLDEST_AGE}. Correct it")
    distinct, codes = np.unique(values, return_inverse=True)
    return Labels(codes, tuple("" if np.isnan(x) else repr(x) for x in distinct.tolist()))


def _value(key: str, text: str) -> str | int | float:
    return int(float(text)) if key in _WHOLE else float(text) if key in _SHARES else text


def _groups(columns: list[Labels], rows: Ints) -> list[Ints]:
    """Those of ``rows`` that agree in every column."""
    codes = np.zeros(len(rows), dtype=np.int64)
    for each in columns:
        codes = np.unique(codes * len(each.values) + each.codes[rows], return_inverse=True)[1]
    groups = np.split(rows[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])
    return sorted(groups, key=lambda group: group[0])


def _unused_columns(table: Table) -> tuple[str, ...]:
    """A warning for columns that play no part. One that should have played a part is refused."""
    place, unused = table.source.place, [key for key in table.cells if key not in _KNOWN]
    for key in unused:
        if key in _UNCOVERED and not table.blank(key).all():
            raise InputError(
                f"{place} has a column {key}, which the demographic profit does not cover. Its "
                f"columns are {', '.join(_KNOWN)}. Remove the others that shape a benefit."
            )
        absent = [known for known in _KNOWN if known not in table.cells]
        if match := nearest(key, absent, cutoff=0.75):
            raise InputError(
                f"{place}: the column {key!r} is not known. Did you mean {match!r}? Correct it, "
                "or give it a name unlike that one."
            )
    return (f"{place}: these columns are not used: {', '.join(unused)}.",) if unused else ()
