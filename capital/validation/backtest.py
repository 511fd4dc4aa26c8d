"""The one-year VaR against the one-year losses that really emerged."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from hmd_loaders.base import (
    Figure,
    InputError,
    ShownAsTable,
    labelled,
    pd,
    spans,
    warn,
    with_notices,
)
from mortality import Projection
from mortality.runtime.workers import Progress
from mortality.validation.history import History

from ..inputs import Curve, Portfolio
from ..scr.simulation import simulate
from ..scr.value_at_risk import ONE_YEAR
from ..simulation.sample import CONFIDENCE
from ..valuation.valuation import Valuation

DEFAULT_ORIGINS = 20
DEFAULT_SCENARIOS = 2000
_LOWER_LEVELS = (0.9, 0.95)


@dataclass(frozen=True, eq=False, repr=False)
class CapitalBacktest(ShownAsTable):
    """``years`` has an entry for each year whose data arrived.

    Each has the ``bel``, the ``scr`` and the central 90% interval of the loss as they were seen
    a year before, the ``loss`` that emerged, and its ``percentile`` in that distribution.
    """

    years: tuple[dict[str, Any], ...]
    confidence: float
    scenarios: int
    synthetic: bool
    warnings: tuple[str, ...]

    def exceedances(self) -> list[dict[str, Any]]:
        """For each level: the losses beyond it, how many to expect, and the chance of so many."""
        from scipy.stats import binom

        rows = []
        for level in sorted({*_LOWER_LEVELS, self.confidence}):
            count = sum(
                row["loss"] > row["scr"] if level == self.confidence else row["percentile"] > level
                for row in self.years
            )
            chance = float(binom.sf(count - 1, len(self.years), 1 - level))
            expected = len(self.years) * (1 - level)
            rows.append({"level": level, "count": count, "expected": expected, "p_value": chance})
        return rows

    def uniformity(self) -> dict[str, float]:
        """The Kolmogorov-Smirnov test that the percentiles are uniform, as a right model's are."""
        from scipy.stats import kstest

        test = kstest([row["percentile"] for row in self.years], "uniform")
        return {"statistic": float(test.statistic), "p_value": float(test.pvalue)}

    def to_frame(self) -> "pd.DataFrame":
        """One row a year."""
        return labelled(pd.DataFrame(list(self.years)).set_index("year"), self.synthetic)

    def to_dict(self) -> dict[str, Any]:
        """The years and the tests, as ``results.json`` has them."""
        return {
            "confidence": self.confidence,
            "scenarios": self.scenarios,
            "years": list(self.years),
            "exceedances": self.exceedances(),
            "uniformity": self.uniformity(),
        }

    def plot(self) -> Figure:
        """Each year's loss against its prediction, and the percentiles against uniform ones."""
        from .plots import plot_capital_backtest

        return plot_capital_backtest(self)

    def __repr__(self) -> str:
        text = (
            f"Backtest of the one-year VaR in {spans(row['year'] for row in self.years)}: "
            f"{sum(row['loss'] > row['scr'] for row in self.years)} losses beyond the SCR; "
            f"uniform percentiles have p = {self.uniformity()['p_value']:.3f}"
        )
        return with_notices(text, self.synthetic, self.warnings)


def backtest_capital(
    projection: Projection,
    portfolio: Portfolio,
    discount: Curve | float,
    *,
    origins: Iterable[int] | None = None,
    scenarios: int = DEFAULT_SCENARIOS,
    seed: int = 1,
    confidence: float = CONFIDENCE,
    workers: int | None = None,
    progress: Progress | None = None,
) -> CapitalBacktest:
    """Run the one-year VaR on the data up to each origin, and then let the next year arrive.

    ``origins`` are the latest twenty by default. Every origin has today's book, with the same
    ages, on today's curve. The loss that emerged is the present value on the model refitted with
    the real next year, less the BEL.
    """
    history, book = History.of(projection), replace(portfolio, valuation_year=None)
    wanted, seen = history.origins(origins, DEFAULT_ORIGINS), projection.fit.data.years
    rows, messages = [], []
    if skipped := [origin + 1 for origin in wanted if origin + 1 not in seen]:
        messages.append(f"The backtest leaves out {spans(skipped)}, which the model does not fit.")
    for origin in (origin for origin in wanted if origin + 1 in seen):
        valuation = Valuation(history.projection(origin), book, discount)
        predicted = simulate(
            ONE_YEAR, valuation, {}, scenarios, seed, confidence, workers, progress
        )
        emerged = valuation.present_values(history.projection(origin + 1).best_estimate()).sum()
        loss, losses = float(emerged - predicted.bel), predicted._whole
        lower, upper = map(losses.interpolated, (0.05, 0.95))
        rows.append(
            {"year": origin + 1, "bel": predicted.bel, "scr": predicted.scr}
            | {"standard_error": predicted.standard_error, "lower": lower, "upper": upper}
            | {"loss": loss, "percentile": losses.percentile(loss)}
        )
        messages += [f"Backtest: {message}" for message in predicted.warnings]
    if not rows:
        raise InputError("No origin is followed by a year that the model fits. Choose others.")
    notes = tuple(dict.fromkeys(messages))
    warn(notes)
    return CapitalBacktest(tuple(rows), confidence, scenarios, projection.synthetic, notes)
