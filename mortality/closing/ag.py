"""The closing of the Dutch actuarial association's table AG2022."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, InputError

from ..tables.timeline import OLDEST_AGE
from .closing import Closing, Tail, TrendTail
from .kannisto import logistic_extension

# A year's shock all but never carries a deviation further than this many standard deviations.
_WITHIN_REACH = 3


@dataclass(frozen=True)
class AG(Closing):
    """Closes the parameters of Li-Lee or Lee-Carter, so that the oldest keep improving.

    With K and κ of the jump-off year: log B goes on in a straight line; α falls in a straight line
    to 0 at age 120; and A and β give the group and the country their Kannistö rates in that year.

    That β is the last fitted one, fading as α does, plus a remainder over κ. Where |κ| is less than
    its yearly shock s, κ / s² takes the place of 1 / κ, which would grow without bound.
    """

    name = "ag"
    _by_parameters = True

    def extend(self, tail: Tail, jump_off: Tail) -> Floats:
        """For rates that have no parameters, such as past ones. At the jump-off the two agree."""
        return logistic_extension(tail)

    def _of_parameters(self, trend: TrendTail) -> list[Floats]:
        own, deviation = trend.rates, trend.deviation
        if (trend.loading <= 0).any():
            age = own.ages[(trend.loading <= 0).any(axis=1)][-1]
            raise InputError(
                "The AG closing needs the trend's loading above 0 at the last fitted ages. It is "
                f"not for {own.sex} lives of {age}, in the fit or in a refit. Fit up to a lower "
                "age, or choose the kannisto-parameters closing."
            )
        level = np.log(logistic_extension(own))[0]
        loading = np.exp(own.line(np.log(trend.loading[None]), own.older))[0]
        if deviation is None:
            return [level, loading]
        group, kappa = deviation.group_rates, deviation.kappa
        fading = (OLDEST_AGE - own.older[:, None]) / (OLDEST_AGE - own.ages[-1])
        last_gap = np.log(own.force / group.force)[0, -1]
        remainder = level - np.log(logistic_extension(group))[0] - last_gap * fading
        over_kappa = kappa / np.maximum(np.abs(kappa), deviation.shock) ** 2
        return [level, loading, deviation.loading * fading + remainder * over_kappa]

    def _warnings(self, trend: TrendTail) -> list[str]:
        if (deviation := trend.deviation) is None:
            return []
        distance = float(np.abs(deviation.kappa / deviation.shock)[0])
        if distance >= 1 + _WITHIN_REACH:
            return []
        where = "the best estimate and the scenarios" if distance < 1 else "some one-year scenarios"
        return [
            f"The AG closing divides by the {trend.rates.sex} deviation from the group, which is "
            f"only {distance:.1f} yearly shocks from zero. Within one shock the division is "
            f"damped, so {where} depart from AG's rule above age {trend.rates.ages[-1]}. The "
            "kannisto-parameters closing needs no such division."
        ]
