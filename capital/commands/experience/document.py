"""The report and the workbook of ``capital experience``."""

from collections.abc import Iterator

from capital.experience.ratios import MEASURES
from capital.experience.results import ExperienceAnalysis
from capital.report import sections as common
from capital.report.basis_tables import effects_tables
from capital.report.document import Document, Frames, Headline, Picture, ReportSection
from hmd_loaders.base import Figure
from mortality.files.report_table import Number, Part, number

from . import tables
from .figures import ExperienceFigures

_UNUSED = ("portfolio", "expenses", "inflation", "discount")
_GUIDE = (
    "A ratio is actual over expected deaths: below 100%, the book lives longer than the standard. "
    "By amounts, each life counts by its pension, as it does in a provision."
)
_OF_RATIOS = (
    "Exposure is in years, or in years times amounts. The errors are those of independent deaths. "
    "A residual is actual less fitted deaths, in standard deviations: about one in twenty should "
    "lie beyond 2. The chart leaves out groups with fewer than two fitted deaths."
)
_OF_FIT = (
    "A life's force of mortality is the standard's, times its sex's factor and its own effects. "
    "This is the basis that capital scr takes from the same study. Residuals that run in one "
    "direction over many ages show a shape that it misses."
)


def experience_document(results: ExperienceFigures, record: Part, frames: Frames) -> Document:
    analysis = results.analysis
    groups = tables.groupings(record)
    groups = groups | {f"age, {sex}": x["by_age"] for sex, x in record["by_sex"].items()}
    own = [
        ReportSection(
            "Actual against expected deaths",
            _OF_RATIOS,
            [
                Picture("The ratios by age, year, amount and column", lambda: _ratios(analysis)),
                *(tables.ratio_table(groups, x) for x in MEASURES if x in record["total"]),
            ],
        ),
        ReportSection(
            "The fitted basis",
            _OF_FIT,
            [*effects_tables(record), Picture("Crude and fitted rates by age", analysis.plot)],
        ),
    ]
    return Document(
        record,
        "Mortality experience",
        _GUIDE,
        list(tables.facts(record)),
        list(_headlines(record)),
        common.settings_of(record | {"study": record["study"] | dict.fromkeys(_UNUSED)}),
        own,
        None,
        None,
        {name.removesuffix(".csv").capitalize(): frame for name, frame in frames.items()},
        dated=bool(record.get("data"))
        or any(x.dated for x in (results.basis.tables or {}).values()),
    )


def _ratios(analysis: ExperienceAnalysis) -> Figure:
    from capital.experience.plots import plot_ratios

    return plot_ratios(analysis)


def _headlines(record: Part) -> Iterator[Headline]:
    total = record["total"]
    yield Headline("Deaths", "total.lives.actual", Number(total["lives"]["actual"], ",.0f"))
    yield Headline("Years of exposure", "total.exposure", Number(total["exposure"], ",.0f"))
    for sex, part in record["by_sex"].items():
        for measure in (x for x in MEASURES if x in part):
            ratio, error = (number(part[measure][x], ".1%") for x in ("ratio", "standard_error"))
            key = f"by_sex.{sex}.{measure}.ratio"
            yield Headline(f"{sex.capitalize()} ratio, by {measure}", key, ratio, error=error)
