"""A book's past exposures and deaths, against the mortality that it is valued on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints, check_choice, spans
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables import Source
from hmd_loaders.tables.frames import TableSource
from mortality import Projection
from mortality.tables.life_functions import death_probability

from ..inputs import Basis, as_basis, band_labels
from ..inputs.age_bands import band_of
from ..inputs.basis.experience import refuse_by_member
from ..inputs.basis.shocks import scaled_force
from .death_strain import MortalityRisk
from .present_values import known_sexes
from .tables import CellValues
from .volatility import ALL_AGES, FEWEST_YEARS, Estimator, Shocks, VolatilityEstimate

Exposure = Literal["initial", "central"]
_FEWEST_CELLS = 8


@dataclass(frozen=True, eq=False, repr=False)
class DeathHistory:
    """A book's past exposures and deaths, from which its volatilities are estimated.

    Make one with ``read``. Each array has one element for each cell of sex, age and year that is
    used.

    Attributes:
        ages: Each cell's age, in whole years.
        years: Each cell's calendar year.
        exposures: Each cell's lives, or years lived, as ``exposure`` says.
        deaths: The number who died in each cell.
        force: The force of mortality μ that the basis expects in each cell, with any experience
            factors.
        exposure: ``"initial"`` or ``"central"``.
        sources: The records of the tables that were read.
        notes: The warnings from reading them.
        synthetic: Whether the basis comes from synthetic data.
    """

    ages: Ints
    years: Ints
    exposures: Floats
    deaths: Floats
    force: Floats
    exposure: Exposure
    sources: tuple[Source, ...]
    notes: tuple[str, ...] = ()
    synthetic: bool = False

    @classmethod
    def read(
        cls,
        source: TableSource,
        basis: Basis | Projection,
        *,
        deaths: "TableSource | None" = None,
        exposure: Exposure = "initial",
        ages: tuple[int, int] | None = None,
        sex: str | None = None,
        sex_codes: Mapping[str, str] | None = None,
        deaths_sheet: str | None = None,
        **options: Any,
    ) -> "DeathHistory":
        """Read past exposures and deaths, and set them against the rates of a basis.

        Cells without exposure hold no information, and are not used. A cell is refused if it has
        exposure but no figure for deaths, more deaths than initial exposure, or a year that is not
        before the valuation year.

        Args:
            source: A file or a frame with the columns ``age``, ``year``, ``exposure`` and
                ``deaths``, and optionally ``sex``.
            basis: The mortality that the book is valued on. It must have rates for the past years.
            deaths: The deaths in a table of their own. Both tables may then have ages down and
                years across. None takes them from ``source``.
            exposure: ``"initial"`` if it counts the lives at the year's start, or ``"central"`` if
                it counts the years lived.
            ages: The first and the last age to use. None uses all.
            sex: ``"male"`` or ``"female"``, for a table without that column. None will do if the
                basis has one sex, or the same rates for both.
            sex_codes: What the table's own codes for sex mean, such as
                ``{"1": "male", "2": "female"}``.
            deaths_sheet: The sheet of the workbook ``deaths``. The option ``sheet`` is for
                ``source``.
            **options: How to read the table, such as ``sheet``, ``decimal`` and ``encoding``. The
                keys are in ``docs/reference/input-files.md``.

        Returns:
            The history, whose ``longevity`` and ``mortality`` methods estimate the volatilities.
        """
        check_choice("exposure", exposure, get_args(Exposure))
        basis = as_basis(basis)
        refuse_by_member(basis.experience, "the risk adjustment")
        exposed = CellValues.read(source, "exposure", options, sex_codes)
        place = exposed.table.source.place
        if deaths is None and "deaths" not in exposed.table.cells:
            raise InputError(f"{place} has no column deaths. Add it, or name a file as deaths.")
        if deaths is not None:
            options = options | {"sheet": deaths_sheet}
        died = CellValues.read(source if deaths is None else deaths, "deaths", options, sex_codes)
        if (exposed.keys[0, 0] < 0) != (died.keys[0, 0] < 0):
            raise InputError(
                f"Only one of {place} and its deaths has a column sex. Add it to both."
            )
        keys, cell = np.unique(np.vstack([exposed.keys, died.keys]), axis=0, return_inverse=True)
        lives, dead = np.zeros(len(keys)), np.full(len(keys), np.nan)
        lives[cell.ravel()[: len(exposed.keys)]] = exposed.values
        dead[cell.ravel()[len(exposed.keys) :]] = died.values
        sexes, age, year = keys.T
        wanted = (age >= ages[0]) & (age <= ages[1]) if ages else np.ones(len(keys), dtype=bool)
        used = wanted & (lives > 0)
        too_many = (dead > lives) & ((exposure == "initial") | (lives == 0))
        faults = (
            (used & np.isnan(dead), "no deaths", "Write 0 where nobody died"),
            (wanted & too_many, "more deaths than exposure", "Correct them"),
            (used & (year >= basis.valued_from), "a year that is not past", "Remove it"),
        )
        for bad, fault, remedy in faults:
            if bad.any():
                raise InputError(f"{place} has {fault} {_where(age, year, bad)}. {remedy}.")
        if not used.any():
            raise InputError(f"{place} has no exposure at the ages to use. Add some.")
        age, year = age[used], year[used]
        force = _expected_force(basis, known_sexes(sexes[used], sex, basis, place), age, year)
        if (bad := ~np.isfinite(force)).any():
            raise InputError(
                f"{place}: the mortality has no rate below 1 {_where(age, year, bad)}. Leave "
                "those cells out."
            )
        tables = (exposed.table, died.table)
        sources = tuple(dict.fromkeys(table.source for table in tables))
        notes = tuple(dict.fromkeys(note for table in tables for note in table.warnings))
        cells = (age, year, lives[used], dead[used], force)
        return cls(*cells, exposure, sources, notes, basis.synthetic)

    def longevity(
        self, age_bands: Sequence[int] = (), estimator: Estimator = "maximum-likelihood"
    ) -> VolatilityEstimate:
        """Estimate the volatility of a ``LongevityRisk``, as in Rodrigues (2023), §3.2.4.

        Each cell gives one shock, ln(observed / expected survival rate). The observed rate is
        1 − deaths / exposure for an initial exposure, and exp(−deaths / exposure) for a central
        one. A cell in which everybody died has no logarithm, and is refused.

        The model moves all ages at once by a σ that comes from single cells. So the randomness of a
        small book's deaths counts as a risk that never diversifies. The estimate's
        ``sampling_volatility`` is the σ that this randomness alone would give.

        Args:
            age_bands: The ages at which a new band starts, such as ``[80]`` for 0-79 and 80+. Each
                band needs eight cells, in at least four years. By default all ages form one.
            estimator: ``"maximum-likelihood"`` or ``"sample-deviation"``. ``VolatilityEstimate``
                has their formulas.

        Returns:
            The volatility of each band, with tests of the model's fit.
        """
        if self.exposure == "central":
            observed, noise = -self.deaths / self.exposures, self.force / self.exposures
        else:
            if (bad := self.deaths == self.exposures).any():
                raise InputError(
                    f"{self._place}: everybody died {_where(self.ages, self.years, bad)}, and a "
                    "survival rate of 0 has no logarithm. Leave out the ages that have few lives."
                )
            observed = np.log1p(-self.deaths / self.exposures)
            noise = np.expm1(self.force) / self.exposures
        shocks = {
            label: Shocks((observed + self.force)[cells], noise=float(noise[cells].mean() ** 0.5))
            for label, cells in self._bands(age_bands, _FEWEST_CELLS)
        }
        return self._estimate("longevity", "lognormal", estimator, shocks)

    def mortality(
        self,
        age_bands: Sequence[int] = (),
        estimator: Estimator = "maximum-likelihood",
        model: str = "lognormal",
    ) -> VolatilityEstimate:
        """Estimate the volatility of a ``MortalityRisk``.

        Each year gives one value of ln(actual / expected deaths), over all the cells of a band. A
        year in which the band has no deaths is refused.

        Args:
            age_bands: The ages at which a new band starts, such as ``[50]`` for 0-49 and 50+. Each
                band needs at least four years. By default all ages form one.
            estimator: ``"maximum-likelihood"`` or ``"sample-deviation"``. ``VolatilityEstimate``
                has their formulas.
            model: ``"lognormal"`` takes the yearly values as the shocks, and ``"sticky"`` their
                changes.

        Returns:
            The volatility of each band, with tests of the model's fit.
        """
        check_choice("mortality model", model, MortalityRisk.models)
        rates = self.force if self.exposure == "central" else death_probability(self.force)
        shocks = {}
        for label, cells in self._bands(age_bands, FEWEST_YEARS):
            years = self.years[cells]
            actual, expected = (
                np.bincount(years - years.min(), values[cells])
                for values in (self.deaths, rates * self.exposures)
            )
            if len(empty := np.flatnonzero(actual * expected == 0)):
                raise InputError(
                    f"{self._place} has no deaths, or expects none, at ages {label} in "
                    f"{spans(years.min() + empty)}. Widen the age bands, or give the volatility."
                )
            levels, noise = np.log(actual / expected), float(np.mean(1 / expected) ** 0.5)
            if model == "lognormal":
                shocks[label] = Shocks(levels, other=np.diff(levels), noise=noise)
            else:
                shocks[label] = Shocks(np.diff(levels), other=levels, noise=2**0.5 * noise)
        return self._estimate("mortality", model, estimator, shocks)

    def _bands(self, starts: Sequence[int], fewest: int) -> Iterator[tuple[str, Bools]]:
        labels = band_labels(starts)
        band = band_of(self.ages, starts)
        for code, label in enumerate(labels):
            cells = band == code
            years = len(np.unique(self.years[cells]))
            if years < FEWEST_YEARS or cells.sum() < fewest:
                where, remedy = (
                    ("", "") if label == ALL_AGES else (f" at ages {label}", "merge bands, ")
                )
                raise InputError(
                    f"{self._place} is too short{where}: it has {cells.sum()} cells in {years} "
                    f"years, and an estimate needs at least {fewest} in {FEWEST_YEARS}. Add "
                    f"years, {remedy}or give the volatility."
                )
            yield label, cells

    def _estimate(
        self, risk: str, model: str, estimator: Estimator, shocks: dict[str, Shocks]
    ) -> VolatilityEstimate:
        return VolatilityEstimate(
            risk, model, estimator, shocks, self.sources, self.notes, self.synthetic
        )

    @property
    def _place(self) -> str:
        return self.sources[0].place

    def __repr__(self) -> str:
        return f"{self.deaths.sum():,.0f} deaths at ages {spans(self.ages)} in {spans(self.years)}"


def _expected_force(basis: Basis, sexes: Ints, ages: Ints, years: Ints) -> Floats:
    """Each cell's μ on the basis, with any experience factors. NaN where it has none."""
    force = np.empty(len(ages))
    for code, year in np.unique(np.column_stack([sexes, years]), axis=0).tolist():
        by_age = basis.standard_force(SEXES[code], year)
        if experience := basis.experience:
            factors = experience.factors[code]
            scaled = scaled_force(by_age, factors, experience.on)
            by_age = np.where(np.isnan(by_age + factors), np.nan, scaled)
        cells = (sexes == code) & (years == year)
        force[cells] = by_age[ages[cells]]
    return force


def _where(ages: Ints, years: Ints, cells: Bools) -> str:
    return f"at age {spans(ages[cells])} in {spans(years[cells])}"
