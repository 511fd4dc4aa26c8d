"""The Kalman filter and smoother, in the notation of Durbin and Koopman (2012), chapter 4.

    state(t + 1) = T state(t) + noise with covariance Q
    y(t) = Z state(t) + noise with covariance H + e(t) E + 1 / weights(t)

E is a noise that was larger in earlier years, by the shares e(t) of it. A cell without data has the
weight zero. The covariances do not depend on y, so they are found once, and each set of
observations then costs only products with vectors.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hmd_loaders.base import Floats, Ints

# The variance that a state gets which has none.
_CERTAIN = 1e-24


class LinearSystem(ABC):
    """T and Z as operations on the first axis, which lets a system use its sparse form."""

    start_mean: Floats
    start: Floats
    noise: Floats
    cell_noise: Floats
    earlier_noise: Floats

    @abstractmethod
    def forward(self, states: Floats) -> Floats:
        """T x."""

    @abstractmethod
    def backward(self, states: Floats) -> Floats:
        """Tᵀ x."""

    @abstractmethod
    def observe(self, states: Floats) -> Floats:
        """Z x."""

    @abstractmethod
    def spread(self, cells: Floats) -> Floats:
        """Zᵀ y."""

    @abstractmethod
    def earlier_shares(self, years: int) -> Floats:
        """e(t) in the first so many years."""

    def into(self, year: int) -> "LinearSystem":
        """The system whose T and Q make the step into the data's year in this place."""
        return self


class Residuals(NamedTuple):
    """Durbin and Koopman's r(t − 1) and u(t), with axes (year, state) and (year, cell).

    Times a covariance, they give the expected value of its noise in the light of all the data.
    """

    states: Floats
    cells: Floats


class Slopes(NamedTuple):
    """The log-likelihood's derivatives by the matrices of a ``LinearSystem``.

    ``shares`` is by each year's e(t), and ``transition`` by the watched columns of T. ``variances``
    (year, watched, watched) are those of the watched states, given all the data, and ``precisions``
    (year, cell) the diagonal of the inverse of all the observations' covariance.
    """

    start: Floats
    noise: Floats
    cell_noise: Floats
    earlier_noise: Floats
    shares: Floats
    transition: Floats
    variances: Floats
    precisions: Floats


class Kalman:
    """The gains for ``weights`` (year, cell). ``covariance`` is that of the last year's state."""

    def __init__(self, system: LinearSystem, weights: Floats, watched: Ints) -> None:
        self.system, self.watched = system, watched
        self._steps: list[tuple[Floats, Floats, Floats]] = []
        self._log_determinant = -float(np.log(weights[weights > 0]).sum())
        covariance, shares = system.start, system.earlier_shares(len(weights))
        for year, scale in enumerate(np.sqrt(weights)):
            if year:
                covariance = predicted(system.into(year), covariance)
            shared = system.observe(covariance)
            spread = system.observe(shared.T) + system.cell_noise
            if shares[year]:
                spread += shares[year] * system.earlier_noise
            scaled = scale[:, None] * spread * scale
            lower = np.linalg.cholesky(scaled + np.eye(len(scale)))
            self._log_determinant += 2 * float(np.log(np.diag(lower)).sum())
            # whitenᵀ whiten is the inverse of the prediction errors' covariance.
            whiten = _lower_inverse(lower) * scale
            gain = whiten @ shared
            covariance = covariance - gain.T @ gain
            self._steps.append((whiten, gain, covariance[:, watched]))
        self.covariance = (covariance + covariance.T) / 2

    def errors(self, observed: Floats, mean: Floats) -> Floats:
        """The standardised prediction errors of ``observed`` (year, cell, ...)."""
        errors = np.empty_like(observed)
        for year, (whiten, gain, _) in enumerate(self._steps):
            errors[year] = whiten @ (observed[year] - self.system.observe(mean))
            mean = self.system.into(year + 1).forward(mean + gain.T @ errors[year])
        return errors

    def filtered(self, errors: Floats) -> tuple[Floats, list[Floats]]:
        """Each year's state given the data so far, and its covariance with the watched states."""
        _, gains, covariances = zip(*self._steps, strict=True)
        pushes = np.array([gain.T @ error for gain, error in zip(gains, errors, strict=True)])
        pushes[0] += self.system.start_mean
        return carried(self.system, pushes), list(covariances)

    def log_likelihood(self, errors: Floats) -> float:
        """Without its constant, −½ log 2π for each cell with weight."""
        return -(self._log_determinant + float(np.vdot(errors, errors))) / 2

    def residuals(self, errors: Floats) -> Residuals:
        states, cells = np.empty((len(errors), len(self.covariance))), np.empty_like(errors)
        later: Floats = np.zeros(len(self.covariance))
        for year, (whiten, gain, _) in reversed(list(enumerate(self._steps))):
            cells[year] = whiten.T @ (errors[year] - gain @ later)
            states[year] = self.system.spread(cells[year]) + later
            later = self.system.into(year).backward(states[year])
        return Residuals(states, cells)

    def slopes(self, residuals: Residuals, smoothed: Floats) -> Slopes:
        """The score of Koopman and Shephard (1992). ``smoothed`` are the states (year, state)."""
        system, (r, u), watched = self.system, residuals, self.watched
        information = np.zeros_like(self.covariance)
        by_noise, by_cells = r[1:].T @ r[1:], u.T @ u
        shares = system.earlier_shares(len(u))
        by_earlier, by_shares = (u.T * shares) @ u, np.vecdot(u @ system.earlier_noise, u)
        by_transition, variances, precisions = r[1:].T @ smoothed[:-1, watched], [], []
        for year, (whiten, gain, columns) in reversed(list(enumerate(self._steps))):
            by_noise -= information
            step = system.into(year + 1)
            moved = step.forward(columns)
            pulled = information @ moved
            by_transition -= pulled
            variances.append(columns[watched] - moved.T @ pulled)
            later = step.backward(step.backward(information).T)
            seen = gain @ later
            cells = whiten.T @ (whiten + seen @ gain.T @ whiten)
            by_cells -= cells
            by_earlier -= shares[year] * cells
            by_shares[year] -= np.vdot(cells, system.earlier_noise)
            precisions.append(np.diag(cells))
            half = system.spread(system.spread(cells).T / 2 - whiten.T @ seen)
            information = later + half + half.T
        by_start = np.outer(r[0], r[0]) - information
        return Slopes(
            by_start / 2,
            by_noise / 2,
            by_cells / 2,
            by_earlier / 2,
            by_shares / 2,
            by_transition,
            np.array(variances[::-1]),
            np.array(precisions[::-1]),
        )


def predicted(system: LinearSystem, covariance: Floats) -> Floats:
    """T P Tᵀ + Q."""
    ahead = system.forward(system.forward(covariance).T)
    ahead += system.noise
    return ahead


def carried(system: LinearSystem, pushes: Floats) -> Floats:
    """The states (year, state) that start at the first of ``pushes``, and get one each year."""
    states = pushes.copy()
    for year in range(1, len(states)):
        states[year] += system.into(year).forward(states[year - 1])
    return states


def root(covariance: Floats) -> Floats:
    """Cholesky's factor. A millionth more variance keeps it stable where the parts are smooth."""
    return np.linalg.cholesky(
        covariance + np.diag(np.maximum(1e-6 * np.diag(covariance), _CERTAIN))
    )


def _lower_inverse(lower: Floats) -> Floats:
    """By halves, since NumPy has no triangular solver, and SciPy brings a second BLAS."""
    if (half := len(lower) // 2) < 16:
        return np.linalg.inv(lower)
    inverse = np.zeros_like(lower)
    inverse[:half, :half] = first = _lower_inverse(lower[:half, :half])
    inverse[half:, half:] = second = _lower_inverse(lower[half:, half:])
    inverse[half:, :half] = -second @ lower[half:, :half] @ first
    return inverse
