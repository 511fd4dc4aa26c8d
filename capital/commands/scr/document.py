"""The report and the workbook of ``capital scr``."""

from collections.abc import Iterator, Mapping
from functools import partial

from capital.report import sections as common
from capital.report.basis_tables import VARS
from capital.report.charts import plot_bars, plot_run_off
from capital.report.document import Document, Frames, Headline, Picture, Rebuilt, ReportSection
from mortality.files.report_table import Money, Number, Part, ReportTable, share

from . import tables
from .figures import ScrFigures
from .tables import backtest_tables, model_risk_tables

_SETTINGS = ("scr", "standard_formula", "sensitivities", "risk_margin", "model_risk", "backtest")
_SHEETS = {
    "curve.csv": "Curve",
    "run_off.csv": "Run-off",
    "model_risk.csv": "Model risk",
    "backtest.csv": "Backtest",
}
_GUIDE = (
    "The BEL is the expected cost of the book. Each SCR is one method's measure of the capital "
    "needed beyond it, so they are alternatives, and are not added. A standard error is the "
    "simulation's own, and says nothing of the model's. The bias is how much too high the "
    f"quantile's smoothing makes the figure. {common.CURRENCY}"
)


def scr_document(results: ScrFigures, record: Part, frames: Frames) -> Document:
    valuation, simulated, money = results.valuation, results.simulated, tables.money_of(record)
    flows, shown = frames["cash_flows.csv"], tables.largest_funds(record)
    settings = common.settings_of(record, *(["simulation"] if simulated else []), *_SETTINGS)
    own = [
        *_excess(shown, money),
        *([common.losses(record, simulated, money)] if simulated else []),
        *_breakdown(shown, money),
        *_hedge(shown, money),
        *_sources_of_risk(record),
        _capital(shown, len(record["funds"]), money),
        *([common.convergence(record, simulated)] if simulated else []),
        *_further(results, shown, money),
    ]
    sheets = {name: frames[file] for file, name in _SHEETS.items() if file in frames}
    return Document(
        record,
        "Best estimate and solvency capital",
        _GUIDE,
        list(tables.facts(record)),
        list(_headlines(record, money)),
        settings,
        own,
        valuation.curve,
        Rebuilt(flows, record["total"]["bel"]),
        {"Funds": tables.fund_frame(record["funds"])} | sheets,
    )


def _headlines(record: Part, money: Money) -> Iterator[Headline]:
    total = record["total"]

    def line(
        label: str,
        key: str,
        amount: float,
        error: float | None,
        note: str = "",
        bias: float | None = None,
    ) -> Headline:
        shown, of_bel = "" if error is None else money(error), share(amount, total["bel"])
        return Headline(
            label, f"total.{key}", money(amount), of_bel, error=shown, note=note, bias=money(bias)
        )

    yield Headline("Best estimate (BEL)", "total.bel", money(total["bel"]))
    if formula := total.get("standard_formula"):
        label = "SCR, standard formula"
        yield line(label, "standard_formula.life", formula["life"], None, "no sampling error")
    one_year = "SCR, one-year VaR"
    if tables.leaves_out_catching_up(record):
        one_year = f"{tables.NEWS_ALONE}, not the Solvency II measure"
    for key, label in (("one_year_var", one_year), ("terminal_var", "SCR, terminal VaR")):
        if var := total.get(key):
            yield line(label, f"{key}.scr", var["scr"], var["standard_error"], bias=var["bias"])
    margins = total.get("risk_margin", {})
    for key, label in tables.MARGINS.items():
        if key in margins:
            error = margins.get(f"{key}_standard_error")
            yield line(f"Risk margin, {label}", f"risk_margin.{key}", margins[key], error)


def _bars(parts: Mapping[str, Part]) -> dict[str, dict[str, tuple[float, float]]]:
    bars: dict[str, dict[str, tuple[float, float]]] = {}
    for name, part in parts.items():
        errors = {label: part[key]["standard_error"] for key, label in VARS.items() if key in part}
        for label, amount in tables.charges(part).items():
            bars.setdefault(label, {})[name] = (amount, errors.get(label, 0.0))
    return bars


def _excess(record: Part, money: Money) -> Iterator[ReportSection]:
    if "bel_with_excess" in record["total"]:
        yield ReportSection(
            "What the excess is worth",
            "No data can yet say how much of the excess will last, so that is an assumption. The "
            "other two cases take what is left of it at the end of the data.",
            list(tables.excess(record, money))[-2:],
        )


def _breakdown(record: Part, money: Money) -> Iterator[ReportSection]:
    if blocks := list(tables.breakdown(record, money)):
        yield ReportSection(
            "The catching-up",
            "The shock years hid the trend, so the next ordinary year reveals several years of it "
            "at once. That can move the BEL within twelve months, and is part of the one-year VaR. "
            "The two kinds of news seldom strike together, so their VaRs do not add up.",
            blocks,
        )


def _hedge(record: Part, money: Money) -> Iterator[ReportSection]:
    if blocks := list(tables.hedges(record, money)):
        yield ReportSection(
            "The natural hedge",
            "The longevity side has the policies that lose when lives are longer, and the "
            "mortality side the others. The credit is their SCRs alone, less that of both "
            "together. A model with one trend index forces a correlation near −1, whatever the "
            "data say.",
            blocks,
        )


def _sources_of_risk(record: Part) -> Iterator[ReportSection]:
    if shares := list(tables.variance_shares_table(record["total"])):
        yield ReportSection(
            "Sources of the risk",
            "A share is the part's covariance with the whole book's loss, over that loss's "
            "variance, to first order. It counts both the doubt about the part today and its "
            "shocks to come. The shares add up to one. A negative one belongs to a part whose "
            "errors offset another's. The members' own deaths and experience are left out. Within "
            "one year, a passing year counts because it cannot yet be told from a new trend.",
            shares,
        )


def _capital(record: Part, funds: int, money: Money) -> ReportSection:
    panels = {"Fund": _bars(record["funds"]), "Ages": _bars(record["total"]["by_age_band"])}
    title = "The SCR of each part alone"
    return ReportSection(
        "Capital by fund and age",
        "A part taken alone bears its own worst case, so the parts need not add up to the total. "
        "Allocated amounts do: they are the parts' losses in the scenarios that set the total. "
        "Whiskers are two standard errors.",
        [
            *([tables.funds_left_out(funds)] if funds > tables.MOST_FUNDS_SHOWN else []),
            Picture(title, partial(plot_bars, title, "SCR", panels, record["synthetic"])),
            *tables.by_fund(record, money),
            *tables.by_age(record, money),
        ],
    )


def _further(results: ScrFigures, record: Part, money: Money) -> Iterator[ReportSection]:
    """Whatever else the study ran."""
    synthetic = record["synthetic"]
    if margin := record.get("risk_margin"):
        lines = {tables.MARGINS[key].capitalize(): scr for key, scr in margin["run_off"].items()}
        title = "The SCR until the book has run off"
        rules = [Number(margin["cost_of_capital"], ".2%")]
        rules += [Number(margin[key], ".3f") for key in ("decay", "floor")]
        yield ReportSection(
            "Risk margin",
            "The risk margin is the discounted cost of holding each future year's SCR. The cost "
            "at time t is weighted by the decay to the power t, or by the floor if that is higher.",
            [
                Picture(title, partial(plot_run_off, title, {"SCR": lines}, synthetic)),
                ReportTable("Rules", ["Cost of capital", "Decay", "Floor"], [rules], 0),
                *tables.margin_methods(record),
            ],
        )
    if "sensitivities" in record["total"]:
        yield ReportSection(
            "Sensitivities",
            "Each row changes one assumption. All rows share their scenarios, so the differences "
            "between them are more precise than the figures themselves.",
            [tables.sensitivities(record, money)],
        )
    if "model_risk" in record:
        models, title = record["model_risk"]["models"], "The SCR under each model"
        numbered = {f"{i}. {x['model']}": x for i, x in enumerate(models, 1) if "error" not in x}
        panels = {"Model": _bars(numbered)}
        yield ReportSection(
            "Other models",
            "The same book under other mortality models, the study's own first. The spread "
            "between them is a risk that no single model's SCR includes. "
            "Whiskers are two standard errors.",
            [
                Picture(title, partial(plot_bars, title, "SCR", panels, synthetic)),
                *model_risk_tables(models, money),
                *(f"{x['model']} failed: {x['error']}" for x in models if "error" in x),
            ],
        )
    if results.backtest:
        yield ReportSection(
            "Backtest",
            "Each past year's loss stands against what the model would have predicted a year "
            "before. About nine in ten should lie within their bars, and their percentiles near "
            "the diagonal.",
            [
                Picture("Past losses against their predictions", results.backtest.plot),
                *backtest_tables(record["backtest"], money),
            ],
        )
