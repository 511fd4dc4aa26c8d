"""The ordinary years after a shock, which still hold the excess that was foreseen for them.

A fit would take that excess for trend. So it sees those years on exposures that are multiplied by
the excess's factors, just as the one-year VaR's refit sees its new year.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmd_loaders import MortalityData

from ..models.model import Fit, fit_quietly, seen_by
from ..tables.excess import Excess

# A shock year after more ordinary years than this starts a new episode.
_LONGEST_LULL = 3


class ForeseenExcess(NamedTuple):
    """The population's and its group's, as they were known before the last ordinary years."""

    own: Excess | None = None
    group: Excess | None = None


def anchor_year(fit: Fit) -> int | None:
    """The latest episode's last shock year that ordinary years follow, if it has one."""
    last = int(fit.data.years[-1])
    before = [year for year in fit.shock_years if year < last]
    if not before or (last < max(fit.shock_years) and last - max(before) > _LONGEST_LULL):
        return None
    return int(max(before))


def episode_start(shock_years: Collection[int]) -> int:
    """The first year of the latest episode."""
    first = max(shock_years)
    for year in sorted(shock_years, reverse=True):
        first = year if first - year <= _LONGEST_LULL + 1 else first
    return int(first)


def fit_up_to(fit: Fit, year: int) -> Fit:
    """The same model, as it was fitted when ``year`` ended the data."""
    data = fit.observed
    last = max(int(each.years[-1]) for each in (data, data.group or data))
    known = data.without_years(range(year + 1, last + 1))
    return fit_quietly(fit.model, known, [x for x in fit.shock_years if x in known.years])


def fit_net_of(fit: Fit, foreseen: ForeseenExcess) -> Fit:
    """The fit that does not take the ``foreseen`` excess for trend. It may be ``fit`` itself."""
    if not (foreseen.own or fit.net_of_excess):
        return fit
    seen = seen_by(fit.model, fit.observed)
    group = _net(seen.group, foreseen.group, fit) if seen.group else fit.observed.group
    net = replace(_net(seen, foreseen.own, fit), group=group)
    if _same_exposures(net, fit.net_of_excess or seen):
        return fit
    changed = not _same_exposures(net, seen)
    return fit_quietly(fit.model, fit.observed, fit.shock_years, net if changed else None)


def joined(earlier: Excess | None, later: Excess | None) -> Excess | None:
    """One excess with the years of both."""
    if not (earlier and later):
        return earlier or later
    ratios = np.concatenate([earlier.ratios, later.ratios], axis=1)
    return replace(later, ratios=ratios, years=np.append(earlier.years, later.years))


def lasting_from(excess: Excess, year: int, share: float) -> Excess:
    """With that ``share`` staying of what is left in ``year``, or in a later one of its own."""
    last = max(year, int(excess.years[-1]))
    years = range(min(year, int(excess.years[0])), last + 1)
    return replace(
        excess,
        ratios=excess.factors(years),
        years=np.array(years),
        half_life=None,
        lasting_share=share,
        _lasting=None,
    )


def _net(data: MortalityData, excess: Excess | None, fit: Fit) -> MortalityData:
    if excess is None:
        return data
    factors = excess.factors(range(data.years[0], data.years[-1] + 1)).swapaxes(1, 2)
    fitted = np.isin(data.years, fit.shock_years, invert=True)
    factors = np.where(fitted, factors[..., data.years - data.years[0]], 1)
    return replace(data, exposures=data.exposures * factors)


def _same_exposures(one: MortalityData, other: MortalityData) -> bool:
    pairs = [(one, other), *([(one.group, other.group)] if one.group and other.group else [])]
    return all(np.allclose(x.exposures, y.exposures, 1e-12, 0, equal_nan=True) for x, y in pairs)
