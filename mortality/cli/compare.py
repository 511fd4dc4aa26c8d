"""``mortality compare``."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from . import data_options as d
from . import options as o
from .console import print_notices, print_table, running, say

_FORMATS = {
    "n_parameters": ("Parameters", "{:,}"),
    "log_likelihood": ("Log-likelihood", "{:,.0f}"),
    "aic": ("AIC", "{:,.0f}"),
    "bic": ("BIC", "{:,.0f}"),
    "holdout_error": ("Holdout error", "{:.1%}"),
    "holdout_bias": ("Bias", "{:+.1%}"),
}


def compare(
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
    models: Annotated[
        list[str] | None,
        Option(
            "--model",
            help="A model to compare; repeat it. [default: the built-in one-population models]",
            metavar="NAME",
        ),
    ] = None,
    link: o.Link = None,
    clip_cohorts: o.ClipCohorts = None,
    group: o.Group = None,
    group_years: o.GroupYears = None,
    shock_years: o.ShockYears = None,
    holdout: Annotated[int, Option(help="Forecast the last N years.", metavar="N")] = 10,
    dynamics: o.DynamicsName = "random-walk",
    jump_off: o.JumpOff = "fitted",
    closing: o.ClosingName = "kannisto",
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    out: o.OptionalOut = None,
    as_json: o.Json = False,
) -> None:
    """Compare models: fit, holdout error and life expectancy."""
    given = dict(locals())
    with running(scheduler):
        from ..files.output import csv_writer, write_outputs
        from ..files.records import data_record, input_paths
        from ..validation.compare import compare as run

        chosen, notes = _models(given)
        specifications = [settings.model() for settings in chosen]
        reading = max(zip(chosen, specifications, strict=True), key=lambda x: x[1].needs_group)[0]
        data, settings = o.data_settings(given).read(Path(), reading), o.projection_settings(given)
        result = run(
            data,
            specifications,
            holdout=holdout,
            shock_years=settings.shock_years,
            workers=workers,
            **settings.options(),
        )
        record: dict[str, Any] = {"format": 1, "synthetic": data.synthetic, "models": result.rows}
        record |= {"cells": result.cells, "age": result.age, "holdout": holdout}
        record |= {"data": data_record(data), "warnings": [*notes, *result.warnings]}
        if out:
            files = {"comparison.csv": csv_writer(result.to_frame().reset_index(), data.synthetic)}
            write_outputs(out, files, "comparison.json", record, input_paths(data))
        if as_json:
            print(json.dumps(record, indent=2))
        else:
            say(repr(data))
            _print_comparison(record)
        print_notices(data.synthetic and not as_json, record["warnings"])


def _models(given: dict[str, Any]) -> tuple[list[Any], list[str]]:
    """Each model's settings, and a note for each flag that a model has no use for."""
    from ..runtime.plugins import built_in_models, load_plugin, parse_plugin, plugin_options

    listed = [
        name
        for text in given["models"] or []
        for name in ([text] if "(" in text else text.split(","))
    ]
    chosen, notes = [], []
    for text in listed or [model.name for model in built_in_models()]:
        name = parse_plugin(text)["name"]
        options = plugin_options(load_plugin("model", name))
        foreign = [key for key in ("link", "clip_cohorts") if given[key] and key not in options]
        notes += [f"{name} has no option {key}, and is fitted without it." for key in foreign]
        chosen.append(o.model_settings(given | {"model": text} | dict.fromkeys(foreign)))
    return chosen, notes


def _print_comparison(record: dict[str, Any]) -> None:
    formats = _FORMATS | {
        f"life_expectancy_{sex}": (f"e{record['age']} {sex}", "{:.2f}")
        for sex in record["data"]["sexes"]
    }
    rows = [
        [
            name,
            *(
                "-" if row[key] is None else form.format(row[key])
                for key, (_, form) in formats.items()
            ),
        ]
        for name, row in record["models"].items()
    ]
    title = f"Fit on {record['cells']:,} cells, and forecast of the last {record['holdout']} years"
    print_table(title, ["Model", *(heading for heading, _ in formats.values())], rows)
