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

    This is the closing of the Dutch actuarial association's table AG2022, in the symbols of
    ``LiLee``. Let ext(v) be the least-squares line through v at the last ``span`` fitted ages, ω
    the last of them, and Kan(μ) = logistic(ext(logit μ)). With the rates, K and κ of the jump-off
    year, the ages above ω get::

        B = exp(ext(log B))
        A = log Kan(the group's μ) − B K
        α = α(ω) (120 − x) / (120 − ω)
        β = (log Kan(the country's μ) − A − B K − α) / κ

    Lee-Carter takes the first two steps. Other models are refused, as are the logit link and an
    offset. At the last fitted ages B must be above 0, and the jump-off year's μ below 1. Each refit
    closes its own parameters.

    The last step has no limit as κ nears zero, which a one-year scenario can bring about. That β is
    β(ω) (120 − x) / (120 − ω), plus a remainder over κ. So where κ is nearer to zero than the
    standard deviation s of its yearly changes, κ / s² takes the place of 1 / κ. This damping is not
    the association's, and a warning says when κ is within 4 s of zero.

    The association has not reviewed or endorsed this. The formulas come at second hand, from a
    reproduction of its workbook.
    """

    name = "ag"
    _by_parameters = True

    def extend(self, tail: Tail, jump_off: Tail) -> Floats:
        """Kannistö's closing, for rates that have no parameters, such as past ones.

        In the jump-off year it agrees with the closing of the parameters.

        Args:
            tail: The rates at the last ``span`` fitted ages, in the years to fill.
            jump_off: Not used.

        Returns:
            The force of mortality at ``tail.older``, with axes (year, age, scenario).
        """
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
