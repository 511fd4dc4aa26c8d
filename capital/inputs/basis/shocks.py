"""Multiplying mortality, on q or on μ. A table's closing q of 1 stays, and no q exceeds 1."""

from dataclasses import dataclass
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


@dataclass(frozen=True)
class Shock:
    """q or μ times ``factor``, plus ``addition``: for good, or for ``one_year``."""

    factor: float = 1.0
    addition: float = 0.0
    on: str = "q"
    one_year: bool = False

    def applied(self, q: Floats) -> Floats:
        """The shocked q in every year."""
        q = scaled_q(q, self.factor, self.on)
        if self.on == "mu":
            return q - (1 - q) * np.expm1(-self.addition)
        return np.minimum(q + self.addition, 1)
