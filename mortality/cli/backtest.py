"""``mortality backtest``."""

import re
from pathlib import Path
from typing import Any

from hmd_loaders.base import spans

from ..files.report_table import ReportTable, cells_of, labels_of
from . import flags as f
from . import options as o
from .console import progress_bars

_COUNTRIES = f.flag("country", list[str], None, "HMD's codes, such as NLD,BEL, to pool.", "CODES")
_DATA = tuple(_COUNTRIES if each.name == "country" else each for each in f.DATA)
_OWN = (
    f.flag("model", list[str], None, "Repeat it to compare. [default: lee-carter]", "NAME"),
    f.flag("scored_ages", str, None, "The ages to score. [default: all fitted]", "FIRST-LAST"),
    f.flag("origins", str, None, "The last years to fit to. [default: the latest 20]", "YEARS"),
    f.flag("horizon", int, 10, "Years to forecast from each origin."),
    f.flag("window", int, None, "Fit the last N years. [default: all]", "N"),
    f.flag("level", float, 0.9, "The intervals' nominal coverage."),
    f.flag("scenarios", int, 1000, "Paths from each origin.", "N"),
)
_COLUMNS = {
    "forecasts": ("Forecasts", "d"),
    "error": ("Error", ".1%"),
    "bias": ("Bias", "+.1%"),
    "coverage": ("Ages covered", ".0%"),
    "total_coverage": ("Totals covered", ".0%"),
    "cell_score": ("Cell score", ".4f"),
    "total_score": ("Total score", ".4f"),
}
_FILES = (
    "backtest.json",
    "by_horizon.csv",
    "by_model.csv",
    "by_sex.csv",
    "by_population.csv",
    "forecasts.csv",
    "percentiles.png",
    "backtest.png",
)


@f.takes(*_DATA, *_OWN, *f.TREND, *f.PATHS, *f.WORKERS, f.OUT, f.PLOTS, f.OVERWRITE, f.JSON)
def backtest(given: f.Given) -> None:
    """Forecast from past years, and score the forecasts."""
    from ..files.output import chart_writer, csv_writer, write_outputs
    from ..files.records import data_record, input_paths
    from ..runtime.plugins import describe_plugin
    from ..validation.backtest import Backtest
    from ..validation.pooled import pooled_backtest

    (chosen, notes), settings = (
        o.several_models(given, ["lee-carter"]),
        o.projection_settings(given),
    )
    models, reading = [each.model() for each in chosen], o.widest(chosen)
    data = [
        o.data_settings(given | {"country": x}).read(Path(), reading) for x in _countries(given)
    ]
    own = {key: given[key] for key in ("window", "level", "scenarios", "seed")}
    own["scored_ages"] = o.span("--scored-ages", given["scored_ages"])
    options = settings.options() | own | {key: given[key] for key in ("horizon", "workers")}
    options["origins"] = o.year_list("--origins", given["origins"]) or None
    with o.working(given, *_FILES), progress_bars() as start:
        options |= {"shock_years": settings.shock_years, "progress": start("Origins", 0)}
        result = pooled_backtest(models, data, **options)

    alone, synthetic = len(models) == len(data) == 1, result.synthetic
    by = {"by_horizon": ["horizon"] if alone else ["model", "horizon"]}
    by |= {"by_model": ["model", "years_ahead"], "by_sex": ["model", "sex"]}
    by |= {"by_population": ["model", "population"]}
    frames = {name: result.to_frame(keys).reset_index() for name, keys in by.items()}
    record: dict[str, Any] = {"format": 1, "synthetic": synthetic}
    record |= {name: frame.to_dict("records") for name, frame in frames.items()}
    record |= {"origins": sorted(result.forecasts["origin"].unique().tolist()), **own}
    if alone:
        record |= {"model": describe_plugin(models[0]), "data": data_record(data[0])}
    else:
        record |= {"models": list(map(describe_plugin, models))}
        record |= {"populations": list(map(data_record, data))}
    record |= {"projection": settings.model_dump(), "warnings": [*notes, *result.warnings]}
    if given["out"]:
        frames["forecasts"] = result.forecasts.drop(columns=["model", "population"] * alone)
        files = {f"{name}.csv": csv_writer(frame, synthetic) for name, frame in frames.items()}
        if given["plots"]:
            files["percentiles.png"] = chart_writer(result.plot)
        if given["plots"] and alone:
            files["backtest.png"] = chart_writer(
                Backtest(models[0], data[0], result.level, result.forecasts).plot
            )
        inputs = [path for each in data for path in input_paths(each)]
        write_outputs(given["out"], files, "backtest.json", record, inputs, given["overwrite"])

    head = [f"{', '.join(x.name for x in models)} on {each!r}" for each in data]
    shown = (
        ["by_horizon"] if alone else ["by_model", "by_sex", *["by_population"] * (len(data) > 1)]
    )
    tables = (_table(record[name], by[name], result.level) for name in shown)
    blocks: list[ReportTable | str] = [*head, f"Origins {spans(record['origins'])}", *tables]
    o.show(given, record, blocks, synthetic, record["warnings"])


def _countries(given: f.Given) -> list[str | None]:
    """Codes can be joined by commas. A name that has a comma stays whole."""
    found: list[str | None] = []
    for text in given["country"] or []:
        found += text.split(",") if re.fullmatch(r"[\w+]+(,[\w+]+)+", text) else [text]
    return found or [None]


def _table(rows: list[dict[str, Any]], keys: list[str], level: float) -> ReportTable:
    by = keys[-1].replace("_", " ")
    title = f"Forecast deaths and their {level:.0%} intervals, by {by}. Lower scores are better"
    headings = [*(key.replace("_", " ").capitalize() for key in keys), *labels_of(_COLUMNS)]
    cells = [[*(str(row[key]) for key in keys), *cells_of(row, _COLUMNS)] for row in rows]
    return ReportTable(title, headings, cells, len(keys))
