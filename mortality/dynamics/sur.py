"""Seemingly unrelated regressions by Gaussian maximum likelihood, for a block of scenarios.

IndexSeries may start in different years. Sorted from longest to shortest they are nested, and the
covariance that maximises the likelihood then has a closed form: regress each shorter series'
shocks on the longer ones' (Anderson 1957).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints

from .dynamics import Regression

_TOLERANCE = 1e-10
_MAX_ITERATIONS = 500


@dataclass(frozen=True, eq=False)
class JointEstimate:
    """Every array has a leading scenario axis.

    ``coefficients`` lists all the equations' in order, and ``equation`` says whose each is.
    ``residuals`` is (scenario, time, equation), and NaN where an equation has no row.
    """

    coefficients: Floats
    equation: Ints
    coefficient_covariance: Floats
    shock_covariance: Floats
    times: Ints
    residuals: Floats
    converged: Bools


def estimate_jointly(regressions: Sequence[Regression]) -> JointEstimate:
    """Iterate generalised least squares to convergence. The covariance divides by n − 1.

    Where an equation brings its own coefficients, each equation is estimated by itself, and
    the shocks and the coefficients are still correlated across equations.
    """
    system = _Stacked(regressions)
    coefficients = system.one_by_one()
    converged = np.isfinite(coefficients.sum(axis=1))
    for regression in regressions:
        if regression.converged is not None:
            converged &= regression.converged
    if system.needs_iteration:
        coefficients, converged = system.iterate(coefficients)
    shocks = system.covariance(coefficients, lost=1)
    if system.needs_iteration:
        uncertainty = np.linalg.inv(system.normal_equations(shocks)[0])
    else:
        uncertainty = system.sandwich(shocks)
    residuals = np.where(system.present, system.columns @ system.mixing(coefficients), np.nan)
    return JointEstimate(
        coefficients, system.equation, uncertainty, shocks, system.times, residuals, converged
    )


class _Stacked:
    """All responses and then all regressors, as ``columns`` (scenario, time, column)."""

    def __init__(self, regressions: Sequence[Regression]) -> None:
        self.regressions = regressions
        self.count = len(regressions)
        widths = [regression.regressors.shape[-1] for regression in regressions]
        self.equation = np.repeat(np.arange(self.count), widths)
        self.times = max((regression.times for regression in regressions), key=len)
        self.present = np.array([(self.times[:, None] == x.times).any(1) for x in regressions]).T
        # A row of a shorter series counts only where every longer one has it too.
        order = np.argsort(-self.present.sum(axis=0), kind="stable")
        self.present[:, order] = np.logical_and.accumulate(self.present[:, order], axis=1)

        scenarios = len(regressions[0].response)
        self.columns = np.zeros((scenarios, len(self.times), self.count + len(self.equation)))
        for i, regression in enumerate(regressions):
            rows = np.flatnonzero(self.present[:, i])
            own = np.searchsorted(regression.times, self.times[rows])
            self.columns[:, rows, i] = regression.response[:, own]
            places = self.count + np.flatnonzero(self.equation == i)
            self.columns[:, rows[:, None], places] = regression.regressors[:, own]

        # Rows in which the same equations are present, from the fullest rows to the emptiest.
        sizes = self.present.sum(axis=1)
        self.strata: list[tuple[Ints, int, Floats]] = []
        for size in np.unique(sizes)[::-1]:
            part = self.columns[:, sizes == size]
            self.strata.append((order[:size], part.shape[1], part.mT @ part))
        self.moments = self.columns.mT @ self.columns

        # With the same regressors in every equation, least squares is the answer already.
        first = regressions[0].regressors
        alike = self.present.all() and all(
            np.array_equal(each.regressors, first) for each in regressions
        )
        linear = all(each.coefficients is None for each in regressions)
        self.needs_iteration = linear and not alike
        fewest = self.strata[0][1]
        needed = max(widths) + (1 if alike else self.count + 1)
        if fewest < needed:
            raise InputError(
                f"The dynamics rest on {fewest} yearly changes, and these need at least {needed}. "
                "Use more years."
            )

    def mixing(self, coefficients: Floats) -> Floats:
        """The matrix (scenario, column, equation) that turns ``columns`` into residuals."""
        matrix = np.zeros((len(coefficients), self.columns.shape[-1], self.count))
        matrix[:, : self.count] = np.eye(self.count)
        matrix[:, self.count + np.arange(len(self.equation)), self.equation] = -coefficients
        return matrix

    def one_by_one(self) -> Floats:
        count, places = self.count, np.arange(len(self.equation))
        cross = self.moments[:, count + places, self.equation]
        coefficients = (self._own_inverse() @ cross[..., None])[..., 0]
        for i, regression in enumerate(self.regressions):
            if regression.coefficients is not None:
                coefficients[:, self.equation == i] = regression.coefficients
        return coefficients

    def iterate(self, coefficients: Floats) -> tuple[Floats, Bools]:
        for _ in range(_MAX_ITERATIONS):
            matrix, vector = self.normal_equations(self.covariance(coefficients, lost=0))
            updated = np.linalg.solve(matrix, vector[..., None])[..., 0]
            # The change is measured in standard errors, so an index's scale does not matter.
            change = np.abs(updated - coefficients) * np.sqrt(np.einsum("sii->si", matrix))
            coefficients, converged = updated, change.max(axis=1) < _TOLERANCE
            if converged.all():
                break
        return coefficients, converged

    def covariance(self, coefficients: Floats, lost: int) -> Floats:
        """The shocks' covariance, with ``lost`` taken off each count of rows."""
        mixing = self.mixing(coefficients)
        products = np.cumsum([mixing.mT @ m @ mixing for _, _, m in self.strata], axis=0)
        rows = np.cumsum([count for _, count, _ in self.strata])
        shocks = np.zeros(products.shape[1:])
        known = self.equation[:0]
        for level in reversed(range(len(self.strata))):
            new = self.strata[level][0][len(known) :]
            sums = products[level]
            own = sums[:, new[:, None], new] / (rows[level] - lost)
            if len(known):
                cross = sums[:, known[:, None], new]
                slopes = np.linalg.solve(sums[:, known[:, None], known], cross)
                shared = shocks[:, known[:, None], known] @ slopes
                own += slopes.mT @ (shared - cross / (rows[level] - lost))
                shocks[:, known[:, None], new], shocks[:, new[:, None], known] = shared, shared.mT
            shocks[:, new[:, None], new] = own
            known = self.strata[level][0]
        return shocks

    def normal_equations(self, shocks: Floats) -> tuple[Floats, Floats]:
        count, equation = self.count, self.equation
        matrix = np.zeros((len(shocks), len(equation), len(equation)))
        vector = np.zeros(matrix.shape[:2])
        for present, _, moments in self.strata:
            precision = np.zeros_like(shocks)
            part = (slice(None), present[:, None], present)
            precision[part] = np.linalg.inv(shocks[part])
            matrix += precision[:, equation[:, None], equation] * moments[:, count:, count:]
            vector += (precision[:, equation] * moments[:, count:, :count]).sum(axis=2)
        return matrix, vector

    def sandwich(self, shocks: Floats) -> Floats:
        """The joint covariance of coefficients that were estimated equation by equation."""
        bread, count, equation = self._own_inverse(), self.count, self.equation
        filling = shocks[:, equation[:, None], equation] * self.moments[:, count:, count:]
        return bread @ filling @ bread

    def _own_inverse(self) -> Floats:
        same = self.equation[:, None] == self.equation
        return np.linalg.inv(self.moments[:, self.count :, self.count :] * same)
