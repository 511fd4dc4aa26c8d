"""The state-space model's scores within its calibration's years, in closed form.

The forecast of a log count is taken as normal, so that one pass of the filter scores every origin.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from forecasts import SCORED
from scipy.special import ndtr

from hmd_loaders.base import Floats
from mortality.models.state_space.kalman import Kalman, predicted
from mortality.models.state_space.layout import Layout
from mortality.models.state_space.posterior import Counts
from mortality.models.state_space.system import MortalitySystem
from mortality.runtime.workers import map_tasks

# Origins are every third year, from the fifteenth of the calibration, once ten have data.
_FIRST_ORIGIN, _EVERY, _FEWEST_YEARS, _HORIZON = 14, 3, 10, 20


class StandIn(NamedTuple):
    """A population's deaths, the same as Gaussian observations, and its scales."""

    counts: Counts
    observed: Floats
    weights: Floats
    scales: dict[str, float]


class PastScores(NamedTuple):
    """``crps`` is of cells and of totals, at 1-10 and at 11-20 years.

    ``news`` is the standard deviation of a year's change in the forecast of the mean log rate that
    people of 65 meet in the next twenty years.
    """

    crps: Floats
    news: float


def past_scores(layout: Layout, values: Any, populations: list[StandIn]) -> PastScores:
    rows, news = zip(*map_tasks(partial(_population, layout, values), populations), strict=True)
    far, *scores = np.hstack(rows)
    return PastScores(np.array([x[far == k].mean() for x in scores for k in (0, 1)]), np.mean(news))


def normal_crps(error: Floats, sd: Floats) -> Floats:
    z = error / sd
    return sd * (z * (2 * ndtr(z) - 1) + (np.sqrt(2) * np.exp(-z * z / 2) - 1) / np.sqrt(np.pi))


def _population(layout: Layout, values: Any, own: StandIn) -> tuple[Floats, float]:
    system, first = MortalitySystem(layout, values, own.scales), own.weights.any(axis=1).argmax()
    origins = range(_FIRST_ORIGIN, len(own.weights) - 3, _EVERY)
    kalman = Kalman(system, own.weights[: origins[-1] + 1], np.arange(layout.size))
    means, covariances = kalman.filtered(
        kalman.errors(own.observed[: origins[-1] + 1], system.start_mean)
    )
    ages = np.arange(SCORED[0], SCORED[1] + 1)
    rows, met = [], np.zeros(layout.size)
    for cells in layout.by_series(np.arange(layout.cells))[:, ages - layout.ages[0]]:
        # (years ahead, state, age): how the log rates depend on the origin's state.
        reach = [system.spread(np.eye(layout.cells)[:, cells])]
        for _ in range(_HORIZON):
            reach.append(system.backward(reach[-1]))
        now, later = np.array(reach[:-1]), np.array(reach[1:])
        noise = np.cumsum(now.mT @ system.noise @ now, 0) + system.cell_noise[np.ix_(cells, cells)]
        met += sum(later[k, :, 65 + k - ages[0]] for k in range(_HORIZON)) / (2 * _HORIZON)
        for origin in (x for x in origins if x + 1 - first >= _FEWEST_YEARS):
            deaths, exposures = (x[origin + 1 :][:_HORIZON, cells] for x in own.counts)
            ahead = later[: len(deaths)]
            covariance = ahead.mT @ covariances[origin] @ ahead + noise[: len(deaths)]
            rows.append(_scores(deaths, exposures * np.exp(means[origin] @ ahead), covariance))
    shared = system.observe(predicted(system, kalman.covariance))
    surprise = system.observe(shared.T) + system.cell_noise + np.diag(1 / own.weights[origins[-1]])
    return np.hstack(rows), np.sqrt(shared @ met @ np.linalg.solve(surprise, shared @ met))


def _scores(deaths: Floats, expected: Floats, covariance: Floats) -> Floats:
    """By year ahead: whether it is beyond the tenth, the cell score and the total score."""
    spread = np.sqrt(np.einsum("hii->hi", covariance) + 1 / (expected + 0.5))
    cells = normal_crps(np.log((deaths + 0.5) / (expected + 0.5)), spread)
    shares, total = expected / expected.sum(axis=1, keepdims=True), expected.sum(axis=1)
    spread = np.sqrt(np.einsum("hi,hij,hj->h", shares, covariance, shares) + 1 / total)
    totals = normal_crps(np.log(deaths.sum(axis=1) / total), spread)
    return np.array([np.arange(len(deaths)) >= 10, np.average(cells, 1, deaths), totals])
