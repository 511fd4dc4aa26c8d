"""One model's best estimate, times the relative changes in another model's scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from hmd_loaders.base import Bools, Floats

from ..closing.closing import Closing
from ..dynamics.process import Randomness
from ..dynamics.system import System
from ..models.states import ModelRates
from .forecaster import Forecaster, NewYear, Reviser
from .projected_rates import ProjectedRates


@dataclass(frozen=True, eq=False, kw_only=True)
class RelativeForecaster(Forecaster):
    """``central`` gives the best estimate, and ``scenarios`` everything that is random."""

    central: Forecaster
    scenarios: Forecaster
    _ratios: dict[int, Floats] = field(default_factory=dict, init=False)

    @property
    def systems(self) -> list[System]:
        return self.scenarios.systems

    def estimates(self) -> list[dict[str, Any]]:
        name = self.scenarios.fit.model.name
        others = [x | {"index": f"{x['index']} of {name}"} for x in self.scenarios.estimates()]
        return self.central.estimates() + others

    def model_rates(self, last_year: int, random: Randomness | None) -> ModelRates:
        return self.rates(last_year, random).model

    def rates(self, last_year: int, random: Randomness | None = None) -> ProjectedRates:
        if random is None:
            return replace(self.central.rates(last_year), excess=self.excess)
        return self._relative(self.scenarios.rates(last_year, random))

    def caught_up(self, year: int, one_off: bool) -> Self | None:
        scenarios = self.scenarios.caught_up(year, one_off)
        return replace(self, scenarios=scenarios) if scenarios else None

    def catching_up(self, year: int, last_year: int, random: Randomness) -> ProjectedRates | None:
        rates = self.scenarios.catching_up(year, last_year, random)
        return self._relative(rates) if rates else None

    def new_year(self, year: int) -> NewYear:
        """The group's deaths are those that the model of the scenarios expects."""
        return self.scenarios.new_year(year)._replace(deaths=super().new_year(year).deaths)

    def reviser(self, expected: NewYear, last_year: int) -> Reviser:
        """The other model sees the deaths on an exposure at which it expects as many."""
        ratios = self._ratios_to(last_year)[:, expected.year - self._first]
        scaled = expected._replace(exposures=expected.exposures * ratios[:, : len(self.ages)])
        revise = self.scenarios.reviser(scaled, last_year)

        def revised(deaths: Floats, group: Floats | None) -> tuple[ProjectedRates, Bools, Bools]:
            rates, converged, retried = revise(deaths, group)
            return self._relative(rates), converged, retried

        return revised

    @property
    def _first(self) -> int:
        return max(self.central.jump_off_year, self.scenarios.jump_off_year)

    def _relative(self, rates: ProjectedRates) -> ProjectedRates:
        own = _RelativeRates(rates, self._ratios_to(rates.last_year), self._first)
        return self._closed(own, max(rates.jump_off_year, self._first), rates.last_year, True)

    def _ratios_to(self, last_year: int) -> Floats:
        """Of the two best estimates, with axes (sex, year from the first that both have, age)."""
        if last_year not in self._ratios:
            years = range(self._first, last_year + 1)
            both = [each.rates(last_year) for each in (self.central, self.scenarios)]
            # Rates that the other model drives beyond its closing still have relative changes.
            both[1] = replace(both[1], simulated=True)
            own, other = (
                np.array([x.force(sex, years, int(self.ages[0])) for sex in self.sexes])
                for x in both
            )
            self._ratios[last_year] = (own / other)[..., 0]
        return self._ratios[last_year]


@dataclass(frozen=True, eq=False)
class _RelativeRates(ModelRates):
    """The ``other`` model's, times ``ratios`` (sex, year from ``first``, age up to 120)."""

    other: ProjectedRates
    ratios: Floats
    first: int

    @property
    def size(self) -> int:
        return self.other.size

    @property
    def group(self) -> ModelRates | None:
        return self.other.model.group

    @property
    def _beyond_closing(self) -> Mapping[int, str]:
        return self.other.beyond_closing

    def force(self, sex: int, years: range, ages: slice) -> Floats:
        force = self.other.model.force(sex, years, ages)
        force *= self._of(sex, years)[:, : len(self.other.ages)][:, ages]
        return force

    def _older(self, sex: int, years: range, closing: Closing) -> Floats:
        other = self.other
        force = other.force(other.sexes[sex], years, int(other.ages[-1]) + 1)
        force *= self._of(sex, years)[:, len(other.ages) :]
        return force

    def _of(self, sex: int, years: range) -> Floats:
        return self.ratios[sex, years.start - self.first : years.stop - self.first, :, None]
