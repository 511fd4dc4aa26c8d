"""The tables of ``capital risk-adjustment``."""

from capital.report.basis_tables import basis_lines, book_lines, date_of
from capital.report.paths import at
from capital.risk_adjustment.normality import NORMALITY_TESTS
from capital.risk_adjustment.run_off import RUN_OFF
from capital.risk_adjustment.techniques import LABELS, level_text
from mortality.files.report_table import (
    Blocks,
    Lines,
    Money,
    Number,
    Part,
    ReportTable,
    Rows,
    money_format,
    number,
)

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


def headline(record: Part) -> Blocks:
    """Each risk's adjustment, any aggregate, and what they rest on."""
    money = money_of(record)
    parts = [(risk_title(name, x), x["adjustment"]) for name, x in record["risks"].items()]
    parts += [("Total, with the correlations", record["total"])] * (len(parts) > 1)
    yield ReportTable(
        f"Risk adjustment by {_measure(record)}",
        ["Risk", "Adjustment", "± error", "Confidence level"],
        [[label, *_amount(part, money), level(part)] for label, part in parts],
    )
    yield from groups(record, alone=False)
    yield ""
    yield from facts(record)


def _measure(record: Part) -> str:
    return f"{record['measure'].replace('-', ' ')} at {record['confidence'] * 100:g}%"


def terminal(record: Part) -> Blocks:
    """What ``--details`` prints."""
    total, money = record["total"], money_of(record)
    yield from facts(record)
    for name, risk in record["risks"].items():
        yield from risk_facts(name, record)
        if "estimate" in risk:
            yield history(risk["estimate"])
        if "model" in risk:
            yield bounds(risk, record)
        yield from techniques(risk, record)
        yield release(risk, record)
        yield sensitivities(risk, record)
    if "allocated" in total:
        yield aggregate(record)
    yield from groups(record)
    error = total["standard_error"]
    yield (
        f"\nRisk adjustment: {money(total['amount'])}"
        + (f" (standard error {money(error)})" if error else "")
        + f", at a confidence level of {level(total)}"
    )


def money_of(record: Part) -> Money:
    values = (risk["best_estimate"] for risk in record["risks"].values())
    return money_format(record["total"]["amount"], *values)


def facts(record: Part) -> Lines:
    yield from basis_lines(record)
    if "bel" in record:
        yield f"BEL {money_of(record)(record['bel'])} on {date_of(record)}"
        yield from book_lines(record)
    if "curve" not in record and "valuation_year" in record:
        yield "Discounted at the rates behind the present values"
    elif "curve" not in record:
        yield "The study has no [discount], so the cash flows are taken as present values"
    simulation = record["study"]["simulation"]
    yield f"Simulations have {simulation['scenarios']:,} scenarios, seed {simulation['seed']}"


def risk_title(name: str, risk: Part) -> str:
    return f"{risk['risk'].capitalize()} risk" + (name != risk["risk"]) * f" ({name})"


def risk_facts(name: str, record: Part) -> Lines:
    risk, money = record["risks"][name], money_of(record)
    if risk["technique"] == RUN_OFF:
        yield f"\n{risk_title(name, risk)}: the fitted model's run-off, over {risk['years']} years"
    if "model" not in risk:
        yield f"Best estimate: {money(risk['best_estimate'])}"
        return
    bands = risk["volatility"]
    sigma = ", ".join(f"{x:.4g}" + (len(bands) > 1) * f" at {ages}" for ages, x in bands.items())
    title = "For comparison" if risk["technique"] == RUN_OFF else f"\n{risk_title(name, risk)}"
    yield (f"{title}: {risk['model']} model, volatility {sigma}, over {risk['years']} years")
    yield (f"Best estimate: {money(risk['best_estimate'])}")
    if risk["mixed_signs"]:
        yield (f"Terms have both signs. The lower bound {_METHODS[risk['methods']['lower_bound']]}")
    if above := risk.get("rate_above_one"):
        error = f" ± {above['standard_error']:.1%}" if above["standard_error"] else ""
        yield (
            f"Chance of a remain rate above 1: {above['ever']:.1%}{error} at some time, and at "
            f"most {max(above['by_year']):.1%} in one year"
        )


def bounds(risk: Part, record: Part) -> ReportTable:
    money = money_of(record)
    return ReportTable(
        f"Present value in the worst {(1 - record['confidence']) * 100:.6g}%",
        ["", "Lower bound", "Simulation", "± error", "Upper bound"],
        [
            [label, *(money(risk[key][column]) for column in _COLUMNS)]
            for label, key in (("Quantile", "quantile"), ("Tail mean", "tail_mean"))
        ],
    )


def sensitivities(risk: Part, record: Part) -> ReportTable:
    money = money_of(record)
    rows: Rows = []
    for varied, table in risk["sensitivities"].items():
        rows += [None] if rows else []
        rows += [[_VARIED[varied](r[varied]), *_amount(r, money)] for r in table]
    return ReportTable("Sensitivities", ["", "Adjustment", "± error"], rows)


def history(estimate: Part) -> ReportTable:
    bands = estimate["by_age_band"]

    def row(label: str, form: str, *keys: str) -> list[str]:
        found = [at(band, keys) for band in bands.values()]
        return [label, *("n/a" if value is None else Number(value, form) for value in found)]

    first = next(iter(bands.values()))
    rows: Rows = [row("Observations", ",.0f", "observations")]
    rows += [row(label, ".4g", key) for key, label in _ESTIMATES.items() if key in first]
    rows.append(None)
    rows += [row(f"p, {name}", ".3f", "normality", key) for key, name in NORMALITY_TESTS.items()]
    if models := first.get("model_comparison"):
        rows.append(None)
        rows += [row(f"p, Shapiro-Wilk, {m} model", ".3f", "model_comparison", m) for m in models]
    headings = [f"Ages {ages}" for ages in bands] if len(bands) > 1 else ["Value"]
    return ReportTable("Volatility from the history", ["", *headings], rows)


def techniques(risk: Part, record: Part) -> Blocks:
    money = money_of(record)
    used, with_run_off = risk["technique"].replace("-", "_"), "run_off" in risk["techniques"]
    with_run_off &= used != "run_off"
    named = [(LABELS[key] + " (used)" * (key == used), r) for key, r in risk["techniques"].items()]
    rows = [
        [
            label,
            *_amount(row, money),
            number(row["relative"], ".2%"),
            level(row),
            *([level(row, "run_off_confidence_level")] if with_run_off else []),
        ]
        for label, row in [*named, *(("Given amount", row) for row in risk["amounts"])]
    ]
    headings = ["Technique", "Adjustment", "± error", "Relative", "Confidence level"]
    yield ReportTable(
        f"Adjustment by {_measure(record)}",
        headings + ["In the run-off"] * with_run_off,
        rows,
    )
    for key, reason in risk["left_out"].items():
        yield (f"{LABELS[key]} is left out. {reason}")


def release(risk: Part, record: Part) -> ReportTable:
    years, money = risk["release"], money_of(record)
    keys = ("opening", "interest", "release", "closing")
    rows = [[str(r["year"]), *(money(r[key]) for key in keys)] for r in years[:_YEARS_SHOWN]]
    more = f" in the first {_YEARS_SHOWN} years" if len(years) > _YEARS_SHOWN else ""
    return ReportTable(f"Release{more}", ["Year", *map(str.capitalize, keys)], rows)


def aggregate(record: Part) -> ReportTable:
    total, money = record["total"], money_of(record)

    def row(label: str, figures: Part, allocated: str = "") -> list[str]:
        return [label, *_amount(figures, money), level(figures), allocated]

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
    return ReportTable(
        "Aggregate", ["", "Adjustment", "± error", "Confidence level", "Allocated"], rows
    )


def group_rows(record: Part) -> list[Part]:
    """Each group's figures, with those of each risk under the risk's name."""
    risks = {name: risk["groups"] for name, risk in record["risks"].items() if "groups" in risk}
    return [
        {"group": group, **figures}
        | {f"{name}.{key}": x for name, own in risks.items() for key, x in own[group].items()}
        for group, figures in record["groups"].items()
    ]


def groups(record: Part, alone: bool = True) -> Blocks:
    """With ``alone``, each risk's adjustment for the group by itself too."""
    if "groups" not in record:
        return
    money, column = money_of(record), record["study"]["risk_adjustment"]["group"]
    risks = [name for name, risk in record["risks"].items() if "groups" in risk]
    headings = {"bel": "BEL", "allocated": "Allocated"}
    if any(group["allocated_standard_error"] for group in record["groups"].values()):
        headings["allocated_standard_error"] = "± error"
    headings |= {f"{name}.amount": f"Alone: {name}" for name in risks if alone}
    rows: Rows = [[x["group"], *(money(x[key]) for key in headings)] for x in group_rows(record)]
    yield ReportTable(f"The adjustment by {column}", ["Group", *headings.values()], rows)
    for name in (name for name in record["risks"] if name not in risks):
        left = money(record["total"]["allocated"][name])
        yield f"No group has the {left} of {name}, whose cash flows are not the member file's."


def _amount(row: Part, money: Money) -> list[str]:
    return [money(row["amount"]), money(row["standard_error"]) if row["standard_error"] else ""]


def level(row: Part, key: str = "confidence_level") -> str:
    text, error = level_text(row[key]), row[f"{key}_standard_error"]
    if error >= 0.0005:
        return f"{text} ± {error:.1%}"
    return text if text[0] in "<>" else Number(row[key], ".1%")
