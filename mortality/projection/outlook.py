"""What a projection works out from its assumptions, for the modules that build on it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from hmd_loaders.base import InputError, check_whole

from ..bootstrap.draws import Bootstrap, ParameterDraws
from ..dynamics.autoregression import AR1
from ..dynamics.clock import Clock
from ..dynamics.process import Randomness
from ..models.model import advice_on_projection, scenario_fit
from ..models.predictor import select
from ..models.refit import ConvergenceError
from ..runtime.blocks import Block
from ..tables.excess import Excess, is_carried
from .aftermath import ForeseenExcess, anchor_year, fit_net_of, fit_up_to, joined, lasting_from
from .checks import MAX_HORIZON, check_options
from .excess_fit import ExcessOptions, measured_excess, stated_excess
from .forecaster import Forecaster, StateForecaster
from .index_forecaster import IndexForecaster
from .long_run import LongRun
from .news import News
from .options import OF_EXCESS, ProjectionAssumptions
from .plausibility import Gap, check_plausible, incoherent, life_expectancy_gaps
from .projected_rates import ProjectedRates
from .relative import RelativeForecaster

_AT_THE_ANCHOR: dict[str, Any] = {"bootstrap": None, "allow_implausible": True}
# A trend that starts later before the anchor than this could not be estimated there.
_FEWEST_OF_TREND = 10
# A half-life so short that nothing is left a year later.
AT_ONCE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Outlook(ProjectionAssumptions):
    """The working of a ``Projection``: its trend, its excess, its paths and a year's news.

    Making one checks the options, and may replace ``fit`` and ``bootstrap`` as ``Projection`` says.
    """

    def __post_init__(self) -> None:
        check_options(self)
        if (net := fit_net_of(self.fit, self._foreseen)) is not self.fit:
            object.__setattr__(self, "fit", net)
            if isinstance(self.bootstrap, ParameterDraws):
                object.__setattr__(self, "bootstrap", self.bootstrap.method)
            check_options(self)
        if scenario_fit(self.fit):
            _ = self.of_scenarios
        if not self.allow_implausible:
            check_plausible(self.fit, self.gaps)
        if isinstance(self.bootstrap, Bootstrap):
            object.__setattr__(self, "bootstrap", self.bootstrap.sample(self.fit, None, None))

    @cached_property
    def excess(self) -> Excess | None:
        """As ``Projection.excess``."""
        trend = self.trend
        hidden = trend.states.excess() if isinstance(trend, StateForecaster) else None
        if hidden or self.excess_stated:
            return hidden or self._foreseen.own
        return joined(self._foreseen.own, measured_excess(trend, self._excess_options))

    @property
    def _excess_options(self) -> ExcessOptions:
        given = {key.removeprefix("excess_"): getattr(self, key) for key in OF_EXCESS}
        return ExcessOptions(**given, legacy=self.legacy_shock_years)

    @cached_property
    def _foreseen(self) -> ForeseenExcess:
        """The stated excess, or that which this projection had at its anchor."""
        fit, options = self.fit, self._excess_options
        if self.excess_stated:
            stated = replace(stated_excess(fit.observed, options), synthetic=self.synthetic)
            return ForeseenExcess(stated, stated)
        assumed = any(getattr(self, key) != default for key, default in OF_EXCESS.items())
        hidden = fit.states and fit.states.excess()
        if not assumed or hidden or options.legacy or (anchor := anchor_year(fit)) is None:
            return ForeseenExcess()
        start = self.trend_start if (self.trend_start or 0) < anchor - _FEWEST_OF_TREND else None
        try:
            then = replace(self, fit=fit_up_to(fit, anchor), trend_start=start, **_AT_THE_ANCHOR)
            of_group = measured_excess(then.trend, options, of_group=True)
            return ForeseenExcess(then.excess, joined(then._foreseen.group, of_group))
        except InputError as error:
            raise type(error)(
                f"The excess is measured on the data up to {anchor}, the last shock year. {error}"
            ) from error

    def best_estimate(self, last_year: int | None = None) -> ProjectedRates:
        rates = self.forecaster.rates(self.horizon(last_year))
        return replace(rates, advice=self._advice)

    def paths(
        self,
        block: Block,
        last_year: int | None,
        drift: bool | None = None,
        shocks: bool | None = None,
    ) -> ProjectedRates:
        """``Projection.paths``, with either source of randomness switched as given."""
        horizon, forecaster = self.horizon(last_year), self.forecaster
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

    @cached_property
    def _advice(self) -> str:
        """What may explain a best estimate that the closing refuses."""
        fit = self.fit
        found = [*fit.notes[:1], *incoherent(self.forecaster)[:1]]
        cohorts = any(term.role == "cohort" for term in fit.predictor.terms) and not fit.states
        return " ".join([*found, *[advice_on_projection(fit)] * cohorts])

    @cached_property
    def gaps(self) -> list[Gap]:
        # What cannot be projected so far ahead is refused where its rates are asked for.
        with suppress(InputError):
            return life_expectancy_gaps(self.trend, self.first_year)
        return []

    @cached_property
    def long_run(self) -> LongRun:
        return LongRun.of(self.trend, self.valued_from)

    @cached_property
    def forecaster(self) -> Forecaster:
        """The ``trend``, with any excess that is carried forward."""
        excess = self.excess
        if excess and (share := self._lasting_from_now) is not None:
            excess = lasting_from(excess, self.first_year - 1, share)
        if excess and is_carried(excess) and excess.origin != "hidden part":
            return replace(self.trend, excess=excess)
        return self.trend

    @cached_property
    def trend(self) -> Forecaster:
        """The model's own forecast, with no excess but its hidden one."""
        if not (states := self.fit.states):
            return self._by_indexes
        half_life, share = self.excess_half_life, self.excess_lasting_share
        if (half_life, share) != (None, None) and (own := states.excess()):
            share = own.lasting_share if share is None else share
            fading = states._with_later_fading if self.legacy_shock_years else states.with_fading
            states = fading(half_life or own.half_life, share)
        if self._lasting_from_now is not None:
            states = states._with_later_fading(AT_ONCE, self._lasting_from_now)
        central = StateForecaster(self.fit, self.closing, states=states).in_order()
        if not (other := self.of_scenarios):
            return central
        return RelativeForecaster(self.fit, self.closing, central=central, scenarios=other.trend)

    @cached_property
    def of_scenarios(self) -> Self | None:
        """That of any ``scenario_fit``. Only its relative changes count."""
        if not (fit := scenario_fit(self.fit)):
            return None
        try:
            return replace(self, fit=fit, allow_implausible=True, **OF_EXCESS)
        except InputError as error:
            raise type(error)(f"The scenarios come from {fit.model.name}. {error}") from error

    @property
    def _by_indexes(self) -> IndexForecaster:
        fit = self.fit
        by_role = {
            "trend": self.dynamics,
            "deviation": AR1(constant=self.reversion_constant),
            "time": Clock(),
            "cohort": self.cohort_dynamics or fit.model.cohort_dynamics,
        }
        processes = {
            (x.name, sex): by_role[x.role] for x in fit.predictor.terms for sex in self.sexes
        }
        forecaster = IndexForecaster.of(
            fit, self.closing, processes, self.trend_start, self.jump_off == "observed"
        )
        if not forecaster.converged.all():
            raise InputError(
                "The estimate of the dynamics did not converge. Use more years or simpler dynamics."
            )
        return forecaster

    @cached_property
    def news(self) -> News:
        return News(self, self.forecaster)

    def horizon(self, last_year: int | None) -> int:
        """That year once checked, or the default for None."""
        if last_year is None:
            return self.last_year
        check_whole("last_year", last_year, self.first_year, self.last_year + MAX_HORIZON)
        return last_year
