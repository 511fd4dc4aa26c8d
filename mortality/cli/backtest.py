"""``mortality backtest``."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from . import data_options as d
from . import options as o
from .console import print_notices, print_table, running, say


def backtest(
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
    origins: Annotated[
        str | None,
        Option(help="The last years to fit to. [default: the latest 20]", metavar="YEARS"),
    ] = None,
    horizon: Annotated[int, Option(help="Years to forecast from each origin.")] = 10,
    window: Annotated[
        int | None, Option(help="Fit the last N years. [default: all]", metavar="N")
    ] = None,
    level: Annotated[float, Option(help="The intervals' nominal coverage.")] = 0.9,
    dynamics: o.DynamicsName = "random-walk",
    cohort_dynamics: o.CohortDynamics = None,
    reversion_constant: o.ReversionConstant = False,
    trend_start: o.TrendStart = None,
    jump_off: o.JumpOff = "fitted",
    bootstrap: o.BootstrapName = None,
    shocks: o.Shocks = True,
    drift_uncertainty: o.DriftUncertainty = True,
    scenarios: Annotated[int, Option(help="Paths from each origin.", metavar="N")] = 1000,
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.OptionalOut = None,
    plots: o.Plots = True,
    as_json: o.Json = False,
) -> None:
    """Forecast from past years: error, bias and coverage by horizon."""
    given = dict(locals())
    with running(scheduler):
        from hmd_loaders.base.errors import spans

        from ..files.output import chart_writer, csv_writer, write_outputs
        from ..files.records import data_record, input_paths
        from ..runtime.plugins import describe_plugin
        from ..validation.backtest import backtest as run

        chosen, settings = o.model_settings(given), o.projection_settings(given)
        data = o.data_settings(given).read(Path(), chosen)
        result = run(
            chosen.model(),
            data,
            origins=o.year_list("--origins", origins) if origins else None,
            shock_years=settings.shock_years,
            **{key: given[key] for key in ("horizon", "window", "level", "scenarios", "seed")},
            workers=workers,
            **settings.options(),
        )
        table = result.to_frame().reset_index()
        record: dict[str, Any] = {"format": 1, "synthetic": data.synthetic}
        record |= {"by_horizon": table.to_dict("records")}
        record |= {"origins": result.forecasts["origin"].unique().tolist()}
        record |= {key: given[key] for key in ("window", "level", "scenarios", "seed")}
        record |= {"model": describe_plugin(result.model), "projection": settings.model_dump()}
        record |= {"data": data_record(data), "warnings": list(data.warnings)}
        if out:
            files = {
                "by_horizon.csv": csv_writer(table, data.synthetic),
                "forecasts.csv": csv_writer(result.forecasts, data.synthetic),
            }
            files |= {"backtest.png": chart_writer(result.plot)} if plots else {}
            write_outputs(out, files, "backtest.json", record, input_paths(data))
        if as_json:
            print(json.dumps(record, indent=2))
        else:
            say(f"{result.model.name} on {data!r}\nOrigins {spans(record['origins'])}")
            rows = [
                [
                    *(str(row[key]) for key in ("horizon", "forecasts")),
                    f"{row['error']:.1%}",
                    f"{row['bias']:+.1%}",
                    *(f"{row[key]:.0%}" for key in ("coverage", "total_coverage")),
                ]
                for row in record["by_horizon"]
            ]
            headings = ["Horizon", "Forecasts", "Error", "Bias", "Ages covered", "Totals covered"]
            print_table(f"Forecast deaths and their {level:.0%} intervals", headings, rows)
        print_notices(data.synthetic and not as_json, data.warnings)
