"""One origin's forecasts against what happened: errors, percentiles and the CRPS."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.base import Floats, Ints, check_level, check_whole

from ..projection.projection import Projection, outlook_of
from ..runtime.blocks import Block, blocks
from .history import History

# NumPy draws no Poisson count with a mean much above this.
_MOST_DEATHS = 1e17


@dataclass(frozen=True)
class Scoring:
    """What a backtest asks of each origin. ``ages`` are the first and the last to score."""

    horizon: int
    level: float
    scenarios: int
    seed: int
    ages: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        check_whole("horizon", self.horizon, 1, 100)
        check_whole("scenarios", self.scenarios, 10, 1_000_000)
        check_level(self.level)

    def rows(
        self, history: History, origin: int, projection: Projection | None = None
    ) -> list[dict[str, Any]]:
        """Those of ``Backtest.forecasts``. ``projection`` is that origin's, if it is at hand."""
        scored, level = self._scored(history.data.ages), self.level
        projection = projection or history.projection(origin)
        years, *cells = held_out(history, origin, self.horizon)
        deaths, exposures = (each[..., scored] for each in cells)
        below, scores, totals = self._simulated(projection, years, scored, deaths, exposures)
        central, rows = outlook_of(projection).forecaster.model_rates(years[-1], None), []
        for sex, name in enumerate(history.data.sexes):
            forecast = central.force(sex, years, scored)[..., 0] * exposures[sex]
            covered = (np.abs(below[sex] - 0.5) <= level / 2) & (exposures[sex] > 0)
            for k in np.flatnonzero(exposures[sex].any(axis=1)).tolist():
                actual, drawn = deaths[sex, k].sum(), totals[sex, k]
                lower, upper = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2])
                weights = deaths[sex, k] if actual else 1.0 * (exposures[sex, k] > 0)
                rows.append(
                    {"origin": origin, "horizon": k + 1, "year": years[k], "sex": name}
                    | {"actual": actual, "forecast": forecast[k].sum()}
                    | {"lower": lower, "upper": upper}
                    | {
                        "percentile": np.clip(actual - drawn + 0.5, 0, 1).mean(),
                        "absolute_error": np.abs(forecast[k] - deaths[sex, k]).sum(),
                        "cells": np.count_nonzero(exposures[sex, k]),
                        "covered": covered[k].sum(),
                        "cell_score": np.average(scores[sex, k], weights=weights),
                        # Half a death stands in for none, which has no logarithm.
                        "total_score": float(
                            crps(*(np.log(np.maximum(x, 0.5)) for x in (drawn, actual)))
                        ),
                    }
                )
        return rows

    def _simulated(
        self, projection: Projection, years: range, scored: slice, deaths: Floats, exposures: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Percentiles and scores (sex, year, age), and the totals (sex, year, scenario)."""
        below, scores, scored_draws = np.zeros(deaths.shape), np.zeros(deaths.shape), 0
        totals = np.empty((*deaths.shape[:2], self.scenarios))
        # Spreading each whole count over its unit makes every percentile equally likely.
        rng = Block(self.seed, 0, 1).rng(f"backtest {years.start - 1}")
        spread = deaths + rng.uniform(-0.5, 0.5, deaths.shape)
        for block in blocks(self.scenarios, self.seed):
            rates = outlook_of(projection).paths(block, years[-1])
            rng = block.rng("backtest deaths")
            scored_draws += block.size * (block.size > 1)
            for sex in range(len(deaths)):
                expected = rates.model.force(sex, years, scored) * exposures[sex, ..., None]
                if not expected.max() < _MOST_DEATHS:
                    raise InputError(
                        f"With the data up to {years.start - 1}, some paths' rates grow without "
                        "bound. Choose other ages, other dynamics or another model."
                    )
                drawn = rng.poisson(expected)
                below[sex] += np.clip(spread[sex, ..., None] - drawn + 0.5, 0, 1).sum(axis=-1)
                totals[sex, :, block.rows] = drawn.sum(axis=1)
                # Each block's score is unbiased, so no cell's draws need be kept.
                if block.size > 1:
                    scores[sex] += block.size * crps(np.log(drawn + 0.5), np.log(deaths[sex] + 0.5))
        return below / self.scenarios, scores / scored_draws, totals

    def _scored(self, ages: Ints) -> slice:
        first, last = self.ages or (ages[0], ages[-1])
        check_whole("The first of scored_ages", first, int(ages[0]), int(ages[-1]))
        check_whole("The last of scored_ages", last, int(first), int(ages[-1]))
        return slice(first - ages[0], last + 1 - ages[0])


def crps(draws: Floats, outcome: Floats) -> Floats:
    """E|X − y| − ½ E|X − X′|, from ``draws`` of X along the last axis, without bias.

    This is the continuous ranked probability score. It is least, on average, for the true law.
    """
    count = draws.shape[-1]
    ranks = (2 * np.arange(count) - count + 1) / (count * (count - 1))
    return np.abs(draws - np.asarray(outcome)[..., None]).mean(axis=-1) - np.sort(draws) @ ranks


def held_out(history: History, origin: int, horizon: int) -> tuple[range, Floats, Floats]:
    """The years after ``origin``, and their deaths and exposures with axes (sex, year, age).

    Both are zero in a cell that is not to be scored.
    """
    data = history.data
    years = range(origin + 1, min(origin + horizon, int(data.years[-1])) + 1)
    scored = np.isin(data.years, years) & ~np.isin(data.years, history.shock_years)
    arrays = np.zeros((2, len(data.sexes), len(data.ages), len(years)))
    arrays[..., data.years[scored] - years.start] = np.where(
        data.usable, [data.deaths, data.exposures], 0
    )[..., scored]
    return years, arrays[0].mT, arrays[1].mT
