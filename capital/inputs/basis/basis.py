"""The mortality that a book is valued on."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    Ints,
    Shown,
    check_whole,
    grid_frame,
    pd,
    spans,
    warn,
    with_notices,
)
from hmd_loaders.populations.data import SEXES, check_sexes, sex_position
from hmd_loaders.tables import Source
from mortality import Block, Projection, Rates
from mortality.projection.one_year import OneYearBlock
from mortality.tables.life_functions import death_probability
from mortality.tables.rates import cohort_force
from mortality.tables.timeline import OLDEST_AGE, ValuationDate

from .experience import Experience
from .published import PublishedTable, check_valued_in, generations_of
from .scenarios import Horizon, Scenarios, experienced
from .standard import Standard


@dataclass(frozen=True, eq=False, repr=False)
class Basis(Shown):
    """The mortality that a book is valued on: a projection or published tables, or both.

    - With a projection alone, the best estimate and the scenarios are the model's. Methods that
      take a basis also take a bare projection for this.
    - With tables alone there are no scenarios. That serves the best estimate liability, the
      standard formula and its risk margin, and a VaR is refused.
    - With both, the tables are the best estimate. A scenario multiplies their μ by the model's μ in
      that scenario, over the model's best estimate.

    Any experience multiplies the result. q is 1 at age 120. A life that is younger than the first
    age of the model, the table or the experience is refused.

    Args:
        projection: A fitted model's projection, which then sets the valuation date.
        tables: A table for "male" and one for "female", or only for the sex that the book has.
        experience: Factors by which the book's mortality differs from that standard.
        valuation_year: The year on whose 1 January the book is valued. Tables alone need this or
            ``valuation_date``. With a projection, leave it out or give the projection's own.
        valuation_date: The day at whose end the book is valued, in place of a year.

    Example:
        >>> from capital import Basis, Experience
        >>> from hmd_loaders import synthetic_data
        >>> from mortality import LeeCarter, Projection
        >>> projection = Projection(LeeCarter().fit(synthetic_data()))
        >>> for basis in Basis(projection), Basis(projection, experience=Experience.given(0.9)):
        ...     print(basis.valued_from, f"{basis.to_frame('male').loc[65, 2025]:.5f}")
        2025 0.01116
        2025 0.01004
    """

    projection: Projection | None = None
    _: KW_ONLY
    tables: Mapping[str, PublishedTable] | None = None
    experience: Experience | None = None
    valuation_year: int | None = None
    valuation_date: date | None = None

    def __post_init__(self) -> None:
        if self.tables:
            check_sexes(list(self.tables))
            warn(message for table in self.tables.values() for message in table.warnings)
        if self.projection:
            if self.valuation_year not in (None, self.projection.valued_from):
                raise InputError(
                    f"valuation_year is {self.valuation_year}, and the projection's is "
                    f"{self.projection.valued_from}. Give it to the projection alone."
                )
            if ValuationDate.of(None, self.valuation_date) not in (None, self._standard.date):
                raise InputError(
                    f"valuation_date is {self.valuation_date}, and the projection is valued on "
                    f"{self._standard.date}. Give it to the projection alone."
                )
        elif not self.tables:
            raise InputError("A basis needs a projection or tables. Give one of them.")
        elif self.valuation_year is None and self.valuation_date is None:
            raise InputError("A table without a model has no valuation date. Give valuation_year.")
        else:
            check_whole("valuation_year", self.valued_from, 1500, 2500)
        for table in (self.tables or {}).values():
            check_valued_in(table, self.valued_from)

    @property
    def valued_from(self) -> int:
        """The calendar year in which the day after the valuation date falls."""
        return self._standard.date.year

    @property
    def sexes(self) -> tuple[str, ...]:
        """The sexes that every part of the basis has."""
        parts = [self.tables, *(each.sexes for each in (self.projection, self.experience) if each)]
        return tuple(sex for sex in SEXES if all(sex in part for part in parts if part))

    def youngest_age(self, sex: str) -> int:
        """The youngest age at which a life can be valued.

        Args:
            sex: "male" or "female".

        Returns:
            The first age that every part of the basis has.
        """
        return max(age for age, _, _ in _youngest(self, sex))

    @property
    def synthetic(self) -> bool:
        """Whether the projection was fitted to synthetic data."""
        return bool(self.projection and self.projection.synthetic)

    @property
    def sources(self) -> tuple[Source, ...]:
        """The files of the tables and of the experience."""
        parts = [*(self.tables or {}).values(), self.experience]
        return tuple(dict.fromkeys(source for part in parts if part for source in part.sources))

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings of the projection, the tables and the experience."""
        parts = [self.projection, *(self.tables or {}).values(), self.experience]
        return tuple(dict.fromkeys(message for part in parts if part for message in part.warnings))

    def best_estimate(self) -> Rates:
        """The central rates, as a block of one scenario."""
        return experienced(self._standard.best_estimate(), self.experience)

    def paths(self, block: Block) -> Rates:
        """Simulate whole futures, as the terminal VaR does. The basis needs a projection.

        Args:
            block: The scenarios to simulate, with their random numbers.

        Returns:
            Their rates, on any tables and with any experience. An uncertain experience has its true
            factors drawn in each scenario.
        """
        return scenarios_of(self, "terminal").block(block).rates

    def one_year(self, block: Block) -> OneYearBlock:
        """Simulate the next year and refit, as the one-year VaR does. The basis needs a projection.

        Args:
            block: The scenarios to simulate, with their random numbers.

        Returns:
            A block whose ``rates`` are as simulated for a year, and then the new best estimate, on
            any tables and with any experience. Use only the scenarios that it marks ``converged``.
        """
        scenarios, year = scenarios_of(self, "one year"), self._standard.model.one_year(block)
        rates = scenarios.experienced(self._standard.relative(year.rates), scenarios.draw(block))
        return replace(year, rates=rates)

    def to_frame(self, sex: str) -> "pd.DataFrame":
        """The best-estimate q, with any experience.

        Where a fitted experience gives each member a factor, these are the average life's rates.

        Args:
            sex: "male" or "female".

        Returns:
            A frame with ages down, up to 120, and calendar years across, for as long as any life
            lasts.
        """
        sex_position(self.sexes, sex)
        youngest = self.youngest_age(sex)
        first = (
            self.projection.first_year if self.projection and not self.tables else self.valued_from
        )
        years = range(first, self.valued_from + OLDEST_AGE - youngest + 1)
        q = death_probability(self.best_estimate().force(sex, years, youngest)[..., 0].T)
        return grid_frame(q, np.arange(youngest, OLDEST_AGE + 1), np.array(years), self.synthetic)

    def standard_force(self, sex: str, year: int) -> Floats:
        """The force of mortality μ in a past or coming year, before any experience.

        It is the table's, or else the model's: fitted and closed in a year of the data, and the
        best estimate after them.

        Args:
            sex: "male" or "female".
            year: A calendar year. One before the start of a table by year is refused.

        Returns:
            μ at each age from 0 to 120. It is NaN where the standard has no rate, as below its
            first age or in a model's shock year.
        """
        return self._standard.past_force(sex, year, "fitted")

    @cached_property
    def _standard(self) -> Standard:
        return Standard.of(self)

    def _shown_frame(self) -> "pd.DataFrame":
        year = self.valued_from
        return pd.DataFrame({f"{sex} q in {year}": self.to_frame(sex)[year] for sex in self.sexes})

    def __repr__(self) -> str:
        lines = [f"Basis valued from {self.valued_from}"]
        lines += [f"{sex}: {table}" for sex, table in (self.tables or {}).items()]
        if model := self.projection:
            lines.append(f"{model.fit.model.name} on {model.fit.data!r}")
        lines += [repr(self.experience)] if self.experience else []
        return with_notices("\n".join(lines), self.synthetic, self.warnings)


def as_basis(basis: Basis | Projection) -> Basis:
    """A projection stands for itself."""
    return basis if isinstance(basis, Basis) else Basis(basis)


def scenarios_of(basis: Basis, horizon: Horizon) -> Scenarios:
    return Scenarios(basis._standard, basis.experience, horizon)


def moved_to(basis: Basis, date: ValuationDate) -> Basis:
    """The same mortality on another ``date``."""
    year, day = (None, date.day) if date.exact else (date.year, None)
    model = basis.projection and replace(basis.projection, valuation_year=year, valuation_date=day)
    return replace(basis, projection=model, valuation_year=year, valuation_date=day)


def for_sexes(basis: Basis, sexes: Collection[str]) -> Basis:
    """The basis without the tables that no life uses."""
    used = {sex: table for sex, table in (basis.tables or {}).items() if sex in sexes}
    return replace(basis, tables=used) if used else basis


def cohort_q(basis: Basis, sex: str, youngest: int, years: int, later: int = 0) -> Floats:
    """The best estimate along each cohort, with axes (age from ``youngest``, calendar year).

    The ages are those on 1 January of the valuation year, or so many years ``later``.
    """
    start = ValuationDate(basis.valued_from + later)
    return death_probability(cohort_force(basis.best_estimate(), sex, youngest, start, years).T[0])


def check_covers(
    basis: Basis, sex: str, ages: Ints, place: Callable[..., str], who: str
) -> list[str]:
    """Refuse the first life that has no rates. ``place(i)`` names life i's row.

    Gives a warning for lives that were born after the table's last generation.
    """
    if sex not in basis.sexes:
        raise InputError(
            f"{place(0)}: the {who} is {sex}, but there are rates only for "
            f"{' and '.join(basis.sexes) or 'other'} lives. Fit both sexes, and give any table "
            "or experience for both."
        )
    for youngest, what, remedy in _youngest(basis, sex):
        if len(young := np.flatnonzero(ages < youngest)):
            raise InputError(
                f"{place(young[0])}: a {who} aged {ages[young[0]]} is younger than {what}, "
                f"{youngest}. {remedy} from age {ages.min()} or below, or value the younger "
                "members apart."
            )
    if not basis.tables or (born := generations_of(basis.tables[sex])) is None:
        return []
    if len(old := np.flatnonzero(basis.valued_from - ages < born[0])):
        raise InputError(
            f"{place(old[0])}: a {who} aged {ages[old[0]]} was born before the table's first "
            f"generation, {born[0]}. Add the earlier ones, or value the older members apart."
        )
    if not len(late := ages[basis.valued_from - ages > born[-1]]):
        return []
    return [
        f"The {sex} table's last generation is {born[-1]}. Lives aged {spans(late)} were born "
        "later, and get that generation's rates."
    ]


def _youngest(basis: Basis, sex: str) -> Iterator[tuple[int, str, str]]:
    """Each part's first age, its name, and what to do for a younger life."""
    if basis.projection:
        yield basis.projection.youngest_age, "the youngest fitted age", "Fit"
    if basis.tables:
        yield basis.tables[sex].youngest_age, "the table's first age", "Give rates"
    if basis.experience:
        yield basis.experience.youngest_age(sex), "the first age of the experience", "Give factors"
