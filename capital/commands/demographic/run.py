"""The run behind ``capital demographic``."""

from functools import partial

from capital.demographic.book import CohortBook, running_cohorts
from capital.demographic.decomposition import MarketChange
from capital.demographic.files import PolicyFile
from capital.demographic.joint import JointRisk, joint_risk
from capital.demographic.lives import IndependentLives
from capital.demographic.profit import ProfitDistribution
from capital.demographic.trend import HORIZONS, REFIT, TrendRisk, bootstrapped, trend_risk
from capital.report.results import study_run
from capital.study.inputs import StudyInputs, blaming, needs, sections_of
from hmd_loaders.base import InputError
from mortality.runtime.journal import note_inputs
from mortality.runtime.workers import Progress, StartProgress, map_tasks

from .figures import DemographicFigures, PolicyYear
from .record import demographic_files, demographic_record
from .settings import Sections


class DemographicResults(DemographicFigures):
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

    _figures = demographic_record
    _files = demographic_files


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
    cohort, settings = (
        needs(study, "cohort", sections_of(study, Sections).cohort),
        sections_of(study, Sections).demographic,
    )
    with blaming(study, "cohort"):
        read = cohort.read(study.folder)
    with blaming(study, "demographic"):
        market = settings.market(study.folder)
    curve, basis = study.curve(), study.basis()
    policies = read if isinstance(read, PolicyFile) else None
    cohorts = read.cohorts if isinstance(read, PolicyFile) else read
    with blaming(study):
        book = CohortBook(basis, cohorts, curve, confidence=settings.confidence)
    years = sorted(set(cohort.policy_years))
    with blaming(study, "cohort"):
        for year in years:
            running_cohorts(book, year)
    note_inputs([policies.source if policies else None, (market.curve or curve).origin.source])
    with blaming(study, "demographic"):
        # A new curve that is too short is refused before any time is spent.
        book.decompose(years[0], market=market)
        trend, joint = _simulated_risks(study, book, years, market, progress)
    exact = {year: _policy_year(study, book, year, progress) for year in years}
    return DemographicResults(study, book, policies, market, exact, trend, joint)


def read_own_inputs(study: StudyInputs) -> tuple[str, ...]:
    """For ``capital check``: read any policies and new curve, and give their warnings."""
    settings = sections_of(study, Sections)
    with blaming(study, "demographic"):
        settings.demographic.market(study.folder)
    with blaming(study, "cohort"):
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
    simulation, chosen = study.settings.simulation, sections_of(study, Sections).demographic.trend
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
    simulation, settings = study.settings.simulation, sections_of(study, Sections).demographic
    profits = {"local_gaap": book.local_gaap(year), "idiosyncratic": book.idiosyncratic(year)}
    checks = {
        key: profit.simulate(**dict(simulation), progress=_bar(study, progress, profit.name))
        for key, profit in profits.items()
        if settings.check
    }
    treaties = tuple(book.idiosyncratic(year, each.treaty()) for each in settings.treaties)
    alone = partial(_scr_alone, book.confidence)
    figures = map_tasks(alone, profits["idiosyncratic"].groups, simulation.workers)
    cohorts = dict(zip(running_cohorts(book, year), figures, strict=True))
    return PolicyYear(**profits, checks=checks, treaties=treaties, cohorts=cohorts)


def _scr_alone(confidence: float, lives: IndependentLives) -> dict[str, float]:
    profit = ProfitDistribution("One cohort", [lives], confidence)
    return {"scr": profit.scr, "error_bound": profit.error_bound}
