"""A book's history: one row a life, with its entry, its exit and its status."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints, pd, toml_lines
from hmd_loaders.tables import Labels, Table
from hmd_loaders.tables.column import Column
from hmd_loaders.tables.frames import whole_frame
from hmd_loaders.tables.wanted import Wanted
from mortality.tables.timeline import DAYS_A_YEAR, OLDEST_AGE

from .doubts import one_currency, question_births
from .files import Paths, policy_tables, sound_rows
from .reader import EMPTY, PolicyReader, joined_labels
from .status import refuse_placeholders, statuses
from .vocabulary import DEAD, ENDED, LEFT, RECORD_FALLBACKS, STATUSES

_KEYS = (
    *("id", "sex", "date_of_birth", "entry_date", "entry_age", "exit_date", "exit_age"),
    *("date_of_death", "status", "amount", "count", "currency"),
)
_WANTED = Wanted(
    ("sex", ("entry_date", "entry_age"), ("status", "date_of_death")),
    {key: key for key in _KEYS},
    fallbacks=RECORD_FALLBACKS,
)
# A later date stands for "never".
_LAST_DAY = float(np.datetime64("2200-01-01").astype(np.int64))


class RecordOptions(NamedTuple):
    """``traits`` name further columns. Two-digit years of entry and exit lie near ``year``."""

    traits: Sequence[str]
    year: int | None
    sex_codes: Mapping[str, str] | None
    status_codes: Mapping[str, str] | None
    date_order: str | None


@dataclass(frozen=True, eq=False)
class Records:
    """``entry`` and ``exit`` are exact ages, and an exit that has not come is infinite.

    ``born`` counts days from 1970, and is NaN in records without dates. ``staying`` marks the last
    record of a life that has neither died nor left.
    """

    tables: Sequence[Table]
    sex: Ints
    born: Floats
    entry: Floats
    exit: Floats
    died: Bools
    staying: Bools
    amounts: Floats | None
    traits: Mapping[str, Labels]

    @property
    def dated(self) -> bool:
        return not np.isnan(self.born[0])

    @property
    def place(self) -> str:
        return " and ".join(table.source.place for table in self.tables)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(_reworded(x) for table in self.tables for x in table.warnings))

    def refuse(self, rows: Bools, cause: str) -> None:
        """Raise one error for the marked rows, if there are any."""
        for table, own in _by_table(self.tables, rows):
            table.reject_rows(own, cause)
        _check(self.tables)


def read_records(
    source: "Paths | pd.DataFrame", options: RecordOptions, declared: Mapping[str, Any]
) -> Records:
    """From files, their sheets or a frame. All bad rows are reported together."""
    wanted = _WANTED.given(declared)
    try:
        if isinstance(source, str | PathLike | Sequence):
            tables = policy_tables(source, wanted, "amount")
        else:
            tables = [sound_rows(whole_frame(source, wanted), "amount")]
        return _joined(
            tables, [_RecordReader(x, options.sex_codes, options=options).read() for x in tables]
        )
    except InputError as error:
        raise InputError(_reworded(str(error))) from None


def _reworded(advice: str) -> str:
    """For records, period is the time that is studied."""
    return re.sub(r'period = \{ amount = ("[\w-]+") \}', r"amount_period = \1", advice)


def _joined(tables: Sequence[Table], parts: Sequence[dict[str, Any]]) -> Records:
    for what, has in (
        ("an amount", ["amount" in table.cells for table in tables]),
        ("dates", [not np.isnan(part["born"]).all() for part in parts]),
    ):
        if any(has) and not all(has):
            _check(tables)
            raise InputError(
                f"{tables[has.index(True)].source.place} has {what}, and "
                f"{tables[has.index(False)].source.place} does not. Give them the same columns."
            )
    traits = {x: joined_labels([part["traits"][x] for part in parts]) for x in parts[0]["traits"]}
    found = {
        key: np.concatenate([part[key] for part in parts]) for key in parts[0] if key != "traits"
    }
    if all("id" in table.cells for table in tables):
        _follow_lives(tables, found)
    _check(tables)
    one_currency(tables)
    sex, amounts = found.pop("sex").astype(np.int64), found.pop("amounts", None)
    return Records(tables, sex, amounts=amounts, traits=traits, **found)


@dataclass(frozen=True)
class _RecordReader(PolicyReader):
    options: RecordOptions = field(kw_only=True)

    def read(self) -> dict[str, Any]:
        """The fields of ``Records``. Bad cells gather in the table."""
        table, options = self.table, self.options
        found: dict[str, Any] = {"sex": self.sexes("sex"), "traits": self.traits(options.traits)}
        born = self._born()
        entry, entered = self._age("entry", born), self._column("entry", born)
        table.reject(table.blank(entered), entered, "needs a value. Fill it in")
        table.reject(entry < 0, entered, "is before the birth. Correct one")
        found |= {"born": born, "entry": entry, **self._exits(born, entry)}
        if "amount" in table.cells:
            found["amounts"] = self.amounts("amount")
        if "count" in table.cells:
            table.reject(self.counts() != 1, "count", "is not 1. Give one row a life")
        known = ["id", "currency", "amount", "status", "date_of_birth", "exit_date"]
        if notes := self.unused_columns([*known, "date_of_death"]):
            table.warnings += (f"{notes[0]} To analyse by one, name it in by.", *notes[1:])
        return found

    def _days(self, column: str) -> Floats:
        year, order = self.options.year, self.options.date_order
        # A declared century is that of the births.
        century = year - 80 if year and column != "date_of_birth" else None
        days = self.table.dates(column, EMPTY, order=order, century=century)
        if column == "date_of_birth":
            question_births(self.table, column, days)
        elif column != "entry_date":
            refuse_placeholders(self.table, column, days)
        return np.where(np.isnat(days), np.nan, days.astype(np.int64))

    def _born(self) -> Floats:
        table = self.table
        if "date_of_birth" in table.cells:
            table.reject(table.blank("date_of_birth"), "date_of_birth", "needs a value. Fill it in")
            return self._days("date_of_birth")
        if "entry_date" not in table.cells:
            return np.full(len(table), np.nan)
        if "entry_age" not in table.cells:
            columns = {**(table.declared.columns or {}), "date_of_birth": "HEADING"}
            raise InputError(
                f"{table.source.place} has no column date_of_birth or entry_age. Add one, or state "
                f"which it is:{toml_lines(columns=columns)}"
            )
        table.reject(table.blank("entry_age"), "entry_age", "needs a value. Fill it in")
        return self._days("entry_date") - DAYS_A_YEAR * self._stated_age("entry_age")

    def _column(self, event: str, born: Floats) -> str:
        """A date comes before an age, where the birth is known."""
        dated = f"{event}_date" in self.table.cells and not np.isnan(born).all()
        return (
            f"{event}_date" if dated or f"{event}_age" not in self.table.cells else f"{event}_age"
        )

    def _age(self, event: str, born: Floats) -> Floats:
        if (column := self._column(event, born)) not in self.table.cells:
            return np.full(len(born), np.nan)
        if column.endswith("age"):
            return self._stated_age(column)
        return (self._days(column) - born) / DAYS_A_YEAR

    def _stated_age(self, column: str) -> Floats:
        table = self.table
        ages = table.numbers(column, EMPTY)
        cause = f"is not from 0 to {OLDEST_AGE}. Correct it"
        table.reject((ages < 0) | (ages >= OLDEST_AGE + 1), column, cause)
        if len(ages) > 20 and not (ages % 1 > 0).any():
            table.warnings += (
                f"{table.source.place}: every {column} is whole, and is taken as exact. If these "
                "are ages last birthday, expected deaths are about 5% too low. Give exact ages.",
            )
        return ages

    def _exits(self, born: Floats, entry: Floats) -> dict[str, Any]:
        table, column = self.table, self._column("exit", born)
        exit_, dated = self._age("exit", born), not np.isnan(born).all()
        status = statuses(table, self.options.status_codes, LEFT)
        exit_[born + exit_ * DAYS_A_YEAR > _LAST_DAY] = np.nan
        table.reject(exit_ < entry, column, "is before the entry. Correct one")
        died, left = status.where(DEAD.__eq__), status.where(ENDED.__eq__)
        unknown = status.where(lambda meaning: not meaning)
        if "date_of_death" in table.cells:
            if not dated:
                raise InputError(
                    f"{table.source.place} has dates of death, and none of birth or of entry. Add "
                    "them, or give a status and an exit_age."
                )
            days = self._days("date_of_death")
            death = (np.where(days > _LAST_DAY, np.nan, days) - born) / DAYS_A_YEAR
            table.reject(death < entry, "date_of_death", "is before the entry. Correct one")
            cause = 'is after the exit. Give the row the status "left" or "died", or correct one'
            table.reject((death > exit_) & ~(died | left), "date_of_death", cause)
            # The death dates the exit, unless the life had left by then.
            earlier = death <= np.where(np.isnan(exit_) | ~left, np.inf, exit_)
            died, exit_ = np.where(np.isnan(death), died, earlier), np.where(earlier, death, exit_)
            left &= ~died
        self._refuse_statuses(unknown)
        undated = np.isnan(exit_) & ~table.problems.by_column().get(column, np.False_)
        undated &= ~np.isnan(entry)
        when = column if column in table.cells or not dated else "date_of_death"
        columns = {**(table.declared.columns or {}), "exit_date": "HEADING"}
        advice = f"If a column has the day of exit, state which:{toml_lines(columns=columns)}"
        cause = "is needed for a death. Fill it in"
        table.reject(undated & died, when, cause, advice * (dated and when not in table.cells))
        table.reject(undated & left, column, "is needed for a life that left. Fill it in")
        cause = "is needed: without dates, a survivor needs the age when last seen. Fill it in"
        table.reject(undated & (not dated), "exit_age", cause)
        return {"exit": np.nan_to_num(exit_, nan=np.inf), "died": died, "staying": ~(died | left)}

    def _refuse_statuses(self, unknown: Bools) -> None:
        table = self.table
        if not unknown.any():
            return
        if "date_of_death" in table.cells:
            unknown = unknown & ~table.blank("status")
        words = [x for x in table.cells["status"].take(np.flatnonzero(unknown)).labels.values if x]
        codes = {**(self.options.status_codes or {}), **dict.fromkeys(words[:12], "MEANING")}
        advice = f"Or give each status its meaning, one of {', '.join(STATUSES[2:])}:" + toml_lines(
            status_codes=codes
        )
        cause = "is not known. Write alive, died or left"
        table.reject(unknown, "status", cause, advice * bool(words))


def _follow_lives(tables: Sequence[Table], found: dict[str, Any]) -> None:
    """The records of one id are one life's, and follow each other. Only the last is staying."""
    ids = Column.joined([table.column("id") for table in tables])
    codes, examples = ids.distinct()
    if len(examples) == len(ids):
        return
    rows = np.flatnonzero((np.bincount(codes)[codes] > 1) & ~ids.blank())
    start, end = (np.nan_to_num(found["born"]) + found[x] * DAYS_A_YEAR for x in ("entry", "exit"))
    rows = rows[np.lexsort([end[rows], start[rows], codes[rows]])]
    same = codes[rows[1:]] == codes[rows[:-1]]
    first, second = rows[:-1][same], rows[1:][same]
    # A birth that comes from an age is known only as well as that was rounded.
    other = np.abs(found["born"][first] - found["born"][second]) > DAYS_A_YEAR
    other |= np.abs(found["sex"][first] - found["sex"][second]) > 0
    faults = {
        "has another sex or birth in another row. Give each life an id of its own": other,
        "has records that overlap. Give one row for each stretch of time, with the amounts added "
        "up": start[second] < end[first] - 0.5,
        "has a record after its death. Correct the status or the dates": found["died"][first],
    }
    for cause, pairs in faults.items():
        marked = np.zeros(len(ids), dtype=bool)
        marked[first[pairs]] = marked[second[pairs]] = True
        for table, own in _by_table(tables, marked):
            table.reject(own, "id", cause)
    found["staying"][first] = False


def _by_table(tables: Sequence[Table], rows: Bools) -> list[tuple[Table, Bools]]:
    ends = np.cumsum([len(table) for table in tables])
    return list(zip(tables, np.split(rows, ends[:-1]), strict=True))


def _check(tables: Sequence[Table]) -> None:
    faults = []
    for table in tables:
        try:
            table.check()
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
