"""Whether a projection stays plausible for as long as a young member lives."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmd_loaders.base import Bools, Floats, spans
from hmd_loaders.populations.data import SEXES

from ..tables.life_functions import death_probability, life_expectancy
from ..tables.rates import Rates
from .figures import life_force
from .forecaster import Forecaster

AGE, DECADES, YEARS = 65, 4, 60
ORDERED_AGES = range(35, 101)
# The years that life expectancy at that age may gain in a decade without a warning.
_LEAST_GAIN, _MOST_GAIN = 0.0, 2.5
# Men's q over women's. A closing that takes each sex by itself often gives a little under one.
_CROSSED = 0.9


class LongRun(NamedTuple):
    """A trend without any excess, from the year ``first``."""

    rates: Rates
    first: int
    sexes: tuple[str, ...]
    youngest: int

    @classmethod
    def of(cls, trend: Forecaster, first: int) -> "LongRun":
        # As for a simulated path, rates beyond the closing's domain still give a figure.
        rates = replace(trend.rates(first + 10 * DECADES + 120), simulated=True)
        return cls(rates, first, trend.sexes, int(trend.ages[0]))

    def gains(self, sex: str) -> Floats:
        """In cohort life expectancy at ``AGE``, in each of the next ``DECADES``."""
        years = self.first + 10 * np.arange(DECADES + 1)
        with np.errstate(all="ignore"):
            lives = (life_force(self.rates, sex, AGE, year, "cohort") for year in years.tolist())
            return np.diff([life_expectancy(force)[0] for force in lives])

    @property
    def ages(self) -> range:
        return range(max(ORDERED_AGES.start, self.youngest), ORDERED_AGES.stop)

    def sex_ratios(self, years: int = YEARS) -> Floats:
        """Men's q over women's, with axes (year, each of ``ages``)."""
        span = range(self.first, self.first + years)
        men, women = (
            death_probability(self.rates.force(sex, span, self.ages.start)[:, : len(self.ages), 0])
            for sex in SEXES
        )
        return men / np.maximum(women, 1e-300)


def gain_warnings(future: LongRun, model: str, advice: str) -> list[str]:
    """A warning with each sex's least plausible decade, if it has an implausible one."""
    found = []
    for sex in future.sexes if future.youngest <= AGE else ():
        gains = future.gains(sex)
        beyond = np.maximum(_LEAST_GAIN - gains, gains - _MOST_GAIN)
        if beyond[decade := int(beyond.argmax())] >= 0.05:
            start = future.first + 10 * decade
            found.append(f"{gains[decade]:+.1f} years for {sex} lives from {start} to {start + 10}")
    if not found:
        return []
    return [
        f"The {model} projection has an implausible gain in a decade: cohort life expectancy at "
        f"{AGE} changes by {', and by '.join(found)}, where {_LEAST_GAIN:g} to {_MOST_GAIN:g} "
        f"would be usual. That bears most on deferred pensions. {advice}"
    ]


def crossing_warnings(
    future: LongRun, model: str, met: Mapping[str, Bools] | None = None
) -> list[str]:
    """A warning if men's rates fall well below women's, at ages where they do not start so.

    ``met`` marks by sex the years from the first, and the ages from 0, that a book depends on.
    Without it, all the ages count for ``YEARS`` years.
    """
    if set(future.sexes) != set(SEXES) or not future.ages:
        return []
    ages = np.array(future.ages)
    counted = (
        np.any([x[:, ages] for x in met.values()], axis=0) if met else np.ones((YEARS, 1), bool)
    )
    ratios = future.sex_ratios(len(counted))
    ratios = np.where(counted & (ratios[0] >= _CROSSED), ratios, np.inf)
    if not (crossed := ratios < _CROSSED).any():
        return []
    year, age = np.unravel_index(ratios.argmin(), ratios.shape)
    where = "the book's ages" if met else "ages"
    return [
        f"The sexes cross in the {model} projection: from "
        f"{future.first + crossed.any(axis=1).argmax()}, men's rates fall below {_CROSSED:.0%} of "
        f"women's at {where} {spans(ages[crossed.any(axis=0)])}, "
        f"and reach {ratios.min():.0%} at {ages[age]} in {future.first + year}. Nothing in its "
        "form ties the sexes together. Compare it with the state-space model's, in which they "
        "share their long-run improvement."
    ]
