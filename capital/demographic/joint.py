"""Independent deaths and a shared trend together, and what diversifies."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hmd_loaders.base import InputError, ShownAsTable, labelled, pd, with_notices
from mortality.runtime.workers import Progress

from ..simulation.sample import Sample
from ..valuation.own_deaths import MOST_LIVES
from .book import CohortBook
from .decomposition import ROWS, MarketChange, parts_frame
from .portfolio import PortfolioBook
from .profit import SimulatedProfit
from .scenarios import JOINT, simulate_book
from .trend import REFIT, TrendRisk


@dataclass(frozen=True, eq=False, repr=False)
class JointRisk(ShownAsTable):
    """One year's idiosyncratic and trend profit together, as ``joint_risk`` simulates them.

    Attributes:
        trend: The trend profit alone, by the one-year refit and from the same scenarios.
    """

    trend: TrendRisk

    def profit(self, year: int) -> SimulatedProfit:
        """The sum of the profits (47) and (48), with each life dying at the scenario's own rate.

        Args:
            year: One of the policy years that were simulated.

        Returns:
            The ``profits`` by scenario, in money at the year's end, with their ``scr`` and its
            ``standard_error``.
        """
        return SimulatedProfit(self.trend.run.profits(year, JOINT), self.trend.book.confidence)

    def by_cohort(self, year: int) -> dict[int, SimulatedProfit]:
        """Each cohort's part of ``profit``. The parts add up to it in every scenario.

        Args:
            year: One of the policy years that were simulated.

        Returns:
            The simulated profit of each cohort that is still running, by its place in the book,
            from 0. A member file has its funds in their place.
        """
        confidence, run = self.trend.book.confidence, self.trend.run
        return {i: SimulatedProfit(run.profits(year, i), confidence) for i in run.parts(year)}

    def decompose(self, year: int) -> "pd.DataFrame":
        """Split each scenario's profit into its sources, as ``CohortBook.decompose`` does.

        Args:
            year: One of the policy years that were simulated.

        Returns:
            Profits in money at the year's end, with the columns (decomposition, part) and a row for
            each scenario whose refit converged.
        """
        check_priced(self.trend.book, "A decomposition")
        rows = np.array([self.trend.run.profits(year, row) for row in ROWS])
        return labelled(parts_frame(rows), self.trend.basis.synthetic)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of ``trend``, which shares the scenarios."""
        return self.trend.warnings

    def to_frame(self) -> "pd.DataFrame":
        """The moments, the SCR and the diversification, indexed by policy year.

        ``risks_alone`` is the exact idiosyncratic SCR plus the trend SCR with the current year.
        ``cohorts_alone`` is the sum of each cohort's own joint SCR.
        ``diversification_between_risks`` and ``diversification_between_cohorts`` are those sums
        less the joint SCR. A quantile is not subadditive, so they can be negative, as where a death
        in a cohort is rarer than the tail. A member file has ``funds`` for ``cohorts``.
        """
        years = pd.Index(self.trend.years, name="year")
        frame = pd.DataFrame([joint_figures(self, year) for year in self.trend.years], years)
        return labelled(frame, self.trend.basis.synthetic)

    def __repr__(self) -> str:
        text = f"Idiosyncratic and trend profit together\n{self.to_frame().T.to_string()}"
        return with_notices(text, self.trend.basis.synthetic, self.warnings)


def joint_risk(
    book: CohortBook | PortfolioBook,
    years: int | Sequence[int] = 1,
    *,
    market: MarketChange | None = None,
    scenarios: int = 10_000,
    seed: int = 1,
    workers: int | None = None,
    progress: Progress | None = None,
) -> JointRisk:
    """Simulate the idiosyncratic and the trend profit together, over one year.

    Each scenario draws the year's mortality for all cohorts, then each life's fate at those rates,
    and then refits the model. The scenarios are not stratified. Drawing the lives takes time in
    proportion to the number of deaths and exits.

    Args:
        book: The cohorts, or a member file of up to 100,000 lives, on a basis with a fitted model.
        years: One policy year or several. One run serves them all, as ``trend_risk`` explains.
        market: The year's asset return, and the curve at its end. They enter the decompositions
            only, and no SCR. With None, both follow today's forward rates.
        scenarios: How many to simulate, at least 10. Any whose refit does not converge is left out,
            with a warning.
        seed: Fixes the random numbers. The same seed gives the same figures with any ``workers``.
        workers: How many cores to use, or None for all.
        progress: Called with the number of scenarios in each block, as it finishes.

    Returns:
        The joint profit of each policy year, whole and in its parts.
    """
    if market not in (None, MarketChange()):
        check_priced(book, "A change of market")
    if too_many := too_many_lives(book):
        raise InputError(too_many)
    market = market or MarketChange()
    run = simulate_book(book, book.basis, years, True, market, scenarios, seed, workers, progress)
    return JointRisk(TrendRisk(book, REFIT, run, book.basis))


def joint_figures(risk: JointRisk, year: int) -> dict[str, Any]:
    """As in ``results.json``."""
    joint = risk.profit(year)
    risks = risk.trend.book.idiosyncratic(year).scr
    risks += risk.trend.profit(year, with_current_year=True).scr
    parts, alone = (
        parts_of(risk.trend.book),
        sum(each.scr for each in risk.by_cohort(year).values()),
    )
    return {
        "horizon": risk.trend.horizon,
        **joint.to_dict(),
        "risks_alone": risks,
        "diversification_between_risks": risks - joint.scr,
        f"{parts}_alone": alone,
        f"diversification_between_{parts}": alone - joint.scr,
    }


def part_moments(risk: JointRisk, year: int) -> dict[tuple[str, str], dict[str, float]]:
    """Of each column of ``decompose``."""
    return {row: asdict(Sample(risk.trend.run.profits(year, row)).moments) for row in ROWS}


def parts_of(book: CohortBook | PortfolioBook) -> str:
    """What the book is made of."""
    return "cohorts" if isinstance(book, CohortBook) else "funds"


def too_many_lives(book: CohortBook | PortfolioBook) -> str:
    """Why the book has no joint profit, if it has none."""
    lives = book.valuation.book.rows.counts.sum() if isinstance(book, PortfolioBook) else 0
    return bool(lives > MOST_LIVES) * (
        f"The joint SCR simulates each life, in up to {MOST_LIVES:,} rows and counts, and the "
        f"book has {lives:,.0f}. For that figure, study a part of it."
    )


def check_priced(book: CohortBook | PortfolioBook, what: str) -> None:
    if isinstance(book, PortfolioBook):
        raise InputError(
            f"{what} belongs to Homans's formula, which splits a yearly premium by the loadings "
            "that it was priced with. A member file has none. Leave it out, or describe cohorts."
        )
