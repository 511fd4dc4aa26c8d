"""What the figures of every command rest on."""

import json

from .paths import leaves
from .provenance import inputs_of
from .table import Blocks, Lines, Number, Part, ReportTable, Rows, number

_FIT = {
    "log_likelihood": ("Log-likelihood", ",.1f"),
    "deviance": ("Deviance", ",.1f"),
    "n_parameters": ("Parameters", ",.0f"),
    "n_observations": ("Cells", ",.0f"),
    "bic": ("BIC", ",.1f"),
    "dispersion": ("Dispersion", ".3f"),
}
_EXPERIENCE = {
    "from_age": ("From age", ".0f"),
    "factor": ("Factor", ".4f"),
    "standard_error": ("Std. error", ".4f"),
    "deaths": ("Deaths", ",.1f"),
    "expected_deaths": ("Expected", ",.1f"),
}
_SHOCKS = {
    "skewness": ("Skewness", ".2f"),
    "excess_kurtosis": ("Excess kurtosis", ".2f"),
    "shapiro_p": ("Normal: p", ".3f"),
    "autocorrelation": ("Autocorrelation", ".2f"),
    "ljung_box_p": ("Independent: p", ".3f"),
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
    if record["study"]["experience"] and (experience := record.get("experience")):
        factors = [row["factor"] for row in experience["factors"]]
        span = " to ".join(dict.fromkeys(f"{x:.3f}" for x in (min(factors), max(factors))))
        yield f"Experience factors on {experience['on']}: {span}"
    if "curve" in record:
        yield f"Discounted at {record['curve']['name']}"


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


def fit_tables(record: Part) -> Blocks:
    """The fit's statistics, and the dynamics of its indexes."""
    rows = [
        [
            sex,
            "yes" if fit["converged"] else "NO",
            *(number(fit[key], spec) for key, (_, spec) in _FIT.items()),
        ]
        for sex, fit in record["fit"].items()
    ]
    yield ReportTable("Fit", ["Sex", "Converged", *(label for label, _ in _FIT.values())], rows, 2)
    rows = []
    for row in record["dynamics"]:
        names = [row["index"], row["sex"], row["process"]]
        for key in (key for key in row if f"{key}_standard_error" in row):
            error = Number(row[f"{key}_standard_error"], ".3g")
            rows.append([*names, key, Number(row[key], ".4g"), error])
        rows.append([*names, "shock variance", Number(row["shock_variance"], ".4g")])
    headings = ["Index", "Sex", "Process", "Coefficient", "Estimate", "Std. error"]
    yield ReportTable("Dynamics", headings, rows, 4)


def shock_table(tests: list[Part]) -> ReportTable:
    rows = [
        [
            row["index"],
            row["sex"],
            row["outliers"] or "none",
            *(number(row[key], spec) for key, (_, spec) in _SHOCKS.items()),
        ]
        for row in tests
    ]
    headings = ["Index", "Sex", "Outlying years", *(label for label, _ in _SHOCKS.values())]
    return ReportTable("Tests of the indexes' yearly shocks", headings, rows, 3)


def life_expectancy_table(record: Part) -> ReportTable:
    rows = [
        [sex, age, Number(kinds["period"][age], ".2f"), Number(kinds["cohort"][age], ".2f")]
        for sex, kinds in record["life_expectancy"].items()
        for age in kinds["cohort"]
    ]
    title = f"Life expectancy on 1 January {record['valuation_year']}, in years"
    return ReportTable(title, ["Sex", "Age", "Period", "Cohort"], rows, 2)


def experience_table(record: Part) -> ReportTable:
    factors = record["experience"]["factors"]
    columns = {key: column for key, column in _EXPERIENCE.items() if key in factors[0]}
    rows = [
        [row["sex"], *(number(row[key], spec) for key, (_, spec) in columns.items())]
        for row in factors
    ]
    return ReportTable(
        "Experience factors", ["Sex", *(label for label, _ in columns.values())], rows
    )
