"""The second seam: one object with every assumption about future mortality, and its paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hmd_loaders.base import (
    Figure,
    Floats,
    InputError,
    ShownAsTable,
    check_option,
    check_whole,
    labelled,
    pd,
    spans,
    warn,
    with_notices,
)

from ..runtime.blocks import MAX_SCENARIOS, Block, Outcomes
from ..runtime.runner import run_blocks
from ..tables import life_functions
from ..tables.excess import Excess
from ..tables.life_functions import Kind
from ..tables.rates import Rates, closing_warnings
from ..tables.table import MortalityTable
from ..tables.timeline import OLDEST_AGE
from .fans import FAN_BANDS, Fans
from .figures import life_figures, period_figures, years_met
from .one_year import OneYearBlock
from .options import ProjectionAssumptions, as_arguments
from .outlook import AT_ONCE, Outlook
from .variance import split_variance, staged_figures
from .warnings import projection_warnings

QUANTILES = (0.005, 0.05, 0.5, 0.95, 0.995)


@dataclass(frozen=True, eq=False, repr=False)
class Projection(ProjectionAssumptions, ShownAsTable):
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

    _outlook: Outlook = field(init=False)

    def __post_init__(self) -> None:
        outlook = Outlook(**as_arguments(self))
        object.__setattr__(self, "_outlook", outlook)
        object.__setattr__(self, "fit", outlook.fit)
        object.__setattr__(self, "bootstrap", outlook.bootstrap)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What the data checks, the fit and the projection noticed."""
        return projection_warnings(self._outlook)

    @property
    def excess(self) -> Excess | None:
        """The excess of the latest shock years, or the stated one.

        Once ordinary years follow them, it is None unless an ``excess_`` option is given or the
        model has it as a hidden part.
        """
        return self._outlook.excess

    def best_estimate(self, last_year: int | None = None) -> Rates:
        """The central rates, which have no shocks and the coefficients as estimated.

        Args:
            last_year: The last calendar year that is needed. None takes the projection's
                ``last_year``, and up to 200 years more may be asked for.

        Returns:
            The rates of all the sexes up to age 120, as a block of one scenario.
        """
        return self._outlook.best_estimate(last_year)

    def paths(self, block: Block, last_year: int | None = None) -> Rates:
        """Simulate one block of futures. ``simulate`` is simpler where quantiles are enough.

        Args:
            block: One of ``blocks(scenarios, seed)``, which fixes the number of paths and their
                random numbers.
            last_year: As in ``best_estimate``.

        Returns:
            The rates of all the sexes up to age 120, with one scenario a path.
        """
        return self._outlook.paths(block, last_year)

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
        return self._outlook.news.coming_year.block(block)

    def table(self, sex: str, last_year: int | None = None) -> MortalityTable:
        """The best-estimate mortality table of one sex.

        Args:
            sex: One of ``sexes``.
            last_year: The table's last calendar year. None takes the projection's ``last_year``,
                which is enough for every life at the valuation date.

        Returns:
            A table from the youngest fitted age to 120, and from the year after the data.
        """
        years = range(self.first_year, self._outlook.horizon(last_year) + 1)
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
    ) -> "Simulation":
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
        return self._outlook.forecaster.estimates()

    def to_frame(self) -> "pd.DataFrame":
        """``estimates`` as a table, indexed by index and sex."""
        return labelled(pd.DataFrame(self.estimates()).set_index(["index", "sex"]), self.synthetic)

    def __repr__(self) -> str:
        lines = [
            f"Projection of {self.fit.model.name} on {self.fit.data!r}",
            f"Valued from {self.valued_from}; {self.jump_off} jump-off; {self.closing}",
            *([f"Shock years {spans(self.fit.shock_years)}"] if self.fit.shock_years else []),
            *([repr(self.excess).split("\n")[0]] if self.excess else []),
            self.to_frame().to_string(na_rep=""),
        ]
        return with_notices("\n".join(lines), self.synthetic, self.warnings)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A projection's paths for one seed, summarised as quantiles of life-table figures.

    ``Projection.simulate`` makes one. No path is kept, so each call draws the same paths again. A
    terminal VaR with plain sampling and this seed has those paths too.

    A frame of quantiles has the column ``best_estimate``, and then a column for each quantile,
    labelled by its level. If some paths leave the closing's domain, a warning counts them, and the
    frame has it in ``attrs["warnings"]``.

    Attributes:
        projection: The projection whose paths these are.
        scenarios: The number of paths.
        seed: Fixes the paths' random numbers.
        workers: How many cores to use, or None for all. It changes no figure.

    Example:
        >>> from hmd_loaders import synthetic_data
        >>> from mortality import LeeCarter
        >>> paths = LeeCarter().fit(synthetic_data()).project().simulate(1000, seed=1)
        >>> paths.life_expectancy("female", [65, 80], quantiles=[0.05, 0.95]).round(1)
             best_estimate  0.05  0.95
        age
        65            21.1  20.5  21.8
        80             9.3   9.0   9.5
    """

    projection: Projection
    scenarios: int
    seed: int
    workers: int | None = None

    def __post_init__(self) -> None:
        check_whole("scenarios", self.scenarios, 1, MAX_SCENARIOS)
        check_whole("seed", self.seed, 0)

    def life_expectancy(
        self,
        sex: str,
        ages: int | Sequence[int],
        *,
        year: int | None = None,
        kind: Kind = "cohort",
        quantiles: Sequence[float] = QUANTILES,
    ) -> "pd.DataFrame":
        """Quantiles of the expected remaining years of life.

        Args:
            sex: One of the projection's sexes.
            ages: One exact age on 1 January of ``year``, or several, in whole years.
            year: The calendar year. None means the valuation year.
            kind: A "cohort" life ages with the calendar, and a "period" life meets that one year's
                rates.
            quantiles: The levels, as shares between 0 and 1.

        Returns:
            A frame of quantiles, indexed by age.
        """
        return self._by_age(life_functions.life_expectancy, sex, ages, year, kind, quantiles)

    def annuity_factor(
        self,
        sex: str,
        ages: int | Sequence[int],
        rate: float,
        *,
        start_age: int | None = None,
        year: int | None = None,
        kind: Kind = "cohort",
        quantiles: Sequence[float] = QUANTILES,
    ) -> "pd.DataFrame":
        """Quantiles of the value of 1 a year for life, paid yearly in advance.

        Args:
            sex: One of the projection's sexes.
            ages: One exact age on 1 January of ``year``, or several, in whole years.
            rate: The flat yearly interest rate, such as 0.02 for 2%.
            start_age: The age at the first payment. With None, or at a higher age, it is made now.
            year: The calendar year. None means the valuation year.
            kind: "cohort" or "period", as in ``life_expectancy``.
            quantiles: The levels, as shares between 0 and 1.

        Returns:
            A frame of quantiles, indexed by age.
        """
        value = partial(life_functions.annuity_factor, rate=rate, start_age=start_age)
        return self._by_age(value, sex, ages, year, kind, quantiles)

    def life_table(
        self,
        sex: str,
        age: int,
        *,
        column: str = "q",
        year: int | None = None,
        kind: Kind = "cohort",
        quantiles: Sequence[float] = QUANTILES,
    ) -> "pd.DataFrame":
        """Quantiles of one column of a life table, at each age that a life may reach.

        Args:
            sex: One of the projection's sexes.
            age: The life's exact age on 1 January of ``year``, in whole years.
            column: "q" for the death probability, "force" for μ, or "survival" for the probability
                of reaching each age.
            year: The calendar year. None means the valuation year.
            kind: "cohort" or "period", as in ``life_expectancy``.
            quantiles: The levels, as shares between 0 and 1.

        Returns:
            A frame of quantiles, indexed by age from ``age`` to 120.
        """
        columns: dict[str, Callable[[Floats], Floats]] = {
            "q": life_functions.death_probability,
            "force": np.asarray,
            "survival": life_functions.survivors,
        }
        check_option("column", column, columns)
        years = years_met(self.projection, [age], year, kind)
        figure = partial(life_figures, columns[column], sex, [age], years.start, kind)
        index = pd.RangeIndex(age, OLDEST_AGE + 1, name="age")
        return self._quantiles(figure, index, years, quantiles)

    def by_year(
        self,
        sex: str,
        ages: Sequence[int],
        horizon: int = 40,
        quantiles: Sequence[float] = QUANTILES,
    ) -> "pd.DataFrame":
        """Quantiles of μ and of period life expectancy, in each year after the data.

        Args:
            sex: One of the projection's sexes.
            ages: The whole ages at which to give both figures.
            horizon: The number of years, up to 120.
            quantiles: The levels, as shares between 0 and 1.

        Returns:
            A frame of quantiles, indexed by figure ("force" or "life_expectancy"), age and year.
        """
        first = years_met(self.projection, ages, self.projection.first_year, "period").start
        check_whole("horizon", horizon, 1, OLDEST_AGE)
        years = range(first, first + horizon)
        labels: list[Sequence[Any]] = [["force", "life_expectancy"], ages, years]
        index = pd.MultiIndex.from_product(labels, names=["figure", "age", "year"])
        figure = partial(period_figures, sex, ages, years)
        return self._quantiles(figure, index, years, quantiles).sort_index()

    def split_variance(
        self, sex: str, age: int, *, rate: float | None = None, start_age: int | None = None
    ) -> "pd.DataFrame":
        """Split a figure's variance among the fitted parameters, the drift and the future shocks.

        Each scenario is valued three times with the same random numbers: with its parameters alone,
        then with its drift too, and then with its shocks too. A source's part is the covariance of
        what it adds with the final value, so the parts add up exactly. The parameters have a part
        only if the projection has a ``bootstrap``.

        Args:
            sex: One of the projection's sexes.
            age: The life's exact age on 1 January of the valuation year.
            rate: With None the figure is cohort life expectancy. With a flat interest rate, such as
                0.02, it is the annuity factor.
            start_age: The age at the annuity's first payment, or None for now. It counts only with
                a ``rate``.

        Returns:
            The columns ``variance`` and ``share``, in the rows "parameters", "drift", "shocks" and
            "total".
        """
        check_whole("scenarios", self.scenarios, 2)
        years = years_met(self.projection, [age], None, "cohort")
        value: Callable[[Floats], Floats] = life_functions.life_expectancy
        if rate is not None:
            value = partial(life_functions.annuity_factor, rate=rate, start_age=start_age)
        figure = partial(life_figures, value, sex, [age], years.start, "cohort")
        task = partial(staged_figures, self.projection._outlook, figure, years[-1])
        parts = run_blocks(task, self.scenarios, self.seed, self.workers)
        return split_variance(np.hstack([part.values for part in parts]), self.projection.synthetic)

    def plot(self, ages: Sequence[int] | None = None, *, horizon: int = 40) -> Figure:
        """Fan charts of μ and of period life expectancy, with 50%, 90% and 99% bands.

        Args:
            ages: The ages whose rates are shown; life expectancy is at the first of them. None
                means 65, 75 and 85, each raised to the youngest fitted age if it is below that.
            horizon: The number of years to show after the data.

        Returns:
            A Matplotlib figure.
        """
        return fans_of(self, ages, horizon).plot()

    def _by_age(
        self,
        value: Callable[[Floats], Floats],
        sex: str,
        ages: int | Sequence[int],
        year: int | None,
        kind: Kind,
        quantiles: Sequence[float],
    ) -> "pd.DataFrame":
        listed = np.atleast_1d(ages).tolist()
        years = years_met(self.projection, listed, year, kind)
        figure = partial(life_figures, value, sex, listed, years.start, kind)
        return self._quantiles(figure, pd.Index(listed, name="age"), years, quantiles)

    def _quantiles(
        self,
        figure: Callable[[Rates], Floats],
        index: "pd.Index",
        years: range,
        quantiles: Sequence[float],
    ) -> "pd.DataFrame":
        """``figure`` gives values with axes (row of ``index``, scenario)."""
        if not all(0 < level < 1 for level in quantiles):
            raise InputError(f"quantiles are {quantiles}. Use shares, such as 0.95 for 95%.")
        projection = self.projection
        central = figure(projection.best_estimate(years[-1]))[:, 0]
        task = partial(_on_paths, projection, figure, years[-1])
        parts = list(run_blocks(task, self.scenarios, self.seed, self.workers))
        found = np.quantile(np.hstack([part.values for part in parts]), quantiles, axis=1)
        columns = dict(zip(quantiles, found, strict=True))
        frame = pd.DataFrame({"best_estimate": central} | columns, index)
        beyond = [cell for part in parts for cell in part.beyond_closing]
        frame.attrs["warnings"] = closing_warnings(beyond, self.scenarios)
        warn(frame.attrs["warnings"])
        return labelled(frame, projection.synthetic)


def outlook_of(projection: Projection) -> Outlook:
    """The projection's working, which is no part of the public API."""
    return projection._outlook


def with_lasting(projection: Projection, share: float) -> Projection:
    """With so much of today's excess staying for good, and the rest gone at once."""
    excess, last = projection.excess, projection.fit.data.years[-1]
    if excess and excess.years[0] <= last and not projection.legacy_shock_years:
        # Another assumption about the years that have passed would give another trend.
        return replace(projection, _lasting_from_now=share)
    # A half-life that is left out would be the model's own.
    half_life = AT_ONCE if excess and excess.origin == "hidden part" else None
    return replace(projection, excess_half_life=half_life, excess_lasting_share=share)


def fans_of(simulation: Simulation, ages: Sequence[int] | None = None, horizon: int = 40) -> Fans:
    """The quantiles that ``Simulation.plot`` draws."""
    projection, levels = simulation.projection, [level for band in FAN_BANDS for level in band]
    usual = sorted({max(age, projection.youngest_age) for age in (65, 75, 85)})
    ages = usual if ages is None else list(ages)
    by_sex = {sex: simulation.by_year(sex, ages, horizon, levels) for sex in projection.sexes}
    return Fans(projection, ages, by_sex)


def _on_paths(
    projection: Projection, figure: Callable[[Rates], Floats], last_year: int, block: Block
) -> Outcomes:
    rates = projection.paths(block, last_year)
    return Outcomes.of(figure(rates), rates.beyond_closing.values())
