"""The one route from a fit to future rates.

The best estimate, the simulated paths and the one-year revisions all take this route, so no option
can reach one of them and miss another.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hmd_loaders.base import Bools, Floats, Ints

from ..closing.closing import Closing
from ..dynamics.process import Randomness
from ..dynamics.system import System
from ..models.fit import Fit
from ..models.states import HiddenStates, ModelRates
from ..runtime.workers import one_blas_thread
from .projected_rates import ProjectedRates
from .shock_years import Excess

# From a year's deaths (scenario, sex, age) and any group's, to the new best estimate, whether each
# scenario converged, and whether it needed the safeguarded solver.
Reviser = Callable[[Floats, Floats | None], tuple[ProjectedRates, Bools, Bools]]


class NewYear(NamedTuple):
    """The year after the data as it is expected, with axes (sex, age)."""

    year: int
    deaths: Floats
    exposures: Floats
    group_deaths: Floats | None
    group_exposures: Floats | None


@dataclass(frozen=True, eq=False)
class Forecaster(ABC):
    """A fit's own rates, under the projection's ``closing`` and ``excess``."""

    fit: Fit
    closing: Closing
    excess: Excess | None = None

    @property
    def sexes(self) -> tuple[str, ...]:
        return self.fit.data.sexes

    @property
    def ages(self) -> Ints:
        return self.fit.data.ages

    @property
    def jump_off_year(self) -> int:
        """The last fitted year."""
        return int(self.fit.data.years[-1])

    @property
    def systems(self) -> list[System]:
        """The indexes that follow Gaussian regressions."""
        return []

    @abstractmethod
    def estimates(self) -> list[dict[str, Any]]: ...

    @abstractmethod
    def model_rates(self, last_year: int, random: Randomness | None) -> ModelRates: ...

    @abstractmethod
    def reviser(self, expected: NewYear, last_year: int) -> Reviser: ...

    def rates(self, last_year: int, random: Randomness | None = None) -> ProjectedRates:
        """Rates up to ``last_year``: central, or simulated as ``random`` says."""
        own = self.model_rates(last_year, random)
        return self._closed(own, self.jump_off_year, last_year, random is not None)

    def _closed(self, own: ModelRates, first: int, last: int, simulated: bool) -> ProjectedRates:
        return ProjectedRates(
            self.sexes, self.ages, own, first, last, self.closing, self.excess, simulated
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class StateForecaster(Forecaster):
    """The forecast of a model that owns it."""

    states: HiddenStates

    def estimates(self) -> list[dict[str, Any]]:
        return self.states.estimates()

    def model_rates(self, last_year: int, random: Randomness | None) -> ModelRates:
        return self.states.future(last_year, random)

    def reviser(self, expected: NewYear, last_year: int) -> Reviser:
        year, _, exposures, _, group_exposures = expected
        with one_blas_thread():
            update = self.states.updater(year, exposures, group_exposures, last_year)

        def revised(deaths: Floats, group: Floats | None) -> tuple[ProjectedRates, Bools, Bools]:
            own, converged = update(deaths, group)
            return self._closed(own, year, last_year, True), converged, np.zeros_like(converged)

        return revised
