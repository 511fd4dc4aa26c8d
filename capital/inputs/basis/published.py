"""A published mortality table, with its improvement scale."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from hmd_loaders.base import (
    Bools,
    Floats,
    InputError,
    Ints,
    Shown,
    check_option,
    check_whole,
    grid_frame,
    pd,
    spans,
)
from hmd_loaders.tables import Source
from mortality.tables.timeline import OLDEST_AGE

from .grids import RateGrid, read_grid
from .shocks import force_of, scaled_q
from .xtbml import is_xtbml, read_xtbml

# A table that stops earlier with lives left was cut short, and closing it would shorten them.
_EARLIEST_END = 99
_LARGEST_IMPROVEMENT = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class PublishedTable(Shown):
    """One sex's q by age, or by age and year. Make one with ``read``.

    Beyond the table's last year its last rates go on, under the improvement scale if it has one.
    """

    _q: RateGrid
    _scale: RateGrid | None = None
    base_year: int | None = None

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        *,
        column: str | None = None,
        kind: Literal["q", "lx"] | None = None,
        age_column: str | None = None,
        sex: str | None = None,
        ultimate: bool = False,
        sheet: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sex_codes: Mapping[str, str] | None = None,
    ) -> "PublishedTable":
        """Read q or lx from text, Excel or XTbML. ``kind`` is q, unless the column is called lx.

        ``sex`` picks the rows or the column of a file that has both. ``ultimate`` takes the
        ultimate part of a select table.
        """
        check_option("kind", kind or "q", ("q", "lx"))
        if is_xtbml(Path(path)):
            if column or age_column or sheet:
                raise InputError(f"{path} is XTbML, and has no columns or sheets. Leave them out.")
            grid = read_xtbml(Path(path), ultimate=ultimate)
        else:
            grid = read_grid(
                Path(path),
                {None: ("q", "qx", "lx"), "q": ("q", "qx"), "lx": ("lx",)}[kind],
                column=column,
                age_column=age_column,
                sex=sex,
                sex_codes=sex_codes,
                sheet=sheet,
                decimal=decimal,
                encoding=encoding,
            )
        grid = _for_sex(grid, sex)
        survivors = kind == "lx" or (kind is None and grid.column == "lx")
        return cls(_closed(_from_survivors(grid) if survivors else grid))

    def improved(
        self,
        path: str | PathLike[str],
        base_year: int | None = None,
        *,
        column: str | None = None,
        sex: str | None = None,
        sheet: str | None = None,
        decimal: str | None = None,
    ) -> "PublishedTable":
        """The table with q(x, y) = q(x, y − 1) (1 − scale(x, y)), for a scale in a file.

        ``base_year`` is the year of a table by age alone. The scale's last age and last year go on.
        """
        if is_xtbml(Path(path)):
            scale = read_xtbml(Path(path), improvement=True)
        else:
            usual = ("improvement", "scale", "rate")
            scale = read_grid(
                Path(path), usual, column=column, sex=sex, sheet=sheet, decimal=decimal
            )
        if (large := np.abs(scale.values) > _LARGEST_IMPROVEMENT).any():
            raise InputError(
                f"{scale.source.place}: the improvement at age {_ages(scale, large)} is more than "
                f"{_LARGEST_IMPROVEMENT:.0%} a year. Write 0.015 or 1.5% for a fall of 1.5%."
            )
        if self._q.years is not None:
            if base_year not in (None, last := int(self._q.years[-1])):
                raise InputError(f"The table's own years run to {last}. Leave base_year out.")
            base_year = last
        elif base_year is None:
            raise InputError("An improvement scale needs the year of the table. Give base_year.")
        check_whole("base_year", base_year, 1500, 2500)
        return replace(self, _scale=_for_sex(scale, sex), base_year=base_year)

    @property
    def youngest_age(self) -> int:
        return max(int(grid.ages[0]) for grid in self._grids)

    @property
    def sex(self) -> str | None:
        """The sex that the file gives these rates, if it tells the sexes apart."""
        return self._q.sex

    @property
    def dated(self) -> bool:
        """Whether the rates change with the calendar year."""
        return self._q.years is not None or self._scale is not None

    @property
    def sources(self) -> tuple[Source, ...]:
        return tuple(grid.source for grid in self._grids)

    @property
    def warnings(self) -> tuple[str, ...]:
        notes = [message for grid in self._grids for message in grid.warnings]
        if self._q.years is not None and self._scale is None:
            notes.append(
                f"{self._q.source.place} ends in {self._q.years[-1]}. Any later year has that "
                "year's rates, with no further improvement."
            )
        return tuple(notes)

    def q(self, years: range, youngest: int) -> Floats:
        """q with axes (year, age), for ages ``youngest`` to 120."""
        check_whole("The age", youngest, self.youngest_age, OLDEST_AGE)
        ages, wanted = np.arange(youngest, OLDEST_AGE + 1), np.array(years)
        q = _look_up(self._q, ages, wanted)
        if self._scale is None or self.base_year is None:
            return q
        if self._q.years is not None:
            wanted = np.maximum(wanted, self.base_year)
        first, last = min(wanted.min(), self.base_year), max(wanted.max(), self.base_year)
        levels = np.ones((last - first + 1, len(ages)))
        levels[1:] = np.cumprod(1 - _look_up(self._scale, ages, np.arange(first, last) + 1), axis=0)
        return scaled_q(q, levels[wanted - first] / levels[self.base_year - first])

    def force(self, years: range, youngest: int) -> Floats:
        """μ = −ln(1 − q), with axes (year, age)."""
        return force_of(self.q(years, youngest))

    def to_frame(self, first_year: int, last_year: int) -> "pd.DataFrame":
        """q, with ages down and years across."""
        years, ages = range(first_year, last_year + 1), np.arange(self.youngest_age, OLDEST_AGE + 1)
        return grid_frame(self.q(years, self.youngest_age).T, ages, np.array(years), False)

    @property
    def _grids(self) -> list[RateGrid]:
        return [grid for grid in (self._q, self._scale) if grid]

    def _shown_frame(self) -> "pd.DataFrame":
        years = self._q.years
        if years is not None:
            return self.to_frame(int(years[0]), int(years[-1]))
        year = self.base_year or 0
        return self.to_frame(year, year).set_axis(["q"], axis=1)

    def __repr__(self) -> str:
        table, *scale = map(str, self._grids)
        return table + (f", improved from {self.base_year} by {scale[0]}" if scale else "")


def _look_up(grid: RateGrid, ages: Ints, years: Ints) -> Floats:
    """Values (year, age). The last age and the last year go on."""
    columns = np.zeros_like(years)
    if grid.years is not None:
        if (years < grid.years[0]).any():
            raise InputError(
                f"{grid.source.place} starts in {grid.years[0]}, and {years.min()} is needed. "
                "Add the earlier years."
            )
        columns = np.minimum(years, grid.years[-1]) - grid.years[0]
    return grid.values[np.minimum(ages, grid.ages[-1]) - grid.ages[0], columns[:, None]]


def _for_sex(grid: RateGrid, sex: str | None) -> RateGrid:
    """The grid, with a warning if its file gives it to the other sex."""
    if sex is None or grid.sex in (None, sex):
        return grid
    return replace(
        grid, warnings=(*grid.warnings, f"{grid} is {grid.sex}, and serves {sex} lives.")
    )


def _from_survivors(grid: RateGrid) -> RateGrid:
    lx = grid.values
    if (bad := (lx < 0) | (np.diff(lx, axis=0, prepend=np.inf) > 0)).any() or len(lx) < 2:
        raise InputError(
            f"{grid.source.place}: lx must fall with age, and does not at age "
            f'{_ages(grid, bad | (len(lx) < 2))}. Correct it, or set kind = "q" if these are rates.'
        )
    q = 1 - np.divide(lx[1:], lx[:-1], out=np.zeros_like(lx[1:]), where=lx[:-1] > 0)
    return replace(grid, ages=grid.ages[:-1], values=q)


def _closed(grid: RateGrid) -> RateGrid:
    """The grid with q = 1 at its last age."""
    q, place, last = grid.values, grid.source.place, int(grid.ages[-1])
    if (bad := (q < 0) | (q > 1)).any():
        raise InputError(
            f"{place}: q is not from 0 to 1 at age {_ages(grid, bad)}. Give plain probabilities, "
            'not per mille, or set kind = "lx" if these are survivors.'
        )
    if (bad := np.maximum.accumulate(q == 1) & (q < 1)).any():
        raise InputError(
            f"{place}: q is below 1 at age {_ages(grid, bad)}, after it has reached 1. Remove "
            'those ages, or set kind = "lx" if these are survivors.'
        )
    if (q[-1] == 1).all() or last >= OLDEST_AGE:
        return grid
    if last + 1 < _EARLIEST_END:
        raise InputError(
            f"{place} stops at age {last}, with lives left. Extend it to age {_EARLIEST_END} or "
            "beyond, or end it with q = 1."
        )
    note = f"{place} has no q above age {last}. It is closed with q = 1 at age {last + 1}."
    return replace(
        grid,
        ages=np.append(grid.ages, last + 1),
        values=np.vstack([q, np.ones(q.shape[1])]),
        warnings=(*grid.warnings, note),
    )


def _ages(grid: RateGrid, cells: Bools) -> str:
    return spans(grid.ages[cells.any(axis=1)])
