"""The mortality that a book's experience is measured against: a model, tables, or both."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal, Protocol, Self, get_args

import numpy as np

from hmd_loaders.base import Floats, InputError, check_option
from hmd_loaders.populations.data import SEXES
from mortality import Projection, Rates, Tail
from mortality.projection.options import valued_on
from mortality.tables.timeline import OLDEST_AGE, ValuationDate

from .published import PublishedTable, generations_of
from .rates import RescaledRates, TableRates

MeasuredOn = Literal["jump-off", "fitted"]


class BasisLike(Protocol):
    """A ``Basis``, as far as its standard goes."""

    @property
    def projection(self) -> Projection | None: ...
    @property
    def tables(self) -> Mapping[str, PublishedTable] | None: ...
    @property
    def valuation_year(self) -> int | None: ...
    @property
    def valuation_date(self) -> date | None: ...


@dataclass(frozen=True, eq=False)
class Standard:
    """Any ``tables`` are the best estimate, and the ``projection`` then gives relative changes."""

    projection: Projection | None
    tables: Mapping[str, PublishedTable] | None
    date: ValuationDate

    @classmethod
    def of(cls, basis: BasisLike | Projection) -> Self:
        if isinstance(basis, Projection):
            return cls(basis, None, valued_on(basis))
        own = ValuationDate.of(basis.valuation_year, basis.valuation_date) or ValuationDate(0)
        model = basis.projection
        return cls(model, basis.tables, valued_on(model) if model else own)

    @property
    def model(self) -> Projection:
        if self.projection is None:
            raise InputError(
                "A published table has no scenarios. A VaR also needs a model for the relative "
                "changes: add [data] to the study, or a projection to the basis."
            )
        return self.projection

    def best_estimate(self) -> Rates:
        return TableRates(self.tables) if self.tables else self.model.best_estimate()

    def relative(self, rates: Rates) -> Rates:
        """The model's ``rates``, or the tables with their relative changes."""
        return RescaledRates(rates, self._ratios, self.date.year) if self.tables else rates

    def past_force(self, sex: str, year: int, measured_on: MeasuredOn) -> Floats:
        """μ by age. A factor that will multiply observed rates can be measured on those."""
        check_option("measured_on", measured_on, get_args(MeasuredOn))
        force = np.full(OLDEST_AGE + 1, np.nan)
        if self.tables:
            table = self.tables[sex]
            force[table.youngest_age :] = table.force(range(year, year + 1), table.youngest_age)[0]
            if (born := generations_of(table)) is not None:
                force[year - np.arange(OLDEST_AGE + 1) < born[0]] = np.nan
            return force
        model = self.model
        youngest, data = model.youngest_age, model.fit.data
        if model.first_year <= year <= model.last_year:
            force[youngest:] = (
                model.best_estimate().force(sex, range(year, year + 1), youngest).flat
            )
        elif year in data.years and year not in model.fit.shock_years:
            past, span = model.fit.rates(sex), model.closing.span
            if (measured_on, model.jump_off) == ("jump-off", "observed"):
                own = data.sexes.index(sex)
                crude = data.deaths[own] / np.where(data.usable[own], data.exposures[own], np.nan)
                past = past.mask(crude > 0, crude)
            if model.fit.net_of_excess and (excess := model.excess):
                # The fit has the trend alone, and the lives of that year met its excess too.
                past[year] *= excess.factors(range(year, year + 1))[data.sexes.index(sex), 0]
            force[data.ages] = past[year]
            if data.ages[-1] < OLDEST_AGE:
                ends = [np.array([y]) for y in (year, data.years[-1])]
                tails = (
                    Tail(sex, data.ages[-span:], y, past[y].to_numpy()[None, -span:]) for y in ends
                )
                force[data.ages[-1] + 1 :] = model.closing.extend(*tails).flat
        return force

    def without_rates(self, years: Iterable[int]) -> list[int]:
        """The shock years among these, if the standard is a model."""
        shocks = () if self.tables else self.model.fit.shock_years
        return sorted({int(year) for year in years}.intersection(shocks))

    @cached_property
    def sexes(self) -> tuple[str, ...]:
        parts = [self.tables, self.projection and self.projection.sexes]
        return tuple(sex for sex in SEXES if all(sex in part for part in parts if part))

    @cached_property
    def _ratios(self) -> dict[str, Floats]:
        """The table's μ over the model's best estimate, with axes (year, age up to 120)."""
        model, tables, ratios = self.model, self.tables or {}, dict[str, Floats]()
        years = range(self.date.year, model.last_year + 1)
        for sex in self.sexes:
            youngest = max(model.youngest_age, tables[sex].youngest_age)
            central = model.best_estimate().force(sex, years, youngest)[..., 0]
            ratios[sex] = tables[sex].force(years, youngest) / central
        return ratios
