"""The run behind ``capital experience``."""

from dataclasses import dataclass, replace

from capital.experience.analysis import ExperienceAnalysis
from capital.inputs import Basis
from capital.report.results import StudyResults, study_run
from capital.study.inputs import ANY_YEAR, StudyInputs
from hmd_loaders.base import InputError, pd
from mortality.runtime.workers import StartProgress

from .record import experience_files, experience_record


@dataclass(frozen=True, eq=False, repr=False)
class ExperienceResults(StudyResults):
    """A study's experience ``analysis``, and the ``basis`` that it gives."""

    study: StudyInputs
    analysis: ExperienceAnalysis
    basis: Basis

    def to_frame(self) -> "pd.DataFrame":
        """The ratios by sex. ``analysis.to_frame`` has the others."""
        return self.analysis.to_frame()

    @property
    def _basis(self) -> Basis:
        return self.basis

    @property
    def _own_warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.study._input_warnings(self.basis, None, ())))

    # The standard's past rates are all that is used of a model.
    _model_checks = None
    _figures = experience_record
    _files = experience_files

    def __repr__(self) -> str:
        return repr(self.analysis)


@study_run
def run_experience(
    study: StudyInputs, *, progress: StartProgress | None = None
) -> ExperienceResults:
    """Hold the study's records against its standard, and fit the book's own basis."""
    settings = study._needs("experience", study.settings.experience)
    if settings.records is None:
        raise InputError(
            f"{study.source.path}, [experience]: capital experience needs records, a file with one "
            "row a life. Factors and counts of deaths go straight to capital scr."
        )
    undated = not (study.settings.data or study._date())
    standard = study._standard((settings.last_year or ANY_YEAR - 1) + 1 if undated else None)
    with study._blaming("experience"):
        analysis = settings.analysis(study.folder, standard)
    return ExperienceResults(study, analysis, replace(standard, experience=analysis.experience))
