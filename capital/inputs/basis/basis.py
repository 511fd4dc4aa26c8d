"""The mortality that a book is valued on."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from datetime import date
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from hmd_loaders.base import (
    Bools,
    Floats,
    InputError,
    Ints,
    Shown,
    check_option,
    check_whole,
    grid_frame,
    pd,
    spans,
    toml_lines,
    warn,
    with_notices,
)
from hmd_loaders.populations.data import SEXES, check_sexes, sex_position
from hmd_loaders.tables import Source
from mortality import Block, Projection, Rates, Tail
from mortality.projection.one_year import OneYearBlock
from mortality.tables.life_functions import death_probability
from mortality.tables.rates import Spliced, cohort_force
from mortality.tables.timeline import OLDEST_AGE, ValuationDate

from .effects import LEVELS, SEX
from .evidence import BookYear, EstimateDraw, Evidence, FittedEvidence
from .experience import Experience, MeasuredOn
from .published import PublishedTable
from .rates import ExperiencedRates, RescaledRates, TableRates

# What a block of scenarios holds: whole paths; the coming year's news; the news of any later year;
# or the catching-up on the trend of the shock years.
Horizon = Literal["terminal", "one year", "later year", "catching-up"]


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
            if ValuationDate.of(None, self.valuation_date) not in (None, self._date):
                raise InputError(
                    f"valuation_date is {self.valuation_date}, and the projection is valued on "
                    f"{self._date}. Give it to the projection alone."
                )
        elif not self.tables:
            raise InputError("A basis needs a projection or tables. Give one of them.")
        elif self.valuation_year is None and self.valuation_date is None:
            raise InputError("A table without a model has no valuation date. Give valuation_year.")
        else:
            check_whole("valuation_year", self.valued_from, 1500, 2500)
        for table in (self.tables or {}).values():
            table._check_valued_in(self.valued_from)

    @property
    def valued_from(self) -> int:
        """The calendar year in which the day after the valuation date falls."""
        return self._date.year

    @property
    def _date(self) -> ValuationDate:
        own = ValuationDate.of(self.valuation_year, self.valuation_date)
        return self.projection._date if self.projection else own or ValuationDate(0)

    def _on(self, date: ValuationDate) -> "Basis":
        """The same mortality, valued on another ``date``."""
        year, day = (None, date.day) if date.exact else (date.year, None)
        model = self.projection and replace(
            self.projection, valuation_year=year, valuation_date=day
        )
        return replace(self, projection=model, valuation_year=year, valuation_date=day)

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
        return max(age for age, _, _ in self._youngest(sex))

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

    @property
    def _of_members(self) -> FittedEvidence | None:
        """The experience's fit, if it gives each member a factor of their own."""
        fitted = self.experience._fitted if self.experience else None
        return fitted if fitted and fitted.effects.by_member else None

    def _refuse_members(self, who: str) -> None:
        if fitted := self._of_members:
            names = " and ".join(dict.fromkeys(fitted.effects.names[LEVELS:]))
            fading = (
                [x for x in fitted.effects.fading if x == SEX] if fitted.effects.fading else None
            )
            raise InputError(
                f"The experience gives each member a factor by {names}, and {who} takes one for "
                "each sex and age. Fit that under [experience], by amounts if the records have any:"
                + toml_lines(effects=[], fading=fading, weighting="amounts")
            )

    def _for_sexes(self, sexes: Collection[str]) -> "Basis":
        """The basis without the tables that no life uses."""
        used = {sex: table for sex, table in (self.tables or {}).items() if sex in sexes}
        return replace(self, tables=used) if used else self

    def best_estimate(self) -> Rates:
        """The central rates, as a block of one scenario."""
        return self._experienced(self._standard())

    def _standard(self) -> Rates:
        return TableRates(self.tables) if self.tables else self._model().best_estimate()

    def _experienced(self, base: Rates, draw: EstimateDraw | None = None) -> Rates:
        """``base`` times the experience: as estimated, or as in a ``draw``."""
        if (experience := self.experience) is None:
            return base
        if not (draw and (evidence := experience._doubted)):
            return ExperiencedRates(base, experience.factors[..., None], experience.on)
        early, late = (ExperiencedRates(base, evidence.factors(x), experience.on) for x in draw)
        if draw.revised is draw.true:
            return early
        return Spliced(early, late, self._date.year_at(1), self._date.elapsed)

    def _doubted(self, horizon: Horizon) -> Evidence | None:
        """That of an experience whose error is drawn over this ``horizon``."""
        return self.experience._doubted if self.experience and horizon != "catching-up" else None

    def _draw(
        self, block: Block, horizon: Horizon, book: BookYear | None = None
    ) -> EstimateDraw | None:
        """What that experience really is, and is later taken to be."""
        if not (evidence := self._doubted(horizon)):
            return None
        if horizon == "terminal":
            return EstimateDraw(true := evidence.true(block, "paths"), true)
        true = evidence.true(block, "one year")
        return EstimateDraw(true, evidence.revised(true, block, self._model().death_noise, book))

    def paths(self, block: Block) -> Rates:
        """Simulate whole futures, as the terminal VaR does. The basis needs a projection.

        Args:
            block: The scenarios to simulate, with their random numbers.

        Returns:
            Their rates, on any tables and with any experience. An uncertain experience has its true
            factors drawn in each scenario.
        """
        return self._scenarios(block, "terminal")[0]

    def one_year(self, block: Block) -> OneYearBlock:
        """Simulate the next year and refit, as the one-year VaR does. The basis needs a projection.

        Args:
            block: The scenarios to simulate, with their random numbers.

        Returns:
            A block whose ``rates`` are as simulated for a year, and then the new best estimate, on
            any tables and with any experience. Use only the scenarios that it marks ``converged``.
        """
        year, draw = self._model().one_year(block), self._draw(block, "one year")
        return replace(year, rates=self._experienced(self._relative(year.rates), draw))

    def _scenarios(self, block: Block, horizon: Horizon) -> tuple[Rates, Bools, Bools]:
        """Any kind of block, and whether each refit converged and was retried."""
        rates, converged, retried = self._standard_scenarios(block, horizon)
        return self._experienced(rates, self._draw(block, horizon)), converged, retried

    def _standard_scenarios(self, block: Block, horizon: Horizon) -> tuple[Rates, Bools, Bools]:
        """The same before any experience."""
        model = self._model()
        if horizon == "terminal":
            converged = np.ones(block.size, dtype=bool)
            return self._relative(model.paths(block)), converged, ~converged
        if horizon == "catching-up":
            year = model._news.catching_up(block)
        elif horizon == "later year":
            year = model._news.later_year.block(block)
        else:
            year = model.one_year(block)
        return self._relative(year.rates), year.converged, year.retried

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
        return self._measuring_force(sex, year, "fitted")

    def _measuring_force(self, sex: str, year: int, measured_on: MeasuredOn) -> Floats:
        """The same. A factor that will multiply observed rates can be measured on those."""
        check_option("measured_on", measured_on, get_args(MeasuredOn))
        force = np.full(OLDEST_AGE + 1, np.nan)
        if self.tables:
            table = self.tables[sex]
            force[table.youngest_age :] = table.force(range(year, year + 1), table.youngest_age)[0]
            if (born := table._generations) is not None:
                force[year - np.arange(OLDEST_AGE + 1) < born[0]] = np.nan
            return force
        model = self._model()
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

    def _without_rates(self, years: Iterable[int]) -> list[int]:
        """The shock years among these, if the standard is a model."""
        shocks = () if self.tables else self._model().fit.shock_years
        return sorted({int(year) for year in years}.intersection(shocks))

    def _check_covers(self, sex: str, ages: Ints, place: Callable[..., str], who: str) -> None:
        """Refuse the first life that has no rates. ``place(i)`` names life i's row."""
        if sex not in self.sexes:
            raise InputError(
                f"{place(0)}: the {who} is {sex}, but there are rates only for "
                f"{' and '.join(self.sexes) or 'other'} lives. Fit both sexes, and give any table "
                "or experience for both."
            )
        for youngest, what, remedy in self._youngest(sex):
            if len(young := np.flatnonzero(ages < youngest)):
                raise InputError(
                    f"{place(young[0])}: a {who} aged {ages[young[0]]} is younger than {what}, "
                    f"{youngest}. {remedy} from age {ages.min()} or below, or value the younger "
                    "members apart."
                )
        born = self.tables[sex]._generations if self.tables else None
        if born is not None and len(old := np.flatnonzero(self.valued_from - ages < born[0])):
            raise InputError(
                f"{place(old[0])}: a {who} aged {ages[old[0]]} was born before the table's first "
                f"generation, {born[0]}. Add the earlier ones, or value the older members apart."
            )

    def _doubts_on(self, sex: str, ages: Ints) -> list[str]:
        """A warning for lives that were born after the table's last generation."""
        born = self.tables[sex]._generations if self.tables and sex in self.tables else None
        if born is None or not len(late := ages[self.valued_from - ages > born[-1]]):
            return []
        return [
            f"The {sex} table's last generation is {born[-1]}. Lives aged {spans(late)} were born "
            "later, and get that generation's rates."
        ]

    def _cohort_q(self, sex: str, youngest: int, years: int, later: int = 0) -> Floats:
        """The best estimate along each cohort, with axes (age from ``youngest``, calendar year).

        The ages are those on 1 January of the valuation year, or so many years ``later``.
        """
        start = ValuationDate(self.valued_from + later)
        force = cohort_force(self.best_estimate(), sex, youngest, start, years)
        return death_probability(force[..., 0].T)

    def _youngest(self, sex: str) -> list[tuple[int, str, str]]:
        limits = []
        if self.projection:
            limits.append((self.projection.youngest_age, "the youngest fitted age", "Fit"))
        if self.tables:
            limits.append((self.tables[sex].youngest_age, "the table's first age", "Give rates"))
        if self.experience:
            first = self.experience.youngest_age(sex)
            limits.append((first, "the first age of the experience", "Give factors"))
        return limits

    def _model(self) -> Projection:
        if self.projection is None:
            raise InputError(
                "A published table has no scenarios. A VaR also needs a model for the relative "
                "changes: add [data] to the study, or a projection to the basis."
            )
        return self.projection

    def _relative(self, rates: Rates) -> Rates:
        return RescaledRates(rates, self._ratios, self._date.year) if self.tables else rates

    @cached_property
    def _ratios(self) -> dict[str, Floats]:
        """The table's μ over the model's best estimate, with axes (year, age up to 120)."""
        model, tables = self._model(), self.tables or {}
        years = range(self.valued_from, model.last_year + 1)
        ratios: dict[str, Floats] = {}
        for sex in self.sexes:
            youngest = self.youngest_age(sex)
            central = model.best_estimate().force(sex, years, youngest)[..., 0]
            ratios[sex] = tables[sex].force(years, youngest) / central
        return ratios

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
