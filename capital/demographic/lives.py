"""A sum of independent lives: each one's sum insured times one of a few outcomes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmd_loaders.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class SumsInsured:
    """One sum insured a life."""

    amounts: Floats

    @cached_property
    def powers(self) -> Floats:
        """ΣC, ΣC² and ΣC³."""
        sums = self.amounts
        return np.array([sums.sum(), np.einsum("i,i", sums, sums), np.einsum("i,i,i", *[sums] * 3)])

    @cached_property
    def largest(self) -> float:
        return float(self.amounts.max())

    @property
    def total(self) -> float:
        return float(self.powers[0])


@dataclass(frozen=True, eq=False)
class IndependentLives:
    """Each life yields its sum insured times ``values[k]`` with chance ``chances[k]``.

    ``mean`` is the expected value for each unit insured, and ``values`` are measured from it.
    """

    sums: SumsInsured
    mean: float
    values: Floats
    chances: Floats

    @property
    def cumulants(self) -> Floats:
        """The first three of the total. Each is one life's times a power sum, as in (29)."""
        unit = [self.mean, self.chances @ self.values**2, self.chances @ self.values**3]
        return np.array(unit) * self.sums.powers

    def distinct(self) -> "IndependentLives":
        """The same without impossible or repeated outcomes, and with the likeliest first."""
        possible = self.chances > 0
        values, which = np.unique(self.values[possible], return_inverse=True)
        chances = np.bincount(which, self.chances[possible]).astype(np.float64)
        order = np.argsort(-chances, kind="stable")
        return IndependentLives(self.sums, self.mean, values[order], chances[order])


@dataclass(frozen=True)
class Moments:
    """A profit's mean and standard deviation, in money. A certain profit has skewness 0."""

    mean: float
    sd: float
    skewness: float

    @classmethod
    def of_lives(cls, groups: Iterable[IndependentLives]) -> "Moments":
        """Formulas (32)-(34), (78) and (79). The cumulants of independent groups add up."""
        return cls._of_cumulants(*sum((each.cumulants for each in groups), np.zeros(3)))

    @classmethod
    def of_sample(cls, profits: Floats) -> "Moments":
        mean = profits.mean() if np.ptp(profits) else profits[0]
        apart = profits - mean
        return cls._of_cumulants(mean, np.mean(apart**2), np.mean(apart**2 * apart))

    @classmethod
    def _of_cumulants(cls, mean: float, variance: float, third: float) -> "Moments":
        sd = float(np.sqrt(variance))
        return cls(float(mean) + 0.0, sd, float(third / sd**3) if sd**3 else 0.0)
