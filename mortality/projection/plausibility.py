"""A projection held against a plain extrapolation of its own data.

A model can fit well and still project badly, when its indexes offset each other in the past and
stop doing so in the future. The yardstick has no model, so it says the same for all of them.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, InputError, Ints

from ..models.model import Fit, advice_on_projection
from ..models.states import ModelRates
from ..runtime.workers import one_blas_thread
from ..tables.life_functions import life_expectancy
from ..tables.rates import Rates
from ..tables.timeline import OLDEST_AGE
from .excess_fit import pooled_ratios
from .figures import life_force
from .forecaster import Forecaster, StateForecaster
from .projected_rates import ProjectedRates

_PACE_YEARS, _LEVEL_YEARS, _FEWEST_YEARS = 30, 3, 10
# With fewer deaths in those years, the yardstick's own error could pass for a model's.
_FEWEST_DEATHS = 3000
_AGE = 65
# By the years until a life has that age: the gaps in life expectancy that are far off, and absurd.
_LIMITS = {0: (2.0, 5.0), 25: (4.0, 10.0)}


class Gap(NamedTuple):
    """Cohort life expectancy at ``age`` in ``year``, and the gap over each of its limits."""

    sex: str
    age: int
    year: int
    projected: float
    plain: float
    of_far: float
    of_absurd: float

    def __str__(self) -> str:
        return (
            f"{self.sex} lives who are {self.age} in {self.year} get another {self.projected:.1f} "
            f"years, against {self.plain:.1f}"
        )


@dataclass(frozen=True, eq=False)
class _Extrapolation(ModelRates):
    """log μ = ``level`` + ``pace`` × (t − ``year``), each with axes (sex, age)."""

    level: Floats
    pace: Floats
    year: int

    @property
    def size(self) -> int:
        return 1

    def force(self, sex: int, years: range, ages: slice) -> Floats:
        ahead = np.array(years)[:, None] - self.year
        return np.exp(self.level[sex, ages] + self.pace[sex, ages] * ahead)[..., None]


def life_expectancy_gaps(trend: Forecaster, first: int) -> list[Gap]:
    """The trend beside the yardstick, from the year ``first``. Both have the trend's closing."""
    data = trend.fit.data
    if (yardstick := _extrapolation(data)) is None:
        return []
    age = int(np.clip(_AGE, data.ages[0], data.ages[-1]))
    last = first + max(_LIMITS) + OLDEST_AGE - age
    own = trend.rates(last)
    both = [
        # As for a simulated path, rates beyond the closing's domain still give a figure.
        ProjectedRates(data.sexes, data.ages, model, year, last, trend.closing, simulated=True)
        for model, year in ((own.model, own.jump_off_year), (yardstick, yardstick.year))
    ]

    gaps = []
    for sex in data.sexes:
        for wait, (far, absurd) in _LIMITS.items():
            projected, plain = (_years_left(rates, sex, age, first + wait) for rates in both)
            gap = np.nan_to_num(abs(projected - plain), nan=np.inf)
            gaps.append(Gap(sex, age, first + wait, projected, plain, gap / far, gap / absurd))
    return gaps


def check_plausible(fit: Fit, gaps: list[Gap]) -> None:
    """Refuse an absurd projection."""
    if absurd := [gap for gap in gaps if gap.of_absurd > 1]:
        raise InputError(
            f"{_finding(fit, absurd, 'is absurd beside')} To have its figures all the same, "
            "set allow_implausible = true under [projection], or give --allow-implausible."
        )


def plausibility_warnings(fit: Fit, gaps: list[Gap]) -> list[str]:
    if absurd := [gap for gap in gaps if gap.of_absurd > 1]:
        return [_finding(fit, absurd, "is absurd beside")]
    far = [gap for gap in gaps if gap.of_far > 1]
    return [_finding(fit, far, "is far from")] if far else []


def instability_warnings(trend: Forecaster, year: int) -> list[str]:
    """For a model that follows its last years: how far the last one moved lives in ``year``."""
    fit, data = trend.fit, trend.fit.data
    if not (fit.model._follows_last_years and fit.states):
        return []
    last = int(data.years[-1])
    age, found = int(np.clip(_AGE, data.ages[0], data.ages[-1])), ""
    with suppress(InputError), one_blas_thread():
        before = fit.model.estimate(data.without_years([last]), fit)
        assert before.states is not None
        earlier = StateForecaster(before, trend.closing, states=before.states)
        both = [replace(x.rates(year + OLDEST_AGE - age), simulated=True) for x in (earlier, trend)]
        moves = (
            f"{np.diff([_years_left(x, sex, age, year) for x in both])[0]:+z.2f} years for {sex}"
            for sex in data.sexes
        )
        found = f" Adding {last} to the data moved life expectancy at {age} by "
        found += f"{' and '.join(moves)} lives."
    return [
        f"A {fit.model.name} projection is unstable, since it follows the slope of the last few "
        f"years.{found} Its SCRs rest on the smoothing weight, and in backtests the one-year "
        "SCR was too small. Use it beside other models, and not for the capital itself."
    ]


def incoherent(forecaster: Forecaster) -> list[str]:
    """A warning for each index whose estimated autoregression does not die out."""
    messages = []
    for system in forecaster.systems:
        for i, series in enumerate(system.series):
            if not series.process.stationary(system.own(system.estimate.coefficients, i))[0]:
                messages.append(
                    f"The estimated AR coefficient of the {series.sex} {series.name} is 1 or more "
                    "in size, so the index never reverts and the projection is not coherent. "
                    "Try other years, other dynamics or reversion_constant."
                )
    return messages


def _years_left(rates: Rates, sex: str, age: int, year: int) -> float:
    with np.errstate(all="ignore"):
        return float(life_expectancy(life_force(rates, sex, age, year, "cohort"))[0])


def _finding(fit: Fit, gaps: list[Gap], verdict: str) -> str:
    """Each sex's nearest cohort that shows it."""
    shown = {gap.sex: gap for gap in reversed(gaps)}
    years = fit.data.years[-_PACE_YEARS:]
    return (
        f"The {fit.model.name} projection {verdict} a plain extrapolation of {years[0]}-"
        f"{years[-1]}: {'; and '.join(map(str, reversed(shown.values())))}. "
        f"{advice_on_projection(fit)}"
    )


def _extrapolation(data: MortalityData) -> _Extrapolation | None:
    """From the last years' rates, at each age's pace over thirty. Both pool the nearby ages."""
    years: Ints = data.years[-_PACE_YEARS:]
    deaths, exposures = (
        np.where(data.usable, x, 0)[..., -len(years) :].swapaxes(1, 2)
        for x in (data.deaths, data.exposures)
    )
    thin = deaths.sum(axis=(1, 2)).min() < _FEWEST_DEATHS or not exposures.sum(axis=1).all()
    if len(years) < _FEWEST_YEARS or thin:
        return None
    mean = (deaths.sum(axis=1) + 0.5) / exposures.sum(axis=1)
    centred = (years - years.mean())[:, None]
    ratios = _log_ratios(deaths, exposures * mean[:, None], data.ages)
    pace = (ratios * centred).sum(axis=1) / (centred**2).sum()
    path = mean[:, None] * np.exp(pace[:, None] * centred)
    actual, expected = (x[:, -_LEVEL_YEARS:].sum(axis=1) for x in (deaths, exposures * path))
    level = np.log(path[:, -1]) + _log_ratios(actual, expected, data.ages)
    return _Extrapolation(level, pace, int(years[-1]))


def _log_ratios(actual: Floats, expected: Floats, ages: Ints) -> Floats:
    """A twentieth of a death keeps them finite, and counts for nothing where deaths are many."""
    return np.log(pooled_ratios(actual + 0.05, expected + 0.05, ages))
