"""The second seam: one object that holds every assumption about future mortality."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date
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
from ..dynamics.clock import Clock
from ..dynamics.process import Process, Randomness
from ..dynamics.random_walk import RandomWalk
from ..models.fit import Fit
from ..models.predictor import as_block, select
from ..models.refit import ConvergenceError
from ..runtime.blocks import Block
from ..tables.excess import Excess
from ..tables.rates import Rates
from ..tables.table import MortalityTable
from ..tables.timeline import OLDEST_AGE, ValuationDate
from .aftermath import ForeseenExcess, anchor_year, fit_net_of, fit_up_to, joined, lasting_from
from .checks import MAX_HORIZON, check_options, incoherent, projection_warnings
from .excess_fit import ExcessOptions, measured_excess, stated_excess
from .forecaster import Forecaster, StateForecaster
from .index_forecaster import IndexForecaster
from .long_run import LongRun
from .news import News
from .one_year import OneYearBlock
from .options import OF_EXCESS, CatchingUp, ExcessFit, JumpOff
from .plausibility import Gap, check_plausible, life_expectancy_gaps
from .projected_rates import ProjectedRates
from .relative import RelativeForecaster
from .simulation import Simulation

_AT_THE_ANCHOR: dict[str, Any] = {"bootstrap": None, "allow_implausible": True}
# A trend that starts later before the anchor than this could not be estimated there.
_FEWEST_OF_TREND = 10
_AT_ONCE = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Projection(ShownAsTable):
    """A fit carried into the future, with every assumption about future mortality.

    ``Fit.project`` makes one, and takes the same options. ``table`` then gives the best estimate,
    and ``simulate`` the quantiles around it. The options apply alike to the best estimate, the
    simulated paths and the one-year refits, unless their entries below say otherwise.

    The period indexes of all the sexes are estimated together, with correlated shocks. The cohort
    indexes form a second such system, independent of the first. ``StateSpace`` and ``PSpline``
    forecast from their own states instead, and refuse ``dynamics``, ``cohort_dynamics``,
    ``reversion_constant``, ``trend_start``, ``jump_off`` and ``bootstrap``.

    Each projection is held against a plain extrapolation of its data, in which every age goes on at
    its own pace of the last thirty years. It gets a warning if cohort life expectancy at 65 differs
    by over 2 years now, or by over 4 for those who are 65 in 25 years. Beyond 5 and 10 years it is
    refused. Data with under ten years, or under 3,000 deaths of a sex in those thirty years, are
    not checked. ``docs/methods/projection.md`` has the other checks.

    After shock years, the ``excess_`` options say what becomes of their excess mortality.
    ``Excess`` has the formula. If ordinary years have followed, the model is fitted again so that
    their foreseen excess does not pass for trend, and ``fit`` is then that fit.

    Args:
        fit: A fit that has converged.
        dynamics: The process of each trend index, such as ``ARIMA()``. The default is a random walk
            with drift.
        cohort_dynamics: The process of a cohort index, which projects the clipped and the unborn
            cohorts. None takes the model's own choice.
        reversion_constant: Whether the AR(1) of a deviation from a group, as in ``LiLee``, has a
            constant. Without one the deviation's index reverts to zero.
        trend_start: The first year from which the period dynamics are estimated. None takes all the
            years. The fit itself is not changed.
        jump_off: Whether rates go on from the last fitted year's "fitted" rates, or from its crude
            "observed" ones. A crude rate of zero would stay zero, so such an age takes the fitted
            rate, with a warning.
        closing: The rule for the ages above the fitted ones, up to 120. The default is
            ``Kannisto()``.
        shocks: Whether the scenarios have yearly shocks.
        drift_uncertainty: Whether each scenario draws its own drifts and other coefficients, from
            their estimated joint normal distribution, and keeps them along its path. It draws again
            if an autoregression is not stationary. A model with states draws those.
        bootstrap: Draws of this fit's parameters, or a ``Bootstrap`` to make them. Each path then
            takes one draw at random, and its dynamics are estimated from that draw's indexes. The
            best estimate and the one-year refits keep the fit itself.
        death_noise: Whether a one-year refit sees Poisson deaths in the new year, or the deaths
            that are expected on the simulated rates.
        excess_half_life: The number of years in which the fading part of the last shock year's
            excess halves. With None it is gone at once, unless the model has the excess as a hidden
            part, which then keeps its own half-life.
        excess_lasting_share: The share of that excess, from 0 to 1, that stays for good. With None
            nothing stays, or a hidden part keeps its own share.
        excess_fit: How the excess is measured against the fit's trend. "each-year" takes a smooth
            curve through each year's actual over expected deaths, net of what the fit missed before
            the shock. "ag" fits the term b(x) X(t) in log μ to all the years together, as the Dutch
            AG tables do, and so includes those misses.
        excess_from_age: The first age that has an excess. None means all ages, or 55 with "ag". It
            may not lie above the first age that the closing uses.
        excess_stated: The excess as a share of the trend, by year, in place of a measured one. For
            example, ``{2023: 0.07}`` is 7%. The years must not lie before the latest shock years
            or, without any, the last ten of the data.
        catching_up: Shock years at the end of the data hide the trend, so the next ordinary year
            reveals several years of it. That catching-up is "included" in the one-year VaR. With
            "apart" it is left out, and the VaR is then not the Solvency II measure.
        legacy_shock_years: Whether to repeat the figures of results up to revision 4. Their excess
            holds the fit's misses, later ordinary years take it for trend, and a risk margin in
            proportion to the VaR repeats any catching-up every year.
        allow_implausible: Whether to go on, with a warning, where the plain extrapolation would
            have the projection refused.
        valuation_year: Lives are valued on 1 January of this year. None means the year after the
            data.
        valuation_date: Any day from the data's end on, in place of ``valuation_year``. A book is
            then valued on it, at exact ages. Life tables stay those of 1 January.

    Example:
        >>> from hmd_loaders import synthetic_data
        >>> from mortality import LeeCarter
        >>> projection = LeeCarter().fit(synthetic_data()).project(valuation_year=2026)
        >>> projection.to_frame()[["process", "drift"]].round(2)
                          process  drift
        index sex
        kappa male    random-walk  -1.76
              female  random-walk  -1.56
        >>> round(projection.table("male").life_expectancy(65), 1)
        20.1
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
    excess_lasting_share: float | None = None
    excess_fit: ExcessFit = "each-year"
    excess_from_age: int | None = None
    excess_stated: Mapping[int, float] | None = None
    catching_up: CatchingUp = "included"
    legacy_shock_years: bool = False
    allow_implausible: bool = False
    valuation_year: int | None = None
    valuation_date: date | None = None
    _lasting_from_now: float | None = None

    def __post_init__(self) -> None:
        check_options(self)
        if (net := fit_net_of(self.fit, self._foreseen)) is not self.fit:
            object.__setattr__(self, "fit", net)
            if isinstance(self.bootstrap, ParameterDraws):
                object.__setattr__(self, "bootstrap", self.bootstrap.method)
            check_options(self)
        if self.fit._scenario_fit:
            _ = self._of_scenarios
        check_plausible(self)
        if isinstance(self.bootstrap, Bootstrap):
            object.__setattr__(self, "bootstrap", self.bootstrap.sample(self.fit, None, None))

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes that were fitted, in the data's order."""
        return self.fit.data.sexes

    @property
    def youngest_age(self) -> int:
        """The first fitted age, below which there are no rates."""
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
        given = ValuationDate.of(self.valuation_year, self.valuation_date)
        return given or ValuationDate(self.first_year)

    @property
    def last_year(self) -> int:
        """The year in which the youngest life at the valuation date is 120."""
        return self._date.year_at(OLDEST_AGE - self.youngest_age)

    @property
    def synthetic(self) -> bool:
        """Whether the data, or their group's, are made up."""
        group = self.fit.data.group
        return self.fit.data.synthetic or bool(group and group.synthetic)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What the data checks, the fit and the projection noticed."""
        drawn = () if self.draws is None else self.draws.warnings
        own = (*self.fit.warnings, *projection_warnings(self), *drawn)
        others = self._of_scenarios.warnings if self._of_scenarios else ()
        return (*own, *(f"Of the scenarios' model: {x}" for x in others if x not in own))

    @property
    def draws(self) -> ParameterDraws | None:
        """The parameter draws behind the paths, if there are any."""
        assert not isinstance(self.bootstrap, Bootstrap)
        return self.bootstrap

    @cached_property
    def excess(self) -> Excess | None:
        """The excess of the latest shock years, or the stated one.

        Once ordinary years follow them, it is None unless an ``excess_`` option is given or the
        model has it as a hidden part.
        """
        trend = self._trend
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
            of_group = measured_excess(then._trend, options, of_group=True)
            return ForeseenExcess(then.excess, joined(then._foreseen.group, of_group))
        except InputError as error:
            raise type(error)(
                f"The excess is measured on the data up to {anchor}, the last shock year. {error}"
            ) from error

    def _with_lasting(self, share: float) -> "Projection":
        """With so much of today's excess staying for good, and the rest gone at once."""
        excess = self.excess
        if excess and excess.years[0] <= self.fit.data.years[-1] and not self.legacy_shock_years:
            # Another assumption about the years that have passed would give another trend.
            return replace(self, _lasting_from_now=share)
        # A half-life that is left out would be the model's own.
        half_life = _AT_ONCE if excess and excess.origin == "hidden part" else None
        return replace(self, excess_half_life=half_life, excess_lasting_share=share)

    def best_estimate(self, last_year: int | None = None) -> Rates:
        """The central rates, which have no shocks and the coefficients as estimated.

        Args:
            last_year: The last calendar year that is needed. None takes the projection's
                ``last_year``, and up to 200 years more may be asked for.

        Returns:
            The rates of all the sexes up to age 120, as a block of one scenario.
        """
        rates = self._forecaster.rates(self._horizon(last_year))
        return replace(rates, advice=self._advice)

    def paths(self, block: Block, last_year: int | None = None) -> Rates:
        """Simulate one block of futures. ``simulate`` is simpler where quantiles are enough.

        Args:
            block: One of ``blocks(scenarios, seed)``, which fixes the number of paths and their
                random numbers.
            last_year: As in ``best_estimate``.

        Returns:
            The rates of all the sexes up to age 120, with one scenario a path.
        """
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
        """Simulate the next year's deaths, refit with them, and project again.

        This is the one-year view of Richards et al. (2014). The new year has the exposures of the
        data's last year.

        Args:
            block: One of ``blocks(scenarios, seed)``, which fixes the number of scenarios and their
                random numbers.

        Returns:
            An object whose ``rates`` are as simulated until a year after the valuation date, and
            each scenario's new best estimate from then on. Its ``deaths`` (scenario, sex, age) are
            the new year's. A scenario that is not marked in ``converged`` must not be used, and
            ``retried`` marks those that needed the safeguarded solver.
        """
        return self._news.coming_year.block(block)

    def table(self, sex: str, last_year: int | None = None) -> MortalityTable:
        """The best-estimate mortality table of one sex.

        Args:
            sex: One of ``sexes``.
            last_year: The table's last calendar year. None takes the projection's ``last_year``,
                which is enough for every life at the valuation date.

        Returns:
            A table from the youngest fitted age to 120, and from the year after the data.
        """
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
        """Set up simulated paths, from which to take quantiles of life-table figures.

        Args:
            scenarios: The number of paths.
            seed: Fixes the paths, so that the same seed gives the same figures.
            workers: How many cores to use, or None for all. It changes no figure.

        Returns:
            The simulation. No path is drawn until one of its methods is called.
        """
        return Simulation(self, scenarios, seed, workers)

    def plot(self, ages: Sequence[int] | None = None, *, horizon: int = 40) -> Figure:
        """Fan charts from 1,000 paths. ``simulate(...).plot`` takes another number or seed.

        Args:
            ages: As in ``Simulation.plot``; None means 65, 75 and 85.
            horizon: The number of years to show after the data.

        Returns:
            A Matplotlib figure.
        """
        return self.simulate(1000).plot(ages, horizon=horizon)

    def estimates(self) -> list[dict[str, Any]]:
        """A row for each index and sex, with its process and what was estimated for that.

        For time-series dynamics those are the coefficients, their standard errors and the variance
        of the shocks. A model with hidden states gives its own figures.
        """
        return self._forecaster.estimates()

    def to_frame(self) -> "pd.DataFrame":
        """``estimates`` as a table, indexed by index and sex."""
        return labelled(pd.DataFrame(self.estimates()).set_index(["index", "sex"]), self.synthetic)

    @cached_property
    def _advice(self) -> str:
        """What may explain a best estimate that the closing refuses."""
        fit = self.fit
        found = [*fit.notes[:1], *incoherent(self)[:1]]
        cohorts = any(term.role == "cohort" for term in fit.predictor.terms) and not fit.states
        return " ".join([*found, *[fit.model._advice_on_projection(fit)] * cohorts])

    @cached_property
    def _gaps(self) -> list[Gap]:
        # What cannot be projected so far ahead is refused where its rates are asked for.
        with suppress(InputError):
            return life_expectancy_gaps(self)
        return []

    @cached_property
    def _long_run(self) -> LongRun:
        return LongRun.of(self._trend, self.valued_from)

    @cached_property
    def _forecaster(self) -> Forecaster:
        excess = self.excess
        if excess and (share := self._lasting_from_now) is not None:
            excess = lasting_from(excess, self.first_year - 1, share)
        if excess and excess._carried and excess.origin != "hidden part":
            return replace(self._trend, excess=excess)
        return self._trend

    @cached_property
    def _trend(self) -> Forecaster:
        """The model's own forecast, with no excess but its hidden one."""
        if not (states := self.fit.states):
            return self._by_indexes
        half_life, share = self.excess_half_life, self.excess_lasting_share
        if (half_life, share) != (None, None) and (own := states.excess()):
            share = own.lasting_share if share is None else share
            fading = states._with_later_fading if self.legacy_shock_years else states.with_fading
            states = fading(half_life or own.half_life, share)
        if self._lasting_from_now is not None:
            states = states._with_later_fading(_AT_ONCE, self._lasting_from_now)
        central = StateForecaster(self.fit, self.closing, states=states).in_order()
        if not (other := self._of_scenarios):
            return central
        return RelativeForecaster(self.fit, self.closing, central=central, scenarios=other._trend)

    @property
    def _random_fit(self) -> Fit:
        """The fit that the scenarios come from."""
        return self.fit._scenario_fit or self.fit

    @cached_property
    def _of_scenarios(self) -> "Projection | None":
        """That fit's projection, if it is another. Only its relative changes count."""
        if not (fit := self.fit._scenario_fit):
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
    def _news(self) -> News:
        return News(self)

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
            *([repr(self.excess).split("\n")[0]] if self.excess else []),
            self.to_frame().to_string(na_rep=""),
        ]
        return with_notices("\n".join(lines), self.synthetic, self.warnings)
