"""Where every life's table starts and ends: the valuation date, and the oldest age."""

from calendar import isleap
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any, Self

from hmd_loaders.base import InputError

OLDEST_AGE = 120
DAYS_A_YEAR = 365.25
_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


@dataclass(frozen=True)
class ValuationDate:
    """The moment from which lives' time runs, when the share ``elapsed`` of ``year`` has passed.

    It is ``exact`` if it was given as a day. Ages and terms then need not be whole.
    """

    year: int
    elapsed: float = 0.0
    exact: bool = field(default=False, compare=False)

    @classmethod
    def on(cls, day: date) -> Self:
        """The end of ``day``. 1 January is the same date as the 31 December before it."""
        if not isinstance(day, date) or not 1500 <= day.year < 2500:
            raise InputError(f"valuation_date is {day!r}. Give a date, such as date(2025, 6, 30).")
        if (day.month, day.day) in ((1, 1), (12, 31)):
            return cls(day.year + (day.month == 12), exact=True)
        return cls(day.year, day.timetuple().tm_yday / (365 + isleap(day.year)), exact=True)

    @classmethod
    def of(cls, year: int | None, day: date | None) -> Self | None:
        """From the arguments ``valuation_year`` and ``valuation_date``, if either is given."""
        if day is None:
            return None if year is None else cls(year)
        found = cls.on(day.date() if isinstance(day, datetime) else day)
        if year is not None and found != cls(year):
            raise InputError(
                f"The valuation date is {found}, and valuation_year is {year}. Give one of them."
            )
        return found

    @property
    def last_day(self) -> date:
        """The last day that has passed."""
        days = round(self.elapsed * (365 + isleap(self.year)))
        return date(self.year, 1, 1) + timedelta(days - 1)

    @property
    def day(self) -> date:
        """The day by which it is named."""
        return self.last_day if self.exact else date(self.year, 1, 1)

    def year_at(self, whole_years: Any) -> Any:
        """The calendar year that runs so many years later: a number, or an array of them."""
        return self.year + whole_years

    def years(self, count: int) -> range:
        """The first ``count`` calendar years, of which the first may have begun."""
        return range(self.year, self.year + count)

    def spanned(self, years: int) -> int:
        """The number of calendar years that so many years from this date fall in."""
        return years + bool(self.elapsed)

    def __str__(self) -> str:
        return f"{self.day.day} {_MONTHS[self.day.month - 1]} {self.day.year}"
