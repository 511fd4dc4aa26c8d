"""The states given Poisson deaths, and the variances given the population's own data.

The Poisson likelihood is replaced by the Gaussian one that has the same mode and curvature
(Durbin and Koopman 2012, §10.6). That is repeated until the mode stands still.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from hmd_loaders.base import Floats

from .calibration import Calibration
from .kalman import Kalman, Residuals, Slopes, carried
from .layout import Layout
from .system import Covariances, MortalitySystem

_MOST_ROUNDS = 40
# The scales rest after a step of this many standard errors, since the next would be far smaller.
# The fit ends when the weights are this near the expected deaths.
_SCALE_TOLERANCE, _WEIGHTS_TOLERANCE = 0.5, 0.02
_MODE_TOLERANCE = 1e-9
_LARGEST_STEP = 1.0


class Counts(NamedTuple):
    """Deaths and exposures (year, cell) for consecutive years. Both are zero without data."""

    deaths: Floats
    exposures: Floats

    def crude(self) -> tuple[Floats, Floats]:
        """The log rates and their weights, with half a death added: a place to start."""
        seen = self.exposures > 0
        weights = (self.deaths + 0.5) * seen
        return np.log((self.deaths + 0.5) / np.where(seen, self.exposures, 1)), weights


@dataclass(frozen=True, eq=False)
class Posterior:
    """The mode of the ``states`` (year, state) and of the ``log_rates`` (year, cell).

    ``observed`` and ``weights`` are the Gaussian stand-in for the deaths.
    """

    system: MortalitySystem
    kalman: Kalman
    observed: Floats
    weights: Floats
    residuals: Residuals
    states: Floats
    log_rates: Floats

    @classmethod
    def given(
        cls, system: MortalitySystem, kalman: Kalman, observed: Floats, weights: Floats
    ) -> Self:
        """The smoother's answer for Gaussian observations."""
        residuals = kalman.residuals(kalman.errors(observed, system.start_mean))
        states, cells = _effects(
            system,
            Covariances(system.start, system.noise, system.cell_noise, system.earlier_noise),
            residuals,
            system.start_mean,
            whole=True,
        )
        return cls(system, kalman, observed, weights, residuals, states, cells)

    @cached_property
    def slopes(self) -> Slopes:
        return self.kalman.slopes(self.residuals, self.states)

    def effect(self, part: str) -> Floats:
        """What a part adds to the log rates (year, cell), beyond its prior mean."""
        return _effects(self.system, self.system.parts[part], self.residuals, 0.0)[1]

    def scale_evidence(self) -> tuple[Floats, Floats]:
        """The score and the average information of the log scales of the estimated parts."""
        at = self.system.layout
        score = [2 * slope_along(self.slopes, self.system.parts[part]) for part in at.estimated]
        effects = np.stack([self.effect(part) for part in at.estimated], axis=-1)
        errors = self.kalman.errors(effects, np.zeros((at.size, len(at.estimated))))
        return np.array(score), 2 * np.einsum("tci,tcj->ij", errors, errors)


def slope_along(slopes: Slopes, change: Covariances) -> float:
    """The log-likelihood's derivative in the direction of this ``change`` to the covariances."""
    return sum(float(np.sum(slope * each)) for slope, each in zip(slopes, change, strict=False))


def gaussian_posterior(system: MortalitySystem, observed: Floats, weights: Floats) -> Posterior:
    at = system.layout
    watched = np.r_[at.drivers, at.oldest, at.excess]
    return Posterior.given(system, Kalman(system, weights, watched), observed, weights)


class Estimation(NamedTuple):
    """``scored`` is the last round that tried the scales, and ``errors`` are their logarithms'."""

    posterior: Posterior
    scored: Posterior
    errors: dict[str, float]
    rounds: int
    converged: bool


def estimate(
    layout: Layout,
    calibration: Calibration,
    counts: Counts,
    scales: Mapping[str, float] | None,
    kind: Callable[..., MortalitySystem] = MortalitySystem,
) -> Estimation:
    """Without ``scales``, each has a lognormal prior around 1 and takes its most probable value.

    ``kind`` makes the system from the layout, the calibration and the scales.
    """
    precision = np.diag([calibration[part]["spread"] ** -2.0 for part in layout.estimated])
    logs, last = np.zeros((2, len(layout.estimated)))
    errors, scored, moving, reach = dict[str, float](), None, scales is None, 1.0
    observed, weights = counts.crude()
    for round_ in range(1, _MOST_ROUNDS + 1):
        tried = scales or dict(zip(layout.estimated, np.exp(logs).tolist(), strict=True))
        found = gaussian_posterior(kind(layout, calibration, tried), observed, weights)
        # The gains are at hand, so nearing the mode costs little and saves a round.
        found = _nearer(found, counts) if round_ > 1 else found
        expected = _expected(counts, found)
        if moving:
            scored, (score, information) = found, found.scale_evidence()
            # On the log scale a falling likelihood has this further curvature.
            information += np.diag(2 * np.maximum(-score, 0))
            covariance = np.linalg.inv(information + precision)
            step = covariance @ (score - precision @ logs)
            spread = np.sqrt(np.diag(covariance))
            errors = dict(zip(layout.estimated, spread.tolist(), strict=True))
            # Steps that go to and fro are too long.
            reach *= 0.5 if round_ > 3 and step @ last < -0.5 * last @ last else 1
            logs, last = logs + reach * np.clip(step, -_LARGEST_STEP, _LARGEST_STEP), step
            moving = round_ == 1 or np.abs(step / spread).max() > _SCALE_TOLERANCE
        elif near(found, counts):
            mode = exact_mode(found, counts)
            return Estimation(mode or found, scored or found, errors, round_, mode is not None)
        observed, weights = _stand_in(counts, found, expected), expected
    return Estimation(found, scored or found, errors, _MOST_ROUNDS, False)


def near(found: Posterior, counts: Counts, slack: float = 1) -> bool:
    """Whether the weights are the expected deaths, within ``slack`` times the tolerance."""
    return np.allclose(found.weights, _expected(counts, found), slack * _WEIGHTS_TOLERANCE, 0)


def exact_mode(found: Posterior, counts: Counts) -> Posterior | None:
    """The weights stay, and with them the gains, so these last steps cost little."""
    for _ in range(_MOST_ROUNDS):
        before, found = found.log_rates, _nearer(found, counts)
        if np.abs(found.log_rates - before)[found.weights > 0].max() < _MODE_TOLERANCE:
            return found
    return None


def _nearer(found: Posterior, counts: Counts) -> Posterior:
    observed = _stand_in(counts, found, found.weights)
    return Posterior.given(found.system, found.kalman, observed, found.weights)


def _expected(counts: Counts, found: Posterior) -> Floats:
    return counts.exposures * np.exp(found.log_rates * (counts.exposures > 0))


def _stand_in(counts: Counts, found: Posterior, weights: Floats) -> Floats:
    """The Gaussian observations that pull on the log rates as the deaths do."""
    pull = counts.deaths - _expected(counts, found)
    return found.log_rates + pull / np.where(weights > 0, weights, 1)


def _effects(
    system: MortalitySystem,
    part: Covariances,
    residuals: Residuals,
    mean: Floats | float,
    whole: bool = False,
) -> tuple[Floats, Floats]:
    """The states and the log rates that follow from the expected noise of ``part``."""
    pushes = np.dot(residuals.states, part.noise)
    for year, residual in enumerate(residuals.states) if whole else ():
        if (step := system.into(year)) is not system:
            pushes[year] = residual @ step.noise
    pushes[0] = mean + np.dot(residuals.states[0], part.start)
    states = carried(system, pushes)
    earlier = residuals.cells * system.earlier_shares(len(states))[:, None]
    noise = np.dot(residuals.cells, part.cell_noise) + np.dot(earlier, part.earlier_noise)
    return states, system.observe(states.T).T + noise
