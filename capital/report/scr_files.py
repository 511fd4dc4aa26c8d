"""The files of ``capital scr``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from mortality.output import csv_writer, grid_writer, write_outputs

from .record import RESULTS_FILE, valuation_inputs
from .scr_record import scr_record

if TYPE_CHECKING:
    import pandas as pd

    from ..study.scr import ScrResults


def write_scr(results: "ScrResults", folder: Path) -> dict[str, Any]:
    valuation, record = results.valuation, scr_record(results)
    basis = valuation.basis
    frames = {
        "cash_flows.csv": (results.standard_formula or valuation).cash_flows(),
        "model_points.csv": results.formula.model_points(),
        "curve.csv": valuation.curve.to_frame(valuation.years).reset_index(),
    }
    if results.simulated:
        frames["losses.csv"] = _losses(results)
    if results.risk_margins():
        frames["run_off.csv"] = _run_off(results)
    files = {
        f"q_{sex}.csv": grid_writer(basis.to_frame(sex), basis.synthetic) for sex in basis.sexes
    }
    files |= {name: csv_writer(frame, basis.synthetic) for name, frame in frames.items()}
    write_outputs(folder, files, RESULTS_FILE, record, valuation_inputs(results.study, valuation))
    return record


def _losses(results: "ScrResults") -> "pd.DataFrame":
    import pandas as pd

    columns = {}
    for key, result in results.simulated.items():
        columns[f"total.{key}"] = result.losses()
        for fund in results.valuation.portfolio.funds:
            columns[f"funds.{fund}.{key}"] = result.losses(fund=fund)
    return pd.DataFrame(columns, copy=False).reset_index(names="scenario")


def _run_off(results: "ScrResults") -> "pd.DataFrame":
    """The whole book's charges on the basic curve, and each margin's terms."""
    frame = results.formula.basic.run_off()
    frame.insert(0, "year", results.valuation.basis.valued_from + frame.index)
    for key, margin in results.risk_margins().items():
        terms = margin.to_frame()
        frame[["weight", "discount_factor"]] = terms[["weight", "discount_factor"]]
        frame[[f"{key}_scr", f"{key}_cost"]] = terms[["scr", "cost"]]
    return frame.reset_index()
