"""Keeps men's rates above women's at the ages that the closing fills.

A closing extends each sex by itself. Men's rates rise less steeply at the last fitted ages, so the
two lines cross a little later, which no data show.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats
from hmd_loaders.populations.data import SEXES

from ..tables.rates import Rates

# In log rates.
_LEAST_MALE_EXCESS = 0.01
_YEARS_AT_A_TIME = 128


@dataclass(frozen=True, eq=False)
class ClosingOrder:
    """From the age at which they would meet, the sexes share one course, halfway between theirs.

    ``central`` gives the best estimate up to a year, with each sex closed by itself. Every scenario
    gets its factors, so they move the best estimate and not the risk. A year in which the sexes are
    not in order at the last fitted age is left as it is.
    """

    central: Callable[[int], Rates]
    data: MortalityData
    _known: dict[int, Floats] = field(default_factory=dict)

    def factors(self, years: range) -> Floats:
        """On μ, with axes (sex, year, age above the fitted ones)."""
        if missing := [year for year in years if year not in self._known]:
            span = range(missing[0], max(missing[-1] + 1, missing[0] + _YEARS_AT_A_TIME))
            rates, last = self.central(span[-1]), int(self.data.ages[-1])
            men, women = (np.log(rates.force(sex, span, last)[..., 0]) for sex in SEXES)
            gap = men - women
            least = np.minimum(gap[:, :1], _LEAST_MALE_EXCESS)
            lacking = np.maximum(least - gap[:, 1:], 0) * (least > 0)
            halves = np.where(np.array(self.data.sexes) == SEXES[0], 0.5, -0.5)
            self._known.update(zip(span, np.exp(lacking[:, None] * halves[:, None]), strict=True))
        return np.stack([self._known[year] for year in years], axis=1)
