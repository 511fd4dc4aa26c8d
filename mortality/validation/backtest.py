"""Forecasts from past origins, against what then happened (after Dowd et al. 2010)."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import (
    Figure,
    Floats,
    InputError,
    ShownAsTable,
    check_level,
    check_whole,
    labelled,
    pd,
    spans,
    warn,
    with_notices,
)

from ..models.model import Model
from ..projection.options import ProjectionOptions
from ..runtime.blocks import blocks
from ..runtime.workers import Progress, map_tasks
from .history import History

DEFAULT_ORIGINS = 20


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(ShownAsTable):
    """``forecasts`` has a row for each origin, horizon and sex.

    Its columns ``actual``, ``forecast``, ``lower`` and ``upper`` are deaths at all the fitted
    ages together, and ``percentile`` is where the actual ones fell. ``absolute_error`` sums over
    the ``cells``, of which ``covered`` lay within their own interval.
    """

    model: Model
    data: MortalityData
    level: float
    forecasts: "pd.DataFrame"

    def to_frame(self, by: str | Iterable[str] = "horizon") -> "pd.DataFrame":
        """Error, bias and coverage by any of "horizon", "origin", "year" and "sex".

        ``error`` is Σ |forecast − actual| / Σ actual over the cells, and ``bias`` the same with
        its sign: above 0, too many deaths were forecast. ``coverage`` is the share of cells within
        their interval, and ``total_coverage`` that of the totals over all ages.
        """
        keys = [by] if isinstance(by, str) else list(by)
        if not keys or set(keys) - {"horizon", "origin", "year", "sex"}:
            raise InputError(f"by is {by!r}. Use any of 'horizon', 'origin', 'year' and 'sex'.")
        inside = (self.forecasts["percentile"] - 0.5).abs() <= self.level / 2
        sums = (
            self.forecasts.assign(forecasts=1, inside=inside).groupby(keys).sum(numeric_only=True)
        )
        frame = sums[["forecasts"]].assign(
            error=sums["absolute_error"] / sums["actual"],
            bias=sums["forecast"] / sums["actual"] - 1,
            coverage=sums["covered"] / sums["cells"],
            total_coverage=sums["inside"] / sums["forecasts"],
        )
        return labelled(frame, self.data.synthetic)

    def plot(self) -> Figure:
        """The forecasts against the outcomes, and error and coverage by horizon."""
        from ..plots.backtest import plot_backtest

        return plot_backtest(self)

    def __repr__(self) -> str:
        text = (
            f"Backtest of {self.model.name} on {self.data!r}, origins "
            f"{spans(self.forecasts['origin'])}, {self.level:.0%} intervals\n"
            f"{self.to_frame().round(3).to_string()}"
        )
        return with_notices(text, self.data.synthetic)


def backtest(
    model: Model,
    data: MortalityData,
    *,
    origins: Iterable[int] | None = None,
    horizon: int = 10,
    window: int | None = None,
    level: float = 0.9,
    scenarios: int = 1000,
    seed: int = 1,
    shock_years: Iterable[int] = (),
    workers: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[ProjectionOptions],
) -> Backtest:
    """Fit up to each origin, and forecast the deaths of the next ``horizon`` years.

    ``origins`` are the latest twenty by default. ``window`` fits that many years instead of all
    from the first. Intervals hold the projection's randomness and the Poisson noise of deaths on
    the actual exposure. ``shock_years`` are neither fitted nor scored.
    """
    check_whole("horizon", horizon, 1, 100)
    check_whole("scenarios", scenarios, 10, 1_000_000)
    check_level(level)
    history = History(model, data, options, tuple(shock_years), window)
    task = partial(_from_origin, history, horizon, level, scenarios, seed)
    rows = []
    for found in map_tasks(task, history.origins(origins, DEFAULT_ORIGINS), workers):
        rows += found
        if progress:
            progress(1)
    if not rows:
        raise InputError("No year after the origins has data to score. Choose earlier origins.")
    warn(data.warnings)
    return Backtest(model, data, level, labelled(pd.DataFrame(rows), data.synthetic))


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


def _from_origin(
    history: History, horizon: int, level: float, scenarios: int, seed: int, origin: int
) -> list[dict[str, Any]]:
    projection = history.projection(origin)
    years, deaths, exposures = held_out(history, origin, horizon)
    below = np.zeros(deaths.shape)
    totals = np.empty((*deaths.shape[:2], scenarios))
    # Counts are whole numbers. Spreading each over its unit makes every percentile equally likely.
    spread = deaths + blocks(1, seed)[0].rng(f"backtest {origin}").uniform(-0.5, 0.5, deaths.shape)
    for block in blocks(scenarios, seed):
        rates, rng = projection._projected_paths(block, years[-1]), block.rng("backtest deaths")
        for sex in range(len(deaths)):
            drawn = rng.poisson(rates.fitted_force(sex, years) * exposures[sex, ..., None])
            below[sex] += np.clip(spread[sex, ..., None] - drawn + 0.5, 0, 1).sum(axis=-1)
            totals[sex, :, block.rows] = drawn.sum(axis=1)

    central, rows = projection._forecaster.rates(years[-1]), []
    for sex, name in enumerate(history.data.sexes):
        forecast = central.fitted_force(sex, years)[..., 0] * exposures[sex]
        covered = (np.abs(below[sex] / scenarios - 0.5) <= level / 2) & (exposures[sex] > 0)
        for k in np.flatnonzero(exposures[sex].any(axis=1)).tolist():
            actual = deaths[sex, k].sum()
            lower, upper = np.quantile(totals[sex, k], [(1 - level) / 2, (1 + level) / 2])
            rows.append(
                {
                    "origin": origin,
                    "horizon": k + 1,
                    "year": years[k],
                    "sex": name,
                    "actual": actual,
                    "forecast": forecast[k].sum(),
                    "lower": lower,
                    "upper": upper,
                    "percentile": np.clip(actual - totals[sex, k] + 0.5, 0, 1).mean(),
                    "absolute_error": np.abs(forecast[k] - deaths[sex, k]).sum(),
                    "cells": np.count_nonzero(exposures[sex, k]),
                    "covered": covered[k].sum(),
                }
            )
    return rows
