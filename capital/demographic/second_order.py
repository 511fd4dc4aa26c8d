"""Each cohort's second-order chances of death: the best estimate's, and a scenario's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats
from mortality import Rates
from mortality.tables.life_functions import death_probability
from mortality.tables.timeline import ValuationDate

from ..inputs import Basis
from ..inputs.basis.basis import check_covers
from ..inputs.basis.standard import Standard
from ..valuation.lives import whole_age_force
from .cohort import Cohort


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """Each sex's best-estimate μ along its cohorts, with axes (year, age now from ``youngest``)."""

    date: ValuationDate
    youngest: Mapping[str, int]
    force: Mapping[str, Floats]

    @classmethod
    def of(cls, basis: Basis, cohorts: Sequence[Cohort]) -> "SecondOrder":
        youngest, force, date = {}, {}, Standard.of(basis).date
        for sex in dict.fromkeys(cohort.sex for cohort in cohorts):
            own = [cohort for cohort in cohorts if cohort.sex == sex]
            at_issue = np.array([cohort.age - cohort.duration for cohort in own])
            check_covers(basis, sex, at_issue, lambda i, of=own: f"The cohort ({of[i]})", "life")
            youngest[sex] = int(at_issue.min())
            years = max(cohort.years for cohort in own)
            force[sex] = whole_age_force(basis.best_estimate(), sex, youngest[sex], date, years)[
                ..., 0
            ]
        return cls(date, youngest, force)

    def since_issue(self, cohort: Cohort) -> Floats:
        """q along the cohort's diagonal. Ages already passed take the valuation year's rates."""
        force, age = self.force[cohort.sex], cohort.age - self.youngest[cohort.sex]
        passed = force[0, age - cohort.duration : age]
        return death_probability(np.append(passed, force[: cohort.years, age]))

    def changes(self, rates: Rates) -> dict[str, Floats]:
        """Each sex's μ in the scenarios over the best estimate's: axes (year, age, scenario)."""
        return {
            sex: relative_changes(
                whole_age_force(rates, sex, self.youngest[sex], self.date, len(central)), central
            )
            for sex, central in self.force.items()
        }

    def changed(self, cohort: Cohort, k: int, changes: Mapping[str, Floats]) -> Floats:
        """q with axes (year from time k on, scenario), if the scenarios began at time k.

        Mortality follows the best estimate until then. Each age's rate h years later changes by
        the same factor as that age's rate h years after the valuation date.
        """
        age = cohort.age - self.youngest[cohort.sex]
        central = self.force[cohort.sex][k : cohort.years, age, None]
        return death_probability(central * changes[cohort.sex][: len(central), age + k])


def relative_changes(force: Floats, central: Floats) -> Floats:
    """``force`` (..., scenario) over its best estimate, in place. A q of 0 or 1 never changes."""
    fixed = (central == 0) | np.isinf(central)
    force[fixed] = 1
    return np.divide(force, np.where(fixed, 1, central)[..., None], out=force)
