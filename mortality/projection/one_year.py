"""One more year of data, and the best estimate that would follow from it.

The method is that of Richards et al. (2014), as in Solognier (2020), Algorithms 1 and 2, but
with Poisson deaths.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Bools, Floats

from ..dynamics.process import Randomness
from ..runtime.blocks import Block
from ..tables.rates import Rates, Spliced
from .forecaster import NewYear
from .poisson import poisson_quantiles
from .projected_rates import ProjectedRates

if TYPE_CHECKING:
    from .projection import Projection


@dataclass(frozen=True, eq=False)
class OneYearBlock:
    """``rates`` are as simulated in the valuation year, and the new best estimate after it.

    A scenario that is not ``converged`` must not be used. ``retried`` marks those that needed
    the safeguarded solver. ``deaths`` (scenario, sex, age) are the new year's.
    """

    rates: Rates
    converged: Bools
    retried: Bools
    deaths: Floats


class OneYearAhead:
    """Simulates the year after the data, and has the forecaster revise its best estimate."""

    def __init__(self, projection: "Projection") -> None:
        self._projection, forecaster = projection, projection._forecaster
        self._year = year = range(projection.first_year, projection.first_year + 1)
        central, data = (
            forecaster.rates(year.stop),
            projection.fit.model._seen(projection.fit.observed),
        )
        self._exposures = exposures = _last_exposures(data)
        self._of_group = _last_exposures(data.group) if data.group and central.model.group else None
        deaths, group = self._expected_deaths(central)
        if forecaster.excess:
            # The carried excess is foreseen, so the refit must not take it for a change in trend.
            exposures = exposures * forecaster.excess.factors(year)[:, 0]
        of_group = None if group is None else group[0]
        expected = NewYear(year.start, deaths[0], exposures, of_group, self._of_group)
        self._revise = forecaster.reviser(expected, projection.last_year)

    def block(self, block: Block) -> OneYearBlock:
        """Simulate the new year, learn from its deaths, and project again."""
        projection, date = self._projection, self._projection._date
        last_shock = self._year.start if projection.shocks else None
        random = Randomness(block, "one year", projection.drift_uncertainty, last_shock)
        simulated = projection._forecaster.rates(date.year, random)
        deaths, group_deaths = self._expected_deaths(simulated)
        if projection.death_noise:
            deaths = _drawn(deaths, block, "one year deaths")
            if group_deaths is not None:
                group_deaths = _drawn(group_deaths, block, "one year group deaths")
        revised, converged, retried = self._revise(deaths, group_deaths)
        return OneYearBlock(
            Spliced(simulated, revised, date.year_at(1)), converged, retried, deaths
        )

    def _expected_deaths(self, rates: ProjectedRates) -> tuple[Floats, Floats | None]:
        """The population's and its group's, with axes (scenario, sex, age)."""

        def on(exposures: Floats, basis: ProjectedRates) -> Floats:
            force = [basis.fitted_force(sex, self._year)[0].T for sex in range(len(exposures))]
            return exposures * np.stack(force, axis=1)

        own, group = on(self._exposures, rates), rates.model.group
        if group is None or self._of_group is None:
            return own, None
        return own, on(self._of_group, replace(rates, model=group, excess=None))


def _drawn(expected: Floats, block: Block, purpose: str) -> Floats:
    normals = np.moveaxis(block.normals(purpose, expected.shape[1:]), -1, 0)
    return poisson_quantiles(expected, np.ascontiguousarray(normals))


def _last_exposures(data: MortalityData) -> Floats:
    """The exposures (sex, age) of the last year that has any. A missing one is zero."""
    last = np.flatnonzero(data.usable.any(axis=(0, 1)))[-1]
    return np.nan_to_num(data.exposures[..., last])
