"""The tables that ``capital scr`` prints for model risk and for the backtest."""

from collections.abc import Callable
from typing import Any

from mortality.cli.console import print_table, say

from .terminal import VARS

Money = Callable[[float], str]


def print_model_risk(models: list[dict[str, Any]], money: Money) -> None:
    first = models[0]
    formula, simulated = "standard_formula" in first, [key for key in VARS if key in first]

    def cells(row: dict[str, Any]) -> list[str]:
        if "error" in row:
            return ["failed"]
        charge = [money(row["standard_formula"]["life"])] if formula else []
        figures = [money(row[key][name]) for key in simulated for name in ("scr", "standard_error")]
        return [money(row["bel"]), *charge, *figures]

    headings = ["Model", "BEL", *(["Standard formula"] * formula)]
    headings += [heading for key in simulated for heading in (VARS[key], "Std. error")]
    print_table("Model risk", headings, [[row["model"], *cells(row)] for row in models])


def print_backtest(backtest: dict[str, Any], money: Money) -> None:
    rows = [
        [
            str(row["year"]),
            *(money(row[key]) for key in ("bel", "scr", "loss")),
            f"{row['percentile']:.1%}",
            "exceeded" if row["loss"] > row["scr"] else "",
        ]
        for row in backtest["years"]
    ]
    headings = ["Year", "BEL", "One-year VaR", "Loss that emerged", "Percentile", ""]
    print_table("Backtest of the one-year VaR", headings, rows)
    for row in backtest["exceedances"]:
        say(
            f"Beyond {row['level'] * 100:g}%: {row['count']}, against {row['expected']:.1f} "
            f"expected (p = {row['p_value']:.3f})"
        )
    say(f"Uniform percentiles: p = {backtest['uniformity']['p_value']:.3f}")
