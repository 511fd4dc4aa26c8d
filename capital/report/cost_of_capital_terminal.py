"""The tables that ``capital cost-of-capital`` prints."""

from collections.abc import Callable
from typing import Any

from mortality.cli.console import print_table, say

from .terminal import VARS, money_format, print_basis, print_simulation

Money = Callable[[float], str]
_BOUNDS = {
    "reinsurance_premium_min": "Reinsurance premium, at least",
    "reinsurance_premium_max": "Reinsurance premium, at most",
    "bond_price_min": "Bond price, at least",
    "bond_price_max": "Bond price, at most",
}
_PRICES = {
    "standard_formula": "Cost of capital, standard formula",
    "internal_model": "Cost of capital, one-year VaR",
    "wang": "Wang transform",
}


def print_cost_of_capital(record: dict[str, Any]) -> None:
    """Arrange the content of ``results.json``."""
    settings, money = (
        record["study"]["cost_of_capital"],
        money_format(record["reserve"], record["bel"]),
    )
    print_basis(record)
    if settings["age"] is not None:
        say(f"One a year in arrears, to a life aged {settings['age']}")
    say(
        f"The best estimate's q is {settings['best_estimate_factor']:g} times the pricing q. "
        f"Capital: {settings['capital_rule']}, {settings['capital_base']}."
    )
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
    print_table("The book, and the bounds on prices", ["Figure", "Amount"], [*rows, None, *limits])

    print_table(
        f"Value in force, at {settings['risk_premium'] * 100:g}% above risk-free on capital",
        ["Approach", "Future profits", "Cost of capital", "Value in force"],
        [
            [label, *(money(record[key][name]) for name in ("pvfp", "cost_of_capital", "vif"))]
            for key, label in (("traditional", "Traditional"), ("risk_neutral", "Risk-neutral"))
        ],
    )
    cases = [(f"{row['vif_share'] * 100:g}%", row) for row in record["equivalent_rates"]]
    cases += [("Given premium", record["reinsured"])] if "reinsured" in record else []
    headings = ["Value kept", "Premium", "Value in force", "Discount rate", "Above risk-free"]
    print_table(
        "Rates that are equivalent to a reinsurance premium",
        [*headings, "Future profits", "Cost of capital", "Risk reward"],
        [[label, *_equivalent_cells(row, money)] for label, row in cases],
    )
    if swap := record.get("swap"):
        say()
        print_simulation(record["study"])
        _print_swap(swap, money)


def _shown(value: float | None, form: Callable[[float], str]) -> str:
    return "" if value is None else form(value)


def _equivalent_cells(row: dict[str, Any], money: Money) -> list[str]:
    percent = "{:.3%}".format
    forms = {"reinsurance_premium": money, "vif": money, "rate": percent, "risk_premium": percent}
    forms |= {"pvfp": money, "cost_of_capital": money, "risk_reward": percent}
    return [_shown(row[key], form) for key, form in forms.items()]


def _print_swap(swap: dict[str, Any], money: Money) -> None:
    rows = []
    for key, label in _PRICES.items():
        price = swap["prices"][key]
        share = f"{price['price'] / swap['fixed_leg']:.2%}" if swap["fixed_leg"] > 0 else ""
        error = _shown(price["standard_error"] or None, money)
        rows.append(
            [
                label,
                money(price["price"]),
                share,
                error,
                _shown(price["wang_lambda"], "{:.3f}".format),
            ]
        )
    term = f"for {swap['term']} years" if swap["term"] else "to the end"
    print_table(
        f"A swap of {swap['share'] * 100:g}% of the cash flows {term}, with a fixed leg of "
        f"{money(swap['fixed_leg'])}",
        ["Priced by", "Price", "Of fixed leg", "Std. error", "Wang's lambda"],
        rows,
    )
    keys = ("before", "before_standard_error", "after", "after_standard_error")
    print_table(
        "SCR, without the reinsurer's default risk",
        ["Method", "Before", "Std. error", "After", "Std. error"],
        [
            [label, *(_shown(swap["scr"][method].get(key), money) for key in keys)]
            for method, label in ({"standard_formula": "Standard formula"} | VARS).items()
        ],
    )
