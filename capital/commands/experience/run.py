"""The run behind ``capital experience``."""

from dataclasses import replace

from capital.report.results import study_run
from capital.study.inputs import ANY_YEAR, StudyInputs, blaming, needs, standard_basis, study_date
from hmd_loaders.base import InputError
from mortality.runtime.workers import StartProgress

from .figures import ExperienceFigures
from .record import experience_files, experience_record


class ExperienceResults(ExperienceFigures):
    """A study's experience analysis, and the basis that it gives. Make it with ``run_experience``.

    Attributes:
        analysis: The actual and expected deaths, and the fitted effects.
        basis: The study's standard with the fitted experience, on which a book can be valued.
    """

    _figures = experience_record
    _files = experience_files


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
    settings = needs(study, "experience", study.settings.experience)
    if settings.records is None:
        raise InputError(
            f"{study.source.path}, [experience]: capital experience needs records, a file with one "
            "row a life. Factors and counts of deaths go straight to capital scr."
        )
    undated = not (study.settings.data or study_date(study))
    standard = standard_basis(study, (settings.last_year or ANY_YEAR - 1) + 1 if undated else None)
    with blaming(study, "experience"):
        analysis = settings.analysis(study.folder, standard)
    return ExperienceResults(study, analysis, replace(standard, experience=analysis.experience))
