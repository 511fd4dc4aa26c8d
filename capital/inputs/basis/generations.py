"""Tables whose years are years of birth, and how to tell them from those by calendar year."""

import re
from dataclasses import replace

import numpy as np

from hmd_loaders.base import Bools, InputError, Ints, toml_choices
from hmd_loaders.tables.headings import unaccented

from .rate_grid import RateGrid

_BIRTH_YEARS = (
    "year of birth",
    "birth year",
    "yob",
    "geboortejaar",
    "geburtsjahr",
    "jahrgang",
    "annee de naissance",
    "anno di nascita",
    "ano de nacimiento",
)
BIRTH_YEAR_HEADINGS = (*_BIRTH_YEARS, "cohort", "generation")
_BIRTH = re.compile("|".join(x.replace(" ", r"s?[\W_]?") for x in _BIRTH_YEARS))
# Publishers also use these of a table by calendar year, for its diagonals.
_MAYBE_BIRTH = re.compile(r"[ck]ohort|coorte|generati|generazion|generacion")
_CALENDAR = re.compile(r"calend|kalender|period")
# Years that start later cannot be the years of birth of a book of pensioners.
_LATEST_FIRST_BIRTH = 1990
WHICH_YEARS = "State what they are" + toml_choices(
    "years_are", [("birth", "years of birth"), ("calendar", "calendar years")]
)


def with_years_told(grid: RateGrid, stated: str | None) -> RateGrid:
    """With ``years_are`` from the user, the text around the table, or the shape of its values."""
    if grid.years is None:
        if stated:
            raise InputError(f"{grid.source.place} has no years. Leave out years_are.")
        return grid
    context = unaccented(grid.context).casefold()
    birth, calendar = bool(_BIRTH.search(context)), bool(_CALENDAR.search(context))
    if stated or _enter_together(grid, grid.years) or (birth and not calendar):
        return replace(grid, years_are=stated or "birth")
    late = grid.years[0] >= _LATEST_FIRST_BIRTH
    if birth or (_MAYBE_BIRTH.search(context) and not (late or calendar)):
        raise InputError(
            f"{grid.source.place} speaks of generations, and has the years {grid.years[0]}-"
            f"{grid.years[-1]}. {WHICH_YEARS}"
        )
    return replace(grid, years_are="calendar" * bool(late or calendar))


def entered(grid: RateGrid) -> Bools:
    """The cells from each year's first value on. Before it, a table has zeros or nothing."""
    return np.maximum.accumulate(grid.values > 0)


def left(grid: RateGrid) -> Bools:
    """The cells after each year's last value."""
    return ~np.maximum.accumulate(grid.values[::-1] > 0)[::-1]


def first_calendar_year(grid: RateGrid) -> int | None:
    """The first in which every generation has a rate, if some start late."""
    late = np.isnan(grid.values).sum(axis=0)
    if grid.years is None or not late.any():
        return None
    return int((grid.years + grid.ages[0] + late)[late > 0].max())


def _enter_together(grid: RateGrid, years: Ints) -> bool:
    """Whether each year starts an age lower, as generations do that enter in one calendar year."""
    late = (~entered(grid)).sum(axis=0)
    starts = (years + late)[(late > 0) & (late < len(grid.ages))]
    return len(starts) > 2 and not np.ptp(starts)
