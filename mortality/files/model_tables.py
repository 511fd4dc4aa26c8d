"""A fit and its projection as tables, for the terminal and for any report."""

from collections.abc import Mapping

from hmd_loaders.base import spans

from ..tables.excess import fate_of
from ..tables.timeline import ValuationDate
from .report_table import Number, Part, ReportTable, Rows, cells_of, labels_of, number

_FIT = {
    "log_likelihood": ("Log-likelihood", ",.1f"),
    "deviance": ("Deviance", ",.1f"),
    "n_parameters": ("Parameters", ",.0f"),
    "n_observations": ("Cells", ",.0f"),
    "bic": ("BIC", ",.1f"),
    "dispersion": ("Dispersion", ".3f"),
}

_PENALISED = {
    "effective_dimension": ("Effective dimension", ",.1f"),
    "penalty": ("Penalty", ",.1f"),
}

_TRACK = {
    "forecasts": ("Forecasts", ",.0f"),
    "bias": ("Bias", ".1%"),
    "total_coverage": ("Totals held", ".0%"),
    "coverage": ("Single ages held", ".0%"),
    "total_score": ("Score, totals", ".4f"),
    "cell_score": ("Score, single ages", ".4f"),
}

_SHOCKS = {
    "skewness": ("Skewness", ".2f"),
    "excess_kurtosis": ("Excess kurtosis", ".2f"),
    "shapiro_p": ("Normal: p", ".3f"),
    "autocorrelation": ("Autocorrelation", ".2f"),
    "ljung_box_p": ("Independent: p", ".3f"),
}


def _fit_table(statistics: Part) -> ReportTable:
    rows = [
        [sex, "yes" if fit["converged"] else "NO", *cells_of(fit, _FIT)]
        for sex, fit in statistics.items()
    ]
    return ReportTable("Fit", ["Sex", "Converged", *labels_of(_FIT)], rows, 2)


def fit_tables(statistics: Part) -> list[ReportTable]:
    """The fit, and any smoothing."""
    keys = [key for key in next(iter(statistics.values())) if key.startswith("smoothing_")]
    columns = _PENALISED | {x: (f"Weight of {x.removeprefix('smoothing_')}", ".3g") for x in keys}
    rows = [[sex, *cells_of(fit, columns)] for sex, fit in statistics.items() if keys]
    smoothing = [ReportTable("Smoothing", ["Sex", *labels_of(columns)], rows)] if rows else []
    return [_fit_table(statistics), *smoothing]


def dynamics_table(estimates: list[Part]) -> ReportTable:
    rows = [
        [
            *(row[name] for name in ("index", "sex", "process")),
            key.replace("shock_", "shock "),
            Number(value, ".4g"),
            number(row.get(f"{key}_standard_error"), ".3g"),
        ]
        for row in estimates
        for key, value in row.items()
        if not (isinstance(value, str) or key.endswith("_standard_error"))
    ]
    headings = ["Index", "Sex", "Process", "Coefficient", "Estimate", "Std. error"]
    return ReportTable("Dynamics", headings, rows, 4)


def excess_tables(record: Part) -> list[ReportTable | str]:
    """Any excess by year and by age, and what is assumed of it."""
    if not (excess := record.get("excess")):
        return []
    years = list(next(iter(excess["by_sex"].values())))
    title = "Excess over the trend, at ages {}-{}".format(*excess["ages"])
    fate = fate_of(excess["half_life"], excess["lasting_share"])
    ages = list(next(iter(excess["by_age"].values())))
    return [
        ReportTable(title, ["Sex", *years], _shares(excess["by_sex"])),
        ReportTable(f"Excess of {years[-1]}, by age", ["Sex", *ages], _shares(excess["by_age"])),
        f"Assumed of the excess of {excess['anchor_year']}: {fate}. The keys are excess_half_life "
        "and excess_lasting_share.",
    ]


def _shares(by_sex: Part) -> Rows:
    return [[sex, *(Number(x, ".1%") for x in row.values())] for sex, row in by_sex.items()]


def shock_table(tests: list[Part]) -> ReportTable:
    rows = [[x["index"], x["sex"], x["outliers"] or "none", *cells_of(x, _SHOCKS)] for x in tests]
    headings = ["Index", "Sex", "Outlying years", *labels_of(_SHOCKS)]
    return ReportTable("Tests of the indexes' yearly shocks", headings, rows, 3)


def track_record_tables(records: Mapping[str, Part]) -> list[ReportTable]:
    """One table for these models' records, or none if nothing could be tested."""
    rows = [
        [model, sex, spans(record["origins"]), *cells_of(row, _TRACK)]
        for model, record in records.items()
        for sex, row in record["by_sex"].items()
    ]
    title = "Track record: deaths at ages {}-{}, against the 90% intervals of past forecasts"
    headings = ["Model", "Sex", "Fitted up to", *labels_of(_TRACK)]
    ages = next(iter(records.values()))["ages"]
    return [ReportTable(title.format(*ages), headings, rows, 3)] if rows else []


def life_expectancy_table(record: Part) -> ReportTable:
    quantiles = record.get("life_expectancy_quantiles", {})
    levels = ["0.05", "0.95"] * bool(quantiles)
    rows = [
        [sex, age, Number(kinds["period"][age], ".2f"), Number(kinds["cohort"][age], ".2f")]
        + [Number(quantiles[sex]["cohort"][age][level], ".2f") for level in levels]
        for sex, kinds in record["life_expectancy"].items()
        for age in kinds["cohort"]
    ]
    title = f"Life expectancy on {ValuationDate(record['valuation_year'])}, in years"
    headings = ["Sex", "Age", "Period", "Cohort", *(f"Cohort {float(x):.0%}" for x in levels)]
    return ReportTable(title, headings, rows, 2)
