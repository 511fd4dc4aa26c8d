"""A sum of dependent lognormals and its convex bounds: Kaas, Dhaene and Goovaerts (2000)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from hmd_loaders.base import Floats, InputError, check_choice, check_level, finite
from mortality.runtime.workers import Progress

from .bound import ConvexBound
from .simulation import SimulatedSum, simulate_sum

Conditioning = Literal["taylor", "max-variance", "tail"]
CONDITIONINGS: tuple[Conditioning, ...] = get_args(Conditioning)
# Above this variance of a term's logarithm, the sum's variance overflows a double.
LARGEST_LOG_VARIANCE = 300
# Terms taken at a time, so that a large book needs no large array.
_TERMS_A_PASS = 512


class TooVolatile(InputError):
    """A term is too widely spread to compute with."""


@dataclass(frozen=True, eq=False, repr=False)
class LognormalSum:
    """A sum of dependent lognormals, with the convex bounds of Kaas, Dhaene and Goovaerts (2000).

    Every risk's present value has this form, in which X holds independent standard normal shocks::

        S = c + Σ αᵢ exp(Zᵢ),  with Z = drifts + loadings X

    Write sᵢ for the standard deviation of Zᵢ, and mᵢ = αᵢ exp(E Zᵢ + sᵢ² / 2) for the mean of term
    i. Both bounds are a ``ConvexBound``, c + Σ mᵢ exp(bᵢ Z − bᵢ² / 2) for a single standard normal
    Z, and they differ in the slopes bᵢ.

    The bounds are in convex order, whatever the signs of the terms. So they share the mean of S,
    and enclose its variance and its tail means. They need not enclose its quantiles. A term with
    sᵢ² above 300 is refused, as the variance would overflow.

    Args:
        amounts: αᵢ, each term's value where Zᵢ is zero. They may have either sign.
        drifts: E Zᵢ, one for each term.
        loadings: The weight of each shock in each Zᵢ, with axes (term, shock).
        certain: c, an amount that is not random.

    Example:
        >>> from capital import LognormalSum
        >>> total = LognormalSum.of([100, 100], [0, 0], [[0.01, 0.01], [0.01, 0.02]])
        >>> [round(x.variance) for x in (total.lower_bound(), total, total.upper_bound())]
        [512, 512, 597]
    """

    amounts: Floats
    drifts: Floats
    loadings: Floats
    certain: float = 0.0

    def __post_init__(self) -> None:
        for name, axes in (("amounts", 1), ("drifts", 1), ("loadings", 2)):
            object.__setattr__(self, name, finite(name, getattr(self, name), axes))
        object.__setattr__(self, "certain", float(finite("certain", self.certain, 0)))
        if not len(self.amounts) == len(self.drifts) == len(self.loadings):
            raise InputError("Give as many drifts, and as many rows of loadings, as amounts.")
        if (largest := self._log_variances.max(initial=0)) > LARGEST_LOG_VARIANCE:
            raise TooVolatile(
                f"The logarithm of a cash flow has a standard deviation of {largest**0.5:.3g}, "
                "which is too wide to compute with. Check the volatility: 0.01 is 1% a year."
            )

    @classmethod
    def of(
        cls, amounts: ArrayLike, drifts: ArrayLike, covariance: ArrayLike, certain: float = 0.0
    ) -> "LognormalSum":
        """Make the sum from the means and the covariance matrix of Z.

        Args:
            amounts: αᵢ, each term's value where Zᵢ is zero.
            drifts: E Zᵢ, one for each term.
            covariance: Cov(Zᵢ, Zⱼ). It must be symmetric and positive semi-definite, and may be
                singular.
            certain: c, an amount that is not random.

        Returns:
            The sum whose ``loadings`` are the symmetric square root of ``covariance``.
        """
        loadings = square_root(finite("covariance", covariance, 2), "covariance")
        return cls(finite("amounts", amounts, 1), finite("drifts", drifts, 1), loadings, certain)

    @property
    def mean(self) -> float:
        """c + Σ mᵢ, which both bounds share."""
        return self.certain + float(self._means.sum())

    @cached_property
    def variance(self) -> float:
        """The exact variance, Σᵢⱼ mᵢ mⱼ (exp(Cov(Zᵢ, Zⱼ)) − 1)."""
        means, loadings = self._means, self.loadings
        parts = (means[rows] @ np.expm1(loadings[rows] @ loadings.T) for rows in self._passes)
        return max(float(sum(part @ means for part in parts)), 0.0)

    @property
    def mixed(self) -> bool:
        """Whether the amounts have both signs."""
        return bool((self.amounts > 0).any() and (self.amounts < 0).any())

    def upper_bound(self) -> ConvexBound:
        """The riskiest sum of such terms, in which they all move together.

        Each term stands at the same quantile of its own, so bᵢ is sᵢ with the sign of αᵢ.
        """
        slopes = np.sign(self.amounts) * np.sqrt(self._log_variances)
        return ConvexBound(self.certain, self._means, slopes)

    def lower_bound(self, conditioning: Conditioning = "taylor", level: float = 0.5) -> ConvexBound:
        """The mean of S given one normal variable, Λ = Σ γᵢ Zᵢ.

        Its slopes are bᵢ = sᵢ Corr(Zᵢ, Λ). The more of S that Λ explains, the closer the bound is.
        The weights are those of Rodrigues (2023), (2.43), (2.48) and (2.54)::

            taylor:        γᵢ = αᵢ exp(E Zᵢ)
            max-variance:  γᵢ = mᵢ
            tail:          γᵢ = mᵢ φ(bᵢ − z)

        In the last, φ is the standard normal density, z is the standard normal quantile at
        ``level``, and the bᵢ are those of ``"max-variance"``.

        Args:
            conditioning: ``"taylor"`` makes Λ the linear approximation of S. ``"max-variance"``
                gives the bound about the largest variance, and ``"tail"`` about the most extreme
                tail mean at ``level``.
            level: The chance of a value below the quantile at which the tail starts. Only
                ``"tail"`` uses it.

        Returns:
            The bound, with its quantiles and tail means.
        """
        return ConvexBound(
            self.certain, self._means, self.loadings @ direction_of(self, conditioning, level)
        )

    def simulate(
        self,
        scenarios: int = 10_000,
        seed: int = 1,
        *,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> SimulatedSum:
        """Draw independent values of S.

        Args:
            scenarios: How many to draw, at least 10.
            seed: Fixes the random numbers. The same seed gives the same figures with any
                ``workers``.
            workers: How many cores to use, or None for all.
            progress: Called with the number of scenarios in each block, as it finishes.

        Returns:
            The values, whose statistics come with standard errors.
        """
        return simulate_sum(self._draw, scenarios, seed, workers, progress)

    def _draw(self, rng: np.random.Generator, size: int) -> Floats:
        return values_at(self, rng.standard_normal((self.loadings.shape[1], size)))

    @cached_property
    def _log_variances(self) -> Floats:
        return np.einsum("ij,ij->i", self.loadings, self.loadings)

    @cached_property
    def _means(self) -> Floats:
        return self.amounts * np.exp(self.drifts + self._log_variances / 2)

    @property
    def _passes(self) -> list[slice]:
        return [slice(i, i + _TERMS_A_PASS) for i in range(0, len(self.amounts), _TERMS_A_PASS)]

    def __repr__(self) -> str:
        return f"Sum of {len(self.amounts):,} lognormals with mean {self.mean:,.6g}"


def square_root(matrix: Floats, name: str) -> Floats:
    """The symmetric R with R Rᵀ = ``matrix``, which may be singular."""
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} is not square. Give as many rows as columns.")
    rounding = 1e-10 * np.abs(matrix).max()
    if len(uneven := np.argwhere(np.abs(matrix - matrix.T) > rounding)):
        i, j = uneven[0]
        raise InputError(
            f"{name} is not symmetric: row {i + 1}, column {j + 1} has {matrix[i, j]:g}, and row "
            f"{j + 1}, column {i + 1} has {matrix[j, i]:g}. Make them equal."
        )
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -rounding:
        raise InputError(
            f"{name} is not positive semi-definite: it has the eigenvalue {values[0]:.3g}, so no "
            "variables can be related in this way. Move the entries off the diagonal towards zero."
        )
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def central_value(total: LognormalSum) -> float:
    """S where every Z is zero: the best estimate."""
    return total.certain + float(total.amounts.sum())


def direction_of(total: LognormalSum, conditioning: Conditioning, level: float) -> Floats:
    """The unit vector d for which d·X is Λ, standardised.

    γ is that of Rodrigues (2023), (2.43), (2.48) or (2.54).
    """
    check_choice("conditioning", conditioning, CONDITIONINGS)
    check_level(level)
    if conditioning == "taylor":
        gamma = total.amounts * np.exp(total.drifts)
    elif conditioning == "max-variance":
        gamma = total._means
    else:
        slopes = total.loadings @ direction_of(total, "max-variance", level)
        gamma = total._means * np.exp(-((slopes - ndtri(level)) ** 2) / 2)
    direction = gamma @ total.loadings
    return direction / (np.sqrt(direction @ direction) or 1.0)


def explained_share(total: LognormalSum, direction: Floats, level: float) -> float:
    """The share of S's variance that Λ explains near its quantile at ``level``.

    It sets the lower bound's slope there against the variance of S given Λ, to second order.
    The whole variance would not do: in a sticky model it comes from the other, far tail.
    """
    slopes = total.loadings @ direction
    terms = total._means * np.exp(slopes * (ndtri(level) - slopes / 2))
    terms = terms / (np.abs(terms).max(initial=0) or 1.0)
    rest = total.loadings - np.outer(slopes, direction)
    held = (terms @ slopes) ** 2
    missed = ((terms @ rest) ** 2).sum() + ((rest.T * terms @ rest) ** 2).sum() / 2
    return float(held / (held + missed)) if missed else 1.0


def values_at(total: LognormalSum, shocks: Floats) -> Floats:
    """S for ``shocks`` with axes (shock, scenario)."""
    values = np.full(shocks.shape[1], central_value(total))
    for rows in total._passes:
        exponents = total.loadings[rows] @ shocks
        exponents += total.drifts[rows, None]
        values += total.amounts[rows] @ np.expm1(exponents, out=exponents)
    return values
