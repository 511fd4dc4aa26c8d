"""The filter's next step, for a block of scenarios' Poisson deaths."""

import numpy as np

from hmd_loaders.base import Bools, Floats

from .kalman import predicted
from .system import MortalitySystem

_TOLERANCE = 1e-10
_CHORD_STEPS, _NEWTON_STEPS = 25, 60


class NextYear:
    """Every state's most probable value, given deaths on ``exposures`` (cell,) ``years`` later.

    The new log rates are η = m + S u, where m and S are their predicted mean and covariance, and
    u = deaths − exposure × exp(η). The states then move by their covariance with η, times u.
    """

    def __init__(
        self,
        system: MortalitySystem,
        mean: Floats,
        covariance: Floats,
        years: int,
        exposures: Floats,
    ) -> None:
        for _ in range(years):
            mean, covariance = system.forward(mean), predicted(system, covariance)
        self._seen = seen = np.flatnonzero(exposures > 0)
        shared = system.observe(covariance)
        self._mean, self._shared = mean[:, None], shared[seen].T
        self._spread = (system.observe(shared.T) + system.cell_noise)[np.ix_(seen, seen)]
        self._expected = (exposures * np.exp(system.observe(mean)))[seen, None]
        self._inverse = np.linalg.inv(self._spread + np.diag(1 / self._expected[:, 0]))
        self._gain = self._spread @ self._inverse

    def __call__(self, deaths: Floats) -> tuple[Floats, Bools]:
        """From ``deaths`` (cell, scenario), the states (state, scenario) and which converged."""
        deaths = deaths[self._seen]
        ratios = deaths / self._expected
        change = self._gain @ np.log((deaths + 0.5) / (self._expected + 0.5))
        # Newton's steps with the curvature of the expected deaths, which all scenarios share.
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(_CHORD_STEPS):
                observed = change + ratios - np.exp(change)
                before, change = change, self._gain @ observed
                if (converged := np.abs(change - before).max(axis=0) < _TOLERANCE).all():
                    break
            pull = self._inverse @ observed
        for scenario in np.flatnonzero(~converged):
            pull[:, scenario], converged[scenario] = self._alone(deaths[:, scenario])
        return self._mean + self._shared @ pull, converged

    def _alone(self, deaths: Floats) -> tuple[Floats, bool]:
        """With its own curvature, for a scenario far from what was expected."""
        change = np.zeros(len(deaths))
        for _ in range(_NEWTON_STEPS):
            weights = self._expected[:, 0] * np.exp(change)
            pull = np.linalg.solve(
                self._spread + np.diag(1 / weights), change + deaths / weights - 1
            )
            step = self._spread @ pull - change
            if (size := np.abs(step).max()) < _TOLERANCE:
                return pull, True
            change += step / max(size, 1)
        return np.zeros(len(deaths)), False
