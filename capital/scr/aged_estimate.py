"""What a future year teaches of the book's own mortality, to first order.

Every year adds evidence like the latest, so the estimate's error shrinks, and its news with it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hmd_loaders.base import Floats
from mortality import Block
from mortality.tables.timeline import OLDEST_AGE

from ..inputs.basis.basis import scenarios_of
from ..inputs.basis.evidence import Evidence
from ..inputs.basis.scenarios import Horizon
from ..valuation.member_effects import yearly_slopes
from ..valuation.valuation import Valuation


@dataclass(frozen=True, eq=False)
class AgedEstimate:
    """``slopes`` (time, fund, parameter) are those of today's value in one year's log factors."""

    evidence: Evidence
    slopes: Floats
    noisy: bool
    terminal: bool

    @classmethod
    def of(cls, valuation: Valuation, horizon: Horizon = "later year") -> Self | None:
        """None unless the experience is uncertain."""
        if not (evidence := scenarios_of(valuation.basis, horizon).evidence):
            return None
        ages = np.arange(OLDEST_AGE + 1)
        slopes = np.sum(
            [
                by_age @ evidence.design(np.full(len(ages), sex), ages, None)
                for sex, (_, by_age) in valuation.slopes.items()
            ],
            axis=0,
        )
        slopes = valuation.cohorts.from_date(slopes)
        if valuation.book.own_factors:
            slopes += yearly_slopes(valuation)
        return cls(evidence, slopes, valuation.model.death_noise, horizon == "terminal")

    def losses(self, block: Block) -> Floats:
        """Valued today, with axes (time, fund, scenario). All times share their normals."""
        losses, later = [], self.slopes[::-1].cumsum(axis=0)[::-1] - self.slopes
        for time, slopes in enumerate(zip(self.slopes, later, strict=True)):
            evidence = self.evidence.after(time)
            true = evidence.true(block, "one year")
            revised = true if self.terminal else evidence.revised(true, block, self.noisy, None)
            now, then = map(evidence.errors, (true, revised))
            losses.append(slopes[0] @ now + slopes[1] @ then)
        return np.array(losses)
