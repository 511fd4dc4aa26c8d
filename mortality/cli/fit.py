"""``mortality fit``."""

from . import flags as f
from . import options as o
from .console import progress_bars

_DIAGNOSTICS = f.flag("diagnostics", bool, False, "Test the indexes' shocks too.")
_FILES = (
    "summary.json",
    "fit.json",
    "parameters.csv",
    "residuals.csv",
    "parts.csv",
    "parameters.png",
    "residuals.png",
)


@f.takes(
    *f.DATA,
    f.MODEL,
    f.BOOTSTRAP,
    _DIAGNOSTICS,
    *f.WORKERS,
    f.RESUME,
    f.OUT,
    f.PLOTS,
    f.OVERWRITE,
    f.JSON,
)
def fit(given: f.Given) -> None:
    """Fit a model and summarise the fit."""
    from ..files.model_tables import fit_tables, shock_table
    from ..files.output import chart_writer, csv_writer, write_outputs
    from ..files.records import data_record, draws_record, fit_record, input_paths
    from ..validation.diagnostics import diagnose

    method, draws = o.projection_settings(given).options()["bootstrap"], None
    with o.working(given, *_FILES):
        result = o.fit_from(given)
        data, record, checks = result.observed, fit_record(result), diagnose(result)
        if method:
            with progress_bars() as start:
                bar = start(method.name, method.draws)
                draws = method.draw(result, workers=given["workers"], progress=bar)
        messages = [*result.warnings, *(draws.warnings if draws else ())]
        tests = checks.shock_tests() if given["diagnostics"] else []
        for name, entry in record.items():
            entry["warnings"] = messages
            entry |= {"bootstrap": draws_record(draws)} if draws else {}
            entry |= {"shocks": [row for row in tests if row["sex"] == name]} if tests else {}
        if given["out"]:
            files = {
                "parameters.csv": csv_writer((draws or result).to_frame(), data.synthetic),
                "residuals.csv": csv_writer(checks.residuals(), data.synthetic),
            }
            files["fit.json"] = result.save
            if result.states and (parts := result.states.parts()) is not None:
                files["parts.csv"] = csv_writer(parts, data.synthetic)
            if given["plots"]:
                files["parameters.png"] = chart_writer((draws or result).plot)
                files["residuals.png"] = chart_writer(checks.plot)
            summary = {"format": 1, "data": data_record(data), "fit": record}
            write_outputs(
                given["out"], files, "summary.json", summary, input_paths(data), given["overwrite"]
            )
    tables = [*fit_tables(record), *([shock_table(tests)] if tests else [])]
    last = f"\n{draws.describe()}" if draws else ""
    o.show(
        given, record, [f"{result.model}\n{result.data!r}", *tables, last], data.synthetic, messages
    )
