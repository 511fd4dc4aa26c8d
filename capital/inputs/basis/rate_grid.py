"""A published table's or scale's values, by age or by age and year."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints, spans
from hmd_loaders.tables import Source
from hmd_loaders.tables.grids import Rectangle


@dataclass(frozen=True, eq=False)
class RateGrid:
    """``values`` (age, year) at consecutive ages and years. Without ``years`` it has one column.

    ``column`` is the heading that the values stood under, and ``sex`` is set where the file
    itself told the sexes apart. ``context`` is the text around the table. ``years_are`` "calendar"
    or "birth", or "" where nothing has said which.
    """

    ages: Ints
    years: Ints | None
    values: Floats
    source: Source
    column: str = ""
    sex: str | None = None
    warnings: tuple[str, ...] = ()
    context: str = ""
    years_are: str = ""

    def __str__(self) -> str:
        source = self.source
        where = [Path(source.path).name, source.part, self.column]
        return source.title or ", ".join(filter(None, where))

    @classmethod
    def of_cells(
        cls, ages: Ints, years: Ints | None, values: Floats, source: Source, **rest: Any
    ) -> "RateGrid":
        """From one value a cell. It spans the cells that have one, and is NaN at any others."""
        known = ~np.isnan(values)
        if not known.any():
            raise InputError(f"{source.place} has no values. Fill them in.")
        area = Rectangle(ages[known], (0 * ages if years is None else years)[known])
        total, times = area.filled(values[known])
        years = None if years is None else area.years
        grid = cls(area.ages, years, np.where(times, total, np.nan), source, **rest)
        grid.refuse(times > 1, "more than one value")
        return grid

    def whole(self) -> "RateGrid":
        """The grid, which must have every value."""
        self.refuse(np.isnan(self.values), "no value")
        return self

    def refuse(self, cells: Bools, fault: str) -> None:
        if cells.any():
            when = "" if self.years is None else f" in {spans(self.years[cells.any(axis=0)])}"
            raise InputError(
                f"{self.source.place} has {fault} at age {self.ages_of(cells)}{when}. Give one "
                "for each single age" + ("." if self.years is None else " and year.")
            )

    def ages_of(self, cells: Bools) -> str:
        return spans(self.ages[cells.any(axis=1)])

    def warned(self, *messages: str) -> "RateGrid":
        return replace(self, warnings=(*self.warnings, *messages))

    def for_sex(self, sex: str | None) -> "RateGrid":
        """The grid, with a warning if its file gives it to the other sex."""
        if sex is None or self.sex in (None, sex):
            return self
        return self.warned(f"{self} is {self.sex}, and serves {sex} lives.")

    def look_up(self, ages: Ints, years: Ints) -> Floats:
        """Values (calendar year, age). The last age and the last year go on."""
        rows = np.minimum(ages, self.ages[-1]) - self.ages[0]
        if self.years is None:
            return self.values[rows, np.zeros_like(years)[:, None]]
        if self.years_are == "birth":
            # No life that is valued was born before the first generation.
            return self.values[
                rows, np.clip(years[:, None] - ages, *self.years[[0, -1]]) - self.years[0]
            ]
        if (years < self.years[0]).any():
            raise InputError(
                f"{self.source.place} starts in {self.years[0]}, and {years.min()} is needed. "
                "Add the earlier years."
            )
        return self.values[rows, np.minimum(years[:, None], self.years[-1]) - self.years[0]]
