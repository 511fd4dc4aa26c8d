"""The second seam: one object that holds every assumption about future mortality."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hmd_loaders.base import (
    Figure,
    InputError,
    ShownAsTable,
    check_whole,
    labelled,
    pd,
    spans,
    with_notices,
)

from ..bootstrap.bootstrap import Bootstrap
from ..bootstrap.draws import ParameterDraws
from ..closing.closing import Closing
from ..closing.kannisto import Kannisto
from ..dynamics.autoregression import AR1
from ..dynamics.process import Process, Randomness
from ..dynamics.random_walk import RandomWalk
from ..models.fit import Fit
from ..models.predictor import as_block, select
from ..models.refit import ConvergenceError
from ..runtime.blocks import Block
from ..tables.rates import Rates
from ..tables.table import MortalityTable
from ..tables.timeline import OLDEST_AGE, ValuationDate
from .checks import MAX_HORIZON, check_options, incoherent, projection_warnings
from .forecaster import Forecaster, StateForecaster
from .index_forecaster import IndexForecaster
from .one_year import OneYearAhead, OneYearBlock
from .options import JumpOff
from .projected_rates import ProjectedRates
from .shock_years import measure_excess
from .simulation import Simulation


@dataclass(frozen=True, eq=False, repr=False)
class Projection(ShownAsTable):
    """A fit carried into the future, for all its sexes jointly.

    dynamics: the process of each trend index.
    cohort_dynamics: the process of a cohort index; by default the model's own choice.
    reversion_constant: whether the AR(1) of a deviation from a group has a constant.
    trend_start: the first year from which the period dynamics are estimated.
    jump_off: whether rates go on from the last year's "fitted" or "observed" ones.
    closing: the rule for the ages above the fitted ones.
    shocks: whether scenarios have yearly shocks.
    drift_uncertainty: whether each scenario draws its own drifts and other coefficients.
    bootstrap: draws of the fitted parameters, or the way to make them. Each path then has one
        draw, with dynamics estimated from it. The best estimate and the one-year view keep the fit.
    death_noise: whether the one-year refit sees Poisson deaths, or expected ones.
    excess_half_life: the years in which the last shock year's excess halves; by default it is
        gone at once.
    valuation_year: lives are valued on 1 January of it; by default the year after the data.
    """

    fit: Fit
    _: KW_ONLY
    dynamics: Process = field(default_factory=RandomWalk)
    cohort_dynamics: Process | None = None
    reversion_constant: bool = False
    trend_start: int | None = None
    jump_off: JumpOff = "fitted"
    closing: Closing = field(default_factory=Kannisto)
    shocks: bool = True
    drift_uncertainty: bool = True
    bootstrap: Bootstrap | ParameterDraws | None = None
    death_noise: bool = True
    excess_half_life: float | None = None
    valuation_year: int | None = None

    def __post_init__(self) -> None:
        check_options(self)
        if isinstance(self.bootstrap, Bootstrap):
            object.__setattr__(self, "bootstrap", self.bootstrap.sample(self.fit, None, None))

    @property
    def sexes(self) -> tuple[str, ...]:
        return self.fit.data.sexes

    @property
    def youngest_age(self) -> int:
        return int(self.fit.data.ages[0])

    @property
    def first_year(self) -> int:
        """The year after the data."""
        return int(self.fit.observed.years[-1]) + 1

    @property
    def valued_from(self) -> int:
        """The valuation year, with its default filled in."""
        return self._date.year

    @property
    def _date(self) -> ValuationDate:
        return ValuationDate(self.valuation_year or self.first_year)

    @property
    def last_year(self) -> int:
        """The year in which the youngest life at the valuation date is 120."""
        return self._date.year_at(OLDEST_AGE - self.youngest_age)

    @property
    def synthetic(self) -> bool:
        group = self.fit.data.group
        return self.fit.data.synthetic or bool(group and group.synthetic)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What the data checks, the fit and the projection noticed."""
        drawn = () if self.draws is None else self.draws.warnings
        return (*self.fit.warnings, *projection_warnings(self), *drawn)

    @property
    def draws(self) -> ParameterDraws | None:
        """The parameter draws behind the paths, if there are any."""
        assert not isinstance(self.bootstrap, Bootstrap)
        return self.bootstrap

    def best_estimate(self, last_year: int | None = None) -> Rates:
        """The central rates, as a block of one scenario."""
        rates = self._forecaster.rates(self._horizon(last_year))
        return replace(rates, advice=" ".join([*self.fit.notes[:1], *incoherent(self)[:1]]))

    def paths(self, block: Block, last_year: int | None = None) -> Rates:
        """A block of simulated futures."""
        return self._projected_paths(block, last_year)

    def _projected_paths(
        self,
        block: Block,
        last_year: int | None,
        drift: bool | None = None,
        shocks: bool | None = None,
    ) -> ProjectedRates:
        """``paths``, with either source of randomness switched as given."""
        horizon, forecaster = self._horizon(last_year), self._forecaster
        if self.draws is not None and isinstance(forecaster, IndexForecaster):
            chosen = block.rng("paths parameters").integers(len(self.draws), size=block.size)
            forecaster = forecaster.drawn(select(self.draws.predictor, chosen))
            if not forecaster.converged.all():
                raise ConvergenceError(
                    "The dynamics could not be estimated for every draw of the parameters. "
                    "Choose simpler dynamics."
                )
        drift = self.drift_uncertainty if drift is None else drift
        last_shock_year = horizon if (self.shocks if shocks is None else shocks) else None
        return forecaster.rates(horizon, Randomness(block, "paths", drift, last_shock_year))

    def one_year(self, block: Block) -> OneYearBlock:
        """A block of simulated next years, each followed by its refitted best estimate."""
        return self._one_year_ahead.block(block)

    def table(self, sex: str, last_year: int | None = None) -> MortalityTable:
        """The best-estimate table, from the year after the data."""
        years = range(self.first_year, self._horizon(last_year) + 1)
        force = self.best_estimate(last_year).force(sex, years, self.youngest_age)
        return MortalityTable(
            sex,
            np.arange(self.youngest_age, OLDEST_AGE + 1),
            np.array(years),
            force[..., 0].T,
            self.valued_from,
            f"{self.fit.model.name} on {self.fit.data!r}",
            self.synthetic,
        )

    def simulate(
        self, scenarios: int = 10_000, *, seed: int = 1, workers: int | None = None
    ) -> Simulation:
        """The paths for this seed, from which to take quantiles of life-table figures."""
        return Simulation(self, scenarios, seed, workers)

    def plot(self, ages: Sequence[int] | None = None, *, horizon: int = 40) -> Figure:
        """Fan charts from 1,000 paths. ``simulate(...).plot`` takes another number or seed."""
        return self.simulate(1000).plot(ages, horizon=horizon)

    def estimates(self) -> list[dict[str, Any]]:
        """For each index and sex: its process, coefficients, their errors and shock variance."""
        return self._forecaster.estimates()

    def to_frame(self) -> "pd.DataFrame":
        """``estimates`` as a table, indexed by index and sex."""
        return labelled(pd.DataFrame(self.estimates()).set_index(["index", "sex"]), self.synthetic)

    @cached_property
    def _forecaster(self) -> Forecaster:
        fit = self.fit
        forecaster = (
            StateForecaster(fit, self.closing, states=fit.states)
            if fit.states
            else self._by_indexes
        )
        if self.excess_half_life is None:
            return forecaster
        rates, year = forecaster.rates(self.first_year), range(self.first_year - 1, self.first_year)
        trend = np.array([rates.fitted_force(i, year)[0, :, 0] for i in range(len(self.sexes))])
        return replace(
            forecaster, excess=measure_excess(fit.observed, trend, self.excess_half_life)
        )

    @property
    def _by_indexes(self) -> IndexForecaster:
        fit = self.fit
        by_role = {
            "trend": self.dynamics,
            "deviation": AR1(constant=self.reversion_constant),
            "cohort": self.cohort_dynamics or fit.model.cohort_dynamics,
        }
        forecaster = IndexForecaster(
            fit,
            self.closing,
            predictor=as_block(fit.predictor),
            processes={
                (x.name, sex): by_role[x.role] for x in fit.predictor.terms for sex in self.sexes
            },
            trend_start=self.trend_start,
            observed_jump_off=self.jump_off == "observed",
        ).prepared()
        if not forecaster.converged.all():
            raise InputError(
                "The estimate of the dynamics did not converge. Use more years or simpler dynamics."
            )
        return forecaster

    @cached_property
    def _one_year_ahead(self) -> OneYearAhead:
        return OneYearAhead(self)

    def _horizon(self, last_year: int | None) -> int:
        if last_year is None:
            return self.last_year
        check_whole("last_year", last_year, self.first_year, self.last_year + MAX_HORIZON)
        return last_year

    def __repr__(self) -> str:
        lines = [
            f"Projection of {self.fit.model.name} on {self.fit.data!r}",
            f"Valued from {self.valued_from}; {self.jump_off} jump-off; {self.closing}",
            *([f"Shock years {spans(self.fit.shock_years)}"] if self.fit.shock_years else []),
            self.to_frame().to_string(na_rep=""),
        ]
        return with_notices("\n".join(lines), self.synthetic, self.warnings)
