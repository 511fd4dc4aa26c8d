"""A block of future rates, from the coefficients of the splines."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, Ints

from ...runtime import kernels
from ..states import LogTerms, ModelRates


@dataclass(frozen=True, eq=False)
class SplineRates(ModelRates):
    """``coefficients`` are (sex, spline of age, of year, scenario), and ``passing`` effects on all
    ages are (sex, year, scenario). Those and the basis ``by_year`` start in ``year``.
    """

    by_age: Floats
    by_year: Floats
    year: int
    coefficients: Floats
    passing: Floats

    @property
    def size(self) -> int:
        return self.coefficients.shape[-1]

    def force(self, sex: int, years: range, ages: slice) -> Floats:
        return np.exp(self.by_age[ages] @ self._indexes(sex, years).swapaxes(0, 1))

    def _as_terms(self, sex: int, years: range, youngest: Ints) -> LogTerms:
        ages, terms = self.by_age.shape
        loadings = np.ascontiguousarray(self.by_age.T)[..., None]
        level, shared = kernels.aligned((ages, self.size)), np.zeros((len(years), ages))
        by_cohort = np.zeros(terms, dtype=bool)
        return LogTerms(level, loadings, self._indexes(sex, years), by_cohort, shared)

    def _indexes(self, sex: int, years: range) -> Floats:
        """With axes (spline of age, year, scenario). The splines of age sum to one."""
        rows = slice(years.start - self.year, years.stop - self.year)
        indexes = kernels.aligned((self.by_age.shape[1], len(years), self.size))
        np.matmul(self.by_year[rows], self.coefficients[sex], out=indexes)
        indexes += self.passing[sex, rows]
        return indexes
