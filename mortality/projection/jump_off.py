"""Whether the rates that a projection goes on from are those of the last fitted year."""

from collections.abc import Mapping

import numpy as np

from hmd_loaders.base import Floats

from ..models.model import FEWER_YEARS
from .excess_fit import pooled_ratios
from .options import ProjectionAssumptions

_LARGEST_MISS, _STANDARD_ERRORS = 0.05, 2.5
_USUAL_YEARS, _PENSION_AGE = FEWER_YEARS[0], 65


def jump_off_warnings(
    projection: ProjectionAssumptions, weights: Mapping[str, Floats] | None = None
) -> list[str]:
    """A warning if the fit misses that year's deaths, by more than chance could.

    ``weights`` say by sex how much each age from 0 to 120 counts for a book. Without them the
    ages from 65 count by their deaths.
    """
    fit, data = projection.fit, projection.fit.data
    if projection.jump_off == "observed":
        return []
    counted = (fit.cell_weights > 0)[..., -1]
    actual, fitted = (np.where(counted, x[..., -1], 0) for x in (data.deaths, fit.expected_deaths))
    misses, span = [], projection.closing.span
    for sex, deaths, expected in zip(data.sexes, actual, fitted, strict=True):
        if weights is None:
            weight = expected * (data.ages >= min(_PENSION_AGE, data.ages[-span]))
        elif sex in weights:
            weight = weights[sex][data.ages].copy()
            # The closing hands the last fitted ages' miss on to the older ones.
            weight[-span:] += weights[sex][data.ages[-1] + 1 :].sum() / span
        else:
            continue
        if not (weight := weight * (expected > 0)).any():
            continue
        # Row i is what a death at age i adds to each age's ratio.
        effects = pooled_ratios(np.eye(len(deaths)), expected, data.ages)
        each = np.nan_to_num(effects) @ weight / weight.sum()
        ratio, error = each @ deaths, np.sqrt(each**2 @ expected)
        if abs(ratio - 1) > max(_LARGEST_MISS, _STANDARD_ERRORS * error):
            side = "more" if ratio > 1 else "fewer"
            misses.append(f"{abs(ratio - 1):.0%} {side} {sex} deaths")
    if not misses:
        return []
    last, where = int(fit.observed.years[-1]), "the book's ages" if weights else "pension ages"
    remedy = 'Fit fewer years, set jump_off = "observed", or use the state-space model.'
    if last - data.years[0] >= _USUAL_YEARS + 10:
        first = last + 1 - _USUAL_YEARS
        remedy = f"No one age pattern suits so many years. Set years = [{first}, {last}]."
        shocks = [int(year) for year in fit.shock_years if year >= first]
        remedy += f" That leaves shock_years = {shocks}." * (len(shocks) < len(fit.shock_years))
    elif fit.states:
        remedy = "If that year was a shock, name it in shock_years."
    return [
        f"The fit misses the deaths of {data.years[-1]} at {where}: there were "
        f"{' and '.join(misses)} than it gives, and the projection goes on from its rates. {remedy}"
    ]
