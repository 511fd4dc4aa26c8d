"""The tables of ``capital cost-of-capital``."""

from capital.report.basis_tables import VARS, basis_lines, book_lines, date_of, simulation_line
from mortality.files.report_table import (
    Blocks,
    Lines,
    Money,
    Part,
    ReportTable,
    money_format,
    number,
    share,
)

METHODS = {"standard_formula": "Standard formula"} | VARS
_BOUNDS = {
    "reinsurance_premium_min": "Reinsurance premium, at least",
    "reinsurance_premium_max": "Reinsurance premium, at most",
    "bond_price_min": "Bond price, at least",
    "bond_price_max": "Bond price, at most",
}
PRICES = {
    "standard_formula": "Cost of capital, standard formula",
    "internal_model": "Cost of capital, one-year VaR",
    "wang": "Wang transform",
}


def headline(record: Part) -> Blocks:
    """The value in force, any swap's prices, and what they rest on."""
    money = money_of(record)
    yield _value_in_force(record)
    if "swap" in record:
        yield _swap_prices(record)
    yield f"\nReserve {money(record['reserve'])}; BEL {money(record['bel'])}"
    yield from facts(record)


def terminal(record: Part) -> Blocks:
    """What ``--details`` prints."""
    yield from facts(record)
    yield from value_tables(record)
    yield equivalent_rates(record)
    if "swap" in record:
        yield from swap_tables(record)


def money_of(record: Part) -> Money:
    return money_format(record["reserve"], record["bel"])


def facts(record: Part) -> Lines:
    settings = record["study"]["cost_of_capital"]
    yield from basis_lines(record)
    if settings["age"] is not None:
        yield (f"One a year in arrears, to a life aged {settings['age']}")
    else:
        if "valuation_year" in record:
            yield f"The book is valued on {date_of(record)}"
        yield from book_lines(record)
    yield (
        f"The best estimate's q is {settings['best_estimate_factor']:g} times the pricing q. "
        f"Capital: {settings['capital_rule']}, {settings['capital_base']}."
    )
    if "swap" in record:
        yield simulation_line(record["study"])


def value_tables(record: Part) -> Blocks:
    money = money_of(record)
    labels = {
        "reserve": "Reserve on the pricing basis",
        "bel": "BEL",
        "total_cash_flow": "Future profits, risk-free",
        "capital": "Capital now",
        "discounted_capital": "Discounted capital",
    }
    bounds = record["bounds"]
    rows = [[label, money(record[key])] for key, label in labels.items()]
    limits = [
        [label, money(bounds[key])] for key, label in _BOUNDS.items() if bounds.get(key) is not None
    ]
    yield ReportTable(
        "The book, and the bounds on prices", ["Figure", "Amount"], [*rows, None, *limits]
    )
    yield _value_in_force(record)


def _value_in_force(record: Part) -> ReportTable:
    settings, money = record["study"]["cost_of_capital"], money_of(record)
    return ReportTable(
        f"Value in force, at {settings['risk_premium'] * 100:g}% above risk-free on capital",
        ["Approach", "Future profits", "Cost of capital", "Value in force"],
        [
            [label, *(money(record[key][name]) for name in ("pvfp", "cost_of_capital", "vif"))]
            for key, label in (("traditional", "Traditional"), ("risk_neutral", "Risk-neutral"))
        ],
    )


def equivalent_rates(record: Part) -> ReportTable:
    money = money_of(record)
    cases = [(f"{row['vif_share'] * 100:g}%", row) for row in record["equivalent_rates"]]
    cases += [("Given premium", record["reinsured"])] if "reinsured" in record else []
    headings = ["Value kept", "Premium", "Value in force", "Discount rate", "Above risk-free"]
    return ReportTable(
        "Rates that are equivalent to a reinsurance premium",
        [*headings, "Future profits", "Cost of capital", "Risk reward"],
        [[label, *_equivalent_cells(row, money)] for label, row in cases],
    )


def _equivalent_cells(row: Part, money: Money) -> list[str]:
    return [
        *(money(row[key]) for key in ("reinsurance_premium", "vif")),
        *(number(row[key], ".3%") for key in ("rate", "risk_premium")),
        *(money(row[key]) for key in ("pvfp", "cost_of_capital")),
        number(row["risk_reward"], ".3%"),
    ]


def _swap_prices(record: Part) -> ReportTable:
    swap, money = record["swap"], money_of(record)
    rows = []
    for key, label in PRICES.items():
        price = swap["prices"][key]
        cells = [money(price["price"]), share(price["price"], swap["fixed_leg"])]
        cells += [money(price["standard_error"] or None), number(price["wang_lambda"], ".3f")]
        rows.append([label, *cells])
    term = f"for {swap['term']} years" if swap["term"] else "to the end"
    return ReportTable(
        f"A swap of {swap['share'] * 100:g}% of the net benefits {term}, with a fixed leg of "
        f"{money(swap['fixed_leg'])}",
        ["Priced by", "Price", "Of fixed leg", "Std. error", "Wang's lambda"],
        rows,
    )


def swap_tables(record: Part) -> Blocks:
    swap, money = record["swap"], money_of(record)
    yield _swap_prices(record)
    keys = [when + x for when in ("before", "after") for x in ("", "_standard_error", "_bias")]
    yield ReportTable(
        "SCR, without the reinsurer's default risk",
        ["Method", "Before", "Std. error", "Bias", "After", "Std. error", "Bias"],
        [
            [label, *(money(swap["scr"][method].get(key)) for key in keys)]
            for method, label in METHODS.items()
        ],
    )
