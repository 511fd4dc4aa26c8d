"""The files of ``capital scr``."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hmd_loaders.arrays import Ints
from mortality.output import csv_writer, grid_writer, write_outputs
from mortality.records import input_paths, projection_record

from .record import RESULTS_FILE, record_head, study_record

if TYPE_CHECKING:
    import pandas as pd

    from ..study.scr import ScrResults


def scr_record(results: "ScrResults") -> dict[str, Any]:
    """The figures first, and then what they rest on."""
    projection, valuation = results.projection, results.valuation
    segments = valuation.segments
    record = record_head("capital scr", projection.synthetic, results.warnings)
    record["total"] = _part(results, segments.select())
    record["funds"] = {fund: _part(results, rows) for (fund,), rows in segments.groups(["fund"])}
    if one_year := results.one_year_var:
        counts = {"total": one_year.scenarios, "retried": one_year.retried}
        record["refits"] = counts | {"failed": one_year.failed}
    record["portfolio"] = asdict(valuation.portfolio.source)
    return record | projection_record(projection) | study_record(results.study)


def write_scr(results: "ScrResults", folder: Path) -> dict[str, Any]:
    projection, valuation = results.projection, results.valuation
    synthetic, record = projection.synthetic, scr_record(results)
    files = {
        f"q_{sex}.csv": grid_writer(projection.table(sex).to_frame(), synthetic)
        for sex in projection.sexes
    }
    files["cash_flows.csv"] = csv_writer(valuation.cash_flows(), synthetic)
    if results.simulated:
        files["losses.csv"] = csv_writer(_losses(results), synthetic)
    inputs = [results.study.source.path, valuation.portfolio.source.path]
    write_outputs(
        folder, files, RESULTS_FILE, record, inputs + input_paths(projection.fit.observed)
    )
    return record


def _part(
    results: "ScrResults", rows: Ints, splits: tuple[str, ...] = ("sex", "age_band")
) -> dict[str, Any]:
    """The figures of some segments, and of their parts by each of ``splits``."""
    valuation = results.valuation
    part: dict[str, Any] = {
        "lives": float(valuation.lives[rows].sum()),
        "bel": float(valuation.bel[rows].sum()),
    }
    if results.standard_formula:
        part["standard_formula"] = results.standard_formula.figures(rows)
    part |= {key: result.figures(rows) for key, result in results.simulated.items()}
    for i, key in enumerate(splits):
        part[f"by_{key}"] = {
            name: _part(results, shared, splits[i + 1 :])
            for (name,), group in valuation.segments.groups([key])
            if len(shared := np.intersect1d(rows, group))
        }
    return part


def _losses(results: "ScrResults") -> "pd.DataFrame":
    import pandas as pd

    columns = {}
    for key, result in results.simulated.items():
        columns[f"total.{key}"] = result.losses()
        for fund in results.valuation.portfolio.funds:
            columns[f"funds.{fund}.{key}"] = result.losses(fund=fund)
    return pd.DataFrame(columns, copy=False).reset_index(names="scenario")
