"""Each cohort's second-order chances of death: the best estimate's, and a scenario's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base.arrays import Floats
from mortality import Rates
from mortality.tables.timeline import OLDEST_AGE

from ..inputs.basis.basis import Basis
from .cohort import Cohort


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """The best-estimate μ of each sex, with axes (year, age), from ``youngest`` to age 120."""

    first_year: int
    youngest: Mapping[str, int]
    force: Mapping[str, Floats]

    @classmethod
    def of(cls, basis: Basis, cohorts: Sequence[Cohort]) -> "SecondOrder":
        youngest, force, first = {}, {}, basis.valued_from
        for sex in dict.fromkeys(cohort.sex for cohort in cohorts):
            own = [cohort for cohort in cohorts if cohort.sex == sex]
            at_issue = np.array([cohort.age - cohort.duration for cohort in own])
            basis.check_covers(sex, at_issue, lambda i, of=own: f"The cohort ({of[i]})", "life")
            youngest[sex] = int(at_issue.min())
            years = range(first, first + max(cohort.years for cohort in own))
            force[sex] = basis.best_estimate().force(sex, years, youngest[sex])[..., 0]
        return cls(first, youngest, force)

    def since_issue(self, cohort: Cohort) -> Floats:
        """q along the cohort's diagonal. Ages already passed take the valuation year's rates."""
        times = np.arange(-cohort.duration, cohort.years)
        ages = cohort.age + times
        force = self.force[cohort.sex][np.maximum(times, 0), ages - self.youngest[cohort.sex]]
        return _death_chances(force, int(ages[0]))

    def changes(self, rates: Rates) -> dict[str, Floats]:
        """Each sex's μ in the scenarios over the best estimate's: axes (year, age, scenario)."""
        changes = {}
        for sex, central in self.force.items():
            years = range(self.first_year, self.first_year + len(central))
            force = rates.force(sex, years, self.youngest[sex])
            # A table's q of 0 or 1 is the same in every scenario.
            fixed = (central == 0) | np.isinf(central)
            force[fixed] = 1
            changes[sex] = np.divide(force, np.where(fixed, 1, central)[..., None], out=force)
        return changes

    def changed(self, cohort: Cohort, k: int, changes: Mapping[str, Floats]) -> Floats:
        """q with axes (year from time k on, scenario), if the scenarios began at time k.

        Mortality follows the best estimate until then. Each age's rate h years later changes by
        the same factor as that age's rate h years after the valuation date.
        """
        times = np.arange(k, cohort.years)
        ages = cohort.age + times - self.youngest[cohort.sex]
        force = self.force[cohort.sex][times, ages, None] * changes[cohort.sex][times - k, ages]
        return _death_chances(force, cohort.age + k)


def _death_chances(force: Floats, first_age: int) -> Floats:
    """q from μ at rising ages along the first axis. Nobody outlives age 120."""
    q = -np.expm1(-force)
    q[OLDEST_AGE - first_age :] = 1
    return q
