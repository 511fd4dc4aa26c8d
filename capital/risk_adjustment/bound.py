"""A sum of lognormals that one normal variable drives. Both convex bounds are of this kind."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from hmd_loaders.base import Floats, check_choice, check_level

from ..simulation.sample import SIGNS, Side

# This far beyond each term's own centre, the normal distribution has less than 1e-23 left.
_REACH = 10.0


@dataclass(frozen=True, eq=False, repr=False)
class ConvexBound:
    """A bound of a ``LognormalSum``: a sum of lognormals that one normal variable drives.

    With Z standard normal, the bound is::

        g(Z) = c + Σ mᵢ exp(bᵢ Z − bᵢ² / 2)

    Where g rises, its risk measures are the closed forms of Rodrigues (2023), (2.33)–(2.38). With Φ
    the standard normal distribution function, and z = Φ⁻¹(p) at the level p::

        quantile           = g(z)
        mean to its right  = c + Σ mᵢ Φ(bᵢ − z) / (1 − p)
        mean to its left   = c + Σ mᵢ Φ(z − bᵢ) / p

    Terms of both signs can make a lower bound turn. Each measure is then a sum over the intervals
    of Z on which g lies beyond a value, whose ends are found as roots. That is as exact, and needs
    no simulation.

    Attributes:
        certain: c, the part of the sum that is not random.
        means: mᵢ, the mean of each term, with its sign.
        slopes: bᵢ, how far the logarithm of each term moves when Z rises by 1.
    """

    certain: float
    means: Floats
    slopes: Floats

    @property
    def mean(self) -> float:
        """c + Σ mᵢ, which is also the mean of the sum that is bounded."""
        return self.certain + float(self.means.sum())

    @cached_property
    def variance(self) -> float:
        """Σᵢⱼ mᵢ mⱼ (exp(bᵢ bⱼ) − 1), summed as a power series."""
        total, term = 0.0, self.means
        for power in range(1, 25 + int(3 * np.max(self.slopes**2, initial=0))):
            term = term * self.slopes / np.sqrt(power)
            total += float(term.sum()) ** 2
        return total

    @property
    def method(self) -> str:
        """How the measures are found, "closed form" where g rises and otherwise "level sets"."""
        return "closed form" if self._rises else "level sets"

    def quantile(self, level: float) -> float:
        """A quantile of the bound. It need not bound the same quantile of the sum.

        Args:
            level: A chance between 0 and 1, such as 0.8.

        Returns:
            The value that the bound stays below with that chance.
        """
        check_level(level)
        if self._rises:
            return self._at(ndtri(level))
        from scipy.optimize import brentq

        # Z leaves this range too seldom for the quantile to lie beyond g's values on it.
        reach = -ndtri(min(level, 1 - level) / 4)
        values = [self._at(z) for z in np.clip(self._knots, -reach, reach)]
        low, high = min(values), max(values)
        tolerance = 1e-15 * (high - low)
        if not tolerance:
            return low
        return float(brentq(lambda x: self.probability(x) - level, low, high, xtol=tolerance))

    def tail_mean(self, level: float, side: Side) -> float:
        """The mean of the bound's values on one side of a quantile.

        Args:
            level: The chance of a value below the quantile, whichever the side. The lowest 20% have
                the level 0.2, and the highest 20% the level 0.8.
            side: ``"left"`` for the values below the quantile, or ``"right"`` for those above it.

        Returns:
            The tail's mean, in the units of the sum.
        """
        check_level(level)
        check_choice("side", side, SIGNS)
        sign, z = SIGNS[side], ndtri(level)
        if self._rises:
            shares = ndtr(sign * (self.slopes - z)) / ndtr(-sign * z)
            return self.certain + float((self.means * shares).sum())
        quantile, excess = self.quantile(level), 0.0
        for low, high in self._stretches(quantile, sign):
            excess += (self.certain - quantile) * float(_mass(low, high))
            excess += float(self.means @ _mass(low - self.slopes, high - self.slopes))
        return quantile + float(excess / ndtr(-sign * z))

    def probability(self, value: float, side: Side = "left") -> float:
        """The chance that the bound lies at or beyond a value.

        Args:
            value: An outcome of the whole sum, including its certain part.
            side: ``"left"`` for that value or less, or ``"right"`` for that value or more.

        Returns:
            A share from 0 to 1.
        """
        check_choice("side", side, SIGNS)
        return float(sum(_mass(low, high) for low, high in self._stretches(value, SIGNS[side])))

    def _at(self, z: float) -> float:
        return self.certain + float(self._terms(z).sum())

    def _terms(self, z: float) -> Floats:
        return self.means * np.exp(self.slopes * (z - self.slopes / 2))

    @cached_property
    def _comonotonic(self) -> bool:
        return bool((self.means * self.slopes >= 0).all())

    @cached_property
    def _rises(self) -> bool:
        if self._comonotonic:
            return True
        return len(self._knots) == 2 and self._at(self._knots[0]) <= self._at(self._knots[1])

    @cached_property
    def _knots(self) -> list[float]:
        """The ends of Z's range, and between them each point at which g turns."""
        from scipy.optimize import brentq

        steepest = float(np.abs(self.slopes).max(initial=0))
        end = _REACH + steepest
        if self._comonotonic:
            return [-end, end]

        def derivative(z: float) -> float:
            return float(self._terms(z) @ self.slopes)

        # From one point to the next, no term changes by more than 5%.
        grid = np.linspace(-end, end, 41 + int(40 * end * steepest))
        rising = np.array([derivative(z) >= 0 for z in grid])
        turns = [brentq(derivative, grid[i], grid[i + 1]) for i in np.flatnonzero(np.diff(rising))]
        return [-end, *turns, end]

    def _stretches(self, value: float, sign: int) -> list[tuple[float, float]]:
        """The intervals of Z on which g is at least ``value``; with a negative sign, at most."""
        from scipy.optimize import brentq

        knots, stretches = self._knots, []
        unbounded = {knots[0]: -np.inf, knots[-1]: np.inf}
        for low, high in pairwise(knots):
            starts, ends = (sign * (self._at(z) - value) >= 0 for z in (low, high))
            if starts != ends:
                root = brentq(lambda z: self._at(z) - value, low, high, xtol=1e-14, maxiter=500)
                low, high = (low, root) if starts else (root, high)
            if starts or ends:
                stretches.append((unbounded.get(low, low), unbounded.get(high, high)))
        return stretches

    def __repr__(self) -> str:
        return f"Convex bound with mean {self.mean:,.6g} and variance {self.variance:,.6g}"


def _mass(low: Floats | float, high: Floats | float) -> Floats:
    """The normal chance of an interval, taken from the nearer tail to keep its digits."""
    return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))
