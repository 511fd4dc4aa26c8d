"""The report and the workbook of ``capital demographic``."""

from collections.abc import Iterator

from capital.demographic.book import CohortBook, cohort_cash_flows
from capital.report import sections as common
from capital.report.basis_tables import refit_line
from capital.report.document import Document, Frames, Headline, Picture, Rebuilt, ReportSection
from capital.report.paths import at
from mortality.files.report_table import Number, Part, share

from . import tables
from .figures import DemographicFigures

_SHEETS = {
    "scr.csv": "SCR",
    "by_year.csv": "By year",
    "cohorts.csv": "Cohorts",
    "rates.csv": "Rates",
}
_GUIDE = (
    "An SCR is the year's loss at the confidence level. Idiosyncratic risk is the luck of these "
    "lives, trend risk is a change in mortality itself, and the joint figure has both. An SCR is "
    "negative where even that year shows a profit, as when new policies release theirs at issue. "
    f"{common.CURRENCY}"
)


def demographic_document(results: DemographicFigures, record: Part, frames: Frames) -> Document:
    book, settings = results.book, common.settings_of(record, "cohort", "demographic", "simulation")
    flows = cohort_cash_flows(book) if isinstance(book, CohortBook) else book.valuation.cash_flows()
    return Document(
        record,
        "Demographic profit and its solvency capital",
        _GUIDE,
        list(tables.facts(record)),
        list(_headlines(record)),
        settings,
        list(_sections(results, record)),
        book.curve,
        Rebuilt(flows, record["bel"]),
        {name: frames[file] for file, name in _SHEETS.items() if file in frames},
    )


def _headlines(record: Part) -> Iterator[Headline]:
    """The first year studied. The SCR section has the others."""
    money, (year, part) = tables.money_of(record), next(iter(record["years"].items()))
    yield Headline("Best estimate (BEL)", "bel", money(record["bel"]))
    for key, label in tables.risks(part).items():
        figures = at(part, key.split("."))
        scr, exact = figures["scr"], "error_bound" in figures
        of, whole = share(scr, record["bel"]), "today's BEL"
        # New term insurance has a BEL below zero.
        if not of and record["sums_insured"] > 0:
            of, whole = Number(scr / record["sums_insured"], ".3%"), "the sums insured"
        yield Headline(
            f"SCR in year {year}: {label}",
            f"years.{year}.{key}.scr",
            money(scr),
            of,
            whole,
            money(figures["error_bound" if exact else "standard_error"]),
            "error bound" if exact else "standard error",
            f"horizon: {figures['horizon']}",
            money(figures.get("bias")),
        )


def _sections(results: DemographicFigures, record: Part) -> Iterator[ReportSection]:
    yield ReportSection(
        "Sums at risk and moments",
        "A sum at risk is what deaths would cost beyond the provision that they free. Where it is "
        "positive more deaths are a loss, and where it is negative fewer deaths are.",
        [
            Picture(
                "The sums at risk and the provisions by policy year", results.plot_sums_at_risk
            ),
            Picture("The profit's mean, spread and skewness by policy year", results.plot_moments),
        ],
    )
    yield ReportSection(
        "Profit distributions",
        "Losses lie to the left. A long left tail comes from a few large sums insured, and makes "
        "the SCR larger than a normal approximation would say.",
        [Picture("The distributions of the profit", results.plot_distributions)],
    )
    yield ReportSection(
        "Capital by policy year",
        "An exact figure has a bound on its error, and a simulated one a standard error. A figure "
        "with a longer horizon than one year is not a Solvency II SCR. The simulated route checks "
        "the exact one, and the other two are approximations.",
        [
            Picture("The SCR by policy year", results.plot_scr),
            *tables.scr_by_year(record),
            *refit_line(record),
        ],
    )
    if blocks := list(tables.diversification(record)):
        guide = "Risks seldom go wrong together, so a joint SCR is usually less than their sum."
        yield ReportSection("Diversification", guide, blocks)
    if blocks := list(tables.treaties(record)):
        guide = (
            "The relief is the idiosyncratic SCR that a treaty removes. The net unexpected loss is "
            "measured from the mean, and so leaves out the expected profit that is ceded."
        )
        yield ReportSection("Reinsurance", guide, blocks)
    if blocks := list(tables.decompositions(record)):
        guide = (
            "Each decomposition splits the year's profit by its cause, in a year that has just the "
            "expected deaths and lapses."
        )
        yield ReportSection("Sources of profit", guide, blocks)
