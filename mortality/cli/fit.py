"""``mortality fit``."""

import json
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from . import data_options as d
from . import options as o
from .console import print_notices, print_table, progress_bars, running, say

if TYPE_CHECKING:
    from ..models.fit import Fit


def fit(
    source: o.Source,
    country: o.Country = None,
    sex: o.Sex = "both",
    ages: o.Ages = "0-90",
    years: o.Years = None,
    exposure: d.Exposure = None,
    sheet: d.Sheet = None,
    decimal: d.Decimal = None,
    sex_codes: d.SexCodes = None,
    append: d.Append = None,
    model: o.ModelName = "lee-carter",
    link: o.Link = None,
    clip_cohorts: o.ClipCohorts = None,
    group: o.Group = None,
    group_years: o.GroupYears = None,
    shock_years: o.ShockYears = None,
    bootstrap: o.BootstrapName = None,
    diagnostics: Annotated[
        bool, Option("--diagnostics", help="Test the indexes' shocks too.")
    ] = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.OptionalOut = None,
    plots: o.Plots = True,
    as_json: o.Json = False,
) -> None:
    """Fit a model and summarise the fit."""
    given = dict(locals())
    with running(scheduler):
        from ..files.output import chart_writer, csv_writer, write_outputs
        from ..files.records import data_record, draws_record, fit_record, input_paths
        from ..validation.diagnostics import diagnose

        method = o.projection_settings(given).options()["bootstrap"]
        result = o.fit_from(given)
        data, record, checks = result.observed, fit_record(result), diagnose(result)
        draws = None
        if method:
            with progress_bars() as start:
                draws = method.draw(
                    result, workers=workers, progress=start(method.name, method.draws)
                )
        messages = [*result.warnings, *(draws.warnings if draws else ())]
        tests = checks.shock_tests() if diagnostics else []
        for name, entry in record.items():
            entry["warnings"] = messages
            entry |= {"bootstrap": draws_record(draws)} if draws else {}
            entry |= {"shocks": [row for row in tests if row["sex"] == name]} if tests else {}
        if out:
            files = {
                "parameters.csv": csv_writer((draws or result).to_frame(), data.synthetic),
                "residuals.csv": csv_writer(checks.residuals(), data.synthetic),
            }
            files["fit.json"] = result.save
            if plots:
                files["parameters.png"] = chart_writer((draws or result).plot)
                files["residuals.png"] = chart_writer(checks.plot)
            summary = {"format": 1, "data": data_record(data), "fit": record}
            write_outputs(out, files, "summary.json", summary, input_paths(data))
        if as_json:
            print(json.dumps(record, indent=2))
        else:
            print_fit(result)
            _print_tests(tests)
            say(f"\n{draws.describe()}" if draws else "")
        print_notices(data.synthetic and not as_json, messages)


def _print_tests(tests: list[dict[str, Any]]) -> None:
    keys = ("skewness", "excess_kurtosis", "shapiro_p", "autocorrelation", "ljung_box_p")
    rows = [
        [
            row["index"],
            row["sex"],
            *("-" if row[key] is None else f"{row[key]:.3f}" for key in keys),
            row["outliers"],
        ]
        for row in tests
    ]
    headings = ["Skewness", "Kurtosis", "Normal p", "Lag 1", "Independent p", "Outliers"]
    if rows:
        print_table("Shocks", ["Index", "Sex", *headings], rows, labels=2)


def print_fit(result: "Fit") -> None:
    say(f"{result.model}\n{result.data!r}")
    rows = [
        (
            sex,
            *(f"{row[key]:,.2f}" for key in ("log_likelihood", "deviance", "bic")),
            *(f"{row[key]:,}" for key in ("n_parameters", "n_observations")),
            f"{row['dispersion']:.2f}" if row["dispersion"] else "-",
            "yes" if row["converged"] else "NO",
        )
        for sex, row in result.statistics().items()
    ]
    headings = ["Sex", "Log-likelihood", "Deviance", "BIC", "Parameters", "Cells"]
    headings += ["Dispersion", "Converged"]
    print_table("Fit", headings, rows)
