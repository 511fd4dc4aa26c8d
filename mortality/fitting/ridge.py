"""Coordinates in which the Renshaw-Haberman likelihood can be searched on both sides of its ridge.

In α(x) + β(x) κ(t) + γ(t − x), a linear trend can pass almost freely between κ and γ. Newton's
method often follows that trend to infinity while the maximum lies on the other side of it.
With τ the centred year, the same rates are

    α(x) + b(x) τ + (p + q b(x)) k(t) + g(t − x),

where β ∝ p + q b, κ = k + τ / q, and γ has the trend −p / q. Infinity is now the ordinary point
q = 0, and a search starts on each side of it. The model and its maximum are unchanged.
"""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats

from .design import Design, Parameters


def has_ridge(design: Design) -> bool:
    """Whether ``design`` is Lee-Carter with a cohort effect that is the same at all ages."""
    loading = design.cohort_loading
    one_term = len(design.loadings) == 1 and design.loadings[0] is None
    lee_carter = one_term and design.first_period == 1
    free_cohorts = design.has_cohorts and design.flat is None
    return lee_carter and free_cohorts and loading is not None and not np.ptp(loading)


@dataclass(frozen=True, eq=False)
class _RidgeParameters(Parameters):
    k: Floats
    p: Floats
    q: Floats


@dataclass(frozen=True, eq=False)
class RidgeDesign(Design):
    """α + b (τ + q k) + 1 × (p k) + g. A vector holds α, b, k, p, q and g."""

    plain: Design

    @classmethod
    def of(cls, plain: Design) -> "RidgeDesign":
        loadings = (None, np.ones(len(plain.ages)))
        return cls(
            plain.ages, plain.years, True, loadings, plain.cohorts, plain.cohort_loading, plain
        )

    @property
    def size(self) -> int:
        return self.plain.size + 2

    def _split(self, theta: Floats) -> list[Floats]:
        sizes = [len(self.ages), len(self.ages), len(self.years), 1, 1]
        return np.split(theta, np.cumsum(sizes), axis=-1)

    def _linear_trend(self) -> tuple[Floats, Floats]:
        """τ as a part that goes with α and a part that goes with γ."""
        assert self.cohort_loading is not None
        centre = self.cohorts.mean()
        by_cohort = (self.cohorts - centre) / self.cohort_loading[0]
        return self.ages + centre - self.years.mean(), by_cohort

    def from_plain(self, theta: Floats) -> Floats:
        """These coordinates for one plain vector, with no trend in k or g."""
        given, tau = self.plain.unpack(theta), self.centred_years
        (alpha, beta), kappa = given.beta, given.kappa[1]
        by_age, by_cohort = self._linear_trend()
        drift = kappa @ tau / (tau @ tau)
        slope = given.gamma @ by_cohort / (by_cohort @ by_cohort)
        b, k = beta * drift + slope, kappa - drift * tau
        p, q = -slope / drift, 1 / drift
        return np.concatenate(
            [alpha - slope * by_age, b, k, [p, q], given.gamma - slope * by_cohort]
        )

    def to_plain(self, theta: Floats) -> Floats:
        """Plain vectors with the same rates, for vectors with any leading axes."""
        alpha, b, k, p, q, g = self._split(theta)
        by_age, by_cohort = self._linear_trend()
        parts = [
            alpha - p / q * by_age,
            p + q * b,
            k + self.centred_years / q,
            g - p / q * by_cohort,
        ]
        return np.concatenate(parts, axis=-1)

    def starts(self, theta: Floats) -> list[Floats]:
        """``theta``, and its mirror image on the other side of q = 0."""
        alpha, b, k, p, q, g = self._split(theta)
        level = (p + q * b).mean(keepdims=True)
        return [
            np.concatenate([alpha, b, k, level - turn * q * b.mean(), turn * q, g])
            for turn in (1, -1)
        ]

    def unpack(self, theta: Floats) -> _RidgeParameters:
        alpha, b, k, p, q, g = self._split(theta)
        wide = super().unpack(
            np.concatenate([alpha, b, self.centred_years + q * k, p * k, g], axis=-1)
        )
        return _RidgeParameters(wide.beta, wide.kappa, wide.cohort_beta, wide.gamma, k, p, q)

    def score(self, parameters: Parameters, residuals: Floats) -> Floats:
        assert isinstance(parameters, _RidgeParameters)
        k, p, q = parameters.k, parameters.p, parameters.q
        by_age, first, second, by_cohort = self._split_wide(super().score(parameters, residuals))
        by_p, by_q = (np.vecdot(part, k)[..., None] for part in (second, first))
        return np.concatenate([by_age, q * first + p * second, by_p, by_q, by_cohort], axis=-1)

    def largest_effects(self, parameters: Parameters) -> Floats:
        jacobian, _ = self.index_map(parameters, None)
        wide = super().largest_effects(parameters)
        by_index = wide[self.period_start :, None] * np.abs(jacobian)
        return 3 * np.concatenate([wide[: self.period_start], by_index.max(axis=0)])

    def index_map(self, parameters: Parameters, residuals: Floats | None) -> tuple[Floats, Floats]:
        assert isinstance(parameters, _RidgeParameters)
        years, cohorts = len(self.years), len(self.cohorts)
        k, own = parameters.k, np.arange(years)
        jacobian = np.zeros((2 * years + cohorts, years + 2 + cohorts))
        jacobian[own, own], jacobian[own, years + 1] = parameters.q, k
        jacobian[years + own, own], jacobian[years + own, years] = parameters.p, k
        jacobian[2 * years :, years + 2 :] = np.eye(cohorts)
        curvature = np.zeros((years + 2 + cohorts,) * 2)
        if residuals is not None:
            first, second = parameters.beta[1:] @ residuals
            curvature[own, years], curvature[own, years + 1] = second, first
        return jacobian, curvature + curvature.T

    def _split_wide(self, vector: Floats) -> list[Floats]:
        years = len(self.years)
        return np.split(vector, self.period_start + np.array([0, years, 2 * years]), axis=-1)
