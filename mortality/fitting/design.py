"""The predictor of the age-period-cohort family, laid out on a grid of ages and years.

    η(x, t) = offset(x, t) + Σᵢ βᵢ(x) κᵢ(t) + β₀(x) γ(t − x)

The static age term α(x) is the first βᵢ, with κᵢ ≡ 1, and any trend by age is the second, with the
centred year as its κᵢ. The free parameters of one sex form a vector: the free age functions, then
the period indexes, then the cohort index. Every function here takes such vectors with any leading
axes, so one fit and a block of refits share them.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hmd_loaders.base import Floats, Ints


@dataclass(frozen=True, eq=False)
class Parameters:
    """``beta`` is (..., term, age), ``kappa`` (..., term, year), ``gamma`` (..., cohort)."""

    beta: Floats
    kappa: Floats
    cohort_beta: Floats
    gamma: Floats


class Component(NamedTuple):
    """One age function or index: a value for each of its ``labels``, from the place ``first``."""

    axis: str
    labels: Ints
    first: int


@dataclass(frozen=True, eq=False)
class Design:
    """Which parameters there are. A loading of None is estimated; others are given by age.

    ``cohorts`` holds the birth years that get a parameter. It is empty without a cohort term.
    The cohort index is held orthogonal to any ``flat`` (row, cohort).
    """

    ages: Ints
    years: Ints
    static_age: bool
    loadings: tuple[Floats | None, ...]
    cohorts: Ints
    cohort_loading: Floats | None
    flat: Floats | None = field(default=None, kw_only=True)
    age_trend: bool = field(default=False, kw_only=True)

    @property
    def first_period(self) -> int:
        """The first term whose index is estimated."""
        return self.static_age + self.age_trend

    @cached_property
    def free_terms(self) -> list[int]:
        """The terms whose age function is estimated."""
        free = [self.first_period + i for i, given in enumerate(self.loadings) if given is None]
        return [*range(self.first_period), *free]

    @property
    def has_cohorts(self) -> bool:
        return len(self.cohorts) > 0

    @property
    def is_lee_carter(self) -> bool:
        """Whether η is α + β κ and nothing more."""
        one_term = self.static_age and len(self.loadings) == 1 and self.loadings[0] is None
        return one_term and not (self.has_cohorts or self.age_trend)

    @property
    def free_cohort_loading(self) -> bool:
        return self.has_cohorts and self.cohort_loading is None

    @property
    def age_functions(self) -> int:
        return len(self.free_terms) + self.free_cohort_loading

    @property
    def period_start(self) -> int:
        """Where the period indexes start in a parameter vector."""
        return self.age_functions * len(self.ages)

    @property
    def cohort_start(self) -> int:
        return self.period_start + len(self.loadings) * len(self.years)

    @property
    def size(self) -> int:
        return self.cohort_start + len(self.cohorts)

    @property
    def parts(self) -> list[Component]:
        """In the order of a parameter vector."""
        axes = [("age", self.ages)] * self.age_functions
        axes += [("year", self.years)] * len(self.loadings)
        axes += [("birth year", self.cohorts)] * self.has_cohorts
        firsts = np.cumsum([0, *(len(labels) for _, labels in axes)]).tolist()
        return [Component(*axis, first) for axis, first in zip(axes, firsts, strict=False)]

    @cached_property
    def centred_years(self) -> Floats:
        return self.years - self.years.mean()

    @cached_property
    def cohort_of_cell(self) -> Ints:
        """Each cell's place in ``cohorts``. Other cohorts' cells have no weight, and take any."""
        births = self.years - self.ages[:, None]
        return np.minimum(np.searchsorted(self.cohorts, births), len(self.cohorts) - 1)

    @cached_property
    def cohort_cells(self) -> tuple[Ints, Ints, Ints]:
        """The age, year and cohort positions of the cells whose cohort has a parameter."""
        age, year = np.nonzero(self.cohorts[self.cohort_of_cell] == self.years - self.ages[:, None])
        return age, year, self.cohort_of_cell[age, year]

    @property
    def held(self) -> Floats | None:
        """Orthonormal combinations (row, index parameter) that must stay zero, if there are any."""
        if self.flat is None:
            return None
        rows = np.linalg.qr(self.flat.T)[0].T
        return np.pad(rows, [(0, 0), (self.cohort_start - self.period_start, 0)])

    def age_slopes(self, parameters: Parameters) -> Floats:
        """The derivative of η by each estimated age function, with axes (age, function, year)."""
        slopes = np.empty((len(self.ages), self.age_functions, len(self.years)))
        slopes[:, : len(self.free_terms)] = parameters.kappa[self.free_terms]
        if self.free_cohort_loading:
            slopes[:, -1] = parameters.gamma[self.cohort_of_cell]
        return slopes

    def unpack(self, theta: Floats) -> Parameters:
        lead = theta.shape[:-1]
        ages, years = len(self.ages), len(self.years)
        terms = self.first_period + len(self.loadings)
        free = theta[..., : self.period_start].reshape(*lead, self.age_functions, ages)
        beta = np.empty((*lead, terms, ages))
        beta[..., self.free_terms, :] = free[..., : len(self.free_terms), :]
        for term, given in enumerate(self.loadings, self.first_period):
            if given is not None:
                beta[..., term, :] = given
        kappa = np.ones((*lead, terms, years))
        if self.age_trend:
            kappa[..., 1, :] = self.centred_years
        kappa[..., self.first_period :, :] = theta[
            ..., self.period_start : self.cohort_start
        ].reshape(*lead, len(self.loadings), years)
        if self.free_cohort_loading:
            cohort_beta = free[..., -1, :]
        else:
            cohort_beta = np.zeros(ages) if self.cohort_loading is None else self.cohort_loading
        return Parameters(beta, kappa, cohort_beta, theta[..., self.cohort_start :])

    def pack(self, parameters: Parameters) -> Floats:
        lead = parameters.kappa.shape[:-2]
        parts = [parameters.beta[..., self.free_terms, :].reshape(*lead, -1)]
        if self.free_cohort_loading:
            parts.append(parameters.cohort_beta)
        parts.append(parameters.kappa[..., self.first_period :, :].reshape(*lead, -1))
        return np.concatenate([*parts, parameters.gamma], axis=-1)

    def predictor(self, parameters: Parameters, out: Floats | None = None) -> Floats:
        """η without its offset, with axes (..., age, year)."""
        eta = np.matmul(parameters.beta.mT, parameters.kappa, out=out)
        if self.has_cohorts:
            effect = parameters.gamma.take(self.cohort_of_cell, axis=-1)
            effect *= parameters.cohort_beta[..., None]
            eta += effect
        return eta

    def score(self, parameters: Parameters, residuals: Floats) -> Floats:
        """The log-likelihood's gradient, from weighted deaths less expected (..., age, year)."""
        by_cohort_age, by_cohort = parameters.cohort_beta, parameters.gamma
        if self.free_cohort_loading:
            effect = parameters.gamma.take(self.cohort_of_cell, axis=-1)
            by_cohort_age = np.einsum("...xt,...xt->...x", residuals, effect)
        if self.has_cohorts:
            by_cohort = self.sum_by_cohort(residuals * parameters.cohort_beta[..., None])
        by_age = parameters.kappa @ residuals.mT
        by_year = parameters.beta @ residuals
        return self.pack(Parameters(by_age, by_year, by_cohort_age, by_cohort))

    def largest_effects(self, parameters: Parameters) -> Floats:
        """Weights such that the largest weighted change in a parameter bounds the move in η."""

        def largest(values: Floats, like: Floats) -> Floats:
            return np.abs(values).max(axis=-1, keepdims=True, initial=0) * np.ones_like(like)

        slopes = Parameters(
            largest(parameters.kappa, parameters.beta),
            largest(parameters.beta, parameters.kappa),
            largest(parameters.gamma, parameters.cohort_beta),
            largest(parameters.cohort_beta, parameters.gamma),
        )
        parameters_a_cell = self.age_functions + len(self.loadings) + self.has_cohorts
        return parameters_a_cell * self.pack(slopes)

    def index_map(
        self, parameters: Parameters, residuals: Floats | None
    ) -> tuple[Floats, Floats] | None:
        """Where the indexes are functions of other parameters: their Jacobian, and their second
        derivatives summed against their score.
        """
        return None

    def whole_information(self, variance: Floats) -> Floats | None:
        """Where the design has a quicker way to it than the family's."""
        return None

    def sum_by_cohort(self, cells: Floats) -> Floats:
        """Sums along the diagonals of (..., age, year)."""
        flat = cells.reshape(-1, len(self.ages) * len(self.years))
        return (self._cohort_matrix @ flat.T).T.reshape(*cells.shape[:-2], -1)

    @cached_property
    def _cohort_matrix(self) -> Any:
        from scipy.sparse import csr_array

        age, year, cohort = self.cohort_cells
        shape = (len(self.cohorts), len(self.ages) * len(self.years))
        return csr_array((np.ones(len(age)), (cohort, age * len(self.years) + year)), shape=shape)
