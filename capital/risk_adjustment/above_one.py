"""The chance that a model's remain rate exceeds 1, which no real one can."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from hmd_loaders.base import Floats

from ..simulation.sample import Estimate
from .simulation import simulate_sum
from .surrender import SurrenderRisk


@dataclass(frozen=True, eq=False)
class AboveOne:
    """The rate of year t exceeds 1 where the logarithm of its shock passes −ln vₜ."""

    risk: SurrenderRisk

    @cached_property
    def by_year(self) -> Floats:
        """The chance in each year. In continuous time it is that at the year's end."""
        risk = self.risk
        if not risk.volatility:
            return np.zeros(risk.years)
        t = np.ones(risk.years) if risk.model == "lognormal" else np.arange(1, risk.years + 1)
        spread = risk.volatility * np.sqrt(t)
        return ndtr(-self._barrier / spread - spread / 2)

    def ever(self, scenarios: int, seed: int, workers: int | None = None) -> Estimate:
        """The chance that it happens at some time. For a sticky rate it is simulated."""
        if self.risk.model == "lognormal" or not self.risk.volatility:
            return Estimate(float(1 - np.prod(1 - self.by_year)))
        return simulate_sum(self._crossings, scenarios, seed, workers).mean

    def warnings(self, confidence: float) -> list[str]:
        """Where the insurer pays out, high rates do the harm, and the impossible ones count."""
        chance = self.by_year[np.asarray(self.risk.present_values) < 0].max(initial=0)
        if chance < (1 - confidence) / 2:
            return []
        return [
            f"The remain rate exceeds 1 with a chance of {chance:.0%} in a year with net outgo. "
            "Such paths cannot happen, and they raise the surrender adjustment."
        ]

    @cached_property
    def _barrier(self) -> Floats:
        with np.errstate(divide="ignore"):
            return -np.log(self.risk._rates)

    def _crossings(self, rng: np.random.Generator, size: int) -> Floats:
        """Each path's chance of passing the barrier, given its values at whole times."""
        sigma = self.risk.volatility
        steps = sigma * rng.standard_normal((size, self.risk.years)) - sigma**2 / 2
        room = self._barrier - np.cumsum(steps, axis=1)
        if self.risk.model == "sticky":
            return np.where((room < 0).any(axis=1), 1.0, 0.0)
        # A Brownian bridge with room a and b at its ends passes with the chance exp(−2ab / σ²).
        both = np.maximum(room, 0) * np.maximum(room + steps, 0)
        return 1 - np.prod(-np.expm1(-2 * both / sigma**2), axis=1)
