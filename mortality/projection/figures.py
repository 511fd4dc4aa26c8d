"""Life-table figures of a block of rates, with axes (figure, scenario)."""

from collections.abc import Callable, Sequence
from typing import get_args

import numpy as np

from hmd_loaders.base import Floats, InputError, check_option, check_whole

from ..tables import life_functions
from ..tables.life_functions import Kind
from ..tables.rates import Rates, along_cohorts
from ..tables.timeline import OLDEST_AGE, ValuationDate
from .options import ProjectionAssumptions


def years_met(
    projection: ProjectionAssumptions, ages: Sequence[int], year: int | None, kind: Kind
) -> range:
    """The years that these lives meet."""
    check_option("kind", kind, get_args(Kind))
    if not ages:
        raise InputError("ages is empty. Give at least one age.")
    for age in ages:
        check_whole("age", age, projection.youngest_age, OLDEST_AGE)
    year = projection.valued_from if year is None else year
    check_whole("year", year, projection.first_year, projection.last_year)
    return range(year, year + 1 + (OLDEST_AGE - min(ages)) * (kind == "cohort"))


def life_figures(
    value: Callable[[Floats], Floats],
    sex: str,
    ages: Sequence[int],
    year: int,
    kind: Kind,
    rates: Rates,
) -> Floats:
    return np.vstack([value(life_force(rates, sex, age, year, kind)) for age in ages])


def period_figures(sex: str, ages: Sequence[int], years: range, rates: Rates) -> Floats:
    force = rates.force(sex, years, min(ages)).swapaxes(0, 1)
    lives = [force[age - min(ages) :] for age in ages]
    return np.vstack([life[0] for life in lives] + list(map(life_functions.life_expectancy, lives)))


def life_force(rates: Rates, sex: str, age: int, year: int, kind: Kind) -> Floats:
    """The force of mortality that one life meets up to 120, with axes (duration, scenario)."""
    if kind == "period":
        return rates.force(sex, range(year, year + 1), age)[0]
    years = along_cohorts(rates, sex, age, ValuationDate(year), range(OLDEST_AGE + 1 - age))
    return np.array([force[0] for force in years])
