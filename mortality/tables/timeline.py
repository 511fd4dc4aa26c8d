"""Where every life's table starts and ends: the valuation date, and the oldest age."""

from dataclasses import dataclass
from datetime import date
from typing import Any

OLDEST_AGE = 120


@dataclass(frozen=True)
class ValuationDate:
    """The day on which lives are valued, and from which their time runs: 1 January of ``year``."""

    year: int

    @property
    def day(self) -> date:
        return date(self.year, 1, 1)

    def year_at(self, whole_years: Any) -> Any:
        """The calendar year that runs so many years later: a number, or an array of them."""
        return self.year + whole_years

    def years(self, count: int) -> range:
        """The calendar years that the first ``count`` years from this date fall in."""
        return range(self.year, self.year + count)

    def __str__(self) -> str:
        return f"1 January {self.year}"
