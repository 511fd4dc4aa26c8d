"""The one reader of files with a row a policy: what each kind of column may hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmd_loaders.base import Bools, Floats, InputError, Ints, nearest, pd
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables import Labels, Table, column_key
from hmd_loaders.tables.amounts import quantities, shares
from mortality.tables.timeline import OLDEST_AGE

EMPTY = ("",)


@dataclass(frozen=True)
class PolicyReader:
    """Turns a table's columns into values. Bad cells gather in the table, until it is checked."""

    table: Table
    sex_codes: Mapping[str, str] | None = None

    def sexes(self, column: str, needed: Bools | None = None) -> Floats:
        """Places in ``SEXES``. Rows in which none is ``needed`` are NaN."""
        labels = self.table.sexes(column, self.sex_codes, rows=needed)
        codes = labels.spread([float(SEXES.index(x)) if x else np.nan for x in labels.values])
        return codes if needed is None else np.where(needed, codes, np.nan)

    def years(self, column: str, highest: int = OLDEST_AGE) -> Floats:
        """An age or a term. An empty cell is NaN."""
        values = self.table.numbers(column, EMPTY)
        bad = (values < 0) | (values > highest) | (values > np.floor(values))
        self.table.reject(bad, column, f"is not a whole number from 0 to {OLDEST_AGE}. Correct it")
        return values

    def amounts(self, column: str, optional: bool = False) -> Floats:
        """Money, or a number of lives."""
        return quantities(self.table, column, EMPTY if optional else ())

    def counts(self) -> Floats:
        """Each row's lives."""
        return self.amounts("count") if "count" in self.table.cells else np.ones(len(self.table))

    def share(self, column: str, lowest: float, highest: float, example: str) -> Floats:
        """A rate or a factor. An empty cell is NaN."""
        values = shares(self.table, column, EMPTY)
        cause = f"is not from {lowest:g} to {highest:g}. Write it like {example}"
        self.table.reject((values < lowest) | (values > highest), column, cause)
        return values

    def word(self, column: str, meanings: Mapping[str, float], cause: str) -> Floats:
        """What each cell's word means. ``cause`` is the complaint about any other word."""
        labels = self.table.text(column).renamed(lambda text: column_key(text).removesuffix(".0"))
        self.table.reject(labels.where(lambda text: text not in meanings), column, cause)
        return labels.spread([float(meanings.get(text, np.nan)) for text in labels.values])

    def labels(self, column: str, default: str) -> Labels:
        """A column of names, or ``default`` in every row if the table lacks it."""
        if column in self.table.cells:
            return self.table.text(column)
        return Labels(np.zeros(len(self.table), dtype=np.int64), (default,))

    def product_names(self, default: str) -> Labels:
        return self.labels("product", default).renamed(lambda x: column_key(x).replace("_", "-"))

    def unused_columns(self, known: Sequence[str]) -> tuple[str, ...]:
        """A warning for columns that play no part. A likely misspelling is refused."""
        table = self.table
        unused = [key for key in table.cells if key not in known]
        absent = [key for key in known if key not in table.cells]
        for key in unused:
            if match := nearest(key, absent, cutoff=0.75):
                raise InputError(
                    f"{table.source.place}: the column {key!r} is not known. Did you mean "
                    f"{match!r}? Correct it, or give it a name unlike that one."
                )
        if not unused:
            return ()
        return (f"{table.source.place}: these columns are not used: {', '.join(unused)}.",)


def distinct_rows(columns: list[NDArray[Any]]) -> tuple[Ints, Ints]:
    """A code for each row's combination of values, in order of appearance; and each first row."""
    combined, size = np.zeros(len(columns[0]), dtype=np.int64), 1
    for column in columns:
        codes, values = pd.factorize(column, use_na_sentinel=False)
        if size * len(values) >= 2**62:
            combined, distinct = pd.factorize(combined)
            size = len(distinct)
        combined, size = combined * len(values) + codes, size * len(values)
    combined = pd.factorize(combined)[0]
    return combined, np.flatnonzero(np.diff(np.maximum.accumulate(combined), prepend=-1))
