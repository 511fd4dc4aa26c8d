"""The files of ``capital demographic``."""

from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from capital.demographic.trend import REFIT
from capital.report.publish import publish
from mortality.files.output import chart_writer, csv_writer

from .document import demographic_document
from .record import scr_rows

if TYPE_CHECKING:
    import pandas as pd

    from capital.study.schema import OutputSettings

    from .run import DemographicResults


def write_demographic(
    results: "DemographicResults", folder: Path, output: "OutputSettings"
) -> dict[str, Any]:
    import pandas as pd

    book, record = results.book, deepcopy(results.record)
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
    for name in ("sums_at_risk", "moments", "scr", "distributions") if output.report else ():
        files[f"{name}.png"] = chart_writer(getattr(results, f"plot_{name}"))
    contents = partial(demographic_document, results, record, frames)
    return publish(results.study, folder, output, record, files, contents)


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
