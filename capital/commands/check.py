"""Reading every input of a study, without simulating."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from hmd_loaders.base import InputError
from hmd_loaders.tables.log import logging_tables
from mortality.files.report_table import Part

from ..inputs.basis.basis import for_sexes
from ..report.reading import reading_record
from ..report.record import basis_record, curve_record
from ..study.inputs import (
    ANY_YEAR,
    StudyInputs,
    input_warnings,
    study_date,
    valuation_warnings,
    valued_as_in,
    with_sections,
)
from . import COMMANDS

Value = TypeVar("Value")


@dataclass(frozen=True)
class InputCheck:
    """``record`` has the parts of a run's that need no figure. ``faults`` would stop a run."""

    record: Part
    synthetic: bool
    warnings: tuple[str, ...]
    faults: tuple[str, ...]


def check_inputs(study: StudyInputs) -> InputCheck:
    """A fault in one input does not keep the others from being read."""
    faults: list[str] = []

    def tried(wanted: object, read: Callable[..., Value], *arguments: Any) -> Value | None:
        try:
            return read(*arguments) if wanted else None
        except InputError as error:
            faults.append(str(error))
            return None

    settings = study.settings
    # The draws of the parameters change no best estimate.
    study = with_sections(
        study, projection=settings.projection.model_copy(update={"bootstrap": None})
    )
    year = settings.projection.valuation_year
    undated = not (settings.data or study_date(study) or settings.portfolio)
    with logging_tables() as logs:
        curve = tried(settings.discount, study.curve)
        basis = tried(settings.data or settings.table, study.basis, ANY_YEAR if undated else None)
        year = basis.valued_from if basis else year
        portfolio = tried(
            settings.portfolio and (year or study_date(study) or not faults), study.portfolio, year
        )
        own = [x for command in COMMANDS for x in tried(not faults, command.read, study) or ()]
    notes = [*study.notes, *(x for each in (basis, portfolio) if each for x in each.warnings), *own]
    if basis and portfolio and curve:
        basis = for_sexes(basis, portfolio.sexes)
        valuation = tried(True, valued_as_in, study, basis, portfolio, curve)
        notes = [*valuation_warnings(study, valuation), *own] if valuation else notes
    elif basis and curve:
        notes += input_warnings(study, basis, curve, ())
    record: Part = {"study": settings.recorded()}
    record["reading"] = reading_record(logs, study.folder, basis, portfolio, curve)
    record |= basis_record(basis) if basis else {}
    record |= {"curve": curve_record(curve)} if curve else {}
    synthetic = bool(basis and basis.synthetic)
    return InputCheck(record, synthetic, tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(faults)))
