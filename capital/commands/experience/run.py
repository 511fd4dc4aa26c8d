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
    """A study's experience analysis, and the basis that it gives. Make it with ``run_experience``.

    Attributes:
        analysis: The actual and expected deaths, and the fitted effects.
        basis: The study's standard with the fitted experience, on which a book can be valued.
    """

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
    """Hold a study's records against its standard, and fit the book's own basis.

    This is what ``capital experience`` does. ``analyse_experience`` describes the method.

    Args:
        study: A study whose ``[experience]`` names ``records``. The standard is its ``[table]``, or
            else the model that is fitted to its ``[data]``.
        progress: Taken so that every ``run_`` function can be called alike. It is not used.

    Returns:
        The analysis and the fitted basis. Their ``write`` saves the command's files.
    """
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
