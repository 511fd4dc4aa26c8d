"""The tables that ``capital scr`` prints."""

from collections.abc import Callable
from typing import Any

from mortality.cli.console import print_table, say

from ..scr.aggregation import SUB_MODULES
from ..scr.value_at_risk import COMPONENTS
from .terminal import VARS, Rows, money_format, print_basis, print_simulation
from .validation_terminal import print_backtest, print_model_risk

Money = Callable[[float], str]
Part = dict[str, Any]
_MARGINS = {"standard_formula": "standard formula", "internal_model": "internal model"}


def print_scr(record: dict[str, Any]) -> None:
    """Arrange the content of ``results.json``."""
    total = record["total"]
    money = money_format(total["bel"], *_charges(total).values())
    print_basis(record)
    say(f"{total['lives']:,.0f} lives valued on 1 January {record['valuation_year']}")
    if simulated := [key for key in VARS if key in total]:
        print_simulation(record["study"])
    parts = [*(record["funds"].items() if len(record["funds"]) > 1 else []), ("Total", total)]
    rows: Rows = []
    for name, part in parts:
        rows += [[name, "BEL", money(part["bel"])], *_method_rows(part, money), None]
    headings = ["Fund", "Figure", "Amount", "Of BEL"]
    headings += ["Std. error", "Exp. shortfall", "As a change in mortality"] * bool(simulated)
    print_table("SCR", headings, rows, labels=2)
    if record["study"]["standard_formula"]["use_simplifications"] and "standard_formula" in total:
        say("The standard formula's total uses the simplified charges.")
    for key, method in record.get("risk_margin", {}).get("method", {}).items():
        say(f"Risk margin, {_MARGINS[key]}: SCR(t) is {method}.")

    rows = []
    for sex, by_sex in total["by_sex"].items():
        for band, part in [*by_sex["by_age_band"].items(), ("all", by_sex)]:
            rows.append([sex, band, money(part["bel"]), *map(money, _charges(part).values())])
        rows.append(None)
    print_table(
        "By sex and age, each part taken alone", ["Sex", "Ages", "BEL", *_charges(total)], rows, 2
    )
    if simulated:
        _print_allocation(record, parts, simulated, money)
    if "sensitivities" in total:
        _print_sensitivities(parts, money)
    if "model_risk" in record:
        print_model_risk(record["model_risk"]["models"], money)
    if "backtest" in record:
        print_backtest(record["backtest"], money)
    if refits := record.get("refits"):
        say(f"\nRefits: {', '.join(f'{count:,} {word}' for word, count in refits.items())}")


def _charges(part: Part) -> dict[str, float]:
    """Each method's SCR by its label."""
    formula = part.get("standard_formula")
    charges = {"Standard formula": formula["life"]} if formula else {}
    return charges | {label: part[key]["scr"] for key, label in VARS.items() if key in part}


def _share(amount: float, bel: float) -> str:
    return f"{amount / bel:.2%}" if bel > 0 else ""


def _method_rows(part: Part, money: Money) -> list[list[str]]:
    def row(label: str, amount: float, *others: float) -> list[str]:
        return ["", label, money(amount), _share(amount, part["bel"]), *map(money, others)]

    def var_row(label: str, figures: Part) -> list[str]:
        return row(
            label, *(figures[key] for key in ("scr", "standard_error", "expected_shortfall"))
        )

    rows = []
    if formula := part.get("standard_formula"):
        rows.append(row("Standard formula", formula["life"]))
        rows += [row(f"  {name}", formula[name]) for name in SUB_MODULES if formula.get(name)]
        simplified = formula["simplified"].items()
        rows += [row(f"  {name}, simplified", x["scr"]) for name, x in simplified if x["scr"]]
    for key, label in VARS.items():
        if figures := part.get(key):
            fall = figures["equivalent_shock"]
            rows.append([*var_row(label, figures), "none" if fall is None else f"{-fall:+.2%}"])
            rows += [var_row(f"  {x} alone", figures[x]) for x in COMPONENTS if x in figures]
    margins = part.get("risk_margin", {})
    for key, label in _MARGINS.items():
        if key in margins:
            error = [margins[name] for name in [f"{key}_standard_error"] if name in margins]
            rows.append(row(f"Risk margin, {label}", margins[key], *error))
    return rows


def _print_allocation(
    record: Part, parts: list[tuple[str, Part]], simulated: list[str], money: Money
) -> None:
    def cells(part: Part) -> list[str]:
        keys = ("allocated", "allocated_standard_error")
        return [money(part[method][key]) for method in simulated for key in keys]

    rows: Rows = [[f"Fund {name}", *cells(part)] for name, part in parts[:-1]]
    rows += [None] * bool(rows)
    rows += [[f"Ages {band}", *cells(p)] for band, p in record["total"]["by_age_band"].items()]
    rows += [None, ["Total", *cells(record["total"])]]
    headings = [heading for key in simulated for heading in (VARS[key], "Std. error")]
    print_table("The total, allocated", ["Part", *headings], rows)


def _print_sensitivities(parts: list[tuple[str, Part]], money: Money) -> None:
    labels = list(_charges(parts[-1][1]))
    rows: Rows = []
    for name, part in parts:
        for case in [*part["sensitivities"]["interest"], *part["sensitivities"]["confidence"]]:
            if "shift" in case:
                change = f"Curve {case['shift'] * 1e4:+g} bp"
            elif "rate" in case:
                change = f"Flat {case['rate'] * 100:g}%"
            else:
                change = f"Confidence {case['confidence'] * 100:g}%"
            bel, charges = case.get("bel", part["bel"]), _charges(case)
            cells = [
                cell
                for label in labels
                for cell in (
                    (money(charges[label]), _share(charges[label], bel))
                    if label in charges
                    else ("", "")
                )
            ]
            rows.append([name, change, money(bel), *cells])
        rows.append(None)
    headings = [heading for label in labels for heading in (label, "Of BEL")]
    print_table(
        "Sensitivities, from the same scenarios", ["Fund", "With", "BEL", *headings], rows, 2
    )
