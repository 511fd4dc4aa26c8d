"""A tensor product of bases in age and year, worked as arrays (Currie, Durbán and Eilers 2006)."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, Ints

from .design import Design, Parameters


@dataclass(frozen=True, eq=False)
class SurfaceDesign(Design):
    """Each function of age is a given loading, whose index is a sum of the functions of the year.

    The bases are (age, function) and (year, function). A vector holds the coefficients, row by row
    of (function of age, function of the year).
    """

    by_age: Floats
    by_year: Floats

    @classmethod
    def of(cls, ages: Ints, years: Ints, by_age: Floats, by_year: Floats) -> "SurfaceDesign":
        return cls(ages, years, False, tuple(by_age.T), years[:0], None, by_age, by_year)

    @property
    def size(self) -> int:
        return self.by_age.shape[1] * self.by_year.shape[1]

    def coefficients(self, theta: Floats) -> Floats:
        return theta.reshape(*theta.shape[:-1], self.by_age.shape[1], -1)

    def unpack(self, theta: Floats) -> Parameters:
        lead = theta.shape[:-1]
        kappa = theta.reshape(-1, self.by_year.shape[1]) @ self.by_year.T
        beta = np.broadcast_to(self.by_age.T, (*lead, *self.by_age.T.shape))
        kappa = kappa.reshape(*lead, -1, len(self.years))
        return Parameters(beta, kappa, np.zeros(len(self.ages)), theta[..., :0])

    def pack(self, parameters: Parameters) -> Floats:
        coefficients = parameters.kappa @ np.linalg.pinv(self.by_year).T
        return coefficients.reshape(*coefficients.shape[:-2], -1)

    def score(self, parameters: Parameters, residuals: Floats) -> Floats:
        return (self.by_age.T @ (residuals @ self.by_year)).reshape(*residuals.shape[:-2], -1)

    def largest_effects(self, parameters: Parameters) -> Floats:
        # B-splines are positive and sum to one, so η moves no further than a coefficient does.
        return np.ones(self.size)

    def whole_information(self, variance: Floats) -> Floats:
        ages, years = self.by_age.shape[1], self.by_year.shape[1]
        by_age, by_year = (
            (x[:, :, None] * x[:, None]).reshape(len(x), -1) for x in (self.by_age, self.by_year)
        )
        sums = (by_age.T @ variance @ by_year).reshape(ages, ages, years, years)
        return sums.swapaxes(1, 2).reshape(self.size, self.size)
