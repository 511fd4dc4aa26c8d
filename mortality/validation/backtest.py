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
    """A model's forecasts from past origins, beside what then happened. ``backtest`` makes one.

    The scores are the continuous ranked probability score (CRPS), which is least on average for the
    true distribution, so lower is better. Forecasts from neighbouring origins overlap, and are far
    from independent.

    Attributes:
        model: The model that was tested.
        data: The data, with all their years.
        level: The probability that each central interval claims, such as 0.9.
        forecasts: A row for each ``origin``, ``horizon`` and ``sex``, with the ``year`` that was
            forecast. ``actual``, ``forecast``, ``lower`` and ``upper`` are deaths at all the scored
            ages together, and ``percentile`` is where the actual ones fell, from 0 to 1.
            ``absolute_error`` sums over the ``cells``, of which ``covered`` lay within their own
            interval. ``total_score`` is the CRPS of the log of the total deaths, and ``cell_score``
            that of each age's log(deaths + ½), averaged by the ages' deaths.
    """

    model: Model
    data: MortalityData
    level: float
    forecasts: "pd.DataFrame"

    def to_frame(self, by: str | Iterable[str] = "horizon") -> "pd.DataFrame":
        """Summarise the forecasts' error, bias, coverage and scores.

        - ``forecasts`` counts those in the row.
        - ``error`` is the sum of the cells' absolute errors, over the actual deaths. ``bias`` is
          the same with signs, so above 0 too many deaths were forecast.
        - ``coverage`` is the share of the cells within their interval, and ``total_coverage`` that
          of the totals over the ages. Both should be near ``level``.
        - ``cell_score`` and ``total_score`` are the means of the forecasts' own.

        Args:
            by: One or several of "horizon", "origin", "year", "sex" and "years_ahead", which groups
                the horizons in tens.

        Returns:
            A frame with those columns, indexed by ``by``.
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
    """Fit up to each of several past years, and score the forecasts of the deaths that followed.

    The method follows Dowd et al. (2010). A fit sees nothing after its origin, of the group either.
    Deaths are forecast on the actual exposure, and an interval holds both the projection's
    randomness and their Poisson noise. No projection is refused as implausible, since the test is
    there to show a bad one.

    Args:
        model: The model to test.
        data: The deaths and exposures, of the years to fit and the years to score.
        origins: The last fitted year of each fit. Each needs ten years of data up to it, or the
            ``window``, and a year after it. None takes the latest twenty that have those.
        horizon: The number of years to forecast from each origin, as far as the data reach.
        window: The number of years in each fit, at least 10. None fits all from the first.
        level: The probability of each central interval, as a share.
        scenarios: The number of paths from each origin, at least 10.
        seed: Fixes the paths and their deaths.
        shock_years: Years that are neither fitted nor scored.
        scored_ages: The first and the last age to score. None scores all the fitted ages.
        workers: How many cores to use, or None for all. It changes no figure.
        progress: A function to call with 1 as each origin is finished, or None.
        **options: Arguments of ``Projection``. Those about the valuation date and the excess are
            refused. A ``bootstrap`` must be a specification, and is run again at each origin.

    Returns:
        The forecasts and their scores.

    Example:
        >>> from hmd_loaders import read_hmd
        >>> from mortality import LeeCarter, backtest
        >>> data = read_hmd("demo/data", "SYNA", ages=(60, 90))
        >>> result = backtest(LeeCarter(), data, origins=[2004, 2014], scenarios=200)
        >>> result.to_frame("origin")[["forecasts", "error", "bias"]].round(3)
                forecasts  error   bias
        origin
        2004           20  0.042 -0.038
        2014           20  0.054 -0.050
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
