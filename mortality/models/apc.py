"""The age-period-cohort model (Currie 2006)."""

from dataclasses import dataclass

from .cohorts import CohortEffectModel
from .structure import CONSTANT, Structure


@dataclass(frozen=True, kw_only=True)
class APC(CohortEffectModel):
    """One effect each for age, period and cohort.

    η = α(x) + κ(t) + γ(t − x), with Σκ = 0 and no level or linear trend in γ.
    """

    name = "apc"

    def structure(self) -> Structure:
        return Structure(period=(CONSTANT,), cohort=CONSTANT, cohort_degree=1)
