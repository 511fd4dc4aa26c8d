"""What the figures of every command rest on."""

import json
from datetime import date

from mortality.files.report_table import (
    Blocks,
    Lines,
    Number,
    Part,
    ReportTable,
    Rows,
    cells_of,
    labels_of,
)
from mortality.tables.timeline import ValuationDate

from ..inputs.basis.effects import LEVELS
from .paths import leaves
from .provenance import inputs_of

VARS = {"one_year_var": "One-year VaR", "terminal_var": "Terminal VaR"}
_EXPERIENCE = {
    "from_age": ("From age", ".0f"),
    "factor": ("Factor", ".4f"),
    "standard_error": ("Std. error", ".4f"),
    "deaths": ("Deaths", ",.1f"),
    "expected_deaths": ("Expected", ",.1f"),
}
_EFFECTS = {
    "factor": ("Factor", ".4f"),
    "estimate": ("On log mu", ".4f"),
    "standard_error": ("Std. error", ".4f"),
    "lower": ("90% from", ".4f"),
    "upper": ("to", ".4f"),
    "credibility": ("Credibility", ".0%"),
}


def basis_lines(record: Part) -> Lines:
    """The model, the tables, the experience and the curve, a line each."""
    by_sex = len(record.get("table", {})) > 1
    for sex, table in record.get("table", {}).items():
        yield f"{sex.capitalize()} table: {table['name']}" if by_sex else f"Table: {table['name']}"
    if data := record.get("data"):
        yield (
            f"{record['model']['name']} on {data['population']}, ages {data['ages'][0]}-"
            f"{data['ages'][1]}, years {data['years'][0]}-{data['years'][1]}"
        )
        if "scenarios_model" in record:
            yield (
                f"Long-term rate of {record['model']['long_term_rate'] * 100:g}%, with the "
                f"relative changes of {record['scenarios_model']['name']} as scenarios"
            )
    if record["study"]["experience"] and (experience := record.get("experience")):
        factors = [row["factor"] for row in experience["factors"]]
        span = " to ".join(dict.fromkeys(f"{x:.3f}" for x in (min(factors), max(factors))))
        own = dict.fromkeys(x["effect"] for x in experience.get("effects", [])[LEVELS:])
        span += f", and each member's own by {' and '.join(own)}" * bool(own)
        yield f"Experience factors on {experience['on']}: {span}"
    if "curve" in record:
        yield f"Discounted at {record['curve']['name']}"


def date_of(record: Part) -> ValuationDate:
    if day := record.get("valuation_date"):
        return ValuationDate.on(date.fromisoformat(day))
    return ValuationDate(record["valuation_year"])


def book_lines(record: Part) -> Lines:
    """What is assumed of the book beyond its file."""
    study = record["study"]
    if partners := (study["portfolio"] or {}).get("partners"):
        yield (
            f"Unknown partners: a probability of {partners['probability'] * 100:g}%, and the man "
            f"older by {partners['age_gap']:g} years"
        )
    if costs := study.get("expenses"):
        rise = ", rising with inflation" * ("inflation" in record)
        if costs["inflation"] is not None:
            rise = f", rising by {costs['inflation'] * 100:g}%"
        kinds = [f"{costs['per_policy']:,g} a year for each policy{rise}"] * bool(
            costs["per_policy"]
        )
        kinds += [f"{x * 100:g}% of the benefits" for x in [costs["share_of_benefits"]] if x]
        yield f"Expenses: {', and '.join(kinds)}"
    if "inflation" in record:
        yield (
            f"Inflation: {record['inflation']['name']}. It is taken as certain, so caps and floors "
            "have no option value"
        )
    if grouping := record.get("grouping"):
        yield (
            f"Exact ages and terms are grouped into {grouping['model_points']:,} model points, "
            f"which changes a sample's value by {grouping['error']:.4%}"
        )


def simulation_line(study: Part) -> str:
    simulation = study["simulation"]
    length = f"from {simulation['scenarios']:,} scenarios"
    if precision := study["scr"]["precision"]:
        length = f"to a standard error of {precision * 100:g}%"
    return f"VaR at {study['scr']['confidence'] * 100:g}% {length}, seed {simulation['seed']}"


def refit_line(record: Part) -> Lines:
    if refits := record.get("refits"):
        yield f"\nRefits: {', '.join(f'{count:,} {word}' for word, count in refits.items())}"


def settings_table(study: Part) -> ReportTable:
    """Every key of these sections that has a value."""
    rows: Rows = []
    for section, keys in study.items():
        found = [
            [".".join(path), setting_text(value)]
            for path, value in leaves(keys, whole_lists=True)
            if value not in (None, [], {})
        ]
        if found:
            rows += [*([section * (i == 0), *row] for i, row in enumerate(found)), None]
    return ReportTable(
        "The study, with its defaults filled in", ["Section", "Key", "Value"], rows, 3
    )


def setting_text(value: object) -> str:
    """A value as a study file has it."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Number(value, "")
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def inputs_table(record: Part) -> ReportTable:
    rows = [[x["path"], x["last_modified"] or "no date", x["sha256"]] for x in inputs_of(record)]
    return ReportTable(
        "Input files", ["File, from the study's folder", "Revised", "SHA-256"], rows, 3
    )


def experience_table(record: Part) -> ReportTable:
    factors = record["experience"]["factors"]
    columns = {key: column for key, column in _EXPERIENCE.items() if key in factors[0]}
    rows = [[row["sex"], *cells_of(row, columns)] for row in factors]
    return ReportTable("Experience factors", ["Sex", *labels_of(columns)], rows)


def effects_tables(record: Part) -> Blocks:
    """A basis that was fitted to records, with all that is needed to work out a life's factor."""
    fit = record["experience"]
    rows = [
        [x["effect"] + ", fading" * x["fades"], x["value"] or "as a power", *cells_of(x, _EFFECTS)]
        for x in fit["effects"]
    ]
    title = f"The fitted effects, by {fit['weighting']}"
    yield ReportTable(title, ["Effect", "Value", *labels_of(_EFFECTS)], rows, 2)
    if size := fit["size"]:
        yield (
            f"The amount multiplies mu by (amount / {size['typical']:,.6g}) to the power "
            f"{fit['effects'][LEVELS]['estimate']:.4f}, and its factor is that of a doubling. "
            f"Amounts below {size['lowest']:,.6g} or above {size['highest']:,.6g} count as those."
        )
    if ages := fit["fade_ages"]:
        yield f"A fading effect is whole up to age {ages[0]}, and gone at {ages[1]}."
    if fit["dispersion"] is None:
        yield "The deaths are too few to measure their dispersion, which is taken as 1."
    else:
        yield (
            f"The deaths' dispersion is {fit['dispersion']:.2f}, and the effects' variances are "
            f"multiplied by {fit['used_dispersion']:.2f}."
        )
