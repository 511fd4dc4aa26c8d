"""Published tables and experience factors as blocks of rates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders.base import Floats, InputError
from hmd_loaders.populations.data import SEXES, sex_position
from mortality import Rates
from mortality.tables.rates import Scaling, SurvivalState
from mortality.tables.timeline import OLDEST_AGE, ValuationDate

from .published import PublishedTable
from .shocks import scaled_force


@dataclass(frozen=True, eq=False)
class TableRates(Rates):
    """Each sex's table, as a block of one scenario."""

    tables: Mapping[str, PublishedTable]

    @property
    def size(self) -> int:
        return 1

    def force(self, sex: str, years: range, youngest: int) -> Floats:
        sex_position(list(self.tables), sex)
        return self.tables[sex].force(years, youngest)[..., None]


@dataclass(frozen=True, eq=False)
class _DerivedRates(Rates):
    base: Rates

    @property
    def size(self) -> int:
        return self.base.size

    @property
    def beyond_closing(self) -> Mapping[int, str]:
        return self.base.beyond_closing

    def _pieces(self, date: ValuationDate, steps: range) -> list[tuple[Rates, range]]:
        return [(replace(self, base=x), own) for x, own in self.base._pieces(date, steps)]


@dataclass(frozen=True, eq=False)
class RescaledRates(_DerivedRates):
    """``base`` times each sex's ``ratios`` (year, age up to 120), which start in ``first_year``."""

    ratios: Mapping[str, Floats]
    first_year: int

    def force(self, sex: str, years: range, youngest: int) -> Floats:
        force, rows = self.base.force(sex, years, youngest), np.array(years) - self.first_year
        if rows.min() < 0:
            raise InputError(f"A table's scenarios start in {self.first_year}. Choose later years.")
        force *= self.ratios[sex][rows, -force.shape[1] :, None]
        return force

    def _compiled(self, lives: SurvivalState, steps: range, scaling: Scaling) -> bool:
        rows, own = np.array(steps) + lives.date.year - self.first_year, self.ratios[lives.sex]
        younger = OLDEST_AGE + 1 - own.shape[1]
        if scaling.ratios is not None or rows.min() < 0 or lives.youngest < younger:
            return False
        ratios = np.pad(own[rows], [(0, 0), (younger, 0)])
        return self.base._compiled(lives, steps, scaling._replace(ratios=ratios))


@dataclass(frozen=True, eq=False)
class ExperiencedRates(_DerivedRates):
    """``factors`` have axes (sex, age, scenario)."""

    factors: Floats
    on: str

    @property
    def size(self) -> int:
        return max(self.base.size, self.factors.shape[-1])

    def force(self, sex: str, years: range, youngest: int) -> Floats:
        factors = self.factors[SEXES.index(sex), youngest:]
        return scaled_force(self.base.force(sex, years, youngest), factors, self.on)

    def _compiled(self, lives: SurvivalState, steps: range, scaling: Scaling) -> bool:
        own = Scaling(None, self.factors[SEXES.index(lives.sex)], self.on == "q")
        unscaled = scaling.ratios is None and scaling.factors is None
        return unscaled and self.base._compiled(lives, steps, own)
