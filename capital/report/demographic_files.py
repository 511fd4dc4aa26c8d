"""The files of ``capital demographic``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mortality.output import chart_writer, csv_writer, write_outputs
from mortality.records import input_paths

from ..demographic.trend import REFIT
from .demographic_record import demographic_record, scr_rows
from .record import RESULTS_FILE

if TYPE_CHECKING:
    import pandas as pd

    from ..study.demographic import DemographicResults


def write_demographic(results: "DemographicResults", folder: Path) -> dict[str, Any]:
    import pandas as pd

    book, record = results.book, demographic_record(results)
    cohorts = pd.DataFrame(record["cohorts"]).drop(columns="years")
    frames = {
        "scr.csv": pd.DataFrame(scr_rows(record)),
        "by_year.csv": results.by_year.reset_index(),
        "cohorts.csv": cohorts.convert_dtypes().reset_index(names="cohort"),
        "rates.csv": book.rates().reset_index(),
        "distributions.csv": _distributions(results),
    }
    if results.trend:
        frames["profits.csv"] = _profits(results)
    files = {name: csv_writer(frame, book.basis.synthetic) for name, frame in frames.items()}
    for name in ("sums_at_risk", "moments", "scr", "distributions"):
        files[f"{name}.png"] = chart_writer(getattr(results, f"plot_{name}"))
    write_outputs(folder, files, RESULTS_FILE, record, _inputs(results))
    return record


def _distributions(results: "DemographicResults") -> "pd.DataFrame":
    import pandas as pd

    frames = {
        (year, key): profit.to_frame()
        for year, found in results.years.items()
        for key, profit in found.profits.items()
    }
    return pd.concat(frames, names=["year", "risk"]).droplevel(-1).reset_index()


def _profits(results: "DemographicResults") -> "pd.DataFrame":
    """A row a scenario. A failed refit's cells are empty."""
    import pandas as pd

    columns = {}
    for year in results.years:
        for method, trend in results.trend.items():
            profits = {f"trend.{method.replace('-', '_')}": trend.profit(year)}
            if method == REFIT and results.joint:
                profits["joint"] = results.joint.profit(year)
            for key, profit in profits.items():
                columns[f"years.{year}.{key}"] = values = np.full(len(trend.run.usable), np.nan)
                values[trend.run.usable] = profit.profits
    return pd.DataFrame(columns, copy=False).reset_index(names="scenario")


def _inputs(results: "DemographicResults") -> list[str]:
    basis, curves = results.book.basis, (results.book.curve, results.market.curve)
    sources = [results.study.source, results.policies and results.policies.source, *basis.sources]
    sources += [curve.origin.source for curve in curves if curve]
    paths = [source.path for source in sources if source]
    return paths + (input_paths(basis.projection.fit.observed) if basis.projection else [])
