"""The one route from a fit to future rates.

The best estimate, the simulated paths and the one-year revisions all take this route, so no option
can reach one of them and miss another.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Bools, Floats, Ints
from hmd_loaders.populations.data import SEXES

from ..closing.closing import Closing
from ..dynamics.process import Randomness
from ..dynamics.system import System
from ..models.model import Fit, seen_by
from ..models.states import HiddenStates, ModelRates
from ..runtime.workers import one_blas_thread
from ..tables.excess import Excess
from ..tables.timeline import OLDEST_AGE
from .closing_order import ClosingOrder
from .projected_rates import ProjectedRates

# From a year's deaths (scenario, sex, age) and any group's, to the new best estimate, whether each
# scenario converged, and whether it needed the safeguarded solver.
Reviser = Callable[[Floats, Floats | None], tuple[ProjectedRates, Bools, Bools]]


class NewYear(NamedTuple):
    """A year that the fit has not seen, as it is expected, with axes (sex, age)."""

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
    order: ClosingOrder | None = None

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

    @abstractmethod
    def caught_up(self, year: int, one_off: bool) -> Self | None:
        """As it would be had the years up to ``year`` shown the trend that is expected of them.

        The best estimate is the same. With ``one_off``, doubt about an excess's future stays.
        It is None if the model cannot tell.
        """

    def catching_up(self, year: int, last_year: int, random: Randomness) -> ProjectedRates | None:
        """As ``HiddenStates.catching_up``."""
        return None

    def central_force(self, years: Ints, of_group: bool = False) -> Floats:
        """The best estimate at the fitted ages, with axes (sex, year, age)."""
        span = range(int(years[0]), int(years[-1]) + 1)
        rates = self.rates(max(span[-1], self.jump_off_year + 1))
        if of_group and (group := rates.model.group):
            rates = replace(rates, model=group, excess=None)
        force = [rates.fitted_force(sex, span)[..., 0] for sex in range(len(self.sexes))]
        return np.array(force)[:, years - span.start]

    def new_year(self, year: int) -> NewYear:
        """On the exposures of the data's last year."""
        central, data = self.rates(year + 1), seen_by(self.fit.model, self.fit.observed)
        own = _last_exposures(data)
        others = _last_exposures(data.group) if data.group and central.model.group else None
        deaths, group = expected_deaths(central, year, own, others)
        return NewYear(year, deaths[0], own, None if group is None else group[0], others)

    def rates(self, last_year: int, random: Randomness | None = None) -> ProjectedRates:
        """Rates up to ``last_year``: central, or simulated as ``random`` says."""
        own = self.model_rates(last_year, random)
        return self._closed(own, self.jump_off_year, last_year, random is not None)

    def _closed(self, own: ModelRates, first: int, last: int, simulated: bool) -> ProjectedRates:
        assumed = (self.closing, self.excess, simulated)
        return ProjectedRates(self.sexes, self.ages, own, first, last, *assumed, order=self.order)


@dataclass(frozen=True, eq=False, kw_only=True)
class StateForecaster(Forecaster):
    """The forecast of a model that owns it."""

    states: HiddenStates

    @property
    def jump_off_year(self) -> int:
        return self.states.last_year or super().jump_off_year

    def in_order(self) -> Self:
        """With the sexes kept in order through the closing, if the states ask for that."""
        wanted = self.states._orders_closing and len(self.sexes) == len(SEXES)
        if not (wanted and self.ages[-1] < OLDEST_AGE):
            return self
        return replace(self, order=ClosingOrder(self._each_sex_alone, self.fit.data))

    def _each_sex_alone(self, last_year: int) -> ProjectedRates:
        # Rates beyond the closing's domain are refused where they are asked for, and not here.
        return replace(self.rates(last_year), simulated=True)

    def estimates(self) -> list[dict[str, Any]]:
        return self.states.estimates()

    def caught_up(self, year: int, one_off: bool) -> Self | None:
        states = self.states.caught_up(year, one_off)
        return replace(self, states=states) if states else None

    def catching_up(self, year: int, last_year: int, random: Randomness) -> ProjectedRates | None:
        own = self.states.catching_up(year, last_year, random)
        return self._closed(own, year, last_year, True) if own else None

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


def expected_deaths(
    rates: ProjectedRates, year: int, exposures: Floats, of_group: Floats | None
) -> tuple[Floats, Floats | None]:
    """The population's and its group's on their exposures, with axes (scenario, sex, age)."""

    def on(exposed: Floats, basis: ProjectedRates) -> Floats:
        force = [basis.fitted_force(i, range(year, year + 1))[0].T for i in range(len(exposed))]
        return exposed * np.stack(force, axis=1)

    own, group = on(exposures, rates), rates.model.group
    if group is None or of_group is None:
        return own, None
    return own, on(of_group, replace(rates, model=group, excess=None))


def _last_exposures(data: MortalityData) -> Floats:
    """The exposures (sex, age) of the last year that has any. A missing one is zero."""
    last = np.flatnonzero(data.usable.any(axis=(0, 1)))[-1]
    return np.nan_to_num(data.exposures[..., last])
