"""The tables that ``capital scr`` prints."""

from typing import Any

from mortality.cli.console import print_table, say

_METHODS = {"one_year_var": "One-year VaR", "terminal_var": "Terminal VaR"}


def print_scr(record: dict[str, Any]) -> None:
    """Arrange the content of ``results.json``."""
    data, study, total = record["data"], record["study"], record["total"]
    # Small books, such as one life with an amount of 1, need their decimals.
    money = "{:,.0f}" if total["bel"] >= 1e5 else "{:,.4f}"
    say(
        f"{record['model']['name']} on {data['population']}, ages {data['ages'][0]}-"
        f"{data['ages'][1]}, years {data['years'][0]}-{data['years'][1]}\n"
        f"{total['lives']:,.0f} lives valued on 1 January {record['valuation_year']}"
    )
    if total.keys() & _METHODS.keys():
        say(
            f"VaR at {study['scr']['confidence'] * 100:g}% from "
            f"{study['simulation']['scenarios']:,} scenarios, seed {study['simulation']['seed']}"
        )
    parts = [*record["funds"].items()] if len(record["funds"]) > 1 else []
    rows: list[list[str] | None] = []
    for name, part in [*parts, ("Total", total)]:
        rows += [[name, "BEL", money.format(part["bel"])], *_method_rows(part, money), None]
    headings = ["Fund", "Figure", "Amount", "Of BEL", "Std. error", "Exp. shortfall"]
    print_table("Longevity SCR", headings, rows, labels=2)

    rows = []
    for sex, by_sex in total["by_sex"].items():
        for band, part in [*by_sex["by_age_band"].items(), ("all", by_sex)]:
            amounts = [row[2] for row in _method_rows(part, money)]
            rows.append([sex, band, money.format(part["bel"]), *amounts])
        rows.append(None)
    headings = ["Sex", "Ages", "BEL", *(row[1] for row in _method_rows(total, money))]
    print_table("By sex and age, each part taken alone", headings, rows, labels=2)
    if refits := record.get("refits"):
        say(f"\nRefits: {', '.join(f'{count:,} {word}' for word, count in refits.items())}")


def _method_rows(part: dict[str, Any], money: str) -> list[list[str]]:
    def row(label: str, amount: float, *others: float) -> list[str]:
        share = f"{amount / part['bel']:.2%}" if part["bel"] else ""
        return ["", label, money.format(amount), share, *map(money.format, others)]

    rows = []
    if "standard_formula" in part:
        rows.append(row("Standard formula", part["standard_formula"]["longevity"]))
    for key, label in _METHODS.items():
        if figures := part.get(key):
            keys = ("scr", "standard_error", "expected_shortfall")
            rows.append(row(label, *(figures[name] for name in keys)))
    return rows
