"""Experience factors: how a book's mortality stands to its standard, by sex and age."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints, ShownAsTable, check_option, pd, warn
from hmd_loaders.populations.data import SEXES, check_sexes
from hmd_loaders.tables import Source
from hmd_loaders.tables.amounts import quantities, shares
from hmd_loaders.tables.frames import TableSource, open_table
from mortality import Block, Projection
from mortality.tables.timeline import OLDEST_AGE

from ..age_bands import band_labels, band_of
from .shocks import On

if TYPE_CHECKING:
    from .basis import Basis

_LOWEST, _HIGHEST = 0.01, 10.0
_RANGE = f"is not from {_LOWEST} to {_HIGHEST:g}. Write 0.85 for 85% of the standard"
_FEW_DEATHS = 100
_ALIASES = {"from_age": "age", "exposures": "exposure", "death": "deaths"}


@dataclass(frozen=True, eq=False)
class _Evidence:
    """By (sex, band): deaths, expected deaths, and those expected in the latest year alone."""

    deaths: Floats
    expected: Floats
    latest: Floats
    band_of_age: Ints
    labels: Sequence[str]


@dataclass(frozen=True, eq=False, repr=False)
class Experience(ShownAsTable):
    """``factors`` (sex, age) that multiply q or μ in every year. NaN marks ages without one.

    Make one with ``given``, ``read`` or ``estimate``. An estimate that is ``uncertain`` has its
    sampling error drawn in both VaRs.
    """

    factors: Floats
    on: On = "q"
    uncertain: bool = False
    sources: tuple[Source, ...] = ()
    warnings: tuple[str, ...] = ()
    _evidence: _Evidence | None = None

    def __post_init__(self) -> None:
        check_option("on", self.on, get_args(On))

    @classmethod
    def given(cls, factor: float | Mapping[str, float], *, on: On = "q") -> "Experience":
        """One factor for all ages: for both sexes, or for each."""
        by_sex = factor if isinstance(factor, Mapping) else dict.fromkeys(SEXES, factor)
        check_sexes(list(by_sex))
        for value in by_sex.values():
            if not isinstance(value, Real) or not _LOWEST <= float(value) <= _HIGHEST:
                raise InputError(f"The factor {value!r} {_RANGE}.")
        values = np.array([[by_sex.get(sex, np.nan)] for sex in SEXES])
        return cls(np.tile(values, OLDEST_AGE + 1), on)

    @classmethod
    def read(
        cls,
        source: TableSource,
        *,
        on: On = "q",
        sex_codes: Mapping[str, str] | None = None,
        **options: Any,
    ) -> "Experience":
        """A table of age, factor and perhaps sex. A factor holds from its age up to the next one.

        ``options`` are the keys of ``docs/tables.md``, such as ``sheet``.
        """
        table = open_table(source, ["age", "factor"], _ALIASES, options)
        ages = table.whole_numbers("age", 0, OLDEST_AGE)
        values = shares(table, "factor", main=True)
        table.reject((values < _LOWEST) | (values > _HIGHEST), "factor", _RANGE)
        sexes = table.sexes("sex", sex_codes) if "sex" in table.cells else None
        table.check()
        factors = np.full((len(SEXES), OLDEST_AGE + 1), np.nan)
        for code, sex in enumerate(SEXES):
            own = sexes.where(sex.__eq__) if sexes else np.ones(len(table), dtype=bool)
            repeated = np.bincount(ages[own], minlength=OLDEST_AGE + 1)[ages] > 1
            table.reject(own & repeated, "age", "is given more than once. Keep one row")
            table.check()
            for age, value in sorted(zip(ages[own], values[own], strict=True)):
                factors[code, age:] = value
        warn(table.warnings)
        return cls(factors, on, sources=(table.source,), warnings=table.warnings)

    @classmethod
    def estimate(
        cls,
        source: TableSource,
        standard: "Basis | Projection",
        *,
        age_bands: Sequence[int] = (),
        uncertain: bool = True,
        sex_codes: Mapping[str, str] | None = None,
        **options: Any,
    ) -> "Experience":
        """Actual over expected deaths, for each sex and age band: the Poisson estimate, on μ.

        The table has the columns sex, age, year, deaths and exposure, which is central and counts
        lives. ``age_bands`` are the ages at which a new factor starts.
        """
        from .basis import as_basis

        basis, labels = as_basis(standard), band_labels(age_bands)
        table = open_table(source, ["sex", "age", "year", "deaths", "exposure"], _ALIASES, options)
        sexes = table.sexes("sex", sex_codes)
        ages = table.whole_numbers("age", 0, OLDEST_AGE)
        years = table.whole_numbers("year", 1500, basis._date.year_at(-1))
        deaths, exposure = quantities(table, "deaths"), quantities(table, "exposure")
        table.reject((deaths > 0) & (exposure == 0), "exposure", "has deaths. Correct it")
        table.check()
        if deaths.sum() > exposure.sum():
            raise InputError(f"{table.source.place} has more deaths than exposure. Swap them.")

        sex, force = (
            sexes.spread([SEXES.index(s) for s in sexes.values]),
            np.full(len(ages), np.nan),
        )
        for name in set(sexes.values).intersection(basis.sexes):
            for year in np.unique(years).tolist():
                rows = (sex == SEXES.index(name)) & (years == year)
                force[rows] = basis.standard_force(name, year)[ages[rows]]
        table.reject_rows(
            (exposure > 0) & ~np.isfinite(force),
            "the standard has no rate for this sex, age and year. Widen it, or remove the row",
        )
        table.check()
        expected = exposure * np.where(exposure > 0, force, 0)
        band_of_age = band_of(range(OLDEST_AGE + 1), age_bands)
        totals = np.zeros((3, len(SEXES), len(labels)))
        latest = expected * (years == years.max())
        for total, values in zip(totals, (deaths, expected, latest), strict=True):
            np.add.at(total, (sex, band_of_age[ages]), values)
        totals[:, ~np.isin(range(len(SEXES)), sex)] = np.nan
        evidence = _Evidence(totals[0], totals[1], totals[2], band_of_age, labels)
        notes = table.warnings + _check_evidence(evidence, table.source.place)
        factors = (evidence.deaths / evidence.expected)[:, band_of_age]
        warn(notes)
        return cls(factors, "mu", uncertain, (table.source,), notes, evidence)

    @property
    def sexes(self) -> tuple[str, ...]:
        return tuple(sex for sex, row in zip(SEXES, self.factors, strict=True) if row[-1] > 0)

    def youngest_age(self, sex: str) -> int:
        return int(np.isnan(self.factors[SEXES.index(sex)]).sum())

    def _drawn(self, block: Block, purpose: str) -> Floats:
        """The true factors (sex, age, scenario): Gamma(deaths) / expected deaths."""
        if not (self.uncertain and (evidence := self._evidence)):
            return self.factors[..., None]
        return self._true(evidence, block, purpose)[:, evidence.band_of_age]

    def _one_year(self, block: Block, death_noise: bool) -> tuple[Floats, Floats]:
        """The true factors, and their estimate after one more year like the latest."""
        if not (self.uncertain and (evidence := self._evidence)):
            return self.factors[..., None], self.factors[..., None]
        true = self._true(evidence, block, "one year")
        deaths = np.nan_to_num(true * evidence.latest[..., None])
        if death_noise:
            deaths = block.rng("experience deaths").poisson(deaths).astype(np.float64)
        expected = evidence.expected + evidence.latest
        revised = (evidence.deaths[..., None] + deaths) / expected[..., None]
        return true[:, evidence.band_of_age], revised[:, evidence.band_of_age]

    def _rows(self) -> list[dict[str, Any]]:
        """Each factor with the age from which it holds, and an estimate's evidence."""
        rows: list[dict[str, Any]] = []
        evidence = self._evidence
        for sex in self.sexes:
            code, first = SEXES.index(sex), self.youngest_age(sex)
            steps = evidence.band_of_age if evidence else self.factors[code]
            for age in first + np.flatnonzero(np.diff(steps[first:], prepend=-1)):
                factor = float(self.factors[code, age])
                rows.append({"sex": sex, "from_age": int(age), "factor": factor})
                if evidence:
                    cell = code, evidence.band_of_age[age]
                    rows[-1] |= {
                        "standard_error": float(factor / np.sqrt(evidence.deaths[cell])),
                        "deaths": float(evidence.deaths[cell]),
                        "expected_deaths": float(evidence.expected[cell]),
                    }
        return rows

    def to_frame(self) -> "pd.DataFrame":
        """The factors by sex and first age; an estimate's with their standard errors."""
        return pd.DataFrame(self._rows()).set_index(["sex", "from_age"])

    @staticmethod
    def _true(evidence: _Evidence, block: Block, purpose: str) -> Floats:
        shape = np.nan_to_num(evidence.deaths, nan=1)[..., None]
        draws = block.rng(f"experience {purpose}").gamma(shape, size=(*shape.shape[:2], block.size))
        return draws / evidence.expected[..., None]

    def __repr__(self) -> str:
        return f"Experience factors on {self.on}\n{self.to_frame().to_string()}"


def _check_evidence(evidence: _Evidence, place: str) -> tuple[str, ...]:
    notes = []
    for (sex, band), deaths in np.ndenumerate(evidence.deaths):
        lives = f"{SEXES[sex]} lives aged {evidence.labels[band]}"
        if deaths == 0:
            raise InputError(f"{place} has no deaths of {lives}. Use fewer, wider age_bands.")
        factor = deaths / evidence.expected[sex, band]
        if factor < _LOWEST or factor > _HIGHEST:
            raise InputError(
                f"{place}: {lives} die at {factor:.3g} times the standard. Check that deaths and "
                "exposure both count lives, and that exposure is in years."
            )
        if deaths < _FEW_DEATHS:
            notes.append(
                f"The experience factor of {lives} rests on {deaths:g} deaths, so its standard "
                f"error is {deaths**-0.5:.0%} of it."
            )
    return tuple(notes)
