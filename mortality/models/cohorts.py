"""What the models with a cohort effect share: a way to keep the trend out of it."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, Ints, check_whole

from ..fitting.constraints import Constraints
from ..fitting.design import Design
from .gapc import AgePeriodCohortModel
from .model import Fit

_GOMPERTZ_SLOPE, _HIGHEST_DEGREE = 0.09, 6
_ADVISED_DEGREE = 5
STEADY_SETTING = f"flatten_cohorts = {_ADVISED_DEGREE} and clip_cohorts = 3"
# Without α(x), the cohort index takes up the bends of the younger ages' rates.
_YOUNGEST_ON_A_LINE = 55


@dataclass(frozen=True, kw_only=True)
class CohortEffectModel(AgePeriodCohortModel):
    """A model with a cohort index γ, from which the trend can be kept out.

    Args:
        flatten_cohorts: Holds γ to no polynomial trend up to this degree, from 1 to 6; 0 adds no
            constraint. A cohort index can otherwise take up part of the trend, which its dynamics
            then fail to carry forward. It is a smaller model, with a lower likelihood, whose trend
            lies in the period indexes. Each cohort counts by its exposure times exp(0.09 x), which
            stands in for its deaths, so the thin ones at the ends cannot meet the constraint for
            the rest. The advised setting is 5, with ``clip_cohorts=3``.
    """

    flatten_cohorts: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("flatten_cohorts", self.flatten_cohorts, 0, _HIGHEST_DEGREE)

    def _flat(self, data: MortalityData, weights: Floats, cohorts: Ints) -> Floats | None:
        if not self.flatten_cohorts:
            return super()._flat(data, weights, cohorts)
        # A Gompertz law stands in for the deaths, so that a refit has the same constraint.
        deaths = (weights * np.nan_to_num(data.exposures)).sum(axis=0)
        deaths *= np.exp(_GOMPERTZ_SLOPE * data.ages)[:, None]
        births = data.years - data.ages[:, None]
        size = np.array([deaths[births == cohort].sum() for cohort in cohorts])
        size /= size.sum()
        born = (cohorts - cohorts.mean()) / (np.ptp(cohorts) + 1)
        powers = born ** np.arange(1, self.flatten_cohorts + 1)[:, None]
        # The level is left free, since the constraints move it.
        return size * (powers - (powers @ size)[:, None])

    def _constraints(self, design: Design) -> Constraints:
        """A flattened index has no trend left to move."""
        degree = self.structure().cohort_degree
        if degree is not None and degree <= self.flatten_cohorts:
            return Constraints(design, 0)
        return super()._constraints(design)

    def _advice_on_projection(self, fit: Fit) -> str:
        too_young = not self.structure().static_age and fit.data.ages[0] < _YOUNGEST_ON_A_LINE
        if self.flatten_cohorts >= _ADVISED_DEGREE and not too_young:
            return super()._advice_on_projection(fit)
        ages = f", on ages from {_YOUNGEST_ON_A_LINE} or more" * bool(too_young)
        return (
            "Its cohort index can take up a trend that it does not carry forward. The setting that "
            f"projects well is {STEADY_SETTING} under [model]{ages}."
        )
