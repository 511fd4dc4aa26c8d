"""The second seam: one object that holds every assumption about future mortality."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.base.checks import check_whole
from hmd_loaders.base.display import ShownAsTable, labelled
from hmd_loaders.base.errors import spans
from hmd_loaders.base.notices import with_notices

from ..bootstrap.bootstrap import Bootstrap
from ..bootstrap.draws import ParameterDraws
from ..closing.closing import Closing
from ..closing.kannisto import Kannisto
from ..dynamics.autoregression import AR1
from ..dynamics.dynamics import Dynamics
from ..dynamics.random_walk import RandomWalk
from ..models.fit import Fit
from ..models.predictor import as_block, select
from ..models.refit import ConvergenceError
from ..runtime.blocks import Block
from ..tables.rates import Rates
from ..tables.table import MortalityTable
from ..tables.timeline import OLDEST_AGE
from .checks import MAX_HORIZON, check_options, incoherent, projection_warnings
from .forecaster import Forecaster, Randomness
from .one_year import OneYearAhead, OneYearBlock
from .options import JumpOff
from .projected_rates import ProjectedRates
from .shock_years import measure_excess
from .simulation import Simulation

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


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
    dynamics: Dynamics = field(default_factory=RandomWalk)
    cohort_dynamics: Dynamics | None = None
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
        return self.first_year if self.valuation_year is None else self.valuation_year

    @property
    def last_year(self) -> int:
        """The year in which the youngest life at the valuation date is 120."""
        return self.valued_from + OLDEST_AGE - self.youngest_age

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
        rates = self.forecaster.rates(self._horizon(last_year))
        return replace(rates, advice=" ".join([*self.fit.notes[:1], *incoherent(self)[:1]]))

    def paths(self, block: Block, last_year: int | None = None) -> Rates:
        """A block of simulated futures."""
        return self.projected_paths(block, last_year)

    def projected_paths(
        self,
        block: Block,
        last_year: int | None,
        drift: bool | None = None,
        shocks: bool | None = None,
    ) -> ProjectedRates:
        """``paths``, with either source of randomness switched as given. Internal."""
        horizon, forecaster = self._horizon(last_year), self.forecaster
        if self.draws is not None:
            chosen = block.rng("paths parameters").integers(len(self.draws), size=block.size)
            forecaster = replace(forecaster, predictor=select(self.draws.predictor, chosen))
            forecaster = self._jumped_off(forecaster)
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

    def plot(self, ages: Sequence[int] | None = None, *, horizon: int = 40) -> "Figure":
        """Fan charts from 1,000 paths. ``simulate(...).plot`` takes another number or seed."""
        return self.simulate(1000).plot(ages, horizon=horizon)

    def estimates(self) -> list[dict[str, Any]]:
        """For each index and sex: its process, coefficients, their errors and shock variance."""
        rows = []
        for system in self.forecaster.systems.values():
            estimate = system.estimate
            errors = np.sqrt(np.einsum("sii->si", estimate.coefficient_covariance))
            for i, series in enumerate(system.series):
                row: dict[str, Any] = {"index": series.name, "sex": series.sex}
                row["process"] = str(series.process)
                values = zip(
                    system.own(estimate.coefficients, i)[0], system.own(errors, i)[0], strict=True
                )
                for label, (value, error) in zip(series.process.labels, values, strict=True):
                    row |= {label: float(value), f"{label}_standard_error": float(error)}
                rows.append(row | {"shock_variance": float(estimate.shock_covariance[0, i, i])})
        return rows

    def to_frame(self) -> "pd.DataFrame":
        """``estimates`` as a table, indexed by index and sex."""
        import pandas as pd

        return labelled(pd.DataFrame(self.estimates()).set_index(["index", "sex"]), self.synthetic)

    @cached_property
    def forecaster(self) -> Forecaster:
        """The fitted indexes with their dynamics, jump-off, closing and excess. Internal."""
        fit = self.fit
        by_role = {
            "trend": self.dynamics,
            "deviation": AR1(constant=self.reversion_constant),
            "cohort": self.cohort_dynamics or fit.model.cohort_dynamics,
        }
        processes = {
            (term.name, sex): by_role[term.role]
            for term in fit.predictor.terms
            for sex in self.sexes
        }
        forecaster = Forecaster(
            self.sexes, as_block(fit.predictor), processes, self.trend_start, self.closing
        ).prepared()
        forecaster = self._jumped_off(forecaster)
        if self.excess_half_life is not None:
            rates = forecaster.rates(self.first_year)
            year = range(self.first_year - 1, self.first_year)
            trend = np.array([rates.fitted_force(i, year)[0, :, 0] for i in range(len(self.sexes))])
            excess = measure_excess(fit.observed, trend, self.excess_half_life)
            forecaster = replace(forecaster, excess=excess)
        if not forecaster.converged.all():
            raise InputError(
                "The estimate of the dynamics did not converge. Use more years or simpler dynamics."
            )
        return forecaster

    @cached_property
    def _one_year_ahead(self) -> OneYearAhead:
        return OneYearAhead(self)

    def _jumped_off(self, forecaster: Forecaster) -> Forecaster:
        if self.jump_off == "fitted":
            return forecaster
        data = self.fit.data
        crude = data.deaths / np.where(data.usable, data.exposures, np.nan)
        return forecaster.from_observed(crude[None, ..., -1])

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
