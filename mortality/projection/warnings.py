"""What a projection warns of."""

from contextlib import suppress

import numpy as np

from hmd_loaders.base import InputError

from ..models.model import Fit, advice_on_projection, random_fit
from ..models.predictor import as_block
from ..tables.excess import drops_deficit, is_carried
from ..tables.timeline import OLDEST_AGE
from .long_run import gain_warnings
from .options import valued_on
from .outlook import Outlook
from .plausibility import incoherent, instability_warnings, plausibility_warnings
from .shock_years import lingering_warnings, shock_year_warnings
from .trend_tail import trend_tail

_LOWEST_CLOSING_AGE = 80
_STALE_YEARS = 3
# A projection is questioned when its pace over this many years differs from the past's by more
# than this share a year. Rich countries' pace has been about 1% to 2% a year.
_PACE_YEARS, _PACE_GAP = 30, 0.015


def projection_warnings(outlook: Outlook) -> tuple[str, ...]:
    """With those of its fit, of its draws and of the model that its scenarios come from."""
    drawn = () if outlook.draws is None else outlook.draws.warnings
    own = (*outlook.fit.warnings, *_own_warnings(outlook), *drawn)
    others = projection_warnings(outlook.of_scenarios) if outlook.of_scenarios else ()
    return (*own, *(f"Of the scenarios' model: {x}" for x in others if x not in own))


def _own_warnings(outlook: Outlook) -> list[str]:
    """Estimate the dynamics, and say what about them or the options deserves a second look."""
    data = outlook.fit.data
    fit = random_fit(outlook.fit)
    net = fit.net_of_excess or fit.observed
    messages = shock_year_warnings(net, fit.shock_years, outlook.trend_start or 0)
    if not (outlook.excess and is_carried(outlook.excess)):
        messages += lingering_warnings(net, fit.shock_years)
    messages += incoherent(outlook.forecaster)
    messages += plausibility_warnings(outlook.fit, outlook.gaps) + _broken_trends(outlook)
    # What cannot be projected so far ahead is refused where its rates are asked for.
    with suppress(InputError):
        advice = advice_on_projection(outlook.fit)
        messages += gain_warnings(outlook.long_run, outlook.fit.model.name, advice)
    messages += instability_warnings(outlook.trend, outlook.first_year) + _smoothed_indexes(fit)
    if data.ages[-1] < _LOWEST_CLOSING_AGE:
        messages.append(
            f"The closing fills every age above {data.ages[-1]}, though it is meant for the "
            "oldest ages alone. Fit up to about age 90."
        )
    if (closing := outlook.closing)._by_parameters and data.ages[-1] < OLDEST_AGE:
        for i, sex in enumerate(data.sexes):
            messages += closing._warnings(trend_tail(as_block(fit.predictor), i, sex, closing.span))
    if outlook.jump_off == "observed":
        empty = np.zeros_like(data.usable)
        empty[..., -1] = ~(data.usable & (data.deaths > 0))[..., -1]
        if empty.any():
            messages.append(
                "An observed rate of zero would stay zero for ever, so the projection jumps off "
                f"from the fitted rate where there are no deaths: {data.describe(empty)}."
            )
    return messages + _deficits(outlook) + _stale_data(outlook)


def _deficits(outlook: Outlook) -> list[str]:
    """A warning if the excess that was to be carried forward is none at pension ages."""
    excess = outlook.excess
    if not (excess and drops_deficit(excess)):
        return []
    ratios = zip(excess.sexes, excess.ratios[:, -1, -1].tolist(), strict=True)
    if not (below := [f"{1 - x:.1%} for {sex} lives" for sex, x in ratios if x < 1]):
        return []
    return [
        f"In {excess.years[-1]} mortality at the oldest ages lay below the trend, by "
        f"{' and '.join(below)}. A deficit is not taken to last, so those ages go back to the "
        "trend."
    ]


def _stale_data(outlook: Outlook) -> list[str]:
    date = valued_on(outlook)
    if (age := date.year + date.elapsed - outlook.first_year) <= _STALE_YEARS:
        return []
    return [
        f"The valuation date, {date}, is {age:.1f} years after the end of the data, 31 December "
        f"{outlook.first_year - 1}. The best estimate knows nothing of those years, and a "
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


def _broken_trends(outlook: Outlook) -> list[str]:
    """Compare each age's pace of change before and after the jump-off, weighted by its deaths.

    A model can fit well and still project badly, when its indexes offset each other in the past
    and stop doing so in the future.
    """
    fit, data = outlook.fit, outlook.fit.data
    first, last = int(data.years[0]), int(data.years[-1])
    ends = np.log(fit.predictor.force(data.years[[0, -1]]))
    start = outlook.trend.jump_off_year
    ahead = np.log(outlook.trend.central_force(np.array([start, start + _PACE_YEARS])))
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
