"""Life-table functions of one life's force of mortality, with axes (duration, ...) to age 120."""

from typing import Literal

import numpy as np

from hmd_loaders.base import Floats, check_rate, check_whole

from .timeline import OLDEST_AGE

Kind = Literal["cohort", "period"]


def death_probability(force: Floats) -> Floats:
    """q = 1 − exp(−μ)."""
    return -np.expm1(-force)


def survival(staying: Floats, axis: int = -1) -> Floats:
    """ₜp from one-year survival. The ``axis`` of years becomes one of times, and so one longer."""
    start = np.ones([1 if i == axis % staying.ndim else n for i, n in enumerate(staying.shape)])
    return np.concatenate([start, np.cumprod(staying, axis)], axis)


def survivors(force: Floats) -> Floats:
    """ₖp for k = 0 up to the duration at which the life is 120."""
    return survival(np.exp(-force[:-1]), axis=0)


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
