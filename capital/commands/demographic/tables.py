"""The tables of ``capital demographic``."""

from capital.report.basis_tables import basis_lines, book_lines, date_of, refit_line
from capital.report.paths import at
from mortality.files.report_table import (
    Blocks,
    Lines,
    Money,
    Number,
    Part,
    ReportTable,
    Rows,
    money_format,
)

_FIGURES = ("mean", "sd", "skewness", "scr", "error_bound", "standard_error")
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


def headline(record: Part) -> Blocks:
    """Each year's SCRs, and what they rest on."""
    rows: Rows = []
    money = money_of(record)
    for year, part in record["years"].items():
        for key, label in risks(part).items():
            x = at(part, key.split("."))
            error = x.get("error_bound", x.get("standard_error"))
            rows.append([year, label, x["horizon"], money(x["scr"]), money(error)])
        rows.append(None)
    title = f"The SCR of the demographic profit, at {record['confidence'] * 100:g}%"
    yield ReportTable(title, ["Year", "Profit", "Horizon", "SCR", "Error"], rows, 3)
    yield "An exact figure's error is a bound, and a simulated one's a standard error."
    yield from _release_note(record)
    yield ""
    yield from facts(record)


def _release_note(record: Part) -> Lines:
    if record.get("released_at_issue") and "1" in record["years"]:
        yield "Year 1's idiosyncratic and joint figures include the profit released at issue."


def terminal(record: Part) -> Blocks:
    """What ``--details`` prints."""
    for part in (facts, scr_by_year, diversification, treaties, decompositions, refit_line):
        yield from part(record)


def money_of(record: Part) -> Money:
    return money_format(record["sums_insured"])


def risks(year: Part) -> dict[str, str]:
    """The label of each of a year's profits, by its dotted path."""
    trends = {f"trend.{key}": _TRENDS[key] for key in year["trend"]}
    return _profits(year) | trends | ({"joint": "Joint"} if "joint" in year else {})


def _profits(year: Part) -> dict[str, str]:
    return {key: label for key, label in _PROFITS.items() if key in year}


def _parts(record: Part) -> str:
    return "cohorts" if "cohorts" in record else "funds"


def facts(record: Part) -> Lines:
    years, money = record["years"], money_of(record)
    yield from basis_lines(record)
    parts = _parts(record)
    count, what = len(record[parts]), "insured for" if parts == "cohorts" else "with amounts of"
    yield (
        f"{record['lives']:,.0f} lives in {count:,} {parts if count > 1 else parts[:-1]}, {what} "
        f"{money(record['sums_insured'])} on {date_of(record)}"
    )
    if parts == "funds":
        yield from book_lines(record)
    if record.get("premium_rate") is not None:
        net, gross = record["premium_rate"], record["gross_premium_rate"]
        yield f"Premium for each unit insured: {net:.6g} net, {gross:.6g} gross"
    released = record.get("released_at_issue")
    yield (
        f"BEL {money(record['bel'])}"
        + (released is not None) * f"; released at issue {money(released)}"
    )
    first = next(iter(years.values()))
    if first["trend"] or "simulated" in first["idiosyncratic"]:
        simulation = record["study"]["simulation"]
        yield (f"Simulations of {simulation['scenarios']:,} scenarios, seed {simulation['seed']}")


def treaties(record: Part) -> Blocks:
    years, money = record["years"], money_of(record)
    if next(iter(years.values()))["treaties"]:
        keys = ("scr", "error_bound", "relief", "unexpected_loss")
        rows: Rows = [
            [year, treaty["name"], *(money(treaty[key]) for key in keys)]
            for year, part in years.items()
            for treaty in part["treaties"]
        ]
        headings = ["Year", "Treaty", "Net SCR", "Error bound", "Relief", "Net unexpected loss"]
        yield ReportTable("Reinsurance of the idiosyncratic risk", headings, rows, labels=2)


def _market(record: Part) -> Lines:
    settings = record["study"]["demographic"]
    curve = record["new_curve"]["name"] if record["new_curve"] else "today's forward rates"
    shift = f", {settings['curve_shift'] * 1e4:+g} bp" * bool(settings["curve_shift"])
    earned = settings["asset_return"]
    assets = "the forward rate" if earned is None else f"{earned * 100:g}%"
    yield (f"These parts take the curve at the year's end as {curve}{shift}. Assets earn {assets}.")


def scr_by_year(record: Part) -> Blocks:
    years, money = record["years"], money_of(record)
    rows: Rows = []
    for year, part in years.items():
        for key, label in risks(part).items():
            x = at(part, key.split("."))
            moments = [money(x["mean"]), money(x["sd"]), Number(x["skewness"], ".2f")]
            errors = [money(x.get(name)) for name in ("error_bound", "standard_error", "bias")]
            rows.append([year, label, x["horizon"], *moments, money(x["scr"]), *errors])
        rows.append(None)
    headings = ["Year", "Profit", "Horizon", "Mean", "Std. dev.", "Skewness", "SCR"]
    title = f"Demographic profit, and its SCR at {record['confidence'] * 100:g}%"
    yield ReportTable(title, [*headings, "Error bound", "Std. error", "Bias"], rows, 3)
    yield from _release_note(record)
    yield _routes(years, money)


def _routes(years: Part, money: Money) -> ReportTable:
    rows: Rows = []
    checked = False
    for year, part in years.items():
        for key, label in _profits(part).items():
            figures = [part[key][name] for name in ("scr", "skewness_corrected", "qis2")]
            if check := part[key].get("simulated"):
                figures, checked = (
                    [*figures, *(check[x] for x in ("scr", "standard_error", "bias"))],
                    True,
                )
            rows.append([year, label, *map(money, figures)])
    headings = ["Year", "Profit", "Exact", "Skewness-corrected", "QIS2"]
    return ReportTable(
        "The SCR by each route", headings + ["Simulated", "Std. error", "Bias"] * checked, rows, 2
    )


def diversification(record: Part) -> Blocks:
    years, parts, money = record["years"], _parts(record), money_of(record)
    several = len(record[parts]) > 1
    rows: Rows = []
    kinds = [("joint", "risks")] + [("idiosyncratic", parts), ("joint", parts)] * several
    for year, part in years.items():
        for key, between in kinds:
            if figures := part.get(key):
                names = (f"{between}_alone", "scr", f"diversification_between_{between}")
                rows.append([year, key.capitalize(), between, *(money(figures[n]) for n in names)])
    if rows:
        headings = ["Year", "SCR", "Between", "Sum of each alone", "Together", "Diversification"]
        yield ReportTable("Diversification", headings, rows, labels=3)


def decompositions(record: Part) -> Blocks:
    if "cohorts" not in record:
        return
    years, money = record["years"], money_of(record)
    rows: Rows = []
    for name, title in _DECOMPOSITIONS.items():
        for i, key in enumerate(next(iter(years.values()))["decompositions"][name]):
            amounts = [p["decompositions"][name][key]["at_best_estimate"] for p in years.values()]
            label = key.replace("_", " ").replace("gaap", "GAAP")
            rows.append([title * (i == 0), label, *map(money, amounts)])
        rows.append(None)
    headings = ["Decomposition", "Part", *(f"Year {year}" for year in years)]
    yield ReportTable(
        "The profit's parts, if mortality follows the best estimate", headings, rows, 2
    )
    yield from _market(record)


def scr_rows(record: Part) -> list[Part]:
    """A row for each policy year and risk."""
    rows = []
    for year, part in record["years"].items():
        risks = {key: part[key] for key in _profits(part)}
        risks |= {f"trend.{key}": each for key, each in part["trend"].items()}
        risks |= {"joint": part["joint"]} if "joint" in part else {}
        for risk, figures in risks.items():
            row = {"year": int(year), "risk": risk, "horizon": figures["horizon"]}
            rows.append(row | {key: figures[key] for key in _FIGURES if key in figures})
    return rows
