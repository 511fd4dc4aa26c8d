"""Several models' backtests side by side, over several populations."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Unpack

from hmd_loaders import MortalityData
from hmd_loaders.base import Figure, ShownAsTable, labelled, pd, spans, warn, with_notices

from ..models.model import Model
from ..projection.options import ProjectionOptions
from ..runtime.plugins import plugin_label
from ..runtime.workers import Progress
from .backtest import run_backtests, summarised
from .history import History, check_once_each
from .scoring import Scoring


@dataclass(frozen=True, eq=False, repr=False)
class PooledBacktest(ShownAsTable):
    """Several models' backtests over several populations. ``pooled_backtest`` makes one.

    Attributes:
        forecasts: The rows of each ``Backtest.forecasts``, with the further columns ``model`` and
            ``population``.
        level: The probability that each central interval claims, such as 0.9.
        synthetic: Whether any of the populations is made up.
        warnings: Those of the populations' data.
    """

    forecasts: "pd.DataFrame"
    level: float
    synthetic: bool
    warnings: tuple[str, ...]

    def to_frame(self, by: str | Iterable[str] = ("model", "years_ahead")) -> "pd.DataFrame":
        """Summarise the forecasts' error, bias, coverage and scores.

        A score is a plain mean, so a small population counts as much in it as a large one.

        Args:
            by: One or several of "model", "population" and the keys of ``Backtest.to_frame``.

        Returns:
            A frame with the columns of ``Backtest.to_frame``, indexed by ``by``.
        """
        return labelled(summarised(self.forecasts, by, self.level), self.synthetic)

    def plot(self) -> Figure:
        """For each model, where the actual deaths fell among its paths."""
        from ..plots.backtest import plot_percentiles

        return plot_percentiles(self.forecasts, self.synthetic)

    def __repr__(self) -> str:
        text = (
            f"Backtests on {', '.join(self.forecasts['population'].unique())}, origins "
            f"{spans(self.forecasts['origin'])}, {self.level:.0%} intervals\n"
            f"{self.to_frame().round(4).to_string()}"
        )
        return with_notices(text, self.synthetic, self.warnings)


def pooled_backtest(
    models: Model | Iterable[Model],
    populations: MortalityData | Iterable[MortalityData],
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
) -> PooledBacktest:
    """Run ``backtest`` for each of several models on each of several populations.

    A model that fails on any of them stops the run, since its mean would not be like for like.

    Args:
        models: One model, or several that differ in name or options.
        populations: The data of one population, or of several with different names.
        origins: The last fitted year of each fit, which every population must allow. None takes
            each population's own latest twenty.
        horizon: The number of years to forecast from each origin, as far as the data reach.
        window: The number of years in each fit, at least 10. None fits all from the first.
        level: The probability of each central interval, as a share.
        scenarios: The number of paths from each origin, at least 10.
        seed: Fixes the paths and their deaths.
        shock_years: Years that are neither fitted nor scored, in any population.
        scored_ages: The first and the last age to score. None scores all the fitted ages.
        workers: How many cores to use, or None for all. It changes no figure.
        progress: A function to call with 1 as each origin of each backtest is finished, or None.
        **options: Arguments of ``Projection`` for every model, as in ``backtest``.

    Returns:
        All the forecasts and their scores.
    """
    chosen = [models] if isinstance(models, Model) else list(models)
    data = [populations] if isinstance(populations, MortalityData) else list(populations)
    check_once_each("models", list(map(plugin_label, chosen)))
    check_once_each("populations", [x.name for x in data])
    shocks = tuple(shock_years)
    histories = [History(model, each, options, shocks, window) for model in chosen for each in data]
    scoring = Scoring(horizon, level, scenarios, seed, scored_ages)
    frames = {
        (plugin_label(each.model), each.data.name): each.forecasts
        for each in run_backtests(histories, origins, scoring, workers, progress)
    }
    forecasts = pd.concat(frames, names=["model", "population"]).droplevel(-1).reset_index()
    synthetic = any(each.synthetic for each in data)
    messages = tuple(dict.fromkeys(message for each in data for message in each.warnings))
    warn(messages)
    return PooledBacktest(labelled(forecasts, synthetic), level, synthetic, messages)
