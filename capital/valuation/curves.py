"""Discount curves."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from hmd_loaders.arrays import Floats
from mortality.tables.life_functions import check_rate


class Curve(ABC):
    """Today's value of one paid later. Future discount rates are today's forward rates."""

    @abstractmethod
    def discount_factors(self, times: Floats) -> Floats:
        """P(t) for ``times`` in years from the valuation date."""


@dataclass(frozen=True)
class FlatRate(Curve):
    """One yearly compounded ``rate`` for every term: 0.02 is 2%."""

    rate: float

    def __post_init__(self) -> None:
        check_rate(self.rate)

    def discount_factors(self, times: Floats) -> Floats:
        return (1.0 + self.rate) ** -times

    def __str__(self) -> str:
        return f"a flat {self.rate * 100:g}%"


def as_curve(discount: Curve | float) -> Curve:
    """A number stands for a flat rate."""
    return discount if isinstance(discount, Curve) else FlatRate(discount)
