"""The report and the workbook of ``capital cost-of-capital``."""

from collections.abc import Iterator
from functools import partial

from capital.report import sections as common
from capital.report.charts import plot_bars, plot_run_off
from capital.report.document import Document, Frames, Headline, Picture, Rebuilt, ReportSection
from capital.report.paths import at
from hmd_loaders.base import pd
from mortality.files.report_table import Part, share

from . import tables
from .figures import CostOfCapitalFigures, is_dated

_FIGURES = {
    "reserve": "Reserve on the pricing basis",
    "capital": "Capital now",
    "traditional.vif": "Value in force, traditional",
    "risk_neutral.vif": "Value in force, risk-neutral",
}
_GUIDE = (
    "The reserve beyond the BEL is future profit. The value in force is what that profit is worth "
    f"to shareholders, after the cost of the capital that they must hold. {common.CURRENCY}"
)


def cost_of_capital_document(
    results: CostOfCapitalFigures, record: Part, frames: Frames
) -> Document:
    valuation, flows = results.value_in_force.valuation, frames["cash_flows.csv"]
    with_swap = ("swap", "simulation", "scr", "standard_formula", "risk_margin") * bool(
        results.swap
    )
    settings = common.settings_of(record, "cost_of_capital", *with_swap)
    own = [*_value(record, frames["run_off.csv"]), *_swap(results, record)]
    return Document(
        record,
        "Value in force and the price of longevity risk",
        _GUIDE,
        list(tables.facts(record)),
        list(_headlines(record)),
        settings,
        own,
        valuation.curve,
        Rebuilt(flows, record["bel"]),
        {"Run-off": frames["run_off.csv"]},
        dated=is_dated(results.study),
    )


def _headlines(record: Part) -> Iterator[Headline]:
    money = tables.money_of(record)

    def line(
        label: str, key: str, error: float | None = None, bias: float | None = None
    ) -> Headline:
        amount = at(record, key.split("."))
        of_bel = share(amount, record["bel"])
        return Headline(
            label, key, money(amount), of_bel, error=money(error or None), bias=money(bias)
        )

    yield Headline("Best estimate (BEL)", "bel", money(record["bel"]))
    yield from (line(label, key) for key, label in _FIGURES.items())
    if swap := record.get("swap"):
        for key, label in tables.METHODS.items():
            errors = (swap["scr"][key].get(f"before_{x}") for x in ("standard_error", "bias"))
            yield line(f"SCR before the swap: {label}", f"swap.scr.{key}.before", *errors)
        for key, label in tables.PRICES.items():
            error = swap["prices"][key]["standard_error"]
            yield line(f"Swap price: {label}", f"swap.prices.{key}.price", error)


def _value(record: Part, run_off: "pd.DataFrame") -> Iterator[ReportSection]:
    title = "The expected run-off"
    panels = {
        "Provisions": {"Reserve": run_off["reserve"], "BEL": run_off["bel"]},
        "Amount": {"Capital": run_off["capital"], "The coming year's profit": run_off["profit"]},
    }
    yield ReportSection(
        "Value in force",
        "The gap between the reserve and the BEL is released as profit, year by year. The "
        "traditional value discounts it at a rate that includes the reward for risk, and the "
        "risk-neutral value at risk-free rates.",
        [
            Picture(title, partial(plot_run_off, title, panels, record["synthetic"])),
            *tables.value_tables(record),
        ],
    )
    yield ReportSection(
        "Equivalent rates",
        "Paying a reinsurer to take the longevity risk leaves a certain value. Each row has the "
        "discount rate at which the traditional method gives that same value; an empty cell means "
        "that no single rate does.",
        [tables.equivalent_rates(record)],
    )


def _swap(results: CostOfCapitalFigures, record: Part) -> Iterator[ReportSection]:
    if not (swap := results.swap):
        return
    simulated = {"one_year_var": swap.one_year_var, "terminal_var": swap.terminal_var}
    bars = {
        when.capitalize(): {
            tables.METHODS[key]: (scr[when], scr.get(f"{when}_standard_error", 0.0))
            for key, scr in record["swap"]["scr"].items()
        }
        for when in ("before", "after")
    }
    title = "The SCR before and after the swap"
    yield common.losses(record, simulated, tables.money_of(record))
    yield ReportSection(
        "Longevity swap",
        "The reinsurer pays the actual cash flows, and gets their best estimate and the price. "
        "Wang's lambda puts the prices on one scale: the higher it is, the dearer the risk.",
        [
            Picture(title, partial(plot_bars, title, "SCR", {"Method": bars}, record["synthetic"])),
            *tables.swap_tables(record),
        ],
    )
    yield common.convergence(record, simulated)
