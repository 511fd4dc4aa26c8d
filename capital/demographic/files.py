"""Cohorts from a file with a row a policy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from hmd_loaders.base import HIGHEST_RATE, LOWEST_RATE, Floats, InputError, Ints, warn
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables import Source, Table
from hmd_loaders.tables.declared import KEYS
from hmd_loaders.tables.wanted import Wanted
from mortality.tables.timeline import ValuationDate

from ..inputs.policies.doubts import one_currency
from ..inputs.policies.files import policy_tables
from ..inputs.policies.members import KNOWN as MEMBER_COLUMNS
from ..inputs.policies.reader import PolicyReader, distinct_rows, split_by_code
from ..inputs.policies.status import in_force
from ..inputs.policies.vocabulary import FALLBACKS
from .cohort import Cohort
from .sums import MOST_LIVES

_SUM = "sum_insured"
_ALIASES = dict.fromkeys(["sums_insured", "sum_assured", "sums_assured", "amount"], _SUM)
_WHOLE = ("age", "term", "start_age", "premium_term", "duration")
_SHARES = {"technical_rate": (LOWEST_RATE, HIGHEST_RATE), "first_order_loading": (-1, 1e4)}
_PREMIUMS = {"": np.nan, "annual": 0, "yearly": 0, "single": 1}
COLUMNS = ("product", "sex", "premium", *_WHOLE, *_SHARES)
NEEDED = ("product", "sex", "age", *_SHARES)
_KNOWN = (_SUM, "count", *COLUMNS)
# Columns of a member file that change the benefits, and so cannot be passed over.
_UNCOVERED = set(MEMBER_COLUMNS) - {*_KNOWN, "amount", "fund", "date_of_birth"}
_FALLBACKS = {
    name: _SUM if key == "amount" else key
    for name, key in FALLBACKS.items()
    if key in ("amount", "sex", "age", "count", "status", "currency")
}
# The file has no valuation date, so every death in it counts as past.
_AFTER_ALL_DEATHS = ValuationDate(2060)
_EMPTY_MEANS_NONE = ("term", "start_age", "premium_term")


@dataclass(frozen=True, eq=False, repr=False)
class PolicyFile:
    """The policies of a file, grouped into cohorts. Make one with ``read``.

    Attributes:
        cohorts: One for each set of rows that agree in everything but their sum insured and count,
            in the order of their first rows.
        source: The record of the file that was read, with its path and checksum.
        warnings: What the file gives cause to check.
    """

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
        """Read a text file or a workbook that has a row for each policy.

        It needs a column ``sum_insured``, and ``docs/methods/demographic.md`` lists the others. A
        member file's further benefit columns, such as ``indexation``, are refused. An unknown
        column gets a warning, and so does a first or last sum that equals all the others together,
        as it may be their total.

        Args:
            path: Where the file is.
            sex_codes: What the table's own codes for sex mean, such as
                ``{"1": "male", "2": "female"}``.
            sheet: The name of the workbook's sheet. None leaves the reader to find it.
            decimal: The decimal mark, ``"."`` or ``","``. None leaves the reader to work it out.
            encoding: A text file's encoding, such as ``"cp1252"``. None leaves the reader to work
                it out.
            **shared: Arguments of ``Cohort``, which hold wherever the file has no value of its own.
                But an empty ``term``, ``start_age`` or ``premium_term`` means that the policy has
                none, so such a cell is refused if that argument is given too. The keys of
                ``docs/reference/input-files.md`` are also accepted.

        Returns:
            The file's cohorts, which a ``CohortBook`` takes as ``policies.cohorts``.
        """
        aliases = {key: key for key in _KNOWN} | _ALIASES
        options = {"sheet": sheet, "decimal": decimal, "encoding": encoding}
        options |= {key: shared.pop(key) for key in shared.keys() & KEYS}
        wanted = Wanted([_SUM], aliases, fallbacks=_FALLBACKS).given(options)
        (table,) = policy_tables(path, wanted, _SUM)
        table = in_force(table, None, _AFTER_ALL_DEATHS, None)
        shared = {key: value for key, value in shared.items() if value is not None}
        reader = PolicyReader(table, sex_codes)
        _refuse_uncovered(table)
        notes = reader.unused_columns((*_KNOWN, "status", "date_of_death", "currency"))
        sums, counts = reader.amounts(_SUM), _counts(reader)
        columns = {key: _column(reader, key) for key in COLUMNS if key in table.cells}
        for key in (key for key in NEEDED if key not in shared):
            if key not in columns:
                raise InputError(
                    f"{table.source.place} has no column {key}. Add it, or give one {key} for all."
                )
            table.reject(table.blank(key), key, "needs a value. Fill it in")
        table.check()
        one_currency([table])
        notes = table.warnings + notes + _doubts(table, sums) + _given_twice(table, shared)

        cohorts = []
        for rows in _groups([values for values, _ in columns.values()], np.flatnonzero(counts)):
            own = ((key, values[rows[0]], meaning) for key, (values, meaning) in columns.items())
            given = shared | {key: meaning(x) for key, x, meaning in own if not np.isnan(x)}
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


def _counts(reader: PolicyReader) -> Ints:
    table, counts = reader.table, reader.counts()
    cause = f"is not a whole number from 0 to {MOST_LIVES}. Correct it"
    table.reject(counts > np.floor(counts), "count", cause)
    table.check()
    if not 0 < counts.sum() <= MOST_LIVES:
        raise InputError(
            f"{table.source.place}: the counts add up to {counts.sum():,.0f}. Give from 1 to "
            f"{MOST_LIVES:,} lives."
        )
    return counts.astype(np.int64)


def _column(reader: PolicyReader, key: str) -> tuple[Floats, Callable[[float], Any]]:
    """A column as numbers, NaN where it is empty, and the way from one to ``Cohort``'s value."""
    if key in _WHOLE:
        return reader.years(key), int
    if key in _SHARES:
        return reader.share(key, *_SHARES[key], "0.02 or 2%"), float
    words: Sequence[str]
    if key == "sex":
        codes, words = reader.sexes(key), SEXES
    elif key == "premium":
        cause = "is not annual or single. Write one of those: the amount comes from the pricing"
        codes, words = reader.word(key, _PREMIUMS, cause), ("annual", "single")
    else:
        names = reader.product_names("")
        codes, words = np.where(names.where(bool), names.codes, np.nan), names.values
    return codes, lambda code: words[int(code)]


def _groups(columns: list[Floats], rows: Ints) -> list[Ints]:
    """Those of ``rows`` that agree in every column, in order of appearance."""
    codes, _ = distinct_rows([each[rows] for each in columns] or [0 * rows])
    return split_by_code(rows, codes)


def _refuse_uncovered(table: Table) -> None:
    for key in (key for key in table.cells if key in _UNCOVERED and not table.blank(key).all()):
        raise InputError(
            f"{table.source.place} has a column {key}, which the demographic profit does not "
            f"cover. Its columns are {', '.join(_KNOWN)}. Remove the others that shape a benefit."
        )
