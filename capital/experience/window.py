"""The days and the ages at which lives are studied."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple, Self

import numpy as np

from hmd_loaders.base import InputError, check_whole
from mortality.tables.timeline import OLDEST_AGE

_EPOCH = date(1970, 1, 1).toordinal()


class DaySpan(NamedTuple):
    """The days from ``start`` up to, and not including, ``end``. They count from 1970."""

    year: int
    start: float
    end: float


def day_of(number: float) -> date:
    return date.fromordinal(_EPOCH + round(number))


@dataclass(frozen=True)
class StudyWindow:
    """Each of the ``stretches`` lies in one calendar year. Records without dates have one, of NaN.

    ``ages`` are the first that is studied, and the first that is not.
    """

    stretches: tuple[DaySpan, ...]
    ages: tuple[float, float] = (0, np.inf)

    @classmethod
    def of(cls, period: Sequence[date], cut_out: Sequence[Sequence[date]]) -> Self:
        """Every pair of days includes both."""
        first, last = days_of(period, "period")
        studied = np.ones((last - first).days + 1, dtype=bool)
        for start, end in (days_of(each, "A pair in cut_out") for each in cut_out):
            if end < first or start > last:
                raise InputError(f"cut_out has {start} to {end}, outside the period. Remove it.")
            studied[max((start - first).days, 0) : (end - first).days + 1] = False
        if not studied.any():
            raise InputError("cut_out leaves nothing of the period. Cut out less.")
        days = np.datetime64(first) + np.flatnonzero(studied)
        years, numbers = days.astype("datetime64[Y]").astype(int) + 1970, days.astype(np.int64)
        runs = np.split(
            np.column_stack([years, numbers]),
            1 + np.flatnonzero((np.diff(numbers) > 1) | (np.diff(years) > 0)),
        )
        return cls(tuple(DaySpan(int(x[0, 0]), float(x[0, 1]), x[-1, 1] + 1.0) for x in runs))

    @property
    def years(self) -> list[int]:
        return sorted({each.year for each in self.stretches})

    @property
    def dated(self) -> bool:
        return not np.isnan(self.stretches[0].start)

    @property
    def days(self) -> tuple[date, date]:
        """The first and the last."""
        return day_of(self.stretches[0].start), day_of(self.stretches[-1].end) - timedelta(1)

    def joined(self) -> list[DaySpan]:
        """The stretches, without their cuts at each new year."""
        found = [self.stretches[0]]
        for each in self.stretches[1:]:
            found += [found.pop()._replace(end=each.end) if found[-1].end == each.start else each]
        return found

    def between(self, start: float, end: float) -> Self:
        """Its part within these days."""
        cut = (DaySpan(x.year, max(x.start, start), min(x.end, end)) for x in self.stretches)
        return type(self)(tuple(x for x in cut if x.start < x.end), self.ages)

    def at_ages(self, ages: Sequence[int]) -> Self:
        """From the first of two ages to the end of the second."""
        if len(ages) != 2:
            raise InputError(f"ages is {list(ages)}. Give the first and the last, as [55, 100].")
        check_whole("The first of ages", ages[0], 0, OLDEST_AGE)
        check_whole("The last of ages", ages[1], ages[0], OLDEST_AGE)
        return type(self)(self.stretches, (ages[0], ages[1] + 1))


def days_of(pair: Sequence[date], name: str) -> tuple[date, date]:
    """Two days in their order."""
    if not (isinstance(pair, Sequence) and len(pair) == 2 and {*map(type, pair)} == {date}):
        raise InputError(f"{name} needs a first and a last day, such as [2015-01-01, 2019-12-31].")
    if not (pair[0] <= pair[1] and pair[1].year - pair[0].year < 150):
        raise InputError(
            f"{name} is {pair[0]} to {pair[1]}. Give the earlier day first, and under 150 years."
        )
    return pair[0], pair[1]
