"""What ``capital demographic`` finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from capital.book.portfolio import Portfolio
from capital.demographic.book import CohortBook
from capital.demographic.decomposition import MarketChange
from capital.demographic.files import PolicyFile
from capital.demographic.joint import JointRisk, too_many_lives
from capital.demographic.portfolio import PortfolioBook
from capital.demographic.profit import ProfitDistribution, SimulatedProfit
from capital.demographic.trend import REFIT, TrendRisk
from capital.inputs import Basis, Curve
from capital.inputs.basis.basis import scenarios_of
from capital.report.paths import at
from capital.report.results import StudyResults
from capital.simulation.sample import CONFIDENCE, MOST_SCENARIOS, too_few
from capital.study.inputs import StudyInputs, input_warnings, sections_of, valuation_warnings
from hmd_loaders.base import Figure, labelled, pd, with_notices
from mortality.files.report_table import money_format

from .settings import Sections
from .tables import scr_rows

if TYPE_CHECKING:
    from capital.demographic.plots import Simulated

_SKEWNESS: Any = {"skewness": "{:.2f}".format}


@dataclass(frozen=True, eq=False)
class PolicyYear:
    """One policy year's exact figures.

    ``checks`` are the simulations of "local_gaap" and "idiosyncratic". ``treaties`` are the
    idiosyncratic profit net of each treaty. ``cohorts`` has each cohort's or fund's
    idiosyncratic figures alone, by its place in the book.
    """

    local_gaap: ProfitDistribution | None
    idiosyncratic: ProfitDistribution
    checks: Mapping[str, SimulatedProfit]
    treaties: tuple[ProfitDistribution, ...]
    cohorts: Mapping[int, Mapping[str, float]]

    @property
    def profits(self) -> dict[str, ProfitDistribution]:
        both = {"local_gaap": self.local_gaap, "idiosyncratic": self.idiosyncratic}
        return {key: profit for key, profit in both.items() if profit}


@dataclass(frozen=True, eq=False, repr=False)
class DemographicFigures(StudyResults):
    """``DemographicResults`` without its record and its files, which are made from this."""

    study: StudyInputs
    book: CohortBook | PortfolioBook
    policies: PolicyFile | None
    market: MarketChange
    years: Mapping[int, PolicyYear]
    trend: Mapping[str, TrendRisk]
    joint: JointRisk | None

    @property
    def _own_warnings(self) -> tuple[str, ...]:
        book, settings = self.book, sections_of(self.study, Sections)
        of_book = self.policies.warnings if self.policies else ()
        if isinstance(book, PortfolioBook):
            messages = valuation_warnings(self.study, book.valuation)
            if self.joint and max(self.years) > 1 and scenarios_of(book.basis, "one year").evidence:
                messages.append(
                    "After year 1 the deaths that revise the estimated experience are drawn apart "
                    "from the book's own, so those years' joint SCRs are too low. The sum of the "
                    "risks alone is a prudent figure."
                )
        else:
            messages = input_warnings(self.study, book.basis, book.curve, of_book)
            if settings.portfolio:
                messages.append(
                    "The [portfolio] plays no part here, as [cohort] describes other policies. To "
                    "study it, keep only policy_years, technical_rate and first_order_loading."
                )
        if REFIT in self.trend and not self.joint:
            messages.append(too_many_lives(book))
        for year in self.years.values():
            for profit in (*year.profits.values(), *year.treaties):
                messages += profit.warnings
            if year.checks:
                messages += too_few(settings.simulation.scenarios, book.confidence)
        for trend in self.trend.values():
            messages += trend.warnings
        if settings.scr.confidence not in (CONFIDENCE, book.confidence):
            messages.append("The confidence in [scr] plays no part here. Set it in [demographic].")
        if book.basis.projection is None and settings.demographic.trend is None:
            messages.append("There is no trend risk: it needs a model. Add [data] to the study.")
        return tuple(dict.fromkeys(messages))

    def to_frame(self) -> "pd.DataFrame":
        """The horizon, the moments, the SCR and its error, by policy year and risk."""
        frame = pd.DataFrame(scr_rows(self._record)).set_index(["year", "risk"])
        return labelled(frame, self.book.basis.synthetic)

    @property
    def _understood(self) -> tuple[Basis | None, Portfolio | None, Curve | None]:
        members = self.book.valuation.portfolio if isinstance(self.book, PortfolioBook) else None
        return self.book.basis, members, self.book.curve

    def _shown_title(self) -> str:
        return "The demographic profit and its SCR, by policy year"

    def plot_sums_at_risk(self) -> Figure:
        """The sums at risk, the reserve and the best estimate, by policy year."""
        from capital.demographic.plots import plot_sums_at_risk

        return plot_sums_at_risk(self.by_year, self.book.basis.synthetic)

    def plot_moments(self) -> Figure:
        """The mean, the standard deviation and the skewness, by policy year."""
        from capital.demographic.plots import plot_moments

        return plot_moments(self.by_year, self.book.basis.synthetic)

    def plot_scr(self) -> Figure:
        """Each SCR and the two approximations, by policy year."""
        from capital.demographic.plots import plot_scr

        exact = {key: {t: p.scr for t, p in each.items()} for key, each in self._exact().items()}
        return plot_scr(self.by_year, exact, self._simulated(), self.book.basis.synthetic)

    def plot_distributions(self) -> Figure:
        """Each profit's distribution, in the first, the middle and the last year studied."""
        from capital.demographic.plots import plot_distributions

        synthetic = self.book.basis.synthetic
        return plot_distributions(self._exact(), self._simulated(), list(self.years), synthetic)

    @cached_property
    def by_year(self) -> "pd.DataFrame":
        """The book's closed forms for every policy year, as ``CohortBook.to_frame`` gives them."""
        return self.book.to_frame()

    def _exact(self) -> dict[str, dict[int, ProfitDistribution]]:
        keys = next(iter(self.years.values())).profits
        return {key: {t: year.profits[key] for t, year in self.years.items()} for key in keys}

    def _simulated(self) -> dict[str, dict[int, "Simulated"]]:
        from capital.demographic.plots import Simulated

        def by_year(risk: TrendRisk | JointRisk, *keys: str) -> dict[int, Simulated]:
            found = {t: at(self._record, ["years", str(t), *keys]) for t in self.years}
            return {
                t: Simulated(risk.profit(t).profits[:MOST_SCENARIOS], x["scr"], x["standard_error"])
                for t, x in found.items()
            }

        risks = {
            f"Trend, {trend.horizon}": by_year(trend, "trend", method.replace("-", "_"))
            for method, trend in self.trend.items()
        }
        return risks | ({"Joint, one year": by_year(self.joint, "joint")} if self.joint else {})

    def __repr__(self) -> str:
        money = money_format(*self.by_year["sums_in_force"])
        frame = self.to_frame()
        text = frame.to_string(na_rep="", float_format=money, formatters=_SKEWNESS)
        return with_notices(text, self.book.basis.synthetic, self.warnings)
