"""The member file: its columns, and the checks on each row."""

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.arrays import Floats, Ints
from hmd_loaders.errors import nearest
from hmd_loaders.tables.table import Table
from mortality.closing.closing import OLDEST_AGE

REQUIRED = ("sex", "age", "amount")
OPTIONAL = ("fund", "count", "start_age")
ALIASES = {"gender": "sex", "startage": "start_age"}
DEFAULT_FUND = "all"
_SEX_CODES = {
    **dict.fromkeys(["male", "m", "man", "men"], "male"),
    **dict.fromkeys(["female", "f", "woman", "women"], "female"),
}


def unused_columns(table: Table) -> tuple[str, ...]:
    """A warning for columns that play no part. One that looks like a misspelling is refused."""
    unused = [key for key in table.columns if key not in REQUIRED + OPTIONAL]
    absent = [key for key in OPTIONAL if key not in table.columns]
    for key in unused:
        if match := nearest(key, absent, cutoff=0.75):
            raise InputError(
                f"{table.source.path}: the column {key!r} is not known. Did you mean {match!r}? "
                "Correct it, or give it a name unlike that one."
            )
    if not unused:
        return ()
    return (f"{table.source.path}: these columns are not used: {', '.join(unused)}.",)


def sexes(table: Table) -> list[str]:
    meaning = {text: _SEX_CODES.get(text.casefold(), "") for text in set(table.columns["sex"])}
    values = [meaning[text] for text in table.columns["sex"]]
    table.reject(np.array(values) == "", "sex", "is not known. Write male or female, or m or f")
    return values


def funds(table: Table) -> list[str]:
    values = table.columns.get("fund", [DEFAULT_FUND] * len(table))
    table.reject(np.array([not name for name in values]), "fund", "needs a name. Fill it in")
    return values


def whole_ages(table: Table, column: str, blank: int | None = None) -> Ints:
    """Ages in whole years. ``blank`` stands for an empty cell or column, where that is allowed."""
    if blank is not None and column not in table.columns:
        return np.full(len(table), blank)
    values = table.numbers(column, missing=() if blank is None else ("",))
    bad = (values < 0) | (values > OLDEST_AGE) | (values % 1 > 0)
    table.reject(bad, column, f"is not a whole number from 0 to {OLDEST_AGE}. Correct it")
    return np.where(bad | np.isnan(values), blank or 0, values).astype(np.int64)


def quantities(table: Table, column: str) -> Floats:
    """Counts or amounts. A column that is left out is all ones."""
    if column not in table.columns:
        return np.ones(len(table))
    values = table.numbers(column)
    table.reject(values < 0, column, "is negative. Correct it")
    table.reject(values > 1e15, column, "is too large to be meant. Correct it")
    return values
