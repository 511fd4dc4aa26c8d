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
from ..inputs.basis.shocks import scaled_force
from .death_strain import MortalityRisk
from .present_values import known_sexes
from .tables import CellValues
from .volatility import ALL_AGES, FEWEST_YEARS, Estimator, Shocks, VolatilityEstimate

Exposure = Literal["initial", "central"]
_FEWEST_CELLS = 8


@dataclass(frozen=True, eq=False, repr=False)
class DeathHistory:
    """Cells of sex, age and year, each with its exposure, its deaths and the basis's μ.

    Make one with ``read``.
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
        """Read the columns age, year, exposure and deaths, and optionally sex.

        With ``deaths`` in a table of their own, both may have ages down and years across. An
        "initial" ``exposure`` counts the lives at the year's start, and a "central" one the years
        lived. ``ages`` are the first and last to use. ``options`` are the keys of docs/tables.md.
        """
        check_choice("exposure", exposure, get_args(Exposure))
        basis = as_basis(basis)
        basis._refuse_members("the risk adjustment")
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
            (used & (year >= basis._date.year), "a year that is not past", "Remove it"),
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
        """The volatility of ln(observed / expected survival rate), over single cells."""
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
        """The volatility of ln(actual / expected deaths) by year, or if sticky of its changes."""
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
