"""What ``capital experience`` finds."""

from dataclasses import dataclass

from capital.experience.results import ExperienceAnalysis
from capital.inputs import Basis
from capital.report.results import StudyResults
from capital.study.inputs import StudyInputs, input_warnings
from hmd_loaders.base import pd


@dataclass(frozen=True, eq=False, repr=False)
class ExperienceFigures(StudyResults):
    """``ExperienceResults`` without its record and its files, which are made from this."""

    study: StudyInputs
    analysis: ExperienceAnalysis
    basis: Basis

    def to_frame(self) -> "pd.DataFrame":
        """The ratios by sex. ``analysis.to_frame`` has the others."""
        return self.analysis.to_frame()

    @property
    def _understood(self) -> tuple[Basis, None, None]:
        return self.basis, None, None

    @property
    def _own_warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(input_warnings(self.study, self.basis, None, ())))

    # The standard's past rates are all that is used of a model.
    _model_checks = None

    def __repr__(self) -> str:
        return repr(self.analysis)
