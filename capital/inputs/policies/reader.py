"""The one reader of files with a row a policy: what each kind of column may hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmd_loaders.base import TOML_LINE, Bools, Floats, InputError, Ints, nearest, pd, toml_lines
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables import Labels, Table, column_key
from hmd_loaders.tables.amounts import quantities, shares
from hmd_loaders.tables.headings import period_in, plain_key
from hmd_loaders.tables.wanted import initials, mapping_lines
from mortality.tables.timeline import OLDEST_AGE

EMPTY = ("",)
AMOUNTS = ("amount", "premium", "partner_amount")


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

    def years(
        self,
        column: str,
        highest: int = OLDEST_AGE,
        whole: Bools | bool = True,
        on_fractions: str = "",
    ) -> Floats:
        """An age or a term, which is whole in the ``whole`` rows. An empty cell is NaN."""
        values = self.table.numbers(column, EMPTY)
        bad = (values < 0) | (values > highest) | ((values > np.floor(values)) & whole)
        advice = on_fractions * bool((bad & (values % 1 > 0)).any())
        cause = f"is not a whole number from 0 to {OLDEST_AGE}. Correct it"
        self.table.reject(bad, column, cause, advice)
        return values

    def amounts(self, column: str, optional: bool = False) -> Floats:
        """Money. A period that its heading names must be declared."""
        table, declared = self.table, self.table.declared
        heading = table.headings[column]
        if (period := period_in(str(heading))) and not self.period(column):
            raise InputError(
                f"{table.source.place}: the heading {str(heading)!r} names a period, and amounts "
                'are for a year. State it, or "year":'
                + toml_lines(period={**(declared.period or {}), column: period})
            )
        return quantities(table, column, EMPTY if optional else ())

    def period(self, column: str) -> str | None:
        """The one that is declared."""
        return self.table.stated(self.table.declared.period, column)

    def counts(self) -> Floats:
        """Each row's lives."""
        if "count" not in self.table.cells:
            return np.ones(len(self.table))
        return quantities(self.table, "count", main=False)

    def share(
        self, column: str, lowest: float, highest: float, example: str, words: Sequence[str] = ()
    ) -> Floats:
        """A rate or a factor. An empty cell is NaN, and so is one of the ``words``."""
        values = shares(self.table, column, (*EMPTY, *words))
        cause = f"is not from {lowest:g} to {highest:g}. Write it like {example}"
        self.table.reject((values < lowest) | (values > highest), column, cause)
        return values

    def word(self, column: str, meanings: Mapping[str, float], cause: str) -> Floats:
        """What each cell's word means. ``cause`` is the complaint about any other word."""
        labels = self.table.text(column).renamed(lambda x: plain_key(x.removesuffix(".0")))
        meanings = {plain_key(word): meaning for word, meaning in meanings.items()}
        self.table.reject(labels.where(lambda text: text not in meanings), column, cause)
        return labels.spread([float(meanings.get(text, np.nan)) for text in labels.values])

    def labels(self, column: str, default: str) -> Labels:
        """A column of names, or ``default`` in every row if the table lacks it."""
        if column in self.table.cells:
            return self.table.text(column)
        return Labels(np.zeros(len(self.table), dtype=np.int64), (default,))

    def traits(self, names: Sequence[str]) -> dict[str, Labels]:
        """The columns that an experience, or a report by group, tells lives apart by."""
        found = {}
        for name in names:
            try:
                heading, cells = self.table.find(name)
            except LookupError as error:
                raise InputError(f"{error} The experience or the groups go by it.") from None
            self.table.log.used.setdefault(heading.position, heading.key)
            found[name] = cells.labels
        return found

    def product_names(self, default: str) -> Labels:
        return self.labels("product", default).renamed(lambda x: column_key(x).replace("_", "-"))

    def unused_columns(self, known: Sequence[str]) -> tuple[str, ...]:
        """Warnings for columns that play no part. Only a slip of the pen is refused."""
        table, place = self.table, self.table.source.place
        unused = [
            x
            for key, x in table.headings.items()
            if key not in known and x.position not in table.log.used
        ]
        if not unused:
            return ()
        names = (str(x) or f"column {x.position}, which has no heading" for x in unused)
        notes = [f"{place}: these columns are not used: {', '.join(names)}."]
        for key in (key for key in known if key not in table.cells):
            if slips := [each for each in unused if _is_slip(each.key, key)]:
                raise InputError(
                    f"{place}: the column {str(slips[0])!r} is not known. Did you mean {key!r}? "
                    f"List it under ignore if not, or else state:"
                    + mapping_lines({key: slips[0].name}, table.declared)
                )
            if like := table.wanted.likely(key, unused, cutoff=0.85, longer=False):
                lines = mapping_lines({key: like.name}, table.declared).split(TOML_LINE)[1:]
                notes.append(
                    f"{place}: {str(like)!r} is not used. If it is the {key}, state "
                    f"{' and '.join(lines)}. If not, list it under ignore."
                )
        return tuple(notes)


def _is_slip(heading: str, key: str) -> bool:
    """Each word starts alike, and about a letter in ten is wrong. An ending makes another word."""
    alike = initials(heading) == initials(key)
    near = sorted(heading) == sorted(key) or nearest(heading, [key], cutoff=0.9) is not None
    return alike and near and not heading.startswith(key)


def joined_labels(parts: Sequence[Labels]) -> Labels:
    """One below the other."""
    if len(parts) == 1:
        return parts[0]
    firsts = np.cumsum([0, *(len(part.values) for part in parts)])
    codes = np.concatenate([part.codes + first for part, first in zip(parts, firsts, strict=False)])
    return Labels(codes, tuple(value for part in parts for value in part.values)).renamed(str)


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


def split_by_code(rows: Ints, codes: Ints) -> list[Ints]:
    """The ``rows`` that have each code of ``distinct_rows``, in their order."""
    return np.split(rows[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])
