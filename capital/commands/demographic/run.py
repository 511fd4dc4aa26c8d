"""The run behind ``capital demographic``."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from capital.demographic.book import CohortBook
from capital.demographic.decomposition import MarketChange
from capital.demographic.files import PolicyFile
from capital.demographic.joint import JointRisk, joint_risk
from capital.demographic.lives import IndependentLives
from capital.demographic.profit import ProfitDistribution, SimulatedProfit
from capital.demographic.trend import HORIZONS, REFIT, TrendRisk, bootstrapped, trend_risk
from capital.inputs import Basis, Curve, Portfolio
from capital.report.paths import at
from capital.report.results import StudyResults, study_run
from capital.simulation.sample import CONFIDENCE, MOST_SCENARIOS, too_few
from capital.study.inputs import StudyInputs
from hmd_loaders.base import Figure, InputError, labelled, pd, with_notices
from mortality.files.report_table import money_format
from mortality.runtime.journal import note_inputs
from mortality.runtime.workers import Progress, StartProgress, map_tasks

from .record import demographic_files, demographic_record, scr_rows
from .settings import Sections

if TYPE_CHECKING:
    from capital.demographic.plots import Simulated

_SKEWNESS: Any = {"skewness": "{:.2f}".format}


@dataclass(frozen=True, eq=False)
class PolicyYear:
    """One policy year's exact figures.

    ``checks`` are the simulations of "local_gaap" and "idiosyncratic". ``treaties`` are the
    idiosyncratic profit net of each treaty. ``cohorts`` has each cohort's idiosyncratic figures
    alone, by its place in the book.
    """

    local_gaap: ProfitDistribution
    idiosyncratic: ProfitDistribution
    checks: Mapping[str, SimulatedProfit]
    treaties: tuple[ProfitDistribution, ...]
    cohorts: Mapping[int, Mapping[str, float]]

    @property
    def profits(self) -> dict[str, ProfitDistribution]:
        return {"local_gaap": self.local_gaap, "idiosyncratic": self.idiosyncratic}


@dataclass(frozen=True, eq=False, repr=False)
class DemographicResults(StudyResults):
    """A study's demographic profits and their SCRs, as ``run_demographic`` gives them.

    Attributes:
        study: The study that was run.
        book: Its cohorts, on its basis and curve.
        policies: The file that the cohorts came from. None if the study describes one cohort by its
            count, mean and coefficient of variation.
        market: The asset return and the new curve that enter the decompositions.
        years: The exact figures of each policy year that was studied. Each has the distributions
            ``local_gaap`` and ``idiosyncratic``, any simulated ``checks`` of those, the
            idiosyncratic profit net of each of the ``treaties`` alone, and each cohort's own
            idiosyncratic SCR under ``cohorts``.
        trend: The trend risk by the name of each method that was run. It is empty without a model.
        joint: Idiosyncratic and trend risk together. None unless the one-year refit was run.
    """

    study: StudyInputs
    book: CohortBook
    policies: PolicyFile | None
    market: MarketChange
    years: Mapping[int, PolicyYear]
    trend: Mapping[str, TrendRisk]
    joint: JointRisk | None

    @property
    def _own_warnings(self) -> tuple[str, ...]:
        book, settings = self.book, self.study._sections(Sections)
        of_book = self.policies.warnings if self.policies else ()
        messages = self.study._input_warnings(book.basis, book.curve, of_book)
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
        return self.book.basis, None, self.book.curve

    @property
    def _basis(self) -> Basis:
        return self.book.basis

    _figures = demographic_record
    _files = demographic_files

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


@study_run
def run_demographic(
    study: StudyInputs, *, progress: StartProgress | None = None
) -> DemographicResults:
    """Find the demographic profit of a study's cohorts, and its SCR, in each chosen policy year.

    This is the run behind ``capital demographic``. It writes no results until you call ``write`` on
    them. Unless the study chooses, every trend method that suits its model is run. All its cohorts
    have the same loadings, expenses and lapses. To vary those, make a ``CohortBook``.

    Args:
        study: A ``Study`` with a ``[cohort]`` section. It is valued on 1 January, so one with a
            valuation date is refused.
        progress: Called with a label and the number of scenarios as each simulation starts. It
            returns a function, which is then called with the size of each finished block.

    Returns:
        The exact idiosyncratic figures, and with a model the trend and joint ones.
    """
    study._refuse_date("demographic")
    cohort, settings = (
        study._needs("cohort", study._sections(Sections).cohort),
        study._sections(Sections).demographic,
    )
    with study._blaming("cohort"):
        read = cohort.read(study.folder)
    with study._blaming("demographic"):
        market = settings.market(study.folder)
    curve, basis = study.curve(), study.basis()
    policies = read if isinstance(read, PolicyFile) else None
    cohorts = read.cohorts if isinstance(read, PolicyFile) else read
    with study._blaming():
        book = CohortBook(basis, cohorts, curve, confidence=settings.confidence)
    years = sorted(set(cohort.policy_years))
    with study._blaming("cohort"):
        for year in years:
            book._running(year)
    note_inputs([policies.source if policies else None, (market.curve or curve).origin.source])
    with study._blaming("demographic"):
        # A new curve that is too short is refused before any time is spent.
        book.decompose(years[0], market=market)
        trend, joint = _simulated_risks(study, book, years, market, progress)
    exact = {year: _policy_year(study, book, year, progress) for year in years}
    return DemographicResults(study, book, policies, market, exact, trend, joint)


def read_own_inputs(study: StudyInputs) -> tuple[str, ...]:
    """For ``capital check``: read any policies and new curve, and give their warnings."""
    settings = study._sections(Sections)
    with study._blaming("demographic"):
        settings.demographic.market(study.folder)
    with study._blaming("cohort"):
        read = settings.cohort.read(study.folder) if settings.cohort else None
    return read.warnings if isinstance(read, PolicyFile) else ()


def _bar(study: StudyInputs, progress: StartProgress | None, label: str) -> Progress | None:
    return progress(label, study.settings.simulation.scenarios) if progress else None


def _simulated_risks(
    study: StudyInputs,
    book: CohortBook,
    years: list[int],
    market: MarketChange,
    progress: StartProgress | None,
) -> tuple[dict[str, TrendRisk], JointRisk | None]:
    simulation, chosen = study.settings.simulation, study._sections(Sections).demographic.trend
    projection = book.basis.projection
    every = [] if projection is None else [REFIT] if projection.fit.states else list(HORIZONS)
    methods = every if chosen is None else [method for method in HORIZONS if method in chosen]
    if projection and projection.fit.states and set(methods) - {REFIT}:
        raise InputError(
            f"The bootstraps in trend have no meaning for the model {projection.fit.model.name}, "
            f'whose states carry their own uncertainty. Give trend = ["{REFIT}"].'
        )
    trend, joint = {}, None
    if REFIT in methods:
        bar = _bar(study, progress, "One-year refit")
        joint = joint_risk(book, years, market=market, **dict(simulation), progress=bar)
        trend[REFIT] = joint.trend
    if bootstraps := [method for method in methods if method != REFIT]:
        # Both bootstraps use the same draws of the parameters.
        basis = bootstrapped(book.basis, **dict(simulation))
        drawn = CohortBook(basis, book.cohorts, book.curve, confidence=book.confidence)
        for method in bootstraps:
            bar = _bar(study, progress, f"Trend, {HORIZONS[method]}")
            trend[method] = trend_risk(drawn, years, method, **dict(simulation), progress=bar)
    return trend, joint


def _policy_year(
    study: StudyInputs, book: CohortBook, year: int, progress: StartProgress | None
) -> PolicyYear:
    simulation, settings = study.settings.simulation, study._sections(Sections).demographic
    profits = {"local_gaap": book.local_gaap(year), "idiosyncratic": book.idiosyncratic(year)}
    checks = {
        key: profit.simulate(**dict(simulation), progress=_bar(study, progress, profit.name))
        for key, profit in profits.items()
        if settings.check
    }
    treaties = tuple(book.idiosyncratic(year, each.treaty()) for each in settings.treaties)
    alone = partial(_scr_alone, book.confidence)
    figures = map_tasks(alone, profits["idiosyncratic"].groups, simulation.workers)
    cohorts = dict(zip(book._running(year), figures, strict=True))
    return PolicyYear(**profits, checks=checks, treaties=treaties, cohorts=cohorts)


def _scr_alone(confidence: float, lives: IndependentLives) -> dict[str, float]:
    profit = ProfitDistribution("One cohort", [lives], confidence)
    return {"scr": profit.scr, "error_bound": profit.error_bound}
