"""Experience factors: how a book's mortality stands to its standard, by sex and age."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    ShownAsTable,
    check_option,
    pd,
    spans,
    toml_lines,
    warn,
)
from hmd_loaders.populations.data import SEXES, check_sexes
from hmd_loaders.tables import Source
from hmd_loaders.tables.amounts import quantities, shares
from hmd_loaders.tables.frames import TableSource, open_table
from mortality import Projection
from mortality.tables.timeline import OLDEST_AGE

from ..age_bands import band_labels, band_of
from .evidence import CountedEvidence, Evidence, FittedEvidence
from .shocks import On

if TYPE_CHECKING:
    from .basis import Basis

_LOWEST, _HIGHEST = 0.01, 10.0
_RANGE = f"is not from {_LOWEST} to {_HIGHEST:g}. Write 0.85 for 85% of the standard"
FEW_DEATHS, _FAR_LARGER = 100, 5
MeasuredOn = Literal["jump-off", "fitted"]
_ALIASES = {"from_age": "age", "exposures": "exposure", "death": "deaths"}


@dataclass(frozen=True, eq=False, repr=False)
class Experience(ShownAsTable):
    """``factors`` (sex, age) that multiply q or μ in every year. NaN marks ages without one.

    Make one with ``given``, ``read``, ``estimate`` or ``analyse_experience``. The last can also
    give each member a factor of their own, and these are then the average life's.

    An estimate that is ``uncertain`` has its sampling error drawn in both VaRs. A book's own
    simulated deaths revise it, unless they are ``drawn_apart``.
    """

    factors: Floats
    on: On = "q"
    uncertain: bool = False
    sources: tuple[Source, ...] = ()
    warnings: tuple[str, ...] = ()
    _evidence: Evidence | None = None
    drawn_apart: bool = field(default=False, kw_only=True)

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
        measured_on: MeasuredOn = "jump-off",
        sex_codes: Mapping[str, str] | None = None,
        **options: Any,
    ) -> "Experience":
        """Actual over expected deaths, for each sex and age band: the Poisson estimate, on μ.

        The table has the columns sex, age, year, deaths and exposure, which is central and counts
        lives. ``age_bands`` are the ages at which a new factor starts. A model's past rates are
        of the kind that it has as its "jump-off", unless ``measured_on`` is "fitted".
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
                force[rows] = basis._measuring_force(name, year, measured_on)[ages[rows]]
        if shocks := basis._without_rates(years[exposure > 0]):
            left_out = {
                **(table.declared.leave_out or {}),
                str(table.headings["year"].name): shocks,
            }
            raise InputError(
                f"{table.source.place} has rows in {spans(shocks)}. The model has no ordinary "
                "rates for its shock_years, and their deaths say little of the years to come. "
                f"Leave those rows out:{toml_lines(leave_out=left_out)}"
            )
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
        lives = float(exposure[years == years.max()].sum())
        evidence = CountedEvidence(totals[0], totals[1], totals[2], band_of_age, labels, lives)
        notes = table.warnings + _check_evidence(evidence, table.source.place)
        factors = (evidence.deaths / evidence.expected)[:, band_of_age]
        warn(notes)
        return cls(factors, "mu", uncertain, (table.source,), notes, evidence)

    @property
    def sexes(self) -> tuple[str, ...]:
        return tuple(sex for sex, row in zip(SEXES, self.factors, strict=True) if row[-1] > 0)

    def youngest_age(self, sex: str) -> int:
        return int(np.isnan(self.factors[SEXES.index(sex)]).sum())

    @property
    def _doubted(self) -> Evidence | None:
        """The evidence, if its error is drawn."""
        return self._evidence if self.uncertain else None

    @property
    def _fitted(self) -> FittedEvidence | None:
        return self._evidence if isinstance(self._evidence, FittedEvidence) else None

    def _doubts_on(self, lives: float) -> list[str]:
        """A warning for counts that are far larger than a book of so many ``lives``."""
        evidence = self._doubted
        if not (isinstance(evidence, CountedEvidence) and evidence.lives > _FAR_LARGER * lives):
            return []
        return [
            f"The experience has {evidence.lives:,.0f} years of exposure in its latest year, and "
            f"the book has {lives:,.0f} lives. If its deaths and exposures are amounts, they are "
            "taken as lives here, and the SCR is too low. Count lives, or give the members' "
            "records, which can be weighted by amounts."
        ]

    def _rows(self) -> list[dict[str, Any]]:
        """Each factor with the age from which it holds, and an estimate's evidence."""
        rows: list[dict[str, Any]] = []
        evidence = self._evidence if isinstance(self._evidence, CountedEvidence) else None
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

    def __repr__(self) -> str:
        own = ", for the average life" * bool(self._fitted and self._fitted.effects.by_member)
        return f"Experience factors on {self.on}{own}\n{self.to_frame().to_string()}"


def _check_evidence(evidence: CountedEvidence, place: str) -> tuple[str, ...]:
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
        if deaths < FEW_DEATHS:
            notes.append(
                f"The experience factor of {lives} rests on {deaths:g} deaths, so its standard "
                f"error is {deaths**-0.5:.0%} of it."
            )
    return tuple(notes)
