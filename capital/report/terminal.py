"""What the commands' printed results share."""

from collections.abc import Callable
from typing import Any

from mortality.cli.console import say

Rows = list[list[str] | None]
VARS = {"one_year_var": "One-year VaR", "terminal_var": "Terminal VaR"}


def money_format(*amounts: float) -> Callable[[float], str]:
    """Small books, such as one life with an amount of 1, need their decimals."""
    return ("{:,.0f}" if max(map(abs, amounts)) >= 1e5 else "{:,.5f}").format


def print_basis(record: dict[str, Any]) -> None:
    """The model, the tables, the experience and the curve, a line each."""
    by_sex = len(record.get("table", {})) > 1
    for sex, table in record.get("table", {}).items():
        say(f"{sex.capitalize()} table: {table['name']}" if by_sex else f"Table: {table['name']}")
    if data := record.get("data"):
        say(
            f"{record['model']['name']} on {data['population']}, ages {data['ages'][0]}-"
            f"{data['ages'][1]}, years {data['years'][0]}-{data['years'][1]}"
        )
    if record["study"]["experience"]:
        experience = record["experience"]
        factors = [row["factor"] for row in experience["factors"]]
        span = " to ".join(dict.fromkeys(f"{x:.3f}" for x in (min(factors), max(factors))))
        say(f"Experience factors on {experience['on']}: {span}")
    say(f"Discounted at {record['curve']['name']}")


def print_simulation(study: dict[str, Any]) -> None:
    simulation = study["simulation"]
    length = f"from {simulation['scenarios']:,} scenarios"
    if precision := study["scr"]["precision"]:
        length = f"to a standard error of {precision * 100:g}%"
    say(f"VaR at {study['scr']['confidence'] * 100:g}% {length}, seed {simulation['seed']}")
