"""Lee and Carter (1992), by Poisson maximum likelihood (Brouhns et al. 2002)."""

from dataclasses import dataclass

from .gapc import AgePeriodCohortModel
from .structure import ESTIMATED, Structure


@dataclass(frozen=True, kw_only=True)
class LeeCarter(AgePeriodCohortModel):
    """One period index with an estimated age pattern.

    log μ(x, t) = α(x) + β(x) κ(t), with Σβ = 1 and Σκ = 0.
    """

    name = "lee-carter"

    def structure(self) -> Structure:
        return Structure(period=(ESTIMATED,))
