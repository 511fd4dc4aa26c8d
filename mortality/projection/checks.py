"""What a projection refuses, and what it warns of."""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from hmd_loaders.base import InputError, check_number, check_option, check_whole, spans

from ..bootstrap.bootstrap import Bootstrap
from ..bootstrap.draws import ParameterDraws
from ..closing.closing import Closing
from ..dynamics.process import Process
from ..dynamics.random_walk import RandomWalk
from ..models.fit import Fit
from ..models.predictor import as_block
from ..models.refit import ConvergenceError
from ..runtime.plugins import plugin_label
from ..tables.timeline import OLDEST_AGE
from .aftermath import episode_start
from .long_run import gain_warnings
from .options import OF_EXCESS, CatchingUp, ExcessFit, JumpOff
from .plausibility import instability_warnings, plausibility_warnings
from .shock_years import lingering_warnings, shock_year_warnings
from .trend_tail import has_one_trend, trend_tail

if TYPE_CHECKING:
    from .projection import Projection

MAX_HORIZON = 200
_LOWEST_CLOSING_AGE = 80
_STALE_YEARS, _STATED_YEARS_BACK = 3, 10
# The options that act on a predictor's indexes, and their defaults.
_OF_INDEXES: dict[str, Any] = {
    "dynamics": RandomWalk(),
    "reversion_constant": False,
    "jump_off": "fitted",
}
_OF_INDEXES |= dict.fromkeys(("cohort_dynamics", "trend_start", "bootstrap"))
# A projection is questioned when its pace over this many years differs from the past's by more
# than this share a year. Rich countries' pace has been about 1% to 2% a year.
_PACE_YEARS, _PACE_GAP = 30, 0.015


def check_options(projection: "Projection") -> None:
    """Refuse a fit that did not converge, and options that do not suit it."""
    fit, data = projection.fit, projection.fit.data
    if not all(fit.converged):
        raise ConvergenceError(fit.convergence_message)
    check_option("jump_off", projection.jump_off, get_args(JumpOff))
    for option, kind, example in (
        ("dynamics", Process, "RandomWalk()"),
        ("cohort_dynamics", Process | None, "AR1()"),
        ("closing", Closing, "Kannisto()"),
        ("bootstrap", Bootstrap | ParameterDraws | None, "ParametricBootstrap()"),
    ):
        if not isinstance(value := getattr(projection, option), kind):
            raise InputError(f"{option} is {value!r}. Give a specification, such as {example}.")
    if fit.states:
        for option, default in _OF_INDEXES.items():
            of_scenarios = fit._scenario_fit and option not in ("jump_off", "bootstrap")
            if getattr(projection, option) != default and not of_scenarios:
                raise InputError(
                    f"{option} has no meaning for the model {fit.model.name}, which forecasts from "
                    "its own states and their uncertainty. Leave it out."
                )
    if isinstance(projection.bootstrap, ParameterDraws) and projection.bootstrap.fit is not fit:
        raise InputError("The parameter draws are of another fit. Draw them from this one.")
    if projection.valuation_year is not None:
        first = projection.first_year
        check_whole("valuation_year", projection.valuation_year, first, first + MAX_HORIZON)
    if projection.valuation_date is not None:
        _check_date(projection)
    if projection.trend_start is not None:
        earliest = int((data.group or data).years[0])
        check_whole("trend_start", projection.trend_start, earliest, int(data.years[-3]))
    if len(data.ages) < projection.closing.span or data.ages[-1] > OLDEST_AGE:
        raise InputError(
            f"The closing needs {projection.closing.span} fitted ages, none above {OLDEST_AGE}, "
            f"and the fit has ages {spans(data.ages)}. Choose other ages."
        )
    if projection.closing._by_parameters and not has_one_trend(fit):
        raise InputError(
            f"The {projection.closing.name} closing extends the parameters of li-lee or "
            f"lee-carter, with the log link and no offset. This is {plugin_label(fit.model)}, so "
            "choose the kannisto-parameters closing."
        )
    check_option("catching_up", projection.catching_up, get_args(CatchingUp))
    _check_excess(projection)


def _check_date(projection: "Projection") -> None:
    date, years = projection._date, projection.fit.observed.years
    if date.year < projection.first_year:
        raise InputError(
            f"The valuation date, {date}, is before the end of the data, 31 December {years[-1]}. "
            "Value on a later date, or fit only what was known: "
            f"years = [{years[0]}, {date.year - 1}]."
        )
    check_whole(
        "The valuation date's year", date.year, date.year, projection.first_year + MAX_HORIZON
    )


def _check_excess(projection: "Projection") -> None:
    fit, last = projection.fit, projection.first_year - 1
    half_life, share = projection.excess_half_life, projection.excess_lasting_share
    if half_life is not None and not (isinstance(half_life, Real) and half_life > 0):
        raise InputError(f"excess_half_life is {half_life!r}. Use a number of years above 0.")
    if share is not None:
        check_number("excess_lasting_share", share, 0, 1, "0.25 for a quarter")
    check_option("excess_fit", projection.excess_fit, get_args(ExcessFit))
    if (age := projection.excess_from_age) is not None:
        # The closing would carry a step among its own ages on to all the older ones.
        check_whole("excess_from_age", age, 0, int(fit.data.ages[-projection.closing.span]))
    given = [key for key, default in OF_EXCESS.items() if getattr(projection, key) != default]
    if fit.states and fit.states.excess():
        if measuring := [x for x in given if x not in ("excess_half_life", "excess_lasting_share")]:
            raise InputError(
                f"{measuring[0]} has no meaning where the model finds the excess itself. Leave it "
                "out, or set learns_excess = false under [model]."
            )
    elif (stated := projection.excess_stated) is not None:
        if not (isinstance(stated, Mapping) and stated) or "excess_fit" in given:
            raise InputError(
                "excess_stated takes the place of a fitted excess. Give it by year, such as "
                "{ 2023 = 0.07 }, and without excess_fit."
            )
        earliest = int(fit.data.years[-1]) + 1
        recent = (
            episode_start(fit.shock_years) if fit.shock_years else last + 1 - _STATED_YEARS_BACK
        )
        earliest = min(earliest, recent)
        for year, size in stated.items():
            check_whole("A year of excess_stated", year, earliest, projection.last_year)
            check_number(f"excess_stated for {year}", size, -0.5, 1, "0.07 for 7%")
    elif given and projection.legacy_shock_years and last not in fit.shock_years:
        raise InputError(
            f"With legacy_shock_years, {given[0]} needs data that end in a shock year, and {last} "
            "is not one. Leave out legacy_shock_years."
        )
    elif given and not fit.shock_years:
        raise InputError(
            f"{given[0]} is about the excess of the last shock year, and there is none. Name the "
            "years in shock_years; or state a year's excess, such as "
            f"excess_stated = {{ {last + 1} = 0.07 }}; or leave {given[0]} out."
        )


def projection_warnings(projection: "Projection") -> list[str]:
    """Estimate the dynamics, and say what about them or the options deserves a second look."""
    data = projection.fit.data
    fit = projection._random_fit
    net = fit.net_of_excess or fit.observed
    messages = shock_year_warnings(net, fit.shock_years, projection.trend_start or 0)
    if not (projection.excess and projection.excess._carried):
        messages += lingering_warnings(net, fit.shock_years)
    messages += incoherent(projection)
    messages += plausibility_warnings(projection) + _broken_trends(projection)
    # What cannot be projected so far ahead is refused where its rates are asked for.
    with suppress(InputError):
        model = projection.fit.model
        advice = model._advice_on_projection(projection.fit)
        messages += gain_warnings(projection._long_run, model.name, advice)
    messages += instability_warnings(projection) + _smoothed_indexes(fit)
    if data.ages[-1] < _LOWEST_CLOSING_AGE:
        messages.append(
            f"The closing fills every age above {data.ages[-1]}, though it is meant for the "
            "oldest ages alone. Fit up to about age 90."
        )
    if (closing := projection.closing)._by_parameters and data.ages[-1] < OLDEST_AGE:
        for i, sex in enumerate(data.sexes):
            messages += closing._warnings(trend_tail(as_block(fit.predictor), i, sex, closing.span))
    if projection.jump_off == "observed":
        empty = np.zeros_like(data.usable)
        empty[..., -1] = ~(data.usable & (data.deaths > 0))[..., -1]
        if empty.any():
            messages.append(
                "An observed rate of zero would stay zero for ever, so the projection jumps off "
                f"from the fitted rate where there are no deaths: {data.describe(empty)}."
            )
    return messages + _deficits(projection) + _stale_data(projection)


def _deficits(projection: "Projection") -> list[str]:
    """A warning if the excess that was to be carried forward is none at pension ages."""
    excess = projection.excess
    if not (excess and excess._carried) or excess._carries_deficit:
        return []
    ratios = zip(excess.sexes, excess.ratios[:, -1, -1].tolist(), strict=True)
    if not (below := [f"{1 - x:.1%} for {sex} lives" for sex, x in ratios if x < 1]):
        return []
    return [
        f"In {excess.years[-1]} mortality at the oldest ages lay below the trend, by "
        f"{' and '.join(below)}. A deficit is not taken to last, so those ages go back to the "
        "trend."
    ]


def _stale_data(projection: "Projection") -> list[str]:
    date = projection._date
    if (age := date.year + date.elapsed - projection.first_year) <= _STALE_YEARS:
        return []
    return [
        f"The valuation date, {date}, is {age:.1f} years after the end of the data, 31 December "
        f"{projection.first_year - 1}. The best estimate knows nothing of those years, and a "
        "one-year VaR has the news of only the first of them, so it is too small if more arrive. "
        "Add the later data, or check the date."
    ]


def _smoothed_indexes(fit: Fit) -> list[str]:
    weights = {} if fit.states or not fit.smoothness else fit.smoothness[0].weights
    return [
        f"The index {term.name} is smoothed, so its dynamics have too little volatility, and any "
        "VaR is too small. Smooth only the functions of age."
        for term in fit.predictor.terms
        if weights.get(term.name)
    ]


def incoherent(projection: "Projection") -> list[str]:
    """A warning for each index whose estimated autoregression does not die out."""
    messages = []
    for system in projection._forecaster.systems:
        for i, series in enumerate(system.series):
            if not series.process.stationary(system.own(system.estimate.coefficients, i))[0]:
                messages.append(
                    f"The estimated AR coefficient of the {series.sex} {series.name} is 1 or more "
                    "in size, so the index never reverts and the projection is not coherent. "
                    "Try other years, other dynamics or reversion_constant."
                )
    return messages


def _broken_trends(projection: "Projection") -> list[str]:
    """Compare each age's pace of change before and after the jump-off, weighted by its deaths.

    A model can fit well and still project badly, when its indexes offset each other in the past
    and stop doing so in the future.
    """
    fit, data = projection.fit, projection.fit.data
    first, last = int(data.years[0]), int(data.years[-1])
    ends = np.log(fit.predictor.force(data.years[[0, -1]]))
    start = projection._trend.jump_off_year
    ahead = np.log(projection._trend.central_force(np.array([start, start + _PACE_YEARS])))
    messages = []
    for i, sex in enumerate(data.sexes):
        past = (ends[i, :, 1] - ends[i, :, 0]) / (last - first)
        future = (ahead[i, 1] - ahead[i, 0]) / _PACE_YEARS
        deaths = np.where(np.isnan(past), 0, np.nansum(data.deaths[i], axis=1))
        gaps = np.nan_to_num(np.abs(future - past)) * deaths
        if gaps.sum() > _PACE_GAP * deaths.sum():
            age = gaps.argmax()
            messages.append(
                f"The {sex} projection breaks with the past: at age {data.ages[age]} the rate "
                f"changed by {past[age]:+.1%} a year, and changes by {future[age]:+.1%} a year in "
                f"the next {_PACE_YEARS}. Compare it with another model's before you rely on it."
            )
    return messages
