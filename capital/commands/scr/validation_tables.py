"""The tables of model risk and of the backtest."""

from capital.report.table import VARS, Blocks, Money, Number, Part, ReportTable


def model_risk_table(models: list[Part], money: Money) -> ReportTable:
    first = models[0]
    formula, simulated = "standard_formula" in first, [key for key in VARS if key in first]

    def cells(row: Part) -> list[str]:
        if "error" in row:
            return ["failed"]
        charge = [money(row["standard_formula"]["life"])] if formula else []
        figures = [money(row[key][name]) for key in simulated for name in ("scr", "standard_error")]
        return [money(row["bel"]), *charge, *figures]

    headings = ["Model", "BEL", *(["Standard formula"] * formula)]
    headings += [heading for key in simulated for heading in (VARS[key], "Std. error")]
    return ReportTable("Model risk", headings, [[row["model"], *cells(row)] for row in models])


def backtest_tables(backtest: Part, money: Money) -> Blocks:
    rows = [
        [
            str(row["year"]),
            *(money(row[key]) for key in ("bel", "scr", "loss")),
            Number(row["percentile"], ".1%"),
            "exceeded" if row["loss"] > row["scr"] else "",
        ]
        for row in backtest["years"]
    ]
    headings = ["Year", "BEL", "One-year VaR", "Loss that emerged", "Percentile", ""]
    yield ReportTable("Backtest of the one-year VaR", headings, rows)
    for row in backtest["exceedances"]:
        yield (
            f"Beyond {row['level'] * 100:g}%: {row['count']}, against {row['expected']:.1f} "
            f"expected (p = {row['p_value']:.3f})"
        )
    yield (f"Uniform percentiles: p = {backtest['uniformity']['p_value']:.3f}")
