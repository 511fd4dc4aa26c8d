"""Mortality risk, which Carlehed (2023) leaves open: his two models, on the death rates."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from hmd_loaders.base import Floats, check_whole

from ..inputs import scaled_q
from ..inputs.age_bands import band_of
from ..valuation.lives import MEMBER, Lives
from .life_risk import LifeRisk
from .lognormal_sum import LognormalSum, values_at

_TOLERATED_ERROR = 0.05


class MortalityRisk(LifeRisk):
    """The risk that death rates are higher than expected. Make one with ``of``.

    It applies the two surrender models of Carlehed (2023) to death rates, because a σ on survival
    rates that suits pensioners would make young lives' death rates negative. Every death rate in
    year t is the best estimate times a factor Fₜ with mean 1. With independent standard normal
    shocks Xₜ::

        lognormal:  Fₜ = exp(σ Xₜ − σ² / 2)
        sticky:     Fₜ = exp(σ (X₁ + … + Xₜ) − σ² t / 2)

        loss = Σ Dₜ (Fₜ − 1)

    Dₜ is today's value of the expected death strain of year t, which is the benefits on death less
    the reserves that they free. That is the loss to first order in the death rates. ``cautions``
    revalues the book in full on the path behind the adjustment, and warns if the two losses differ
    by more than 5%.
    """

    name: ClassVar[str] = "mortality"
    models: ClassVar[tuple[str, ...]] = ("lognormal", "sticky")

    def present_value(self, start: int = 0) -> LognormalSum:
        check_whole("start", start, 0, self.years)
        strain = self._strain[:, start:]
        band, year = np.nonzero(strain)
        loadings = self.volatility[band, None] * self._memory(strain.shape[1])[year]
        amounts = strain[band, year]
        certain = float(self._sums.bel.sum()) - float(amounts.sum())
        return LognormalSum(amounts, -(loadings**2).sum(axis=1) / 2, loadings, certain)

    def _revalued(self, shocks: Floats) -> float:
        """The book's exact value under one path of yearly shocks."""
        memory, value = self._memory(self.years), float(self._sums.bel.sum())
        for lives, weights, _ in self.lives.stakes(self.name):
            sigma, q = self._sigma(lives.ages), lives.q.copy()
            factors = np.exp(sigma * (memory @ shocks) - sigma**2 * memory.sum(axis=1) / 2)
            q[..., : self.years] = scaled_q(q[..., : self.years], factors)
            value += float((weights * (Lives(lives.ages, q).alive - lives.alive)).sum())
        return value

    def cautions(self, shocks: Floats) -> list[str]:
        notes, bel = super().cautions(shocks), float(self._sums.bel.sum())
        linear = float(values_at(self.present_value(), shocks[:, None])[0]) - bel
        exact = self._revalued(shocks) - bel
        rounding = 1e-12 * np.abs(self._sums.expected).sum()
        if abs(linear - exact) > _TOLERATED_ERROR * abs(exact) + rounding:
            notes.append(
                f"In the adjustment's scenario the loss from mortality is {linear:,.6g} to first "
                f"order, and {exact:,.6g} by full revaluation. The adjustment is off by as much."
            )
        return notes

    def _memory(self, years: int) -> Floats:
        """The shocks that each year's factor holds, with axes (year, shock)."""
        return np.tri(years) if self.model == "sticky" else np.eye(years)

    @cached_property
    def _strain(self) -> Floats:
        """q times the value's derivative in q, summed to (band, year)."""
        sums, years = self._sums, np.arange(self.years)
        bands = band_of(sums.ages[MEMBER, :, None] + years, self.age_bands)
        strain = np.zeros((len(self.volatility), self.years))
        np.add.at(strain, (bands, years), sums.strain[:, : self.years])
        return strain
