"""The sections that the reports of all commands share."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from hmd_loaders import MortalityData
from mortality import diagnose
from mortality.files.model_tables import (
    dynamics_table,
    excess_tables,
    fit_tables,
    life_expectancy_table,
    shock_table,
    track_record_tables,
)
from mortality.files.report_table import Money, Number, Part, ReportTable
from mortality.models.model import random_fit
from mortality.projection.projection import outlook_of
from mortality.validation.track_record import TrackRecord

from ..inputs import Basis, Curve
from ..scr.value_at_risk import ValueAtRisk
from . import basis_tables as tables
from .basis_tables import VARS
from .charts import plot_basis, plot_convergence, plot_losses
from .document import Document, PageTable, Picture, Rebuilt, ReportSection
from .model_checks import FAN_PATHS, ModelChecks
from .reading_tables import reading_tables

_MOST_FACTORS, _MOST_FUNDS = 40, 12
_BASIS = ("table", "experience", "valuation", "portfolio", "expenses", "inflation", "discount")
_OF_INDEXES = (
    "An index (kappa) is the course of mortality over time, and its loading (beta) says how "
    "strongly each age follows it. The dynamics carry each index into the future: their "
    "shock variance and standard errors are the source of the trend risk."
)
_OF_STATES = (
    "The model follows hidden parts of mortality through the years, and projects from what it "
    "knows of them at the end. That knowledge is uncertain, as the bands and standard errors "
    "show, and each part gets new shocks. Together these are the source of the trend risk."
)
_OF_LONG_TERM = (
    "The best estimate takes the last year's improvements to a long-term rate, which is an "
    "assumption and has no error here. The trend risk is that of a second model, whose dynamics "
    "are in the table: each scenario is the best estimate times that model's relative changes."
)
_OF_SHOCKS = (
    " A p-value below 0.05 speaks against shocks that are normal (Shapiro-Wilk) and "
    "independent (Ljung-Box)."
)
_OF_READING = (
    "Hold these against the files and against what their senders say. “capital check” shows the "
    "same without a run."
)
CURRENCY = "Amounts are in the currency of the input files."


def settings_of(record: Part, *own: str) -> ReportTable:
    """The study's sections on the basis, and a command's ``own``."""
    study = record["study"]
    names = [*(("data", "model", "projection") if study["data"] else ()), *_BASIS, *own]
    dated = {"projection": {"valuation_year": study["projection"]["valuation_year"]}}
    used = {name: study[name] for name in names if study[name]}
    return tables.settings_table(used if study["data"] else dated | used)


def completed(
    own: Document, basis: Basis | None, checks: ModelChecks | None, past: TrackRecord | None
) -> Document:
    """A command's ``own`` sections, among those that every report has."""
    record = own.record
    reading = list(reading_tables(record["reading"], _MOST_FUNDS))
    parts = [
        _assumptions(record, own.settings, basis, own.curve, own.rebuilt),
        ReportSection("How the inputs were read", _OF_READING, reading),
        *_model_sections(record, basis, checks),
        *([_track_record(record, past)] if past else []),
        *own.sections,
        _provenance(record),
    ]
    return replace(own, sections=parts, basis=basis)


def _assumptions(
    record: Part,
    settings: ReportTable,
    basis: Basis | None,
    curve: Curve | None,
    rebuilt: Rebuilt | None,
) -> ReportSection:
    blocks: list[ReportTable | Picture | str] = []
    if curve and rebuilt:
        text = "Mortality by age, spot rates by maturity, and expected cash flows by year"
        blocks.append(
            Picture(text, partial(plot_basis, basis, curve, rebuilt.flows, record["synthetic"]))
        )
    blocks.append(settings)
    if "effects" in record.get("experience", ()):
        # The command that fits them shows them in a section of their own.
        blocks += tables.effects_tables(record) if curve else ()
    elif record["study"]["experience"] and "experience" in record:
        few = len(record["experience"]["factors"]) <= _MOST_FACTORS
        blocks.append(
            tables.experience_table(record) if few else "results.json lists the experience factors."
        )
    guide = (
        "Every figure rests on these choices. The table has each setting that was in force, "
        "whether the study gave it or left it at its default."
    )
    return ReportSection("Assumptions", guide, blocks)


def _model_sections(
    record: Part, basis: Basis | None, checks: ModelChecks | None
) -> Iterator[ReportSection]:
    """The data, the parameters, the residuals and the fans, if the basis has a model."""
    if not (basis and checks):
        return
    projection = checks.projection
    yield _data(record, projection.fit.observed)
    draws, states = projection.draws, random_fit(projection.fit).states
    yield ReportSection(
        "Parameters",
        _OF_LONG_TERM
        if outlook_of(projection).of_scenarios
        else _OF_STATES
        if states
        else _OF_INDEXES,
        [
            Picture("The fitted parameters", projection.fit.plot if draws is None else draws.plot),
            f"Model: {record['model']['formula']}",
            *fit_tables(record["fit"]),
            dynamics_table(record["dynamics"]),
        ],
    )
    yield ReportSection(
        "Residuals",
        "Under the model the map is noise. Diagonal bands are cohort effects, and upright ones "
        f"are years, that it misses.{'' if states else _OF_SHOCKS}",
        [
            Picture("Deviance residuals by age, year and cohort", diagnose(projection).plot),
            *([] if states else [PageTable(lambda: shock_table(checks.shock_tests))]),
        ],
    )
    if excess := projection.excess:
        yield ReportSection(
            "Excess mortality",
            "The excess is mortality above the trend of the ordinary years. It multiplies the "
            "projected rates, and those of any ordinary years since the shock.",
            [Picture("The excess by age and by year", excess.plot), *excess_tables(record)],
        )
    yield _fans(record, checks, bool(basis.tables or record["study"]["experience"]))


def _data(record: Part, data: MortalityData) -> ReportSection:
    rows, notes = [], list[str]()
    for each in filter(None, (data, data.group)):
        notes += each.warnings
        for i, sex in enumerate(each.sexes):
            used = each.usable[i]
            totals = (each.deaths[i][used].sum(), each.exposures[i][used].sum(), (~used).sum())
            spans = [f"{axis[0]}-{axis[-1]}" for axis in (each.ages, each.years)]
            rows.append([each.name, sex, *spans, *(Number(float(x), ",.0f") for x in totals)])
    headings = ["Population", "Sex", "Ages", "Years", "Deaths", "Person-years", "Unusable cells"]
    cited = record["provenance"]["citation"]
    return ReportSection(
        "Data and checks",
        "The model is fitted to these deaths and exposures, which were checked as they were read. "
        "A cell with a missing value or no exposure is unusable, and has no weight in the fit.",
        [
            ReportTable("Deaths and exposures", headings, rows, 4),
            *([f"Check: {note}" for note in notes] or ["The checks found nothing to report."]),
            *([f"Source: {cited}"] if cited else []),
        ],
    )


def _fans(record: Part, checks: ModelChecks, adjusted: bool) -> ReportSection:
    guide = (
        f"The line is the best estimate, and the bands hold 50%, 90% and 99% of {FAN_PATHS:,} "
        "simulated paths. Cohort life expectancy counts the improvement still to come, and period "
        "life expectancy does not."
    )
    guide += " These are the population's rates, before the book's own table or factors." * adjusted
    fans = Picture("Fan charts of mortality and life expectancy", lambda: checks.fans.plot())
    return ReportSection("Projected mortality", guide, [fans, life_expectancy_table(record)])


def _track_record(record: Part, past: TrackRecord) -> ReportSection:
    blocks: list[ReportTable | Picture | str] = [f"Not tested: {gap}" for gap in past.gaps]
    if past.backtest:
        picture = Picture("Past forecasts against the deaths that followed", past.backtest.plot)
        table = track_record_tables({record["model"]["name"]: record["track_record"]})
        blocks = [*table, *past.warnings, picture, *blocks]
    return ReportSection(
        "Track record",
        "The same model and settings were fitted to this population up to some past years, and "
        "forecast the deaths since. Honest 90% intervals hold about nine in ten, though the "
        "forecasts of one population err together. A bias above zero means that too many deaths "
        "were forecast, which costs an annuity book money. A lower score (the CRPS) is better. "
        "Shock years are not scored, and any bootstrap is left out.",
        blocks,
    )


def losses(record: Part, simulated: dict[str, ValueAtRisk], money: Money) -> ReportSection:
    keys = ("mean_loss", "sd", "scr", "standard_error", "bias", "expected_shortfall")
    rows = [
        [VARS[name], Number(var.scenarios, ",.0f"), *(money(getattr(var.total, k)) for k in keys)]
        for name, var in simulated.items()
    ]
    headings = [
        "Method",
        "Scenarios",
        "Mean",
        "Std. dev.",
        "SCR",
        "Std. error",
        "Bias",
        "Exp. shortfall",
    ]
    return ReportSection(
        "Loss distributions",
        "A loss is what the book costs in a scenario beyond its BEL. The SCR is the marked "
        "quantile, and the expected shortfall is the mean of the losses beyond it.",
        [
            Picture(
                "Histograms of the losses", partial(plot_losses, simulated, record["synthetic"])
            ),
            ReportTable("The whole book's loss", headings, rows),
        ],
    )


def convergence(record: Part, simulated: dict[str, ValueAtRisk]) -> ReportSection:
    text = "The SCR against the number of scenarios"
    return ReportSection(
        "Convergence",
        "Each point is a shorter run of the same kind, made of this run's scenarios. The smoothing "
        "of the quantile makes a short run's SCR too high, by a bias that halves as the scenarios "
        "double. Less that bias, the points should agree within their whiskers.",
        [
            Picture(text, partial(plot_convergence, simulated, record["synthetic"])),
            *tables.refit_line(record),
        ],
    )


def _provenance(record: Part) -> ReportSection:
    found = record["provenance"]
    flags: Sequence[str] = [f"--{key} {value}" for key, value in found["overrides"].items()]
    rows = [
        ["Command", " ".join([f"capital {record['command'].removeprefix('capital ')}", *flags])],
        ["Seed", str(found["seed"])],
        ["Software", ", ".join(f"{name} {each}" for name, each in found["versions"].items())],
    ]
    return ReportSection(
        "Provenance",
        "These files and this software gave the figures. “capital verify”, given this report's "
        "folder, repeats the run and names any input or figure that has changed since.",
        [tables.inputs_table(record), ReportTable("The run", ["Item", "Value"], rows, 2)],
    )
