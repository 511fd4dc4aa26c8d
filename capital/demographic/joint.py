"""Independent deaths and a shared trend together, and what diversifies."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hmd_loaders.base import ShownAsTable, labelled, pd, with_notices
from mortality.runtime.workers import Progress

from ..simulation.sample import Sample
from .book import CohortBook
from .decomposition import ROWS, MarketChange, parts_frame
from .profit import SimulatedProfit
from .scenarios import JOINT, simulate_book
from .trend import REFIT, TrendRisk


@dataclass(frozen=True, eq=False, repr=False)
class JointRisk(ShownAsTable):
    """One year's idiosyncratic and trend profit together. ``trend`` has the same scenarios."""

    trend: TrendRisk

    def profit(self, year: int) -> SimulatedProfit:
        """The sum of (47) and (48), with each life dying at the scenario's own rate."""
        return SimulatedProfit(self.trend.run.profits(year, JOINT), self.trend.book.confidence)

    def by_cohort(self, year: int) -> dict[int, SimulatedProfit]:
        """Each cohort's part of ``profit``, by its place in the book."""
        book, run = self.trend.book, self.trend.run
        return {
            i: SimulatedProfit(run.profits(year, i), book.confidence) for i in book._running(year)
        }

    def decompose(self, year: int) -> "pd.DataFrame":
        """The year's profit in its parts: a row a scenario, and columns (decomposition, part)."""
        rows = np.array([self.trend.run.profits(year, row) for row in ROWS])
        return labelled(parts_frame(rows), self.trend.basis.synthetic)

    def _part_moments(self, year: int) -> dict[tuple[str, str], dict[str, float]]:
        """Of each column of ``decompose``."""
        return {row: asdict(Sample(self.trend.run.profits(year, row)).moments) for row in ROWS}

    def _figures(self, year: int) -> dict[str, Any]:
        """As in ``results.json``."""
        joint = self.profit(year)
        risks = self.trend.book.idiosyncratic(year).scr
        risks += self.trend.profit(year, with_current_year=True).scr
        cohorts = sum(each.scr for each in self.by_cohort(year).values())
        return {
            "horizon": self.trend.horizon,
            **joint.to_dict(),
            "risks_alone": risks,
            "diversification_between_risks": risks - joint.scr,
            "cohorts_alone": cohorts,
            "diversification_between_cohorts": cohorts - joint.scr,
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.trend.warnings

    def to_frame(self) -> "pd.DataFrame":
        """The moments, the SCR and the diversification, by policy year."""
        years = pd.Index(self.trend.years, name="year")
        frame = pd.DataFrame([self._figures(year) for year in self.trend.years], years)
        return labelled(frame, self.trend.basis.synthetic)

    def __repr__(self) -> str:
        text = f"Idiosyncratic and trend profit together\n{self.to_frame().T.to_string()}"
        return with_notices(text, self.trend.basis.synthetic, self.warnings)


def joint_risk(
    book: CohortBook,
    years: int | Sequence[int] = 1,
    *,
    market: MarketChange | None = None,
    scenarios: int = 10_000,
    seed: int = 1,
    workers: int | None = None,
    progress: Progress | None = None,
) -> JointRisk:
    """Simulate the year's mortality, each life's fate under it, and the refit at the year's end.

    ``market`` enters the decompositions only, and no SCR.
    """
    market = market or MarketChange()
    run = simulate_book(book, book.basis, years, True, market, scenarios, seed, workers, progress)
    return JointRisk(TrendRisk(book, REFIT, run, book.basis))
