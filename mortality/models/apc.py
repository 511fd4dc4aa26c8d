"""The age-period-cohort model (Currie 2006)."""

from dataclasses import dataclass

from .cohorts import CohortEffectModel
from .structure import CONSTANT, Structure


@dataclass(frozen=True, kw_only=True)
class APC(CohortEffectModel):
    """One effect each for age, period and cohort.

    This is the model of Currie (2006). With η = log μ, or logit q, and the year of birth
    c = t − x::

        η(x, t) = α(x) + κ(t) + γ(c),    with Σκ = 0 and Σγ = Σcγ = 0

    By default κ is projected as a random walk with drift, and γ as ARIMA(1,1,0) with drift.
    """

    name = "apc"

    def structure(self) -> Structure:
        return Structure(period=(CONSTANT,), cohort=CONSTANT, cohort_degree=1)
