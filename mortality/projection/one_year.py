"""One more year of data, and the best estimate that would follow from it.

The method is that of Richards et al. (2014), as in Solognier (2020), Algorithms 1 and 2, but
with Poisson deaths.
"""

from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders.base import Bools, Floats

from ..dynamics.process import Randomness
from ..runtime.blocks import Block
from ..tables.rates import Rates, Spliced
from .forecaster import Forecaster, expected_deaths
from .options import ProjectionAssumptions, valued_on
from .poisson import poisson_quantiles


@dataclass(frozen=True, eq=False)
class OneYearBlock:
    """``rates`` are as simulated for a year from the valuation date, then the new best estimate.

    A scenario that is not ``converged`` must not be used. ``retried`` marks those that needed
    the safeguarded solver. ``deaths`` (scenario, sex, age) are the new year's.
    """

    rates: Rates
    converged: Bools
    retried: Bools
    deaths: Floats


class OneYearAhead:
    """Simulates ``year``'s deaths, and has the ``forecaster`` revise its best estimate.

    Where that is the last year of the data, which the fit left out, the revision is the catching-up
    on the trend, and all the rates are the new best estimate.
    """

    def __init__(
        self, projection: ProjectionAssumptions, forecaster: Forecaster, year: int
    ) -> None:
        self._projection, self._forecaster = projection, forecaster
        self._new = expected = forecaster.new_year(year)
        if forecaster.excess:
            # The carried excess is foreseen, so the refit must not take it for a change in trend.
            factors = forecaster.excess.factors(range(year, year + 1))[:, 0]
            expected = expected._replace(exposures=expected.exposures * factors)
        self._revise = forecaster.reviser(expected, projection.last_year)

    def block(self, block: Block) -> OneYearBlock:
        """Simulate the new year, learn from its deaths, and project again."""
        projection, date, new = self._projection, valued_on(self._projection), self._new
        last_shock = new.year if projection.shocks else None
        random = Randomness(block, "one year", projection.drift_uncertainty, last_shock)
        simulated = self._forecaster.rates(date.years(date.spanned(1))[-1], random)
        deaths, group_deaths = expected_deaths(
            simulated, new.year, new.exposures, new.group_exposures
        )
        if projection.death_noise:
            deaths = _drawn(deaths, block, "one year deaths")
            if group_deaths is not None:
                group_deaths = _drawn(group_deaths, block, "one year group deaths")
        revised, converged, retried = self._revise(deaths, group_deaths)
        found = OneYearBlock(revised, converged, retried, deaths)
        if new.year < projection.first_year:
            return found
        return replace(found, rates=Spliced(simulated, revised, date.year_at(1), date.elapsed))


def _drawn(expected: Floats, block: Block, purpose: str) -> Floats:
    normals = np.moveaxis(block.normals(purpose, expected.shape[1:]), -1, 0)
    return poisson_quantiles(expected, np.ascontiguousarray(normals))
