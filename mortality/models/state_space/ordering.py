"""Keeps the best estimate in order, where the parts alone would in time upset it."""

from dataclasses import dataclass, field

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, spans
from hmd_loaders.populations.data import SEXES

from ..states import ModelRates

_FROM_AGE = 40
# In log rates: the least rise for each year of age, of a usual 0.1, and the least excess of men.
_LEAST_RISE, _LEAST_EXCESS = 0.01, 0.01
_NOTED_YEARS = 100


@dataclass(frozen=True, eq=False)
class RateOrder:
    """The least change that keeps the ``central`` rates rising with age, and men's above women's.

    Every scenario gets the same change, so it moves the best estimate and not the risk. The sexes
    are left as they are unless the last fitted year has them in that order.
    """

    central: ModelRates
    data: MortalityData
    _known: dict[int, Floats] = field(default_factory=dict)

    def changes(self, years: range) -> Floats:
        """To the log rates, with axes (sex, year, age)."""
        if missing := [year for year in years if year not in self._known]:
            span, ordered = range(missing[0], missing[-1] + 1), self.data.ages >= _FROM_AGE
            changes = np.zeros((len(self.data.sexes), len(span), len(ordered)))
            if ordered.any():
                own = self._log_rates(span)
                changes[..., ordered] = self._by_sex(_by_age(own)) - own
            self._known.update(zip(span, changes.swapaxes(0, 1), strict=True))
        return np.stack([self._known[year] for year in years], axis=1)

    def notes(self) -> list[str]:
        first = int(self.data.years[-1]) + 1
        changes = np.abs(self.changes(range(first, first + _NOTED_YEARS)))
        _, ahead, places = np.nonzero(changes > 1e-3)
        if not len(ahead):
            return []
        return [
            f"The parts alone would not keep the rates from age {_FROM_AGE} rising with age, and "
            f"men's above women's. So the projection evens out ages "
            f"{spans(self.data.ages[places])} from {first + ahead.min()} on, which changes a rate "
            f"by up to {np.expm1(changes.max()):.1%}."
        ]

    def _log_rates(self, years: range) -> Floats:
        ages = slice(int(np.searchsorted(self.data.ages, _FROM_AGE)), None)
        return np.log(
            [self.central.force(i, years, ages)[..., 0] for i in range(len(self.data.sexes))]
        )

    def _by_sex(self, rates: Floats) -> Floats:
        """Each sex gives way by half, which keeps both rising with age."""
        if len(rates) == 1:
            return rates
        (men, women), last = map(self.data.sexes.index, SEXES), int(self.data.years[-1])
        today = self._log_rates(range(last, last + 1))
        if (today[men] - today[women]).min() < _LEAST_EXCESS:
            return rates
        lacking = np.maximum(_LEAST_EXCESS - (rates[men] - rates[women]), 0) / 2
        return rates + np.where(np.arange(2) == men, 1, -1)[:, None, None] * lacking


def _by_age(rates: Floats) -> Floats:
    """Isotonic least squares along the last axis."""
    from scipy.optimize import isotonic_regression

    rates, line = rates.copy(), _LEAST_RISE * np.arange(rates.shape[-1])
    for row in map(tuple, np.argwhere((np.diff(rates) < _LEAST_RISE).any(axis=-1))):
        rates[row] = isotonic_regression(rates[row] - line).x + line
    return rates
