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

    Add an improvement scale with ``improved``, and give the table to a ``Basis``. Beyond the
    table's last year its last rates go on, under the scale if it has one.

    In a table by year of birth, a life aged x in the valuation year Y has the generation Y − x. A
    life born before the first generation is refused. One born after the last gets that one's rates,
    with a warning. There are no age shifts.

    Attributes:
        base_year: The year from which the improvement scale works, or None without a scale.

    Example:
        >>> import pandas as pd
        >>> from capital import PublishedTable
        >>> q = [min(0.01 * 1.1 ** (age - 65), 1) for age in range(60, 121)]
        >>> pd.DataFrame({"age": range(60, 121), "q": q}).to_csv("table.csv", index=False)
        >>> pd.DataFrame({"age": [60], "improvement": [0.02]}).to_csv("scale.csv", index=False)
        >>> table = PublishedTable.read("table.csv").improved("scale.csv", base_year=2020)
        >>> table.to_frame(2020, 2022).loc[65:66].round(5)
        year   2020     2021     2022
        age
        65    0.010  0.00980  0.00960
        66    0.011  0.01078  0.01056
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
        """Read a table of q, survivors lx or central rates mx, by age and perhaps by year.

        Ages must be single and consecutive, and those above 120 are not used. A table that stops
        before 120 with lives left is closed with q = 1 at the next age, with a warning, and is
        refused if that age is below 99. A q at 65 outside 0.0005 to 0.1, or one that does not
        double by 85, gets a warning. ``docs/methods/basis.md`` has the layouts.

        Args:
            path: A text file, a workbook or an XTbML file.
            column: The column of the values, by its heading or its position from 1, where there
                are several.
            kind: What the values are. With None the heading decides, and values that fall from a
                round number are lx. Central rates m become q = 1 − exp(−m).
            age_column: The heading of the ages, if it is not a usual one.
            sex: "male" or "female", to pick the rows or the column of a file that has both. A table
                that is titled for the other sex gets a warning.
            ultimate: Whether to take the ultimate part of a select table in XTbML. Without it a
                select table is refused, as members have no duration.
            sheet: A workbook's sheet. None is the one that holds such a table.
            decimal: The decimal mark, "." or ",", where the file leaves it in doubt.
            encoding: The code page of text that is neither Unicode nor Windows-1252.
            sex_codes: What the file's own codes mean, such as ``{"1": "male", "2": "female"}``.
            years_are: Whether the table's years are calendar years or years of birth. With None
                they are years of birth if the file says so, or if each year starts an age lower.
                Otherwise they are calendar years, with a warning unless the file says so or they
                start in 1990 or later. An earlier table that speaks only of generations or cohorts
                is refused.
            part: Which of an XTbML file's tables to read: its number from 1, or words of its
                description.
            **declared: What else the file leaves in doubt, such as ``unit=0.001`` for rates per
                mille. See ``docs/reference/input-files.md``.

        Returns:
            The table, without an improvement scale.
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
        """Apply an improvement scale s, by age or by age and calendar year.

        The ratio q(x, y) / q(x, y − 1) depends on the scale's ``kind``:

        - ``"reduction"``: 1 − s(x, y), as in MP-2016 and G2.
        - ``"exponential"``: exp(−s(x, y)), as in DAV 2004R and PER 2020.
        - ``"factor"``: s(x, y) itself.

        The scale's last age and last year go on. No scale changes a closing q of 1, or takes a q
        above 1. A change of over 20% a year is refused, and so is a table by year of birth, which
        improves already.

        Args:
            path: The scale's file, in any form that ``read`` takes.
            base_year: The year of the rates in a table by age alone. Leave it out for a table by
                calendar year, whose scale works from its last year.
            column: The scale's column, by its heading or its position from 1, where there are
                several.
            sex: "male" or "female", to pick the rows or the column of a file that has both.
            sheet: A workbook's sheet. None is the one that holds such a table.
            decimal: The decimal mark, "." or ",", where the file leaves it in doubt.
            kind: One of the three above. None is "reduction", and is refused under a heading such
                as λ or F(x).
            sign: The sign with which the file writes a fall in q. None is "positive", and is
                refused if the scale is mostly negative at ages 40 to 90. A factor takes none.
            target: The column of a second trend by age, to which the first goes over linearly, as
                in the second order of DAV 2004R.
            transition: T1 and T2 for a ``target``, in years after the base year. In the year n
                after it, the first trend has the weight 1 − (n − T1 − 1) / (T2 − T1), kept between
                0 and 1.
            age_column: The heading of the ages, if it is not a usual one.
            sex_codes: What the file's own codes mean, such as ``{"1": "male", "2": "female"}``.
            part: Which of an XTbML file's tables to read: its number from 1, or words of its
                description.
            **declared: What else the file leaves in doubt, such as ``unit=0.01`` for percentages
                without their sign. See ``docs/reference/input-files.md``.

        Returns:
            A new table with this scale, in place of any that it had.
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
        """The first age that both the table and any scale have."""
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
        """The files of the table and of any scale, with their hashes."""
        return tuple(grid.source for grid in self._grids)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was assumed in reading the table and any scale, and what looks wrong in them."""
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

    def q(self, years: range, youngest: int) -> Floats:
        """The one-year probabilities of death, with any improvement.

        Args:
            years: Calendar years. One before the start of a table by year is refused.
            youngest: The first age to give, from ``youngest_age`` up.

        Returns:
            q with axes (year, age), for the ages from ``youngest`` to 120.
        """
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
        """The force of mortality μ = −ln(1 − q), which is infinite where q is 1.

        Args:
            years: Calendar years, as for ``q``.
            youngest: The first age to give, from ``youngest_age`` up.

        Returns:
            μ with axes (year, age), for the ages from ``youngest`` to 120.
        """
        return force_of(self.q(years, youngest))

    def to_frame(self, first_year: int, last_year: int) -> "pd.DataFrame":
        """The table's q in some calendar years, with any improvement.

        Args:
            first_year: The year of the first column.
            last_year: The year of the last column.

        Returns:
            A frame with ages down, from ``youngest_age`` to 120, and years across.
        """
        years, ages = range(first_year, last_year + 1), np.arange(self.youngest_age, OLDEST_AGE + 1)
        return grid_frame(self.q(years, self.youngest_age).T, ages, np.array(years), False)

    @property
    def _grids(self) -> list[RateGrid]:
        return [grid for grid in (self._q, self._scale) if grid]

    def _shown_frame(self) -> "pd.DataFrame":
        years = self._q.years
        if years is not None and generations_of(self) is not None:
            return grid_frame(self._q.values, self._q.ages, years, False).rename_axis(
                columns="born"
            )
        if years is not None:
            return self.to_frame(int(years[0]), int(years[-1]))
        year = self.base_year or 0
        return self.to_frame(year, year).set_axis(["q"], axis=1)

    def __repr__(self) -> str:
        table, *scale = map(str, self._grids)
        table += ", by year of birth" * (generations_of(self) is not None)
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


def generations_of(table: PublishedTable) -> Ints | None:
    """The years of birth, of a table that goes by them."""
    return table._q.years if table._q.years_are == "birth" else None


def check_valued_in(table: PublishedTable, year: int) -> None:
    years, settled = table._q.years, table._q.years_are or table._scale
    if years is not None and not settled and year > years[-1] + _STALE_YEARS:
        raise InputError(
            f"{table._q.source.place} has the years {years[0]}-{years[-1]}, and lives are valued "
            f"in {year}. {WHICH_YEARS}"
        )
