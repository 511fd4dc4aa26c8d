"""Quantiles of life-table figures over a projection's paths."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from hmd_loaders.base import (
    Figure,
    Floats,
    InputError,
    check_option,
    check_whole,
    labelled,
    pd,
    warn,
)

from ..runtime.blocks import MAX_SCENARIOS, Block, Outcomes
from ..runtime.runner import run_blocks
from ..tables import life_functions
from ..tables.life_functions import Kind
from ..tables.rates import Rates, along_cohorts, closing_warnings
from ..tables.timeline import OLDEST_AGE, ValuationDate
from .variance import split_variance, staged_figures

if TYPE_CHECKING:
    from .projection import Projection

QUANTILES = (0.005, 0.05, 0.5, 0.95, 0.995)
FAN_BANDS = ((0.005, 0.995), (0.05, 0.95), (0.25, 0.75))


@dataclass(frozen=True, eq=False)
class Fans:
    """Each sex's ``Simulation.by_year`` at the ``FAN_BANDS``."""

    projection: "Projection"
    ages: Sequence[int]
    by_sex: Mapping[str, "pd.DataFrame"]

    def plot(self) -> Figure:
        from ..plots.fans import plot_fans

        return plot_fans(self)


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

    projection: "Projection"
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
        years = self._years([age], year, kind)
        figure = partial(_life_figures, columns[column], sex, [age], years.start, kind)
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
        first = self._years(ages, self.projection.first_year, "period").start
        check_whole("horizon", horizon, 1, OLDEST_AGE)
        years = range(first, first + horizon)
        labels: list[Sequence[Any]] = [["force", "life_expectancy"], ages, years]
        index = pd.MultiIndex.from_product(labels, names=["figure", "age", "year"])
        figure = partial(_period_figures, sex, ages, years)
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
        years = self._years([age], None, "cohort")
        value: Callable[[Floats], Floats] = life_functions.life_expectancy
        if rate is not None:
            value = partial(life_functions.annuity_factor, rate=rate, start_age=start_age)
        figure = partial(_life_figures, value, sex, [age], years.start, "cohort")
        task = partial(staged_figures, self.projection, figure, years[-1])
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
        return self._fans(ages, horizon).plot()

    def _fans(self, ages: Sequence[int] | None = None, horizon: int = 40) -> Fans:
        projection, levels = self.projection, [level for band in FAN_BANDS for level in band]
        usual = sorted({max(age, projection.youngest_age) for age in (65, 75, 85)})
        ages = usual if ages is None else list(ages)
        by_sex = {sex: self.by_year(sex, ages, horizon, levels) for sex in projection.sexes}
        return Fans(projection, ages, by_sex)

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
        years = self._years(listed, year, kind)
        figure = partial(_life_figures, value, sex, listed, years.start, kind)
        return self._quantiles(figure, pd.Index(listed, name="age"), years, quantiles)

    def _years(self, ages: Sequence[int], year: int | None, kind: Kind) -> range:
        """The years that these lives meet."""
        projection = self.projection
        check_option("kind", kind, get_args(Kind))
        if not ages:
            raise InputError("ages is empty. Give at least one age.")
        for age in ages:
            check_whole("age", age, projection.youngest_age, OLDEST_AGE)
        year = projection.valued_from if year is None else year
        check_whole("year", year, projection.first_year, projection.last_year)
        return range(year, year + 1 + (OLDEST_AGE - min(ages)) * (kind == "cohort"))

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


def _on_paths(
    projection: "Projection", figure: Callable[[Rates], Floats], last_year: int, block: Block
) -> Outcomes:
    rates = projection.paths(block, last_year)
    return Outcomes.of(figure(rates), rates.beyond_closing.values())


def _life_figures(
    value: Callable[[Floats], Floats],
    sex: str,
    ages: Sequence[int],
    year: int,
    kind: Kind,
    rates: Rates,
) -> Floats:
    return np.vstack([value(life_force(rates, sex, age, year, kind)) for age in ages])


def _period_figures(sex: str, ages: Sequence[int], years: range, rates: Rates) -> Floats:
    force = rates.force(sex, years, min(ages)).swapaxes(0, 1)
    lives = [force[age - min(ages) :] for age in ages]
    return np.vstack([life[0] for life in lives] + list(map(life_functions.life_expectancy, lives)))


def life_force(rates: Rates, sex: str, age: int, year: int, kind: Kind) -> Floats:
    """The force of mortality that one life meets up to 120, with axes (duration, scenario)."""
    if kind == "period":
        return rates.force(sex, range(year, year + 1), age)[0]
    years = along_cohorts(rates, sex, age, ValuationDate(year), range(OLDEST_AGE + 1 - age))
    return np.array([force[0] for force in years])
