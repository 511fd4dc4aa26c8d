"""Trend risk: the profit from a revision of the second-order basis, formula (48)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from hmd_loaders.base import ShownAsTable, check_choice, labelled, pd, with_notices
from mortality import ParametricBootstrap
from mortality.runtime.workers import Progress

from ..inputs import Basis
from ..simulation.run import check_scenarios
from ..simulation.sample import too_few
from .book import CohortBook
from .profit import SimulatedProfit
from .scenarios import SYSTEMATIC, TREND, BookProfits, simulate_book

REFIT, SIMULATED, CENTRAL = "one-year-refit", "bootstrap-simulated", "bootstrap-central"
HORIZONS = {REFIT: "one year", SIMULATED: "run-off", CENTRAL: "run-off, parameters only"}
MOST_DRAWS = 2000


@dataclass(frozen=True, eq=False, repr=False)
class TrendRisk(ShownAsTable):
    """The trend profit of some policy years by one ``method``, on the expected lives in force."""

    book: CohortBook
    method: str
    run: BookProfits
    basis: Basis

    @property
    def horizon(self) -> str:
        """The span of the risk that is measured. Only "one year" is that of Solvency II."""
        return HORIZONS[self.method]

    @property
    def years(self) -> tuple[int, ...]:
        return self.run.years

    @property
    def draws(self) -> int | None:
        """The number of draws of the parameters behind a bootstrap."""
        draws = self.basis.projection and self.basis.projection.draws
        return len(draws) if draws and self.method != REFIT else None

    def profit(self, year: int, *, with_current_year: bool = False) -> SimulatedProfit:
        """From the revision at the year's end, or also from the year's own level of mortality."""
        profits = self.run.profits(year, SYSTEMATIC if with_current_year else TREND)
        draws = self.draws if self.method == CENTRAL else None
        return SimulatedProfit(profits, self.book.confidence, draws)

    @property
    def warnings(self) -> tuple[str, ...]:
        messages = [*self.basis.warnings, *self.run.warnings]
        messages += too_few(len(self.run.usable), self.book.confidence)
        if self.method == CENTRAL and self.draws:
            messages += too_few(self.draws, self.book.confidence, "draws of the parameters")
        return tuple(messages)

    def _figures(self, year: int) -> dict[str, Any]:
        """As in ``results.json``."""
        both = self.profit(year, with_current_year=True).to_dict()
        return {"horizon": self.horizon, **self.profit(year).to_dict(), "with_current_year": both}

    def to_frame(self) -> "pd.DataFrame":
        """The horizon, the moments and the SCR, by policy year."""
        rows = [{"horizon": self.horizon} | self.profit(year).to_dict() for year in self.years]
        return labelled(pd.DataFrame(rows, pd.Index(self.years, name="year")), self.basis.synthetic)

    def __repr__(self) -> str:
        text = f"Trend profit by {self.method}\n{self.to_frame().to_string()}"
        return with_notices(text, self.basis.synthetic, self.warnings)


def trend_risk(
    book: CohortBook,
    years: int | Sequence[int] = 1,
    method: str = REFIT,
    *,
    scenarios: int = 10_000,
    seed: int = 1,
    workers: int | None = None,
    progress: Progress | None = None,
) -> TrendRisk:
    """The trend profit in these policy ``years``. The ``method`` says what the new basis is.

    one-year-refit: the best estimate of the model, refitted after one more year of data.
    bootstrap-simulated: a simulated path from bootstrapped parameters (Della Corte 2022, §4.3.1).
    bootstrap-central: the central forecast from bootstrapped parameters.

    The bootstrap is the projection's own, or else a parametric one.
    """
    check_choice("trend method", method, HORIZONS)
    check_scenarios(scenarios)
    basis = book.basis if method == REFIT else bootstrapped(book.basis, scenarios, seed, workers)
    if method == CENTRAL and basis.projection:
        central = replace(basis.projection, shocks=False, drift_uncertainty=False)
        basis = replace(basis, projection=central)
    run = simulate_book(
        book, basis, years, method == REFIT, None, scenarios, seed, workers, progress
    )
    return TrendRisk(book, method, run, basis)


def bootstrapped(basis: Basis, scenarios: int, seed: int, workers: int | None) -> Basis:
    """The basis with draws of its model's parameters, unless it has them already."""
    projection = basis.projection
    if projection is None or projection.draws is not None:
        return basis
    draws = ParametricBootstrap(draws=min(scenarios, MOST_DRAWS), seed=seed).draw(
        projection.fit, workers=workers
    )
    return replace(basis, projection=replace(projection, bootstrap=draws))
