"""One more year of data, and the best estimate that would follow from it.

The method is that of Richards et al. (2014), as in Solognier (2020), Algorithms 1 and 2, but
with Poisson deaths.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base.arrays import Bools, Floats

from ..models.predictor import as_block
from ..models.refit import ConvergenceError
from ..runtime.blocks import Block
from ..runtime.workers import one_blas_thread
from ..tables.rates import Rates, Spliced
from .forecaster import Randomness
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
    """Holds the fit to the expected new year. Each scenario's refit starts from there."""

    def __init__(self, projection: "Projection") -> None:
        self._projection = projection
        fit = projection.fit
        self._year = range(projection.first_year, projection.first_year + 1)
        self._exposures = _last_exposures(fit.observed)
        group = fit.observed.group if fit.group else None
        self._group_exposures = _last_exposures(group) if group else None

        deaths, group_deaths = self._expected_deaths(projection.forecaster.rates(self._year.stop))
        exposures = self._exposures
        if excess := projection.forecaster.excess:
            # The carried excess is foreseen, so the refit must not take it for a change in trend.
            exposures = exposures * excess.factors(self._year)[:, 0]
        self._fitted_exposures = exposures
        data = _appended(fit.data, self._year.start, deaths[0], exposures)
        if data.group and group_deaths is not None and self._group_exposures is not None:
            longer = _appended(data.group, self._year.start, group_deaths[0], self._group_exposures)
            data = replace(data, group=longer)
        with one_blas_thread():
            self._expected = fit.model.estimate(data, fit)
        if not all(self._expected.converged):
            raise ConvergenceError(
                f"The {fit.model.name} fit does not converge once a year is added to the data, so "
                "it has no one-year VaR. Choose other ages or years, or another model."
            )

    def block(self, block: Block) -> OneYearBlock:
        """Simulate the new year, refit every parameter, and project again."""
        projection = self._projection
        last_shock_year = self._year.start if projection.shocks else None
        random = Randomness(block, "one year", projection.drift_uncertainty, last_shock_year)
        simulated = projection.forecaster.rates(projection.valued_from, random)

        deaths, group_deaths = self._expected_deaths(simulated)
        if projection.death_noise:
            deaths = _drawn(deaths, block, "one year deaths")
            if group_deaths is not None:
                group_deaths = _drawn(group_deaths, block, "one year group deaths")
        refits = self._expected.refit(
            deaths[..., None], None if group_deaths is None else group_deaths[..., None]
        )

        forecaster = replace(projection.forecaster, predictor=refits.predictor, refitted=True)
        if projection.jump_off == "observed":
            exposures = self._fitted_exposures
            forecaster = forecaster.from_observed(deaths / np.where(exposures > 0, exposures, 1))
        rates = Spliced(
            simulated, forecaster.rates(projection.last_year), projection.valued_from + 1
        )
        return OneYearBlock(rates, refits.converged & forecaster.converged, refits.retried, deaths)

    def _expected_deaths(self, rates: ProjectedRates) -> tuple[Floats, Floats | None]:
        """The population's and its group's, with axes (scenario, sex, age)."""

        def on(exposures: Floats, basis: ProjectedRates) -> Floats:
            force = [basis.fitted_force(sex, self._year)[0].T for sex in range(len(exposures))]
            return exposures * np.stack(force, axis=1)

        group = self._projection.fit.group
        if group is None or self._group_exposures is None:
            return on(self._exposures, rates), None
        group_rates = replace(rates, predictor=as_block(group.predictor), excess=None)
        return on(self._exposures, rates), on(self._group_exposures, group_rates)


def _drawn(expected: Floats, block: Block, purpose: str) -> Floats:
    normals = np.moveaxis(block.normals(purpose, expected.shape[1:]), -1, 0)
    return poisson_quantiles(expected, np.ascontiguousarray(normals))


def _last_exposures(data: MortalityData) -> Floats:
    """The exposures (sex, age) of the last year that has any. A missing one is zero."""
    last = np.flatnonzero(data.usable.any(axis=(0, 1)))[-1]
    return np.nan_to_num(data.exposures[..., last])


def _appended(data: MortalityData, year: int, deaths: Floats, exposures: Floats) -> MortalityData:
    return replace(
        data,
        deaths=np.concatenate([data.deaths, deaths[..., None]], axis=-1),
        exposures=np.concatenate([data.exposures, exposures[..., None]], axis=-1),
        years=np.append(data.years, year),
    )
