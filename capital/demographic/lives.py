"""A sum of independent lives: each one's sum insured times one of a few outcomes.

Its moments are closed forms, and give two approximations to the SCR.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from hmd_loaders.base import Floats

from ..simulation.sample import Moments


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


def moments_of(groups: Iterable[IndependentLives]) -> Moments:
    """Formulas (32)-(34), (78) and (79). The cumulants of independent groups add up."""
    return Moments.of_cumulants(*sum((each.cumulants for each in groups), np.zeros(3)))


def qis2(moments: Moments, confidence: float) -> float:
    """2.58 σ at 99.5%. It knows neither the expected profit nor the skewness."""
    return round(float(ndtri(confidence)), 2) * moments.sd


def skewness_corrected(moments: Moments, confidence: float) -> float:
    """k(γ) σ less the mean, as in (36), with k from the shifted lognormal of the same skewness.

    The normal power formula would turn back on itself at the skewness of a young cohort.
    """
    z, skewness = float(ndtri(confidence)), -moments.skewness
    if abs(skewness) < 1e-8:
        return z * moments.sd - moments.mean
    # The lognormal's coefficient of variation c solves c³ + 3c = γ. Its sign mirrors the law.
    variation = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    sigma = np.copysign(np.sqrt(np.log1p(variation**2)), variation)
    return float(np.expm1(sigma * z - sigma**2 / 2) / variation * moments.sd - moments.mean)
