"""What ``capital experience`` records: ``results.json``, and the files beside it."""

from functools import partial
from typing import Any

from capital.experience.ratios import LEVEL
from capital.experience.results import ExperienceAnalysis, sums_of
from capital.inputs.basis.effects import SEX, SIZE
from capital.report.record import basis_record, record_head
from capital.report.results import Files
from hmd_loaders.base import pd
from mortality.files.output import csv_writer
from mortality.files.report_table import Part

from .document import experience_document
from .figures import ExperienceFigures


def experience_record(results: ExperienceFigures) -> Part:
    """The figures first, and then what they rest on."""
    analysis, window = results.analysis, sums_of(results.analysis).window
    record = record_head("capital experience", analysis.synthetic, results.warnings)
    record["total"] = {"records": analysis.records} | _parts(analysis.to_frame(None))["total"]
    record["by_sex"], ages = _parts(analysis.to_frame(SEX)), analysis.to_frame([SEX, "age"])
    for sex, part in record["by_sex"].items():
        part["by_age"] = _parts(ages.loc[sex])
    record["by_age"] = _parts(analysis.to_frame("age"))
    if window.dated:
        record["by_year"] = _parts(analysis.to_frame("year"))
    if SIZE in sums_of(analysis).groups:
        record["by_amount"] = _parts(analysis.to_frame(SIZE))
    record["by_column"] = {name: _parts(analysis.to_frame(name)) for name in analysis.columns}
    return record | {"interval_level": LEVEL} | basis_record(results.basis)


def _parts(frame: Any) -> dict[str, Part]:
    """Each row, with its dotted columns nested."""
    parts: dict[str, Part] = {}
    for name, row in frame.iterrows():
        part = parts[str(name)] = {}
        for column, value in row.items():
            measure, _, key = column.rpartition(".")
            own = part.setdefault(measure, {}) if measure else part
            own[key] = None if pd.isna(value) else float(value)
    return parts


def experience_files(results: ExperienceFigures, record: Part, charts: bool) -> Files:
    analysis = results.analysis
    cells = sums_of(analysis).cells.drop(
        columns=["square_fitted", *["year"] * (not sums_of(analysis).window.dated)]
    )
    if SIZE not in sums_of(analysis).groups:
        cells = cells.drop(columns=cells.filter(like="amount_").columns)
    frames = {
        "ratios.csv": _ratios(analysis),
        "effects.csv": analysis.effects().reset_index(),
        "exposure.csv": cells,
    }
    files = {name: csv_writer(frame, analysis.synthetic) for name, frame in frames.items()}
    return files, partial(experience_document, results, record, frames)


def _ratios(analysis: ExperienceAnalysis) -> "pd.DataFrame":
    keys = [None, SEX, "age", *["year"] * sums_of(analysis).window.dated, *sums_of(analysis).groups]
    frames = {key or "total": analysis.to_frame(key).rename(index=str) for key in keys}
    return pd.concat(frames, names=["by", "group"]).reset_index()
