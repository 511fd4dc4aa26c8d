"""The tables that ``capital demographic`` prints."""

from collections.abc import Callable
from typing import Any

from mortality.cli.console import print_table, say

from .terminal import Rows, money_format, print_basis

Money = Callable[[float], str]
Part = dict[str, Any]
_PROFITS = {"local_gaap": "Local GAAP", "idiosyncratic": "Idiosyncratic"}
_TRENDS = {
    "one_year_refit": "Trend, refit",
    "bootstrap_simulated": "Trend, simulated bootstrap",
    "bootstrap_central": "Trend, central bootstrap",
}
_DECOMPOSITIONS = {
    "homans": "Homans",
    "demographic": "Demographic profit",
    "bridge": "From local GAAP",
}


def print_demographic(record: Part) -> None:
    """Arrange the content of ``results.json``."""
    years, money = record["years"], money_format(record["sums_insured"])
    print_basis(record)
    cohorts = len(record["cohorts"])
    say(
        f"{record['lives']:,} lives in {cohorts:,} cohort{'s' * (cohorts > 1)}, insured for "
        f"{money(record['sums_insured'])} on 1 January {record['valuation_year']}"
    )
    if record["premium_rate"] is not None:
        net, gross = record["premium_rate"], record["gross_premium_rate"]
        say(f"Premium for each unit insured: {net:.6g} net, {gross:.6g} gross")
    say(f"BEL {money(record['bel'])}; released at issue {money(record['released_at_issue'])}")
    first = next(iter(years.values()))
    if first["trend"] or "simulated" in first["idiosyncratic"]:
        simulation = record["study"]["simulation"]
        say(f"Simulations of {simulation['scenarios']:,} scenarios, seed {simulation['seed']}")

    _print_scr(years, record["confidence"], money)
    if record["released_at_issue"] and "1" in years:
        say("Year 1's idiosyncratic and joint figures include the profit released at issue.")
    _print_routes(years, money)
    _print_diversification(years, cohorts > 1, money)
    if first["treaties"]:
        keys = ("scr", "error_bound", "relief", "unexpected_loss")
        rows: Rows = [
            [year, treaty["name"], *(money(treaty[key]) for key in keys)]
            for year, part in years.items()
            for treaty in part["treaties"]
        ]
        headings = ["Year", "Treaty", "Net SCR", "Error bound", "Relief", "Net unexpected loss"]
        print_table("Reinsurance of the idiosyncratic risk", headings, rows, labels=2)
    _print_decompositions(years, money)
    _print_market(record)
    if refits := record.get("refits"):
        say(f"\nRefits: {', '.join(f'{count:,} {word}' for word, count in refits.items())}")


def _print_market(record: Part) -> None:
    settings = record["study"]["demographic"]
    curve = record["new_curve"]["name"] if record["new_curve"] else "today's forward rates"
    shift = f", {settings['curve_shift'] * 1e4:+g} bp" * bool(settings["curve_shift"])
    earned = settings["asset_return"]
    assets = "the forward rate" if earned is None else f"{earned * 100:g}%"
    say(f"These parts take the curve at the year's end as {curve}{shift}. Assets earn {assets}.")


def _print_scr(years: Part, confidence: float, money: Money) -> None:
    rows: Rows = []
    for year, part in years.items():
        risks = {label: part[key] for key, label in _PROFITS.items()}
        risks |= {_TRENDS[key]: figures for key, figures in part["trend"].items()}
        risks |= {"Joint": part["joint"]} if "joint" in part else {}
        for label, x in risks.items():
            word, key = (
                ("bound", "error_bound") if "error_bound" in x else ("s.e.", "standard_error")
            )
            error = f"{word} {money(x[key])}"
            moments = [money(x["mean"]), money(x["sd"]), f"{x['skewness']:.2f}"]
            rows.append([year, label, x["horizon"], *moments, money(x["scr"]), error])
        rows.append(None)
    headings = ["Year", "Profit", "Horizon", "Mean", "Std. dev.", "Skewness", "SCR", "Error"]
    print_table(f"Demographic profit, and its SCR at {confidence * 100:g}%", headings, rows, 3)


def _print_routes(years: Part, money: Money) -> None:
    rows: Rows = []
    checked = False
    for year, part in years.items():
        for key, label in _PROFITS.items():
            figures = [part[key][name] for name in ("scr", "skewness_corrected", "qis2")]
            if check := part[key].get("simulated"):
                figures, checked = [*figures, check["scr"], check["standard_error"]], True
            rows.append([year, label, *map(money, figures)])
    headings = ["Year", "Profit", "Exact", "Skewness-corrected", "QIS2"]
    print_table("The SCR by each route", headings + ["Simulated", "Std. error"] * checked, rows, 2)


def _print_diversification(years: Part, several: bool, money: Money) -> None:
    rows: Rows = []
    kinds = [("joint", "risks")] + [("idiosyncratic", "cohorts"), ("joint", "cohorts")] * several
    for year, part in years.items():
        for key, between in kinds:
            if figures := part.get(key):
                names = (f"{between}_alone", "scr", f"diversification_between_{between}")
                rows.append([year, key.capitalize(), between, *(money(figures[n]) for n in names)])
    if rows:
        headings = ["Year", "SCR", "Between", "Sum of each alone", "Together", "Diversification"]
        print_table("Diversification", headings, rows, labels=3)


def _print_decompositions(years: Part, money: Money) -> None:
    rows: Rows = []
    for name, title in _DECOMPOSITIONS.items():
        for i, key in enumerate(next(iter(years.values()))["decompositions"][name]):
            amounts = [p["decompositions"][name][key]["at_best_estimate"] for p in years.values()]
            # Rounding must not leave a minus sign before a zero.
            cells = [money(x) if money(abs(x)) != money(0) else money(0) for x in amounts]
            label = key.replace("_", " ").replace("gaap", "GAAP")
            rows.append([title * (i == 0), label, *cells])
        rows.append(None)
    headings = ["Decomposition", "Part", *(f"Year {year}" for year in years)]
    print_table("The profit's parts, if mortality follows the best estimate", headings, rows, 2)
