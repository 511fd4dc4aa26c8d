"""The files of ``capital scr``."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from capital.report.publish import publish
from mortality.files.output import csv_writer, grid_writer

from .document import scr_document
from .record import scr_record

if TYPE_CHECKING:
    import pandas as pd

    from capital.study.schema import OutputSettings

    from .run import ScrResults

_CELLS_AT_A_TIME = 500_000


def write_scr(results: "ScrResults", folder: Path, output: "OutputSettings") -> dict[str, Any]:
    valuation, record = results.valuation, scr_record(results)
    basis = valuation.basis
    frames = {
        "cash_flows.csv": (results.standard_formula or valuation).cash_flows(),
        "model_points.csv": results.formula.model_points(),
        "curve.csv": valuation.curve.to_frame(valuation.years).reset_index(),
    }
    if results.risk_margins():
        frames["run_off.csv"] = _run_off(results)
    for name, extra in (("model_risk", results.model_risk), ("backtest", results.backtest)):
        if extra:
            frames[f"{name}.csv"] = extra.to_frame().reset_index()
    files = {
        f"q_{sex}.csv": grid_writer(basis.to_frame(sex), basis.synthetic) for sex in basis.sexes
    }
    files |= {name: csv_writer(frame, basis.synthetic) for name, frame in frames.items()}
    if basis.projection:
        files["fit.json"] = basis.projection.fit.save
    if results.simulated:
        files["losses.csv"] = partial(_write_losses, results)
    contents = partial(scr_document, results, record, frames)
    return publish(results.study, folder, output, record, files, contents)


def _write_losses(results: "ScrResults", path: Path) -> None:
    """A stretch of scenarios at a time, so that memory does not grow with their number."""
    import pandas as pd

    valuation, count = results.valuation, max(x.scenarios for x in results.simulated.values())
    parts = {"total": None} | {f"funds.{fund}": fund for fund in valuation.portfolio.funds}
    step = max(_CELLS_AT_A_TIME // len(parts), 1)
    for first in range(0, count, step):
        rows = slice(first, first + step)
        columns = {
            f"{name}.{key}": pd.Series(result.some_losses(fund, rows))
            for key, result in results.simulated.items()
            for name, fund in parts.items()
        }
        frame = pd.DataFrame({"scenario": pd.Series(range(count)[rows])} | columns)
        frame = frame.assign(data="synthetic") if valuation.basis.synthetic else frame
        frame.to_csv(path, mode="a", header=not first, index=False, lineterminator="\n")


def _run_off(results: "ScrResults") -> "pd.DataFrame":
    """The whole book's charges on the basic curve, and each margin's terms."""
    frame = results.formula.basic.run_off()
    frame.insert(0, "year", results.valuation.basis.valued_from + frame.index)
    for key, margin in results.risk_margins().items():
        terms = margin.to_frame()
        frame[["weight", "discount_factor"]] = terms[["weight", "discount_factor"]]
        frame[[f"{key}_scr", f"{key}_cost"]] = terms[["scr", "cost"]]
    return frame.reset_index()
