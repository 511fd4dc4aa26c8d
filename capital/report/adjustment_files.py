"""The files of ``capital risk-adjustment``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from mortality.output import chart_writer, csv_writer, write_outputs
from mortality.records import input_paths

from .adjustment_record import adjustment_record
from .record import RESULTS_FILE

if TYPE_CHECKING:
    from ..study.risk_adjustment import RiskAdjustmentResults


def write_adjustment(results: "RiskAdjustmentResults", folder: Path) -> dict[str, Any]:
    import pandas as pd

    record, risks = adjustment_record(results), results.risks
    sensitivities = {
        (name, to): frame.rename_axis("value")
        for name, each in risks.items()
        for to, frame in each.sensitivities.items()
    }
    frames = {
        "techniques.csv": results.to_frame(),
        "release.csv": pd.concat({name: r.release for name, r in risks.items()}, names=["risk"]),
        "sensitivities.csv": pd.concat(sensitivities, names=["risk", "varied"]),
    }
    files = {name: csv_writer(f.reset_index(), results.synthetic) for name, f in frames.items()}
    for number, each in enumerate(risks.values(), 1):
        if each.estimate:
            # The user's name for a risk may not be one that a file can have.
            name = f"history_{number}.png" if results.aggregate else "history.png"
            files[name] = chart_writer(each.estimate.plot)
    write_outputs(folder, files, RESULTS_FILE, record, _inputs(results))
    return record


def _inputs(results: "RiskAdjustmentResults") -> list[str]:
    """The paths of every input, which no result may replace."""
    valuation, basis, curve = results.inputs.valuation, results.inputs.basis, results.inputs.curve
    sources = [
        results.study.source,
        valuation.portfolio.source if valuation else None,
        curve.origin.source if curve else None,
        *(basis.sources if basis else ()),
        *(source for each in results.risks.values() for source in each.sources),
    ]
    paths = [source.path for source in sources if source]
    return paths + (
        input_paths(basis.projection.fit.observed) if basis and basis.projection else []
    )
