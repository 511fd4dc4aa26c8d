"""What every ``results.json`` starts and ends with."""

from collections.abc import Iterable
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

from hmd_loaders.base import SYNTHETIC_NOTICE
from mortality.files.records import projection_record

from ..inputs import Basis, Curve
from ..inputs.basis.evidence import FittedEvidence
from ..inputs.basis.experience import evidence_of
from ..inputs.basis.standard import Standard
from ..study.inputs import StudyInputs
from ..valuation.lives import FRACTIONAL_AGES
from ..valuation.valuation import Valuation
from .provenance import provenance

FORMAT = 1
RESULTS_FILE = "results.json"


def record_head(command: str, synthetic: bool, warnings: Iterable[str]) -> dict[str, Any]:
    head = {"format": FORMAT, "command": command, "synthetic": synthetic}
    return head | ({"notice": SYNTHETIC_NOTICE} if synthetic else {}) | {"warnings": list(warnings)}


def with_study(record: dict[str, Any], study: StudyInputs) -> dict[str, Any]:
    """``record``, followed by the study with its defaults filled in, and the provenance."""
    record = record | {
        "study": study.settings.recorded(),
        "study_file": asdict(study.source),
        "version": version("mortality-capital"),
    }
    return record | {"provenance": provenance(record, study.overrides)}


def basis_record(basis: Basis) -> dict[str, Any]:
    """The valuation year, and the model, tables and experience behind the best estimate."""
    record: dict[str, Any] = {"valuation_year": basis.valued_from}
    if (date := Standard.of(basis).date).exact:
        record["valuation_date"] = date.day.isoformat()
    record |= projection_record(basis.projection) if basis.projection else {}
    if basis.tables:
        record["table"] = {
            sex: {"name": str(table), "sources": [asdict(source) for source in table.sources]}
            for sex, table in basis.tables.items()
        }
    if experience := basis.experience:
        record["experience"] = {
            "on": experience.on,
            "uncertainty": experience.uncertain,
            "factors": experience.to_frame().reset_index().to_dict("records"),
            "sources": [asdict(source) for source in experience.sources],
        }
        if isinstance(fitted := evidence_of(experience), FittedEvidence):
            record["experience"] |= fitted.summary
    return record


def curve_record(curve: Curve) -> dict[str, Any]:
    """The curve in words, and its file."""
    source = curve.origin.source
    return {"name": str(curve), "sources": [asdict(source)] if source else []}


def valuation_record(valuation: Valuation) -> dict[str, Any]:
    """What a book's figures rest on."""
    record: dict[str, Any] = {
        "portfolio": asdict(valuation.portfolio.source),
        "fractional_ages": FRACTIONAL_AGES,
        "curve": curve_record(valuation.curve),
    }
    if further := valuation.book.rows.sources[1:]:
        record["further_portfolios"] = [asdict(source) for source in further]
    if inflation := valuation.portfolio.inflation:
        record["inflation"] = curve_record(inflation)
    if (error := valuation.grouping_error) is not None:
        record["grouping"] = {"model_points": len(valuation.portfolio), "error": error}
    return record | basis_record(valuation.basis)
