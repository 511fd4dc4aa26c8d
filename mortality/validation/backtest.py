"""Forecasts from past origins, against what then happened (after Dowd et al. 2010)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import (
    Figure,
    InputError,
    ShownAsTable,
    check_option,
    labelled,
    pd,
    spans,
    warn,
    with_notices,
)

from ..models.model import Model
from ..projection.options import ProjectionOptions
from ..runtime.plugins import plugin_label
from ..runtime.workers import Progress, map_tasks
from .history import History
from .scoring import Scoring

DEFAULT_ORIGINS = 20
_KEYS = ("model", "population", "horizon", "years_ahead", "origin", "year", "sex")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(ShownAsTable):
    """``forecasts`` has a row for each origin, horizon and sex.

    Its columns ``actual``, ``forecast``, ``lower`` and ``upper`` are deaths at all the scored
    ages together, and ``percentile`` is where the actual ones fell. ``absolute_error`` sums over
    the ``cells``, of which ``covered`` lay within their own interval. ``total_score`` is the CRPS
    of the log of those deaths, and ``cell_score`` that of each age's log(deaths + ½), averaged by
    the ages' deaths. Lower is better.
    """

    model: Model
    data: MortalityData
    level: float
    forecasts: "pd.DataFrame"

    def to_frame(self, by: str | Iterable[str] = "horizon") -> "pd.DataFrame":
        """Error, bias, coverage and scores by any of "horizon", "origin", "year" and "sex".

        ``error`` is Σ |forecast − actual| / Σ actual over the cells, and ``bias`` the same with
        its sign: above 0, too many deaths were forecast. ``coverage`` is the share of cells within
        their interval, and ``total_coverage`` that of the totals over the ages. ``cell_score`` and
        ``total_score`` are the means of the forecasts' own. By "years_ahead", horizons go in tens.
        """
        return labelled(summarised(self.forecasts, by, self.level), self.data.synthetic)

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
    scored_ages: tuple[int, int] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[ProjectionOptions],
) -> Backtest:
    """Fit up to each origin, and forecast the deaths of the next ``horizon`` years.

    ``origins`` are the latest twenty by default. ``window`` fits that many years instead of all
    from the first. Intervals hold the projection's randomness and the Poisson noise of deaths on
    the actual exposure. ``shock_years`` are neither fitted nor scored. ``scored_ages`` are the
    first and the last to score; by default all that are fitted.
    """
    history = History(model, data, options, tuple(shock_years), window)
    scoring = Scoring(horizon, level, scenarios, seed, scored_ages)
    result = run_backtests([history], origins, scoring, workers, progress)[0]
    warn(data.warnings)
    return result


def run_backtests(
    histories: Sequence[History],
    origins: Iterable[int] | None,
    scoring: Scoring,
    workers: int | None,
    progress: Progress | None = None,
) -> list[Backtest]:
    """One for each history. All their origins share the workers."""
    chosen = None if origins is None else list(origins)
    trials = [
        (i, x) for i, each in enumerate(histories) for x in each.origins(chosen, DEFAULT_ORIGINS)
    ]
    rows: list[list[dict[str, Any]]] = [[] for _ in histories]
    task = partial(_from_origin, histories, scoring)
    for (i, _), found in zip(trials, map_tasks(task, trials, workers), strict=True):
        rows[i] += found
        if progress:
            progress(1)
    if not all(rows):
        raise InputError("No year after the origins has data to score. Choose earlier origins.")
    return [
        Backtest(x.model, x.data, scoring.level, labelled(pd.DataFrame(own), x.data.synthetic))
        for x, own in zip(histories, rows, strict=True)
    ]


def summarised(forecasts: "pd.DataFrame", by: str | Iterable[str], level: float) -> "pd.DataFrame":
    """As ``Backtest.to_frame``, for forecasts that may also have a model and a population."""
    first = (forecasts["horizon"] - 1) // 10 * 10 + 1
    last = np.minimum(first + 9, forecasts["horizon"].max())
    rows = forecasts.assign(
        forecasts=1,
        inside=(forecasts["percentile"] - 0.5).abs() <= level / 2,
        years_ahead=[f"{low}-{high}" for low, high in zip(first, last, strict=True)],
    )
    keys = [by] if isinstance(by, str) else list(by)
    for key in keys or [""]:
        check_option("by", key, [each for each in _KEYS if each in rows])
    # Models and populations stay in the order in which they were given.
    sums = rows.groupby(keys, sort="model" not in rows).sum(numeric_only=True)
    return sums[["forecasts"]].assign(
        error=sums["absolute_error"] / sums["actual"],
        bias=sums["forecast"] / sums["actual"] - 1,
        coverage=sums["covered"] / sums["cells"],
        total_coverage=sums["inside"] / sums["forecasts"],
        cell_score=sums["cell_score"] / sums["forecasts"],
        total_score=sums["total_score"] / sums["forecasts"],
    )


def _from_origin(
    histories: Sequence[History], scoring: Scoring, trial: tuple[int, int]
) -> list[dict[str, Any]]:
    history, origin = histories[trial[0]], trial[1]
    try:
        return scoring.rows(history, origin)
    except InputError as error:
        if len(histories) == 1:
            raise
        raise type(error)(
            f"{plugin_label(history.model)} on {history.data.name}: {error}"
        ) from error
