"""Multiplying mortality, on q or on μ. A table's closing q of 1 stays, and no q exceeds 1."""

from typing import Literal

import numpy as np

from hmd_loaders.base import Floats
from mortality.tables.life_functions import death_probability

On = Literal["q", "mu"]


def scaled_q(q: Floats, factor: Floats | float, on: str = "q") -> Floats:
    """q after the factor."""
    if on == "mu":
        return -np.expm1(-factor * force_of(q))
    return np.where(q < 1, np.minimum(factor * q, 1), 1)


def scaled_force(force: Floats, factor: Floats | float, on: str) -> Floats:
    """μ after the factor."""
    return factor * force if on == "mu" else force_of(scaled_q(death_probability(force), factor))


def force_of(q: Floats) -> Floats:
    """μ = −ln(1 − q), which is infinite where q is 1."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-q)
