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
from .portfolio import PortfolioBook
from .profit import SimulatedProfit
from .scenarios import SYSTEMATIC, TREND, BookProfits, simulate_book

REFIT, SIMULATED, CENTRAL = "one-year-refit", "bootstrap-simulated", "bootstrap-central"
HORIZONS = {REFIT: "one year", SIMULATED: "run-off", CENTRAL: "run-off, parameters only"}
MOST_DRAWS = 2000


@dataclass(frozen=True, eq=False, repr=False)
class TrendRisk(ShownAsTable):
    """The trend profit of some policy years by one method, as ``trend_risk`` simulates it.

    Attributes:
        book: The cohorts or members, with their best-estimate basis, curve and confidence.
        method: ``"one-year-refit"``, ``"bootstrap-simulated"`` or ``"bootstrap-central"``.
        run: The stored profits of every scenario, which ``profit`` reads.
        basis: The basis that the scenarios came from, with any draws of its parameters.
    """

    book: CohortBook | PortfolioBook
    method: str
    run: BookProfits
    basis: Basis

    @property
    def horizon(self) -> str:
        """The span of the risk that is measured. Only "one year" is that of Solvency II."""
        return HORIZONS[self.method]

    @property
    def years(self) -> tuple[int, ...]:
        """The policy years that were simulated."""
        return self.run.years

    @property
    def draws(self) -> int | None:
        """The number of draws of the parameters behind a bootstrap. None for the refit."""
        draws = self.basis.projection and self.basis.projection.draws
        return len(draws) if draws and self.method != REFIT else None

    def profit(self, year: int, *, with_current_year: bool = False) -> SimulatedProfit:
        """The profit from revising the basis at the year's end, on the expected lives in force.

        For ``"bootstrap-central"`` the scenarios only pick among the ``draws``, so the standard
        error is multiplied by √(1 + scenarios / draws).

        Args:
            year: One of the policy years that were simulated.
            with_current_year: Also let the year's own deaths follow the scenario's rates, which
                formula (48) leaves out. For an annuity in year 1, the loss is then that of the
                one-year VaR (by the refit) or the terminal VaR (by a simulated path), with a year's
                interest.

        Returns:
            The ``profits`` by scenario, in money at the year's end, with their ``scr``, which is
            the Harrell-Davis quantile of the loss, and its ``standard_error``.
        """
        profits = self.run.profits(year, SYSTEMATIC if with_current_year else TREND)
        draws = self.draws if self.method == CENTRAL else None
        return SimulatedProfit(profits, self.book.confidence, draws)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the basis and the run, and any of too few scenarios or draws for the tail."""
        messages = [*self.basis.warnings, *self.run.warnings]
        messages += too_few(len(self.run.usable), self.book.confidence)
        if self.method == CENTRAL and self.draws:
            messages += too_few(self.draws, self.book.confidence, "draws of the parameters")
        return tuple(messages)

    def to_frame(self) -> "pd.DataFrame":
        """The horizon, the moments, and the SCR with its error and bias, indexed by policy year."""
        rows = [{"horizon": self.horizon} | self.profit(year).to_dict() for year in self.years]
        return labelled(pd.DataFrame(rows, pd.Index(self.years, name="year")), self.basis.synthetic)

    def __repr__(self) -> str:
        text = f"Trend profit by {self.method}\n{self.to_frame().to_string()}"
        return with_notices(text, self.basis.synthetic, self.warnings)


def trend_risk(
    book: CohortBook | PortfolioBook,
    years: int | Sequence[int] = 1,
    method: str = REFIT,
    *,
    scenarios: int = 10_000,
    seed: int = 1,
    workers: int | None = None,
    progress: Progress | None = None,
) -> TrendRisk:
    """Simulate the profit from a revision of the best-estimate mortality at a year's end.

    It is formula (48) of Della Corte (2022). For policy year t::

        profit = −(the expected sums in force at t) × (be′(t) − be(t))

    Here be(t) is the best estimate for each unit insured, and be′(t) is the same on the revised
    basis. The profit is zero in a cohort's last year. The methods differ in that basis:

    - ``"one-year-refit"`` refits the model after one more year of simulated data. Only this method
      has the horizon of Solvency II.
    - ``"bootstrap-simulated"`` takes a simulated path from bootstrapped parameters (§4.3.1 of the
      paper). It measures the risk of the whole run-off.
    - ``"bootstrap-central"`` takes the central forecast from bootstrapped parameters. It measures
      the run-off's parameter risk alone.

    The bootstrap is the projection's own, or else a parametric one with a draw for each scenario,
    up to 2,000. The scenarios are not stratified.

    For a later policy year, mortality follows the best estimate up to time t − 1, and the scenarios
    begin there. Each age's μ, h years after that, changes by the same factor as it does h years
    after the valuation date. So the insurer is taken to be as unsure then as it is now, and one run
    serves every policy year.

    Args:
        book: The cohorts or the member file, on a basis with a fitted model.
        years: One policy year or several, from 1 to ``book.years``.
        method: One of the three above. A state-space model takes only the refit.
        scenarios: How many to simulate, at least 10. Any whose refit does not converge is left out,
            with a warning.
        seed: Fixes the random numbers. The same seed gives the same figures with any ``workers``.
        workers: How many cores to use, or None for all.
        progress: Called with the number of scenarios in each block, as it finishes.

    Returns:
        The trend profit of each policy year, with its SCR.
    """
    check_choice("trend method", method, HORIZONS)
    check_scenarios(scenarios)
    basis = book.basis if method == REFIT else bootstrapped(book.basis, scenarios, seed, workers)
    return trend_on(book, basis, years, method, scenarios, seed, workers, progress)


def trend_on(
    book: CohortBook | PortfolioBook,
    basis: Basis,
    years: int | Sequence[int],
    method: str,
    scenarios: int,
    seed: int,
    workers: int | None,
    progress: Progress | None,
) -> TrendRisk:
    """``trend_risk``, with the scenarios of a ``basis`` that has any draws that it needs."""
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


def trend_figures(trend: TrendRisk, year: int) -> dict[str, Any]:
    """As in ``results.json``."""
    both = trend.profit(year, with_current_year=True).to_dict()
    return {"horizon": trend.horizon, **trend.profit(year).to_dict(), "with_current_year": both}
