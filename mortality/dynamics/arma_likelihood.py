"""The exact Gaussian likelihood of an ARIMA process, for a block of series at once.

statsmodels fits one series in tens of milliseconds, and a one-year VaR needs one fit for each
index in each scenario. These functions repeat its estimate from a nearby start, for a whole
block. They also take series with gaps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmd_loaders.base import Bools, Floats, Ints

_DIFFERENCE = 1e-4
_TOLERANCE = 1e-7
_MAX_STEPS = 60


def roots_outside(polynomials: Floats) -> Bools:
    """Whether 1 − Σ aⱼ zʲ has all its roots outside the unit circle, for each row of a."""
    count, order = polynomials.shape
    inside = np.ones(count, dtype=bool)
    # The Levinson recursion run backwards gives the partial autocorrelations.
    for _ in range(order):
        inside &= np.abs(polynomials[:, -1]) < 1
        last, rest = np.where(inside, polynomials[:, -1], 0)[:, None], polynomials[:, :-1]
        polynomials = (rest + last * rest[:, ::-1]) / (1 - last**2)
    return inside


@dataclass(frozen=True, eq=False)
class ArmaSample:
    """``series`` (scenario, time), whose d-th difference less its mean is ARMA(p, q).

    Coefficients are (scenario, coefficient): the mean if there is one, the AR and the MA part.
    """

    series: Floats
    times: Ints
    order: tuple[int, int, int]
    has_mean: bool

    @cached_property
    def _weights(self) -> Floats | None:
        """How each observation adds up the yearly values. None where it is just one of them."""
        if (np.diff(self.times) == 1).all():
            return None
        years = np.arange(self.times[0] + self.order[1], self.times[-1] + 1)
        if self.order[1] == 0:
            return (years == self.times[:, None]).astype(np.float64)
        return ((years > self.times[:-1, None]) & (years <= self.times[1:, None])).astype(float)

    @property
    def _years(self) -> int:
        return int(self.times[-1] - self.times[0]) + 1 - self.order[1]

    def split(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """The mean (scenario, 1), the AR part and the MA part."""
        first = int(self.has_mean)
        mean = coefficients[:, :1] if first else np.zeros((len(coefficients), 1))
        ar, ma = np.split(coefficients[:, first:], [self.order[0]], axis=1)
        return mean, ar, ma

    def innovations(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """One-step forecast errors, scaled to the shocks' variance, and log √det per row."""
        deviations, covariance = self._moments(coefficients, self._autocovariance(coefficients, 0))
        lower = np.linalg.cholesky(covariance)
        errors = np.empty((len(lower), deviations.shape[1]))
        for row in range(errors.shape[1]):
            known = np.vecdot(lower[:, row, :row], errors[:, :row])
            errors[:, row] = (deviations[:, row] - known) / lower[:, row, row]
        return errors, np.log(np.einsum("sii->si", lower)).mean(axis=1, keepdims=True)

    def slopes(self, coefficients: Floats) -> Floats:
        """Minus the derivatives of the innovations, with axes (scenario, row, coefficient)."""
        errors = self.innovations(coefficients)[0]
        slopes = np.empty((*errors.shape, coefficients.shape[1]))
        for i, nudge in enumerate(1e-7 * np.eye(coefficients.shape[1])):
            slopes[..., i] = (errors - self.innovations(coefficients + nudge)[0]) / 1e-7
        return slopes

    def expected_next(self, coefficients: Floats, steps: int) -> Floats:
        """The expected d-th differences less their mean, with axes (step, scenario)."""
        autocovariance = self._autocovariance(coefficients, steps)
        deviations, covariance = self._moments(coefficients, autocovariance)
        solved = np.linalg.solve(covariance, deviations[..., None])[..., 0]
        if self._weights is not None:
            solved = solved @ self._weights
        lags = self._years + np.arange(steps)[:, None] - np.arange(self._years)
        return np.vecdot(autocovariance.take(lags, axis=1), solved[:, None]).T

    def maximise(self, start: Floats) -> Floats:
        """Each scenario's maximum near ``start``, or NaN where none was found."""
        answer = np.full((len(self.series), len(start)), np.nan)
        active, coefficients = np.arange(len(answer)), np.tile(start, (len(answer), 1))
        part, value = self, self._objective(coefficients)
        for _ in range(_MAX_STEPS):
            step = part._newton_step(coefficients, value)
            lost = np.isnan(step).any(axis=1)
            done = np.abs(step).max(axis=1) < _TOLERANCE
            answer[active[done]] = (coefficients + step)[done]
            going = ~done & ~lost
            if not going.any():
                break
            active, coefficients, step, before = (
                each[going] for each in (active, coefficients, step, value)
            )
            part = ArmaSample(self.series[active], self.times, self.order, self.has_mean)
            for _ in range(30):
                value = part._objective(coefficients + step)
                if not (worse := ~(value <= before + 1e-13)).any():
                    break
                step[worse] /= 2
            coefficients = coefficients + step
        # A non-invertible MA part has an invertible twin with the same likelihood and forecasts.
        for row in np.flatnonzero(~roots_outside(-self.split(np.nan_to_num(answer))[2])):
            roots = np.roots([1, *answer[row, -self.order[2] :]])
            answer[row, -self.order[2] :] = np.poly(np.where(abs(roots) > 1, 1 / roots, roots))[
                1:
            ].real
        return answer

    def _objective(self, coefficients: Floats) -> Floats:
        """Minus the log-likelihood a row, with the variance profiled out. NaN if explosive."""
        stationary = roots_outside(self.split(coefficients)[1] * (1 + 1e-6))
        errors, spread = self.innovations(np.where(stationary[:, None], coefficients, 0))
        return np.where(stationary, np.log((errors**2).mean(axis=1)) / 2 + spread[:, 0], np.nan)

    def _newton_step(self, coefficients: Floats, value: Floats) -> Floats:
        """From central differences, with the Hessian's eigenvalues made positive."""
        size = coefficients.shape[1]
        nudges = _DIFFERENCE * np.eye(size)
        up, down = (
            np.stack([self._objective(coefficients + sign * nudge) for nudge in nudges], axis=1)
            for sign in (1, -1)
        )
        hessian = np.zeros((len(value), size, size))
        for i in range(size):
            hessian[:, i, i] = up[:, i] + down[:, i] - 2 * value
            for j in range(i):
                both = self._objective(coefficients + nudges[i] + nudges[j])
                hessian[:, i, j] = both - up[:, i] - up[:, j] + value
        values, vectors = np.linalg.eigh(np.nan_to_num(hessian) / _DIFFERENCE**2)
        along = (((up - down) / (2 * _DIFFERENCE))[:, None] @ vectors)[:, 0]
        return -(vectors @ (along / np.maximum(np.abs(values), 1e-6))[..., None])[..., 0]

    def _moments(self, coefficients: Floats, autocovariance: Floats) -> tuple[Floats, Floats]:
        """The observations less their mean, and their covariance for shocks of variance one."""
        years = np.arange(self._years)
        covariance = autocovariance.take(np.abs(years - years[:, None]), axis=1)
        mean, weights = self.split(coefficients)[0], self._weights
        observed = np.diff(self.series, self.order[1])
        if weights is None:
            return observed - mean, covariance
        return observed - mean * weights.sum(axis=1), weights @ covariance @ weights.T

    def _autocovariance(self, coefficients: Floats, extra: int) -> Floats:
        """γ(0), γ(1), ... from γ(k) − Σ φⱼ γ(k − j) = Σ θⱼ ψ(j − k) (Brockwell and Davis 1991)."""
        _, ar, ma = self.split(coefficients)
        p, _, q = self.order
        theta = np.column_stack([np.ones(len(ma)), ma])
        psi = theta.copy()
        for j in range(1, q + 1):
            psi[:, j] += np.vecdot(ar[:, : min(j, p)], psi[:, j - 1 :: -1][:, :p])
        gamma = np.zeros((len(ma), self._years + extra))
        for k in range(q + 1):
            gamma[:, k] = np.vecdot(theta[:, k:], psi[:, : q + 1 - k])
        if p:
            system = np.tile(np.eye(p + 1), (len(ma), 1, 1))
            for k, j in np.ndindex(p + 1, p):
                system[:, k, abs(k - j - 1)] -= ar[:, j]
            gamma[:, : p + 1] = np.linalg.solve(system, gamma[:, : p + 1, None])[..., 0]
            for k in range(p + 1, gamma.shape[1]):
                gamma[:, k] += np.vecdot(ar, gamma[:, k - 1 : k - 1 - p : -1])
        return gamma
