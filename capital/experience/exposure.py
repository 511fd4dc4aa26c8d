"""Exact exposure: each life's time, cut at every birthday and every new year.

A life is exposed from its entry up to, and not including, its exit. μ is constant within each year
of age and calendar year, so expected deaths are the sum of each piece's time × μ.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmd_loaders.base import Bools, Floats, Ints, pd
from mortality.tables.timeline import DAYS_A_YEAR, OLDEST_AGE

from ..inputs.policies.records import Records
from .window import DaySpan, StudyWindow

# The last stands for every age beyond the oldest.
AGES = OLDEST_AGE + 2
# Lives at a time, which stay in the processor's cache.
_LIVES = 2**15


@dataclass(frozen=True, eq=False)
class Exposure:
    """The ``records`` within a ``window``."""

    records: Records
    window: StudyWindow

    @cached_property
    def died(self) -> Bools:
        return self._year_of_death > 0

    @cached_property
    def years_of_records(self) -> Floats:
        """Each record's exposure."""
        years, records = np.zeros(len(self.records.sex)), self.records
        for stretch in self.window.joined():
            start, end = self._edges(stretch, slice(None))
            years += np.maximum(np.minimum(end, records.exit) - np.maximum(start, records.entry), 0)
        return years

    @cached_property
    def surviving(self) -> Ints:
        """The records that are still there at the end."""
        records, every = self.records, np.arange(len(self.records.sex))
        if not self.window.dated:
            return every[records.staying & (records.exit < self.window.ages[1])]
        end = self._edges(self.window.stretches[-1], slice(None))[1]
        # An extract may give those who live its own day as their exit.
        there = (records.exit >= end) | (records.staying & (records.exit > end - 1))
        return every[there & (records.entry < end) & (end < self.window.ages[1]) & ~self.died]

    @cached_property
    def last_ages(self) -> Floats:
        """Those of the ``surviving``."""
        if not self.window.dated:
            return self.records.exit[self.surviving]
        return (self.window.stretches[-1].end - self.records.born[self.surviving]) / DAYS_A_YEAR

    def integral(self, rates: Mapping[int, Floats], classes: Ints) -> Floats:
        """For each record, of a rate that is by year, and then has the axes (class, age)."""
        found, first = np.zeros(len(classes)), classes * AGES
        for stretch in self.window.stretches:
            for rows, ages, times in self._pieces(stretch):
                found[rows] += times * rates[stretch.year].take(first[rows] + ages)
        return found

    def cells(self, classes: Ints, amounts: Floats) -> "pd.DataFrame":
        """By class, age and year: exposure times 1, the amount and its square; and deaths."""
        size, first, frames = (classes.max() + 1) * AGES, classes * AGES, []
        for year in self.window.years:
            sums = np.zeros((5, size))
            for stretch in (x for x in self.window.stretches if x.year == year):
                for rows, ages, times in self._pieces(stretch):
                    cell, weights = first[rows] + ages, amounts[rows]
                    for total, values in zip(sums, _powers(times, weights), strict=False):
                        np.add.at(total, cell, values)
            dead = np.flatnonzero(self._year_of_death == year)
            cell = first[dead] + _whole(self.records.exit[dead])
            sums[3], sums[4] = np.bincount(cell, None, size), np.bincount(cell, amounts[dead], size)
            used = np.flatnonzero(sums.any(axis=0))
            names = ("exposure", "amount_exposure", "square_exposure", "deaths", "amount_deaths")
            place = {"class": used // AGES, "age": used % AGES, "year": year}
            frames.append(pd.DataFrame(place | dict(zip(names, sums[:, used], strict=True))))
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def _year_of_death(self) -> Ints:
        """0 for a record without a death in the window."""
        dead, years = np.flatnonzero(self.records.died), np.zeros(len(self.records.sex), np.int64)
        for stretch in self.window.stretches:
            (start, end), ages = self._edges(stretch, dead), self.records.exit[dead]
            years[dead[(start <= ages) & (ages < end)]] = stretch.year
        return years

    def _edges(self, stretch: DaySpan, rows: Ints | slice) -> tuple[Floats, Floats]:
        """The ages between which some lives are studied in a stretch."""
        start, end = ((day - self.records.born[rows]) / DAYS_A_YEAR for day in stretch[1:])
        return np.fmax(start, self.window.ages[0]), np.fmin(end, self.window.ages[1])

    def _pieces(self, stretch: DaySpan) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Distinct records, each with an age and the years that it spent at that age."""
        records = self.records
        for first in range(0, len(records.sex), _LIVES):
            some = slice(first, first + _LIVES)
            start, end = self._edges(stretch, some)
            start, end = np.maximum(start, records.entry[some]), np.minimum(end, records.exit[some])
            rows = np.arange(first, first + len(start))
            while len(left := np.flatnonzero(start < end)):
                rows, start, end = rows[left], start[left], end[left]
                birthday = np.floor(start) + 1
                yield rows, _whole(start), np.minimum(birthday, end) - start
                start = birthday


def _whole(ages: Floats) -> Ints:
    return np.minimum(ages, AGES - 1).astype(np.int64)


def _powers(times: Floats, amounts: Floats) -> tuple[Floats, Floats, Floats]:
    return times, (once := times * amounts), once * amounts
