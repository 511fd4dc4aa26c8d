"""What ``capital risk-adjustment`` prints."""

from collections.abc import Callable
from functools import reduce
from operator import getitem
from typing import Any

from mortality.cli.console import print_table, say

from ..risk_adjustment.normality import NORMALITY_TESTS
from ..risk_adjustment.techniques import LABELS, level_text
from .terminal import Rows, money_format, print_basis

Money = Callable[[float], str]
_YEARS_SHOWN = 5
_COLUMNS = ("lower_bound", "simulated", "standard_error", "upper_bound")
_ESTIMATES = {
    "maximum_likelihood": "Maximum likelihood",
    "sample_deviation": "Sample deviation",
    "sampling_volatility": "From random deaths alone",
}
_METHODS = {
    "closed form": "still rises with its one variable, so its closed form holds",
    "level sets": "is not monotone, so it is found exactly from its level sets",
}
_VARIED = {
    "confidence": lambda value: f"Confidence {value * 100:g}%",
    "horizon": lambda value: f"Horizon {value} years",
    "volatility_factor": lambda value: f"Volatility x {value:g}",
}


def print_adjustment(record: dict[str, Any]) -> None:
    risks, total, simulation = record["risks"], record["total"], record["study"]["simulation"]
    money = money_format(total["amount"], *(risk["best_estimate"] for risk in risks.values()))
    if "valuation_year" in record:
        print_basis({"curve": {"name": "the rates behind the present values"}} | record)
    elif "curve" in record:
        say(f"Discounted at {record['curve']['name']}")
    else:
        say("The study has no [discount], so the cash flows are taken as present values")
    say(f"Simulations have {simulation['scenarios']:,} scenarios, seed {simulation['seed']}")
    for name, risk in risks.items():
        _print_risk(name, risk, record, money)
    if "allocated" in total:
        _print_aggregate(record, money)
    error = total["standard_error"]
    say(
        f"\nRisk adjustment: {money(total['amount'])}"
        + (f" (standard error {money(error)})" if error else "")
        + f", at a confidence level of {_level(total)}"
    )


def _print_risk(name: str, risk: dict[str, Any], record: dict[str, Any], money: Money) -> None:
    bands = risk["volatility"]
    sigma = ", ".join(f"{x:.4g}" + (len(bands) > 1) * f" at {ages}" for ages, x in bands.items())
    title = f"{risk['risk'].capitalize()} risk" + (name != risk["risk"]) * f" ({name})"
    say(f"\n{title}: {risk['model']} model, volatility {sigma}, over {risk['years']} years")
    say(f"Best estimate: {money(risk['best_estimate'])}")
    if risk["mixed_signs"]:
        say(f"Terms have both signs. The lower bound {_METHODS[risk['methods']['lower_bound']]}")
    if above := risk.get("rate_above_one"):
        error = f" ± {above['standard_error']:.1%}" if above["standard_error"] else ""
        say(
            f"Chance of a remain rate above 1: {above['ever']:.1%}{error} at some time, and at "
            f"most {max(above['by_year']):.1%} in one year"
        )
    if "estimate" in risk:
        _print_estimate(risk["estimate"])
    print_table(
        f"Present value in the worst {(1 - record['confidence']) * 100:.6g}%",
        ["", "Lower bound", "Simulation", "± error", "Upper bound"],
        [
            [label, *(money(risk[key][column]) for column in _COLUMNS)]
            for label, key in (("Quantile", "quantile"), ("Tail mean", "tail_mean"))
        ],
    )
    _print_techniques(risk, record, money)
    _print_release(risk["release"], money)
    rows: Rows = []
    for varied, table in risk["sensitivities"].items():
        rows += [None] if rows else []
        rows += [[_VARIED[varied](r[varied]), *_amount(r, money)] for r in table]
    print_table("Sensitivities", ["", "Adjustment", "± error"], rows)


def _print_estimate(estimate: dict[str, Any]) -> None:
    bands = estimate["by_age_band"]

    def row(label: str, form: str, *keys: str) -> list[str]:
        found = [reduce(getitem, keys, band) for band in bands.values()]
        return [label, *("n/a" if value is None else format(value, form) for value in found)]

    first = next(iter(bands.values()))
    rows: Rows = [row("Observations", ",", "observations")]
    rows += [row(label, ".4g", key) for key, label in _ESTIMATES.items() if key in first]
    rows.append(None)
    rows += [row(f"p, {name}", ".3f", "normality", key) for key, name in NORMALITY_TESTS.items()]
    if models := first.get("model_comparison"):
        rows.append(None)
        rows += [row(f"p, Shapiro-Wilk, {m} model", ".3f", "model_comparison", m) for m in models]
    headings = [f"Ages {ages}" for ages in bands] if len(bands) > 1 else ["Value"]
    print_table("Volatility from the history", ["", *headings], rows)


def _print_techniques(risk: dict[str, Any], record: dict[str, Any], money: Money) -> None:
    used, with_run_off = risk["technique"].replace("-", "_"), "run_off" in risk["techniques"]
    named = [(LABELS[key] + " (used)" * (key == used), r) for key, r in risk["techniques"].items()]
    rows = [
        [
            label,
            *_amount(row, money),
            "" if row["relative"] is None else f"{row['relative']:.2%}",
            _level(row),
            *([_level(row, "run_off_confidence_level")] if with_run_off else []),
        ]
        for label, row in [*named, *(("Given amount", row) for row in risk["amounts"])]
    ]
    headings = ["Technique", "Adjustment", "± error", "Relative", "Confidence level"]
    print_table(
        f"Adjustment by {record['measure'].replace('-', ' ')} at {record['confidence'] * 100:g}%",
        headings + ["In the run-off"] * with_run_off,
        rows,
    )
    for key, reason in risk["left_out"].items():
        say(f"{LABELS[key]} is left out. {reason}")


def _print_release(release: list[dict[str, Any]], money: Money) -> None:
    keys = ("opening", "interest", "release", "closing")
    rows = [[str(r["year"]), *(money(r[key]) for key in keys)] for r in release[:_YEARS_SHOWN]]
    more = f" in the first {_YEARS_SHOWN} years" if len(release) > _YEARS_SHOWN else ""
    print_table(f"Release{more}", ["Year", *map(str.capitalize, keys)], rows)


def _print_aggregate(record: dict[str, Any], money: Money) -> None:
    total = record["total"]

    def row(label: str, figures: dict[str, Any], allocated: str = "") -> list[str]:
        return [label, *_amount(figures, money), _level(figures), allocated]

    rows: Rows = [
        row(name, risk["adjustment"], money(total["allocated"][name]))
        for name, risk in record["risks"].items()
    ]
    rows += [
        None,
        ["Sum", money(total["undiversified"]), "", "", ""],
        row("With the correlations (used)", total, money(total["amount"])),
        row("Joint simulation", total["simulated"]),
        *(row("Given amount", each) for each in total["amounts"]),
    ]
    print_table("Aggregate", ["", "Adjustment", "± error", "Confidence level", "Allocated"], rows)


def _amount(row: dict[str, Any], money: Money) -> list[str]:
    return [money(row["amount"]), money(row["standard_error"]) if row["standard_error"] else ""]


def _level(row: dict[str, Any], key: str = "confidence_level") -> str:
    text, error = level_text(row[key]), row[f"{key}_standard_error"]
    return f"{text} ± {error:.1%}" if error >= 0.0005 else text
