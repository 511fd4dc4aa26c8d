"""The report and the workbook of ``capital risk-adjustment``."""

from collections.abc import Iterator
from functools import partial

from capital.report import sections as common
from capital.report.document import Document, Frames, Headline, Picture, Rebuilt, ReportSection
from capital.risk_adjustment.risk import best_estimate_flows
from mortality.files.report_table import Part, ReportTable, share

from . import tables
from .figures import RiskAdjustmentFigures

_SHEETS = {
    "techniques.csv": "Techniques",
    "release.csv": "Release",
    "sensitivities.csv": "Sensitivities",
    "groups.csv": "Groups",
}
_GUIDE = (
    "The risk adjustment is the margin for non-financial risk beyond the best estimate. Its "
    "confidence level, which IFRS 17 asks to be disclosed, is the chance that the margin is "
    f"enough. {common.CURRENCY}"
)


def adjustment_document(results: RiskAdjustmentFigures, record: Part, frames: Frames) -> Document:
    inputs, settings = results.inputs, common.settings_of(record, "risk_adjustment", "simulation")
    rebuilt = _rebuilt(results, record)
    own = [
        *_aggregate(record),
        *_groups(record),
        *(x for name in results.risks for x in _risk(results, record, name)),
    ]
    return Document(
        record,
        "IFRS 17 risk adjustment",
        _GUIDE,
        list(tables.facts(record)),
        list(_headlines(record)),
        settings,
        own,
        inputs.curve,
        rebuilt,
        {name: frames[file] for file, name in _SHEETS.items() if file in frames},
    )


def _rebuilt(results: RiskAdjustmentFigures, record: Part) -> Rebuilt | None:
    """Several risks without a member file have no one best estimate."""
    if valuation := results.inputs.valuation:
        return Rebuilt(valuation.cash_flows(), record["bel"])
    if results.aggregate:
        return None
    (only,) = results.risks.values()
    return Rebuilt(
        best_estimate_flows(only.adjustment.risk), record["best_estimate"], "Best estimate"
    )


def _headlines(record: Part) -> Iterator[Headline]:
    money, risks = tables.money_of(record), record["risks"]

    def line(label: str, key: str, figures: Part, of: str, whole: str) -> Headline:
        level = f"confidence level {tables.level(figures)}"
        amount, error = money(figures["amount"]), money(figures["standard_error"] or None)
        return Headline(label, f"{key}.amount", amount, of, whole, error, note=level)

    key, label = ("bel", "BEL") if "bel" in record else ("best_estimate", "best estimate")
    of = share(record["total"]["amount"], record.get(key, 0))
    if key in record:
        yield Headline("Best estimate" + " (BEL)" * (key == "bel"), key, money(record[key]))
    yield line("Risk adjustment", "total", record["total"], of, f"the {label}")
    for name, risk in risks.items() if len(risks) > 1 else ():
        own = risk["adjustment"]
        of = share(own["amount"], risk["best_estimate"])
        yield line(f"Alone: {name}", f"risks.{name}.adjustment", own, of, "its best estimate")


def _aggregate(record: Part) -> Iterator[ReportSection]:
    if "allocated" in record["total"]:
        yield ReportSection(
            "Aggregate",
            "The correlations combine the risks' own adjustments, and the allocated amounts add "
            "up to the result. The joint simulation checks that formula.",
            [tables.aggregate(record)],
        )


def _groups(record: Part) -> Iterator[ReportSection]:
    if blocks := list(tables.groups(record)):
        yield ReportSection(
            "Groups of contracts",
            "A group's allocated amount is what it adds to the whole book's adjustment, by Euler's "
            "rule, so these add up. It is negative for a group that offsets the others. Alone, a "
            "group has no credit for the rest of the book.",
            blocks,
        )


def _risk(results: RiskAdjustmentFigures, record: Part, name: str) -> Iterator[ReportSection]:
    risk = record["risks"][name]
    title = tables.risk_title(name, risk)
    if "estimate" in risk:
        yield ReportSection(
            f"{title}: data and checks",
            "The volatility is estimated from these past shocks. Points far from the line, or a "
            "p-value below 0.05, speak against the normal shocks that the model assumes.",
            [
                Picture("Past shocks against the normal", partial(results.plot_history, name)),
                tables.history(risk["estimate"]),
            ],
        )
    guide = "Each technique's amount has its own confidence level, so that they can be compared."
    bounds: list[Picture | ReportTable] = []
    if "model" in risk:
        guide = (
            "The bounds are exact figures for two simpler sums, and the simulation checks them. "
            f"They bracket the tail mean, but need not bracket a quantile. {guide}"
        )
        chart = Picture("The bounds and the simulation", partial(results.plot_bounds, name))
        bounds = [chart, tables.bounds(risk, record)]
    yield ReportSection(
        f"{title}: the adjustment",
        guide,
        [
            *tables.risk_facts(name, record),
            *bounds,
            Picture("The adjustment by technique", partial(results.plot_techniques, name)),
            *tables.techniques(risk, record),
        ],
    )
    yield ReportSection(
        f"{title}: release and sensitivities",
        "The adjustment is released to profit as the risk runs off. Each sensitivity changes one "
        "assumption, and keeps the others.",
        [
            Picture("The adjustment held and released", partial(results.plot_release, name)),
            tables.release(risk, record),
            Picture("The adjustment's sensitivities", partial(results.plot_sensitivities, name)),
            tables.sensitivities(risk, record),
        ],
    )
