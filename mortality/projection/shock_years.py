"""Shock years: finding those that were not named, and carrying a named one's excess forward."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Bools, Floats, InputError, spans

# Each age's excess pools this many ages on either side, with falling weights.
_POOLED_AGES = 5
# Among a hundred normal shocks, the chance of one this far out is under 5%.
_OUTLYING_DEVIATIONS = 3.5
_FEWEST_STEPS = 15


@dataclass(frozen=True, eq=False)
class Excess:
    """``ratio`` (sex, age) is actual over expected deaths in ``year``. Its excess then decays."""

    ratio: Floats
    year: int
    half_life: float

    def factors(self, years: range) -> Floats:
        """What multiplies the trend's force of mortality, with axes (sex, year, age)."""
        elapsed = np.array(years) - self.year
        left = np.where(elapsed >= 0, 0.5 ** (np.abs(elapsed) / self.half_life), 0)
        return 1 + (self.ratio[:, None] - 1) * left[:, None]


def measure_excess(data: MortalityData, trend: Floats, half_life: float) -> Excess:
    """The excess of the data's last year over the ``trend`` force of mortality (sex, age)."""
    usable = data.usable[..., -1]
    actual = np.where(usable, data.deaths[..., -1], 0)
    expected = np.where(usable, data.exposures[..., -1] * trend, 0)
    pooling = np.maximum(_POOLED_AGES + 1 - np.abs(data.ages - data.ages[:, None]), 0)
    actual, expected = actual @ pooling, expected @ pooling
    if not (actual > 0).all():
        raise InputError(
            f"{data.name} has no deaths around age {spans(data.ages[(actual == 0).any(axis=0)])} "
            f"in {data.years[-1]}, so the excess cannot be measured there. Fit from an older "
            "age, or leave out excess_half_life."
        )
    return Excess(actual / expected, int(data.years[-1]), half_life)


def outlier_warnings(data: MortalityData, first_year: int) -> list[str]:
    """A warning for the years whose change in the death rate, at fixed ages, stands out.

    It looks at the data and not at an index, so it says the same for every model.
    """
    years = data.years[1:]
    steps = (np.diff(data.years) == 1) & (years > first_year)
    known = data.usable[..., 1:] & data.usable[..., :-1]
    rates = np.divide(data.deaths, data.exposures, np.zeros(data.deaths.shape), where=data.usable)
    standard = np.where(known, np.minimum(data.exposures[..., 1:], data.exposures[..., :-1]), 0)
    after, before = (
        (standard * part).sum(axis=(0, 1)) for part in (rates[..., 1:], rates[..., :-1])
    )
    steps &= (after > 0) & (before > 0)
    if steps.sum() < _FEWEST_STEPS:
        return []
    changes = np.log(after[steps] / before[steps])
    if not len(outlying := years[steps][robust_outliers(changes)]):
        return []
    return [
        f"Mortality moves unusually far in {spans(outlying)}, which weighs on the drift and the "
        "volatility. If a war or an epidemic is the cause, name its years in shock_years."
    ]


def robust_outliers(values: Floats) -> Bools:
    """The values that lie far from the median."""
    distance = np.abs(values - np.median(values))
    # The median absolute deviation, scaled to a normal's, is not itself moved by outliers.
    return distance > _OUTLYING_DEVIATIONS * max(1.4826 * float(np.median(distance)), 1e-9)
