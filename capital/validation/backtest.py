"""The one-year VaR against the one-year losses that really emerged."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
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
from hmd_loaders.populations.data import all_sources
from hmd_loaders.tables import Source
from mortality import Projection
from mortality.runtime.workers import Progress, map_tasks
from mortality.validation.history import History, check_once_each

from ..book.portfolio import Portfolio
from ..inputs import Curve
from ..scr.simulation import simulate
from ..scr.value_at_risk import ONE_YEAR, ValueAtRisk, sample_of
from ..simulation.sample import CONFIDENCE
from ..valuation.valuation import Valuation

DEFAULT_ORIGINS = 20
DEFAULT_SCENARIOS = 2000
_LOWER_LEVELS = (0.9, 0.95)


@dataclass(frozen=True, eq=False, repr=False)
class CapitalBacktest(ShownAsTable):
    """The one-year VaR against the losses that emerged. Make one with ``backtest_capital``.

    The tests take all the entries to be independent. Neighbouring populations share their good and
    bad years, so a pooled backtest's p-values are too small.

    Attributes:
        years: An entry for each ``year`` whose data arrived. It has what was predicted a year
            before: the ``bel``, the ``scr`` with its ``standard_error``, and the ``lower`` and
            ``upper`` ends of the loss's central 90% interval. It also has the ``loss`` that
            emerged, and its ``percentile`` in that distribution as a share from 0 to 1. In a pooled
            backtest it has its ``population`` too.
        confidence: The level of each year's SCR, as a share.
        scenarios: The number of scenarios in each year's VaR.
        synthetic: Whether any of the data are synthetic.
        warnings: The years that were left out, and what each year's VaR warned of.
    """

    years: tuple[dict[str, Any], ...]
    confidence: float
    scenarios: int
    synthetic: bool
    warnings: tuple[str, ...]
    _sources: tuple[Source, ...] = ()

    @property
    def _pooled(self) -> bool:
        return "population" in self.years[0]

    def exceedances(self) -> list[dict[str, Any]]:
        """The losses beyond the 90% and 95% quantiles, and beyond the SCR.

        Each entry has the ``level``, the ``count`` of such losses, the number ``expected``, and as
        ``p_value`` the binomial chance of at least that count.
        """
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
        """The Kolmogorov-Smirnov test that the percentiles are uniform, as a right model's are.

        It gives the ``statistic`` and the ``p_value``.
        """
        from scipy.stats import kstest

        test = kstest([row["percentile"] for row in self.years], "uniform")
        return {"statistic": float(test.statistic), "p_value": float(test.pvalue)}

    def to_frame(self) -> "pd.DataFrame":
        """One row a year, and in a pooled backtest a population."""
        keys = ["population", "year"] if self._pooled else "year"
        return labelled(pd.DataFrame(list(self.years)).set_index(keys), self.synthetic)

    def _by_population(self) -> dict[str, dict[str, float]]:
        return {
            str(name): {
                "years": len(own),
                "beyond_90": int((own["percentile"] > _LOWER_LEVELS[0]).sum()),
                "beyond_scr": int((own["loss"] > own["scr"]).sum()),
                "mean_scr_share": float(own["scr"].sum() / own["bel"].abs().sum()),
            }
            for name, own in self.to_frame().groupby("population", sort=False)
        }

    def to_dict(self) -> dict[str, Any]:
        """The years and the tests, as ``results.json`` has them."""
        return {
            "confidence": self.confidence,
            "scenarios": self.scenarios,
            "years": list(self.years),
            "exceedances": self.exceedances(),
            "uniformity": self.uniformity(),
        } | (
            {"populations": self._by_population(), "sources": list(map(asdict, self._sources))}
            if self._pooled
            else {}
        )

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
    projection: Projection | Sequence[Projection],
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
    """Run the one-year VaR on the data up to each past origin, and then let the next year arrive.

    The loss that emerged is the present value on the model refitted with the real next year, less
    the best estimate at the origin. The first year's rates are those of the refit too. Every origin
    has today's book, at the same ages on 1 January, on today's curve and on the model's own
    mortality. Published tables, experience factors, a bootstrap and the members' own deaths play no
    part.

    A shock year is left out, with a warning, and the prediction for the year after it includes the
    catching-up. A few dozen years can test the middle of the distribution, and say almost nothing
    about its 99.5% point.

    Args:
        projection: Gives the model, the data and the options. A list, with one projection for each
            population, is pooled.
        portfolio: The policies to value at each origin.
        discount: A curve, or a flat yearly rate such as 0.02 for 2%.
        origins: The last data year of each past fit. Each needs at least ten years to fit, and a
            year after it. None is the latest twenty that have them.
        scenarios: How many to simulate at each origin.
        seed: Fixes the scenarios, and is the same at each origin.
        confidence: The level of the SCR, as a share from 0.5 to below 1.
        workers: How many cores to use, or None for all.
        progress: A function that is called with the number of scenarios that have just finished.

    Returns:
        Each year's prediction and loss, with tests of how well they agree.
    """
    pooled = not isinstance(projection, Projection)
    projections = [projection] if isinstance(projection, Projection) else list(projection)
    check_once_each("populations", [each.fit.data.name for each in projections])
    book, chosen = (
        replace(portfolio, valuation_year=None, valuation_date=None),
        None if origins is None else list(origins),
    )
    plans, rows, messages = [], [], []
    for each in projections:
        history, name = History.of(each), each.fit.data.name
        with _naming(name * pooled):
            wanted, seen = history.origins(chosen, DEFAULT_ORIGINS), each.fit.data.years
        if skipped := [origin + 1 for origin in wanted if origin + 1 not in seen]:
            messages.append(
                f"The backtest leaves out {spans(skipped)}, which the model does not fit."
            )
        plans.append((history, name, [origin for origin in wanted if origin + 1 in seen]))
        messages += [f"Backtest: {x}" for x in history.data.warnings] * (each is not projections[0])
    for history, name, wanted in plans:
        ends = sorted({*wanted, *(origin + 1 for origin in wanted)})
        with (
            _naming(name * pooled),
            closing(map_tasks(history.projection, ends, workers)) as fitted,
        ):
            for (origin, before), (_, after) in pairwise(zip(ends, fitted, strict=True)):
                if origin in wanted:
                    valuation = Valuation.of(before, book, discount)
                    options = (scenarios, seed, confidence, workers, progress)
                    predicted = simulate(ONE_YEAR, valuation, {}, *options)
                    place = {"population": name} if pooled else {}
                    rows.append(place | {"year": origin + 1} | _outcome(predicted, after))
                    messages += [f"Backtest: {message}" for message in predicted.warnings]
    if not rows:
        raise InputError("No origin is followed by a year that the model fits. Choose others.")
    notes = tuple(dict.fromkeys(messages))
    warn(notes)
    synthetic = any(each.synthetic for each in projections)
    sources = dict.fromkeys(x for each in projections for x in all_sources(each.fit.observed))
    return CapitalBacktest(tuple(rows), confidence, scenarios, synthetic, notes, tuple(sources))


def _outcome(predicted: ValueAtRisk, after: Projection) -> dict[str, Any]:
    emerged = predicted.valuation.present_values(after.best_estimate()).sum()
    loss, losses = float(emerged - predicted.bel), sample_of(predicted)
    lower, upper = map(losses.interpolated, (0.05, 0.95))
    return (
        {"bel": predicted.bel, "scr": predicted.scr, "standard_error": predicted.standard_error}
        | {"lower": lower, "upper": upper}
        | {"loss": loss, "percentile": losses.percentile(loss)}
    )


@contextmanager
def _naming(population: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not population:
            raise
        raise type(error)(f"{population}: {error}") from error
