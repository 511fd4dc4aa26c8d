"""The information matrix of the age-period-cohort family, and Newton steps from it.

Two ages share no age parameter, so that part of the matrix is a small block for each age.
Eliminating those blocks leaves a system in the indexes alone: for Lee-Carter, a row for each
year. That system is singular in the directions that leave every rate unchanged. Steps are taken
in a basis that leaves those directions out.
"""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats

from .design import Design, Parameters

# Exact invariances give eigenvalues near 1e-15 of the largest, and real directions far more.
_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Information:
    """``by_age`` is (age, function, function), ``cross`` (age, function, index parameter)."""

    by_age: Floats
    cross: Floats
    by_index: Floats

    def dense(self) -> Floats:
        """The whole matrix, in the order of a parameter vector."""
        ages, functions, indexes = self.cross.shape
        by_age = np.einsum("xij,xy->ixjy", self.by_age, np.eye(ages))
        cross = self.cross.swapaxes(0, 1).reshape(-1, indexes)
        return np.block([[by_age.reshape(ages * functions, -1), cross], [cross.T, self.by_index]])

    def identified_basis(self, at_least: int, held: Floats | None) -> Floats:
        """Columns that span the index directions which change the rates, but not ``held``."""
        _, _, reduced = self._eliminate(0.0)
        scale = 1 / np.sqrt(np.diag(self.by_index))
        scaled = reduced * scale * scale[:, None]
        if held is not None:
            normals = np.linalg.qr((held * scale).T)[0]
            projector = np.eye(len(scale)) - normals @ normals.T
            scaled = projector @ scaled @ projector
        values, vectors = np.linalg.eigh(scaled)
        rank = max(at_least, int((values > _RANK_TOLERANCE * values[-1]).sum()))
        return vectors[:, len(values) - rank :] * scale[:, None]

    def solve(self, scores: Floats, basis: Floats, damping: float = 0.0) -> Floats:
        """Steps for ``scores`` (parameter, column). ``damping`` is Marquardt's.

        Raises LinAlgError unless the matrix is positive definite, as it is near a maximum.
        """
        ages, functions, indexes = self.cross.shape
        inverse, solved_cross, reduced = self._eliminate(damping)
        projected = basis.T @ reduced @ basis
        np.linalg.cholesky(projected)
        columns = scores.shape[1]
        by_age = scores[: ages * functions].reshape(functions, ages, columns).swapaxes(0, 1)
        remaining = scores[ages * functions :] - solved_cross.reshape(
            -1, indexes
        ).T @ by_age.reshape(-1, columns)
        index_step = basis @ np.linalg.solve(projected, basis.T @ remaining)
        age_step = inverse @ by_age - solved_cross @ index_step
        return np.concatenate([age_step.swapaxes(0, 1).reshape(-1, columns), index_step])

    def _eliminate(self, damping: float) -> tuple[Floats, Floats, Floats]:
        _, functions, indexes = self.cross.shape
        inverse = np.linalg.inv(self.by_age * (1 + damping * np.eye(functions)))
        solved_cross = inverse @ self.cross
        reduced = self.by_index * (1 + damping * np.eye(indexes))
        reduced -= self.cross.reshape(-1, indexes).T @ solved_cross.reshape(-1, indexes)
        return inverse, solved_cross, reduced


def information(
    design: Design, parameters: Parameters, variance: Floats, residuals: Floats | None = None
) -> Information:
    """The expected information, or with ``residuals`` the observed one (minus the Hessian).

    ``variance`` is the weighted variance of each cell's deaths, with axes (age, year).
    """
    ages, years = variance.shape
    loadings = parameters.beta[design.first_period :]
    periods = len(loadings) * years
    indexes = periods + len(design.cohorts)

    slopes = design.age_slopes(parameters)
    weighted = slopes * variance[:, None]

    with_period = weighted[:, :, None, :] * loadings.T[:, None, :, None]
    if residuals is not None:
        for function, term in enumerate(design.free_terms):
            if term >= design.first_period:
                with_period[:, function, term - design.first_period] -= residuals
    cross = np.zeros((ages, design.age_functions, indexes))
    cross[..., :periods] = with_period.reshape(ages, design.age_functions, periods)

    by_index = np.zeros((indexes, indexes))
    place = np.arange(periods).reshape(len(loadings), years)
    by_index[place[:, None], place] = (loadings[:, None] * loadings) @ variance

    if design.has_cohorts:
        age, year, cohort = design.cohort_cells
        column = periods + cohort
        loading = parameters.cohort_beta[age]
        cross[age, :, column] = weighted[age, :, year] * loading[:, None]
        if residuals is not None and design.free_cohort_loading:
            cross[age, -1, column] -= residuals[age, year]
        mixed = loadings[:, age] * variance[age, year] * loading
        by_index[place[:, year], column] = by_index[column, place[:, year]] = mixed
        own = np.arange(periods, indexes)
        by_index[own, own] = np.bincount(cohort, variance[age, year] * loading**2)
    if mapped := design.index_map(parameters, residuals):
        jacobian, curvature = mapped
        cross, by_index = cross @ jacobian, jacobian.T @ by_index @ jacobian - curvature
    return Information(weighted @ slopes.mT, cross, by_index)
