"""``mortality project``."""

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from . import data_options as d
from . import options as o
from .console import print_notices, print_table, running, say
from .fit import print_fit

if TYPE_CHECKING:
    from ..projection.simulation import Simulation


def project(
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
    dynamics: o.DynamicsName = "random-walk",
    cohort_dynamics: o.CohortDynamics = None,
    reversion_constant: o.ReversionConstant = False,
    trend_start: o.TrendStart = None,
    jump_off: o.JumpOff = "fitted",
    closing: o.ClosingName = "kannisto",
    excess_half_life: o.HalfLife = None,
    valuation_year: o.ValuationYear = None,
    last_year: Annotated[
        int | None, Option(help="The tables' last year. [default: when the youngest life is 120]")
    ] = None,
    scenarios: Annotated[
        int, Option(help="Paths for quantiles of life expectancy; 0 for none.", metavar="N")
    ] = 1000,
    shocks: o.Shocks = True,
    drift_uncertainty: o.DriftUncertainty = True,
    bootstrap: o.BootstrapName = None,
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: Annotated[Path, Option(help="The folder to write to.", metavar="DIR")] = Path("tables"),
    excel: Annotated[
        bool, Option("--excel", help="Also write tables.xlsx, with a sheet a sex.")
    ] = False,
    plots: o.Plots = True,
    as_json: o.Json = False,
) -> None:
    """Write projected tables of q by age and year."""
    given = dict(locals())
    with running(scheduler):
        from ..files.output import chart_writer, check_folder, grid_writer, write_outputs
        from ..files.records import input_paths, projection_record
        from ..files.workbook import write_tables

        check_folder(out)
        settings = o.projection_settings(given)
        projection = settings.project(o.fit_from(given), workers)
        record: dict[str, Any] = {"format": 1, "synthetic": projection.synthetic}
        record |= projection_record(projection)
        record |= {"projection": settings.model_dump(), "warnings": list(projection.warnings)}
        if scenarios:
            record["simulation"] = {"scenarios": scenarios, "seed": seed}
            paths = projection.simulate(scenarios, seed=seed, workers=workers)
            record["life_expectancy_quantiles"] = _quantiles(paths, record)
            if scenarios > 1 and projection.draws is not None:
                record["variance_shares"] = _variance_shares(paths, record)
        tables = {each: projection.table(each, last_year).to_frame() for each in projection.sexes}
        files = {
            f"q_{each}.csv": grid_writer(q, projection.synthetic) for each, q in tables.items()
        }
        if excel:
            files["tables.xlsx"] = partial(write_tables, tables, projection.synthetic)
        if plots and scenarios:
            files["fans.png"] = chart_writer(paths.plot)
        write_outputs(out, files, "projection.json", record, input_paths(projection.fit.observed))
        if as_json:
            print(json.dumps(record, indent=2))
        else:
            print_fit(projection.fit)
            _print_projection(record)
            say(f"\nWrote {', '.join(files)} and projection.json to {out}")
        print_notices(projection.synthetic and not as_json, record["warnings"])


def _variance_shares(paths: "Simulation", record: dict[str, Any]) -> dict[str, Any]:
    """By sex and age, each source's share in the variance of cohort life expectancy."""
    return {
        sex: {
            age: paths.split_variance(sex, int(age))["share"].to_dict() for age in figures["cohort"]
        }
        for sex, figures in record["life_expectancy"].items()
    }


def _quantiles(paths: "Simulation", record: dict[str, Any]) -> dict[str, Any]:
    """By sex and age, the quantiles of cohort life expectancy."""
    quantiles = {}
    for sex, central in record["life_expectancy"].items():
        frame = paths.life_expectancy(sex, [int(age) for age in central["cohort"]])
        record["warnings"] += frame.attrs["warnings"]
        frame = frame.drop(columns="best_estimate").rename(index=str, columns=str)
        quantiles[sex] = {"cohort": frame.to_dict("index")}
    return quantiles


def _print_projection(record: dict[str, Any]) -> None:
    rows = []
    for row in record["dynamics"]:
        labels = [key for key in row if f"{key}_standard_error" in row]
        found = [f"{key} {row[key]:.4g} ({row[f'{key}_standard_error']:.2g})" for key in labels]
        deviation = f"{row['shock_variance'] ** 0.5:.4g}"
        rows.append([row["index"], row["sex"], row["process"], ", ".join(found), deviation])
    headings = ["Index", "Sex", "Process", "Coefficients (standard error)", "Shock s.d."]
    print_table("Dynamics", headings, rows, labels=4)

    quantiles = record.get("life_expectancy_quantiles")
    levels = ["0.05", "0.95"] if quantiles else []
    rows = [
        [
            sex,
            age,
            *(f"{central[kind][age]:.2f}" for kind in ("period", "cohort")),
            *(f"{quantiles[sex]['cohort'][age][level]:.2f}" for level in levels if quantiles),
        ]
        for sex, central in record["life_expectancy"].items()
        for age in central["cohort"]
    ]
    headings = ["Sex", "Age", "Period", "Cohort", *(f"Cohort {float(x):.0%}" for x in levels)]
    print_table(f"Life expectancy on 1 January {record['valuation_year']}", headings, rows)

    sources = ["parameters", "drift", "shocks"]
    rows = [
        [sex, age, *(f"{shares[source]:.1%}" for source in sources)]
        for sex, by_age in record.get("variance_shares", {}).items()
        for age, shares in by_age.items()
    ]
    if rows:
        headings = ["Sex", "Age", *map(str.capitalize, sources)]
        print_table("Shares in the variance of cohort life expectancy", headings, rows)
