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
    """``forecasts`` are those of each ``Backtest``, with the columns model and population."""

    forecasts: "pd.DataFrame"
    level: float
    synthetic: bool
    warnings: tuple[str, ...]

    def to_frame(self, by: str | Iterable[str] = ("model", "years_ahead")) -> "pd.DataFrame":
        """As ``Backtest.to_frame``, and also by "model" and "population".

        A score is a plain mean, so a small population counts as much as a large one.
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
    """``backtest`` each of the ``models`` on each of the ``populations``.

    A model that fails on any of them stops the run, since its mean would not be like for like.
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
