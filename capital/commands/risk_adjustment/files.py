"""The files of ``capital risk-adjustment``."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from capital.report.publish import publish
from mortality.files.output import chart_writer, csv_writer

from .document import adjustment_document
from .record import adjustment_record

if TYPE_CHECKING:
    from capital.study.schema import OutputSettings

    from .run import RiskAdjustmentResults


def write_adjustment(
    results: "RiskAdjustmentResults", folder: Path, output: "OutputSettings"
) -> dict[str, Any]:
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
    frames = {name: frame.reset_index() for name, frame in frames.items()}
    files = {name: csv_writer(f, results.synthetic) for name, f in frames.items()}
    for number, each in enumerate(risks.values(), 1):
        if each.estimate and output.report:
            # The user's name for a risk may not be one that a file can have.
            name = f"history_{number}.png" if results.aggregate else "history.png"
            files[name] = chart_writer(each.estimate.plot)
    contents = partial(adjustment_document, results, record, frames)
    return publish(results.study, folder, output, record, files, contents)
