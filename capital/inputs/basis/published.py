"""A published mortality table, with its improvement scale."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    Ints,
    Shown,
    check_option,
    check_whole,
    grid_frame,
    pd,
)
from hmd_loaders.tables import Source
from hmd_loaders.tables.declared import Name
from mortality.tables.timeline import OLDEST_AGE

from .columns import EXPONENT, SCALE
from .death_rates import KINDS, as_q
from .generations import WHICH_YEARS, first_calendar_year, with_years_told
from .grids import read_grid
from .rate_grid import RateGrid
from .scales import as_reductions, towards
from .shocks import force_of, scaled_q
from .xtbml import is_xtbml, read_xtbml

# Nobody values on calendar years that ended longer ago than this, without a scale.
_STALE_YEARS = 20
_BASE = re.compile(r"(?i)q_?[xy] ?\((?:19|20)\d\d\)|tabla base|basistafel|base (?:table|year)")


@dataclass(frozen=True, eq=False, repr=False)
class PublishedTable(Shown):
    """One sex's q by age, and perhaps by calendar year or year of birth. Make one with ``read``.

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
        column: Name | None = None,
        kind: Literal["q", "lx", "mx"] | None = None,
        age_column: str | None = None,
        sex: str | None = None,
        ultimate: bool = False,
        sheet: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        sex_codes: Mapping[str, str] | None = None,
        years_are: Literal["calendar", "birth"] | None = None,
        part: Name | None = None,
        **declared: Any,
    ) -> "PublishedTable":
        """Read q, survivors lx or central rates mx from text, a workbook or XTbML.

        ``sex`` picks the rows or the column of a file that has both. ``part`` picks one of an XTbML
        file's tables, and ``ultimate`` that part of a select table. ``docs/basis.md`` has the
        layouts, and ``docs/tables.md`` what else can be ``declared``.
        """
        check_option("kind", kind or "q", KINDS)
        check_option("years_are", years_are or "birth", ("calendar", "birth"))
        declared |= {"sheet": sheet, "decimal": decimal, "encoding": encoding}
        if age_column:
            declared["columns"] = {**(declared.get("columns") or {}), "age": age_column}
        if _is_xtbml(Path(path), part, declared | {"column": column}):
            grid = read_xtbml(Path(path), part, ultimate=ultimate)
        else:
            kinds = [kind] if kind else list(KINDS)
            grid = read_grid(
                Path(path), kinds, declared, column=column, sex=sex, sex_codes=sex_codes
            )
        return cls(as_q(with_years_told(grid.for_sex(sex), years_are), kind))

    def improved(
        self,
        path: str | PathLike[str],
        base_year: int | None = None,
        *,
        column: Name | None = None,
        sex: str | None = None,
        sheet: str | None = None,
        decimal: str | None = None,
        kind: Literal["reduction", "exponential", "factor"] | None = None,
        sign: Literal["positive", "negative"] | None = None,
        target: Name | None = None,
        transition: Sequence[int] | None = None,
        age_column: str | None = None,
        sex_codes: Mapping[str, str] | None = None,
        part: Name | None = None,
        **declared: Any,
    ) -> "PublishedTable":
        """The table with q(x, y) = q(x, y − 1) (1 − scale(x, y)), for a scale in a file.

        ``base_year`` is the year of a table by age alone. The scale's last age and last year go on.
        Another ``kind`` has exp(−scale), or the scale itself, in place of 1 − scale. ``sign`` is
        that of a value with which q falls. The scale goes over to the column ``target`` between
        the two ``transition`` years after the base year.
        """
        if self._q.years_are == "birth":
            raise InputError(
                f"{self._q} is by year of birth, and improves already. Leave out the scale."
            )
        if self._q.years is not None:
            if base_year not in (None, last := int(self._q.years[-1])):
                raise InputError(f"The table's own years run to {last}. Leave base_year out.")
            base_year = last
        elif base_year is None:
            raise InputError("An improvement scale needs the year of the table. Give base_year.")
        check_whole("base_year", base_year, 1500, 2500)
        declared |= {"sheet": sheet, "decimal": decimal}

        def read(name: Name | None, key: str) -> RateGrid:
            if _is_xtbml(Path(path), part, declared | {key: name}):
                grid = read_xtbml(Path(path), part, improvement=True)
            else:
                own: Any = {
                    "age_column": age_column,
                    "sex": sex,
                    "sex_codes": sex_codes,
                    "key": key,
                }
                grid = read_grid(Path(path), (SCALE, EXPONENT), declared, column=name, **own)
            return as_reductions(grid.for_sex(sex), kind, sign)

        scale = read(column, "improvement_column")
        if target is not None:
            scale = towards(scale, read(target, "improvement_target"), base_year, transition or ())
        elif transition is not None:
            raise InputError("improvement_transition needs improvement_target. Give both, or none.")
        elif "starttrend" in scale.column.casefold():
            scale = scale.warned(f"{scale} goes on for ever, since there is no improvement_target.")
        return replace(self, _scale=scale, base_year=base_year)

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
        place, years = self._q.source.place, self._q.years
        if years is not None and not self._q.years_are:
            notes.append(
                f"{place} does not say what its years {years[0]}-{years[-1]} are, and they are "
                'taken as calendar years. Confirm that with years_are = "calendar", or give '
                '"birth".'
            )
        if years is not None and self._scale is None and self._q.years_are != "birth":
            notes.append(
                f"{place} ends in {years[-1]}. Any later year has that year's rates, with no "
                "further improvement."
            )
        if (
            years is None
            and self._scale is None
            and _BASE.search(f"{self._q.column}\n{self._q.context}")
        ):
            notes.append(
                f"{self._q} reads like a base table that is meant to be projected, and it has no "
                "improvement. Its rates serve every year as they are."
            )
        if "synthetic data" in self._q.context.casefold():
            notes.append(f"{place} was made from synthetic data, and is not for real valuations.")
        return tuple(notes)

    @property
    def _generations(self) -> Ints | None:
        """The years of birth, of a table that goes by them."""
        return self._q.years if self._q.years_are == "birth" else None

    def _check_valued_in(self, year: int) -> None:
        years = self._q.years
        if (
            years is not None
            and not (self._q.years_are or self._scale)
            and year > years[-1] + _STALE_YEARS
        ):
            raise InputError(
                f"{self._q.source.place} has the years {years[0]}-{years[-1]}, and lives are "
                f"valued in {year}. {WHICH_YEARS}"
            )

    def q(self, years: range, youngest: int) -> Floats:
        """q with axes (year, age), for ages ``youngest`` to 120."""
        check_whole("The age", youngest, self.youngest_age, OLDEST_AGE)
        ages, wanted = np.arange(youngest, OLDEST_AGE + 1), np.array(years)
        if np.isnan(q := self._q.look_up(ages, wanted)).any():
            raise InputError(
                f"{self._q.source.place} starts in {first_calendar_year(self._q)}, and "
                f"{wanted.min()} is needed. Add the earlier years."
            )
        if self._scale is None or self.base_year is None:
            return q
        if self._q.years is not None:
            wanted = np.maximum(wanted, self.base_year)
        first, last = min(wanted.min(), self.base_year), max(wanted.max(), self.base_year)
        levels = np.ones((last - first + 1, len(ages)))
        levels[1:] = np.cumprod(1 - self._scale.look_up(ages, np.arange(first, last) + 1), axis=0)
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
        if years is not None and self._generations is not None:
            return grid_frame(self._q.values, self._q.ages, years, False).rename_axis(
                columns="born"
            )
        if years is not None:
            return self.to_frame(int(years[0]), int(years[-1]))
        year = self.base_year or 0
        return self.to_frame(year, year).set_axis(["q"], axis=1)

    def __repr__(self) -> str:
        table, *scale = map(str, self._grids)
        table += ", by year of birth" * (self._generations is not None)
        return table + (f", improved from {self.base_year} by {scale[0]}" if scale else "")


def _is_xtbml(path: Path, part: Name | None, declared: Mapping[str, Any]) -> bool:
    """Refuses the keys that belong to the other kind of file."""
    if not is_xtbml(path):
        if part is not None:
            raise InputError(f"{path} is not XTbML, so it has no parts. Use sheet or column.")
        return False
    if keys := [
        k for k, x in declared.items() if x is not None and k not in ("decimal", "encoding")
    ]:
        raise InputError(
            f"{path} is XTbML, and has no columns or sheets. Leave out {', '.join(keys)}."
        )
    return True
