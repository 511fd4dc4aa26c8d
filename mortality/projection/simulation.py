"""Quantiles of life-table figures over a projection's paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.arrays import Floats
from hmd_loaders.errors import warn

from ..closing.closing import OLDEST_AGE
from ..frames import labelled
from ..parallel import MAX_SCENARIOS, Block, check_whole, run_blocks
from ..tables import life_functions
from ..tables.life_functions import Kind
from ..tables.rates import Rates, closing_warnings

if TYPE_CHECKING:
    import pandas as pd

    from .projection import Projection

QUANTILES = (0.005, 0.05, 0.5, 0.95, 0.995)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A projection's paths for one seed. They are the paths of the terminal VaR with that seed.

    Each method gives a frame indexed by age, with the best estimate and a column a quantile, for
    lives of exact age on 1 January of ``year``. No path is kept: each call draws them again.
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
        """Remaining years of life."""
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
        """The value of one a year in advance, from ``start_age`` or now, at a flat ``rate``."""

        def value(force: Floats) -> Floats:
            return life_functions.annuity_factor(force, rate, start_age)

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
        """One ``column`` of the life table from ``age`` up: "q", "force" or "survival"."""
        columns: dict[str, Callable[[Floats], Floats]] = {
            "q": life_functions.death_probability,
            "force": np.asarray,
            "survival": life_functions.survivors,
        }
        if column not in columns:
            raise InputError(f"column is {column!r}. Use 'q', 'force' or 'survival'.")
        years = self._years([age], year, kind)

        def values(rates: Rates) -> Floats:
            return columns[column](life_force(rates, sex, age, years.start, kind))

        return self._quantiles(values, range(age, OLDEST_AGE + 1), years, quantiles)

    def _by_age(
        self,
        figure: Callable[[Floats], Floats],
        sex: str,
        ages: int | Sequence[int],
        year: int | None,
        kind: Kind,
        quantiles: Sequence[float],
    ) -> "pd.DataFrame":
        listed = np.atleast_1d(ages).tolist()
        years = self._years(listed, year, kind)

        def values(rates: Rates) -> Floats:
            return np.array([figure(life_force(rates, sex, x, years.start, kind)) for x in listed])

        return self._quantiles(values, listed, years, quantiles)

    def _years(self, ages: Sequence[int], year: int | None, kind: Kind) -> range:
        """The years that these lives meet."""
        projection = self.projection
        life_functions.check_kind(kind)
        if not ages:
            raise InputError("ages is empty. Give at least one age.")
        for age in ages:
            check_whole("age", age, projection.youngest_age, OLDEST_AGE)
        year = projection.valued_from if year is None else year
        check_whole("year", year, projection.first_year, projection.last_year)
        return range(year, year + 1 + (OLDEST_AGE - min(ages)) * (kind == "cohort"))

    def _quantiles(
        self,
        values: Callable[[Rates], Floats],
        ages: Sequence[int],
        years: range,
        quantiles: Sequence[float],
    ) -> "pd.DataFrame":
        import pandas as pd

        if not all(0 < level < 1 for level in quantiles):
            raise InputError(f"quantiles are {quantiles}. Use shares, such as 0.95 for 95%.")
        projection = self.projection
        central = values(projection.best_estimate(years[-1]))[:, 0]
        simulated = np.empty((len(ages), self.scenarios))

        beyond: list[str] = []

        def task(block: Block) -> tuple[Floats, list[str]]:
            rates = projection.paths(block, years[-1])
            return values(rates), list(rates.beyond_closing.values())

        def collect(block: Block, result: tuple[Floats, list[str]]) -> None:
            simulated[:, block.rows] = result[0]
            beyond.extend(result[1])

        run_blocks(task, collect, self.scenarios, self.seed, self.workers)
        columns = dict(zip(quantiles, np.quantile(simulated, quantiles, axis=1), strict=True))
        frame = pd.DataFrame({"best_estimate": central} | columns, pd.Index(ages, name="age"))
        frame.attrs["warnings"] = closing_warnings(beyond, self.scenarios)
        warn(frame.attrs["warnings"])
        return labelled(frame, projection.synthetic)


def life_force(rates: Rates, sex: str, age: int, year: int, kind: Kind) -> Floats:
    """The force of mortality that one life meets up to 120, with axes (duration, scenario)."""
    if kind == "period":
        return rates.force(sex, range(year, year + 1), age)[0]
    durations = range(OLDEST_AGE + 1 - age)
    return np.array(
        [rates.force(sex, range(year + k, year + k + 1), age + k)[0, 0] for k in durations]
    )
