"""Who is still in the book, and whose pension has started."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, check_option, toml_lines
from hmd_loaders.tables import Labels, Table
from hmd_loaders.tables.column import folded
from hmd_loaders.tables.headings import plain_key
from hmd_loaders.tables.log import lines_text
from mortality.tables.timeline import ValuationDate

from .reader import EMPTY
from .vocabulary import DEAD, DEFERRED, ENDED, IN_FORCE, IN_PAYMENT, STATUS_WORDS, STATUSES

_MEANING = {plain_key(word): status for word, status in STATUS_WORDS.items()}
# No book in force has a death before this. Such a date stands for none.
_EARLIEST_DEATH = np.datetime64("1905-01-01")
_EPOCH = np.datetime64("1970-01-01")
_EARLIEST_RETIREMENT = 55


def statuses(
    table: Table, codes: Mapping[str, str] | None, further: Mapping[str, str] | None = None
) -> Labels:
    """One of ``STATUSES`` for each row, or "" for a word that is neither usual nor ``further``."""
    if "status" not in table.cells:
        return Labels(np.zeros(len(table), dtype=np.int64), (IN_FORCE,))
    for meaning in (codes or {}).values():
        check_option("A meaning in status_codes", meaning, STATUSES)
    own = {folded(str(code)): meaning for code, meaning in (codes or {}).items()}
    known = {**_MEANING, **(further or {})}
    return table.text("status").renamed(lambda x: own.get(folded(x)) or known.get(plain_key(x), ""))


def in_force(
    table: Table, codes: Mapping[str, str] | None, date: ValuationDate | None, order: str | None
) -> Table:
    """Without the rows that had ended by the valuation date. A warning counts them."""
    if table.cells.keys().isdisjoint({"status", "date_of_death"}):
        return table
    status, place = statuses(table, codes), table.source.place
    gone = np.logical_or(*dead_and_ended(table, status, date, order))
    table.check()
    if (unknown := status.where(lambda meaning: not meaning) & ~gone).any():
        words = table.cells["status"].take(np.flatnonzero(unknown)).labels.values[:12]
        table.warnings += (
            f"{place}: the status {', '.join(map(repr, words))} is not known, and its "
            f"{_rows(unknown)} valued as in force. List any that has ended under leave_out, or in "
            f"[portfolio] give each under status_codes as {', '.join(STATUSES[:-1])} or {ENDED}.",
        )
    if gone.all():
        raise InputError(f"{place}: every row has died or ended. Check the status and the dates.")
    if gone.any():
        partners = table.cells.keys() & {"partner_amount", "partner_share"}
        survivors = any(
            (table.take(gone).view().numbers(x, EMPTY, percent=True) > 0).any() for x in partners
        )
        lines = lines_text(table.row_word, table.lines[gone])
        advice = " A partner who survives needs a row of their own." if survivors else ""
        table.warnings += (
            f"{place}: {_rows(gone)} left out as dead or ended, on {lines}.{advice}",
        )
    return table.without(gone, "dead or ended")


def dead_and_ended(
    table: Table, status: Labels, date: ValuationDate | None, order: str | None
) -> tuple[Bools, Bools]:
    """The rows that had died by the valuation date, and those that had ended otherwise."""
    dead, ended = status.where(DEAD.__eq__), status.where(ENDED.__eq__)
    if "date_of_death" not in table.cells or table.blank("date_of_death").all():
        return dead, ended
    if date is None:
        raise InputError(
            f"{table.source.place} has dates of death, so it needs the valuation year. Give "
            "valuation_year."
        )
    days = _deaths(table, date, order)
    # A life that died later was in force at the valuation date.
    undated = np.isnat(days)
    return np.where(undated, dead, days <= np.datetime64(date.last_day)), ended & undated


def _deaths(table: Table, date: ValuationDate, order: str | None) -> Any:
    # A declared century is that of the births. Deaths are recent, and can follow the valuation.
    days = table.dates("date_of_death", EMPTY, order=order, century=date.year - 80)
    refuse_placeholders(table, "date_of_death", days)
    return days


def refuse_placeholders(table: Table, column: str, days: Any) -> None:
    """In a column of the days on which lives died or left."""
    if (odd := (days < _EARLIEST_DEATH) | (days == _EPOCH)).any():
        words = {column: [table.cells[column][int(odd.argmax())]]}
        advice = f"If it means that the member lives, state so:{toml_lines(missing=words)}"
        table.reject(odd, column, "looks like a placeholder. Correct it", advice)


def start_as_status(
    table: Table, status: Labels, terms: dict[str, Floats], pensions: Bools
) -> None:
    """Hold the start_age of the rows that are ``pensions`` to their status."""
    if "status" not in table.cells:
        return
    start, age = terms.get("start_age", np.full(len(table), np.nan)), terms["age"]
    paid, deferred = (status.where(each.__eq__) & pensions for each in (IN_PAYMENT, DEFERRED))
    columns = {**(table.declared.columns or {}), "start_age": "HEADING"}
    table.reject(
        deferred & np.isnan(start),
        "status",
        "needs the age at which the pension starts. Give a start_age",
        f"If another column has it, state which:{toml_lines(columns=columns)}"
        * ("start_age" not in terms),
    )
    doubts = {
        "in payment, and paid from now although the start_age is later": paid & (start > age),
        f"active below age {_EARLIEST_RETIREMENT} with no start_age, and paid from now": (
            table.text("status").where(lambda x: plain_key(x).startswith(("acti", "akti", "atti")))
            & pensions
            & ~paid
            & np.isnan(start)
            & (age < _EARLIEST_RETIREMENT)
        ),
    }
    for doubt, rows in doubts.items():
        if rows.any():
            lines = lines_text(table.row_word, table.lines[rows])
            table.warnings += (f"{table.source.place}: {_rows(rows)} {doubt}, on {lines}.",)
    start[paid] = np.nan


def _rows(marked: Bools) -> str:
    return "1 row is" if (count := int(marked.sum())) == 1 else f"{count:,} rows are"
