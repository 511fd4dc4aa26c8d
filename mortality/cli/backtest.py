"""``mortality backtest``."""

from pathlib import Path
from typing import Any

from hmd_loaders.base import spans

from ..files.report_table import ReportTable, cells_of, labels_of
from . import flags as f
from . import options as o

_OWN = (
    f.flag("origins", str, None, "The last years to fit to. [default: the latest 20]", "YEARS"),
    f.flag("horizon", int, 10, "Years to forecast from each origin."),
    f.flag("window", int, None, "Fit the last N years. [default: all]", "N"),
    f.flag("level", float, 0.9, "The intervals' nominal coverage."),
    f.flag("scenarios", int, 1000, "Paths from each origin.", "N"),
)
_COLUMNS = {
    "horizon": ("Horizon", "d"),
    "forecasts": ("Forecasts", "d"),
    "error": ("Error", ".1%"),
    "bias": ("Bias", "+.1%"),
    "coverage": ("Ages covered", ".0%"),
    "total_coverage": ("Totals covered", ".0%"),
}


@f.takes(*f.DATA, f.MODEL, *_OWN, *f.TREND, *f.PATHS, *f.WORKERS, f.OUT, f.PLOTS, f.JSON)
def backtest(given: f.Given) -> None:
    """Forecast from past years: error, bias and coverage by horizon."""
    from ..files.output import chart_writer, csv_writer, write_outputs
    from ..files.records import data_record, input_paths
    from ..runtime.plugins import describe_plugin
    from ..validation.backtest import backtest as run

    chosen, settings = o.model_settings(given), o.projection_settings(given)
    data = o.data_settings(given).read(Path(), chosen)
    own = {key: given[key] for key in ("window", "level", "scenarios", "seed")}
    options = settings.options() | own | {key: given[key] for key in ("horizon", "workers")}
    options["origins"] = o.year_list("--origins", given["origins"]) or None
    with o.working(given):
        result = run(chosen.model(), data, shock_years=settings.shock_years, **options)
    table = result.to_frame().reset_index()
    record: dict[str, Any] = {"format": 1, "synthetic": data.synthetic}
    record |= {"by_horizon": table.to_dict("records")}
    record |= {"origins": result.forecasts["origin"].unique().tolist(), **own}
    record |= {"model": describe_plugin(result.model), "projection": settings.model_dump()}
    record |= {"data": data_record(data), "warnings": list(data.warnings)}
    if given["out"]:
        frames = {"by_horizon.csv": table, "forecasts.csv": result.forecasts}
        files = {name: csv_writer(frame, data.synthetic) for name, frame in frames.items()}
        files |= {"backtest.png": chart_writer(result.plot)} if given["plots"] else {}
        write_outputs(given["out"], files, "backtest.json", record, input_paths(data))
    rows = [cells_of(row, _COLUMNS) for row in record["by_horizon"]]
    title = f"Forecast deaths and their {result.level:.0%} intervals"
    head = f"{result.model.name} on {data!r}\nOrigins {spans(record['origins'])}"
    o.show(
        given,
        record,
        [head, ReportTable(title, labels_of(_COLUMNS), rows)],
        data.synthetic,
        data.warnings,
    )
