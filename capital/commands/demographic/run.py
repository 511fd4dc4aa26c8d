"""The run behind ``capital demographic``."""

from dataclasses import replace

import numpy as np

from capital.demographic.book import CohortBook, running_cohorts
from capital.demographic.decomposition import MarketChange
from capital.demographic.files import PolicyFile
from capital.demographic.joint import JointRisk, check_priced, joint_risk, too_many_lives
from capital.demographic.portfolio import PortfolioBook
from capital.demographic.profit import check_year
from capital.demographic.trend import HORIZONS, REFIT, TrendRisk, bootstrapped, trend_on, trend_risk
from capital.report.results import study_run
from capital.study.inputs import StudyInputs, blaming, sections_of, study_valuation
from hmd_loaders.base import InputError
from mortality.runtime.journal import note_inputs
from mortality.runtime.workers import Progress, StartProgress, map_tasks

from .figures import DemographicFigures, PolicyYear
from .record import demographic_files, demographic_record
from .settings import CohortSettings, DemographicSettings, Sections


class DemographicResults(DemographicFigures):
    """A study's demographic profits and their SCRs, as ``run_demographic`` gives them.

    Attributes:
        study: The study that was run.
        book: Its cohorts or its member file, on its basis and curve.
        policies: The file that the cohorts came from. None if the study describes one cohort by its
            count, mean and coefficient of variation, or has a ``[portfolio]``.
        market: The asset return and the new curve that enter the decompositions.
        years: The exact figures of each policy year that was studied. Each has the distributions
            ``local_gaap`` and ``idiosyncratic``, any simulated ``checks`` of those, the
            idiosyncratic profit net of each of the ``treaties`` alone, and each cohort's own
            idiosyncratic SCR under ``cohorts``. A member file has its funds there, and has no
            ``local_gaap`` without a local reserve.
        trend: The trend risk by the name of each method that was run. It is empty without a model.
        joint: Idiosyncratic and trend risk together. None unless the one-year refit was run.
    """

    _figures = demographic_record
    _files = demographic_files


@study_run
def run_demographic(
    study: StudyInputs, *, progress: StartProgress | None = None
) -> DemographicResults:
    """Find the demographic profit of a study's book, and its SCR, in each chosen policy year.

    This is the run behind ``capital demographic``. It writes no results until you call ``write`` on
    them. Unless the study chooses, every trend method that suits its model is run. All its cohorts
    have the same loadings, expenses and lapses. To vary those, make a ``CohortBook``.

    Args:
        study: A ``Study`` whose ``[cohort]`` describes policies, or else one with a
            ``[portfolio]``, which has the best estimate of ``run_scr``.
        progress: Called with a label and the number of scenarios as each simulation starts. It
            returns a function, which is then called with the size of each finished block.

    Returns:
        The exact idiosyncratic figures, and with a model the trend and joint ones.
    """
    sections = sections_of(study, Sections)
    cohort, settings = sections.cohort or CohortSettings(), sections.demographic
    with blaming(study, "demographic"):
        market = settings.market(study.folder)
    book, policies = _members(study, cohort) if cohort.on_portfolio else _cohorts(study, cohort)
    years = sorted(set(cohort.policy_years))
    with blaming(study, "cohort"):
        for year in years:
            check_year(year, book.years)
    note_inputs([policies.source if policies else None, (market.curve or book.curve).origin.source])
    with blaming(study, "demographic"):
        if isinstance(book, CohortBook):
            # A new curve that is too short is refused before any time is spent.
            book.decompose(years[0], market=market)
        for key in ("curve_shift", "new_discount", "asset_return"):
            if getattr(settings, key) != getattr(DemographicSettings(), key):
                check_priced(book, key)
        trend, joint = _simulated_risks(study, book, years, market, progress)
        exact = {year: _policy_year(study, book, year, progress) for year in years}
    return DemographicResults(study, book, policies, market, exact, trend, joint)


def _members(study: StudyInputs, cohort: CohortSettings) -> tuple[PortfolioBook, None]:
    if study.settings.portfolio is None:
        raise InputError(
            f"{study.source.path}: there are no policies. Add a [portfolio], or give the section "
            "[cohort] a file of sums_insured, or their count, mean and cv."
        )
    valuation = study_valuation(study)
    with blaming(study):
        return PortfolioBook(
            valuation.basis,
            valuation.portfolio,
            valuation.curve,
            technical_rate=cohort.technical_rate,
            first_order_loading=cohort.first_order_loading,
            confidence=sections_of(study, Sections).demographic.confidence,
        ), None


def _cohorts(study: StudyInputs, cohort: CohortSettings) -> tuple[CohortBook, PolicyFile | None]:
    with blaming(study, "cohort"):
        read = cohort.read(study.folder)
    curve, basis = study.curve(), study.basis()
    cohorts, policies = (read.cohorts, read) if isinstance(read, PolicyFile) else (read, None)
    confidence = sections_of(study, Sections).demographic.confidence
    with blaming(study):
        return CohortBook(basis, cohorts, curve, confidence=confidence), policies


def read_own_inputs(study: StudyInputs) -> tuple[str, ...]:
    """For ``capital check``: read any policies and new curve, and give their warnings."""
    settings = sections_of(study, Sections)
    with blaming(study, "demographic"):
        settings.demographic.market(study.folder)
    if settings.cohort is None or settings.cohort.on_portfolio:
        return ()
    with blaming(study, "cohort"):
        read = settings.cohort.read(study.folder)
    return read.warnings if isinstance(read, PolicyFile) else ()


def _bar(study: StudyInputs, progress: StartProgress | None, label: str) -> Progress | None:
    return progress(label, study.settings.simulation.scenarios) if progress else None


def _simulated_risks(
    study: StudyInputs,
    book: CohortBook | PortfolioBook,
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
        if too_many_lives(book):
            trend[REFIT] = trend_risk(book, years, **dict(simulation), progress=bar)
        else:
            joint = joint_risk(book, years, market=market, **dict(simulation), progress=bar)
            trend[REFIT] = joint.trend
    if bootstraps := [method for method in methods if method != REFIT]:
        # Both bootstraps use the same draws of the parameters.
        basis = bootstrapped(book.basis, **dict(simulation))
        for method in bootstraps:
            bar = _bar(study, progress, f"Trend, {HORIZONS[method]}")
            trend[method] = trend_on(book, basis, years, method, **dict(simulation), progress=bar)
    return trend, joint


def _policy_year(
    study: StudyInputs, book: CohortBook | PortfolioBook, year: int, progress: StartProgress | None
) -> PolicyYear:
    simulation, settings = study.settings.simulation, sections_of(study, Sections).demographic
    cohort = sections_of(study, Sections).cohort
    priced = isinstance(book, CohortBook) or (cohort and cohort.technical_rate is not None)
    profits = {"local_gaap": book.local_gaap(year)} if priced else {}
    profits["idiosyncratic"] = book.idiosyncratic(year)
    checks = {
        key: profit.simulate(**dict(simulation), progress=_bar(study, progress, profit.name))
        for key, profit in profits.items()
        if settings.check
    }
    treaties = tuple(book.idiosyncratic(year, each.treaty()) for each in settings.treaties)
    gross = profits["idiosyncratic"]

    def alone(place: int) -> dict[str, float]:
        if isinstance(book, CohortBook):
            profit = replace(gross, groups=[gross.groups[place]])
        elif len(parts) > 1:
            profit = book.idiosyncratic(year, fund=book.valuation.book.funds[parts[place]])
        else:
            profit = gross
        return {"scr": profit.scr, "error_bound": profit.error_bound}

    if isinstance(book, CohortBook):
        parts = list(running_cohorts(book, year))
    else:
        parts = np.unique(book.valuation.segments.funds).tolist()
    results = map_tasks(alone, range(len(parts)), simulation.workers)
    figures = dict(zip(parts, results, strict=True))
    return PolicyYear(profits.get("local_gaap"), gross, checks, treaties, figures)
