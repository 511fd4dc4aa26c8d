"""``mortality compare``."""

from pathlib import Path
from typing import Any

from ..files.report_table import ReportTable, cells_of, labels_of
from ..runtime.plugins import built_in_models
from . import flags as f
from . import options as o

_FORMATS = {
    "n_parameters": ("Parameters", ",.0f"),
    "log_likelihood": ("Log-likelihood", ",.0f"),
    "aic": ("AIC", ",.0f"),
    "bic": ("BIC", ",.0f"),
    "holdout_error": ("Holdout error", ".1%"),
    "holdout_bias": ("Bias", "+.1%"),
}

_OWN = (
    f.flag("model", list[str], None, "Repeat it. [default: built-in, of one population]", "NAME"),
    f.flag("holdout", int, 10, "Forecast the last N years.", "N"),
)
_FILES = ("comparison.json", "comparison.csv")


@f.takes(*f.DATA, *_OWN, *f.TREND, f.CLOSING, *f.WORKERS, f.OUT, f.OVERWRITE, f.JSON)
def compare(given: f.Given) -> None:
    """Compare models: fit, holdout error and life expectancy."""
    from ..files.output import csv_writer, write_outputs
    from ..files.records import data_record, input_paths
    from ..validation.compare import compare as run

    chosen, notes = o.several_models(given, [model.name for model in built_in_models()])
    specifications = [settings.model() for settings in chosen]
    data, settings = (
        o.data_settings(given).read(Path(), o.widest(chosen)),
        o.projection_settings(given),
    )
    options = settings.options() | {key: given[key] for key in ("holdout", "workers")}
    with o.working(given, *_FILES):
        result = run(data, specifications, shock_years=settings.shock_years, **options)
    record: dict[str, Any] = {"format": 1, "synthetic": data.synthetic, "models": result.rows}
    record |= {"cells": result.cells, "age": result.age, "holdout": result.holdout}
    record |= {"data": data_record(data), "warnings": [*notes, *result.warnings]}
    if given["out"]:
        files = {"comparison.csv": csv_writer(result.to_frame().reset_index(), data.synthetic)}
        write_outputs(
            given["out"], files, "comparison.json", record, input_paths(data), given["overwrite"]
        )
    columns = _FORMATS | {f"life_expectancy_{x}": (f"e{result.age} {x}", ".2f") for x in data.sexes}
    rows = [[name, *cells_of(row, columns)] for name, row in record["models"].items()]
    title = f"Fit on {result.cells:,} cells, and forecast of the last {result.holdout} years"
    table = ReportTable(title, ["Model", *labels_of(columns)], rows)
    o.show(given, record, [repr(data), table], data.synthetic, record["warnings"])
