"""Published tables and experience factors as blocks of rates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, InputError
from hmd_loaders.populations.data import SEXES, sex_position
from mortality import Rates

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
