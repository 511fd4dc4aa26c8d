"""Life-table functions of one life's force of mortality, with axes (duration, ...) to age 120."""

from numbers import Real
from typing import Literal

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.arrays import Floats

from ..closing.closing import OLDEST_AGE
from ..parallel import check_whole

Kind = Literal["cohort", "period"]
LOWEST_RATE, HIGHEST_RATE = -0.1, 0.2


def check_kind(kind: str) -> None:
    if kind not in ("cohort", "period"):
        raise InputError(f"kind is {kind!r}. Use 'cohort' or 'period'.")


def check_rate(rate: float, name: str = "The interest rate") -> None:
    """Refuse a rate that is almost surely a percentage."""
    if not isinstance(rate, Real) or isinstance(rate, bool) or not np.isfinite(rate):
        raise InputError(f"{name} is {rate!r}. Give a number, such as 0.02 for 2%.")
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"{name} is {rate:g}, which means {rate * 100:g}% a year. Write {rate / 100:g} for "
            f"{rate:g}%; rates from {LOWEST_RATE} to {HIGHEST_RATE} are accepted."
        )


def death_probability(force: Floats) -> Floats:
    """q = 1 − exp(−μ)."""
    return -np.expm1(-force)


def survivors(force: Floats) -> Floats:
    """ₖp for k = 0 up to the duration at which the life is 120."""
    hazard = np.cumsum(force[:-1], axis=0)
    return np.exp(-np.concatenate([np.zeros_like(force[:1]), hazard]))


def life_expectancy(force: Floats) -> Floats:
    """½ + Σ ₖp over k ≥ 1, in years."""
    return 0.5 + survivors(force)[1:].sum(axis=0)


def annuity_factor(force: Floats, rate: float, start_age: int | None = None) -> Floats:
    """Σ vᵏ ₖp: one a year in advance, from ``start_age`` or now, last at age 120."""
    check_rate(rate)
    times = np.arange(len(force))
    discount = (1.0 + rate) ** -times
    if start_age is not None:
        check_whole("start_age", start_age, 0, OLDEST_AGE)
        discount[OLDEST_AGE + 1 - len(force) + times < start_age] = 0
    return discount @ survivors(force)
