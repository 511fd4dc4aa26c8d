"""Identifiability constraints, as transforms of the parameters that leave every rate unchanged."""

import numpy as np

from hmd_loaders.base import Floats, InputError

from .design import Design, Parameters


class Constraints:
    """In this order: the cohort index loses its polynomial trend up to ``cohort_degree``; each
    estimated loading sums to one; and, where there is an α(x), each period index sums to zero.
    Where each age has a trend of its own, the period indexes have none.
    """

    def __init__(self, design: Design, cohort_degree: int | None) -> None:
        self._design = design
        self._trend = None
        if design.has_cohorts and cohort_degree is not None:
            self._trend = _CohortTrend(design, cohort_degree)

    def apply(self, theta: Floats) -> Parameters:
        """The constrained parameters, for vectors with any leading axes."""
        design = self._design
        parameters = design.unpack(theta.copy())
        beta, kappa = parameters.beta, parameters.kappa
        if self._trend:
            self._trend.remove(parameters)
        scaled = [(beta[..., i, :], kappa[..., i, :]) for i in design.free_terms]
        scaled = scaled[design.first_period :]
        if design.free_cohort_loading:
            scaled.append((parameters.cohort_beta, parameters.gamma))
        for loading, index in scaled:
            total = loading.sum(axis=-1, keepdims=True)
            loading /= total
            index *= total
        if design.static_age:
            indexes, loadings = (x[..., design.first_period :, :] for x in (kappa, beta))
            means = indexes.mean(axis=-1, keepdims=True)
            beta[..., 0, :] += (means * loadings).sum(axis=-2)
            indexes -= means
            if design.age_trend:
                slopes = _slopes(indexes, design)[..., None]
                beta[..., 1, :] += (slopes * loadings).sum(axis=-2)
                indexes -= slopes * design.centred_years
        return parameters

    def linear(self) -> list[tuple[Floats, float]]:
        """The same for each of the design's parts: rows to which it is orthogonal, once this
        constant is taken off it.
        """
        design = self._design
        ages, first = len(design.ages), design.first_period
        found: list[tuple[Floats, float]] = [(np.zeros((0, ages)), 0.0)] * first
        found += [(np.ones((1, ages)), 1 / ages)] * (design.age_functions - first)
        found += [(design.centred_years ** np.arange(first)[:, None], 0.0)] * len(design.loadings)
        if design.has_cohorts:
            rows = [self._trend.polynomials if self._trend else None, design.flat]
            none = np.zeros((0, len(design.cohorts)))
            found.append((np.vstack([none, *(x for x in rows if x is not None)]), 0.0))
        return found


def _slopes(values: Floats, design: Design) -> Floats:
    """The least-squares slopes of ``values`` (..., year)."""
    years = design.centred_years
    return values @ years / (years @ years)


class _CohortTrend:
    """Moves a polynomial in the birth year from γ to α and the indexes with given loadings."""

    def __init__(self, design: Design, degree: int) -> None:
        self._design = design
        centre, scale = design.cohorts.mean(), np.ptp(design.cohorts) + 1
        powers = np.arange(degree + 1)
        self.polynomials = ((design.cohorts - centre) / scale) ** powers[:, None]
        self._fitting = np.linalg.pinv(self.polynomials)

        # Each power as a surface (power, age, year), split among the terms that take it over.
        births = (design.years - design.ages[:, None] - centre) / scale
        surfaces = births ** powers[:, None, None]
        self._alpha = surfaces.mean(axis=2) * design.static_age
        surfaces = surfaces - self._alpha[..., None]
        if design.age_trend:
            self._by_age = _slopes(surfaces, design)
            surfaces = surfaces - self._by_age[..., None] * design.centred_years
        beta = design.unpack(np.zeros(design.size)).beta
        self._given = [term for term in range(len(beta)) if term not in design.free_terms]
        loadings = beta[self._given].T
        if design.cohort_loading is not None:
            surfaces = surfaces * design.cohort_loading[:, None]
            self._kappa = np.linalg.pinv(loadings) @ surfaces
        else:
            self._kappa = np.zeros((len(powers), len(self._given), len(design.years)))
        if not np.allclose(loadings @ self._kappa, surfaces, atol=1e-9):
            raise InputError(
                f"cohort_degree is {degree}, but the model's other terms cannot take over such a "
                "trend in the cohort index, so the constraint would change the rates. Lower it."
            )

    def remove(self, parameters: Parameters) -> None:
        trend = parameters.gamma @ self._fitting
        parameters.gamma[...] -= trend @ self.polynomials
        parameters.kappa[..., self._given, :] += np.tensordot(trend, self._kappa, axes=1)
        if self._design.static_age:
            parameters.beta[..., 0, :] += (trend @ self._alpha) * parameters.cohort_beta
        if self._design.age_trend:
            parameters.beta[..., 1, :] += (trend @ self._by_age) * parameters.cohort_beta
