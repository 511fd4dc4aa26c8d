"""Experience factors: how a book's mortality stands to its standard, by sex and age."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, get_args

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
from .effects import LEVELS, SEX
from .evidence import CountedEvidence, Evidence, FittedEvidence
from .shocks import On
from .standard import BasisLike, MeasuredOn, Standard

_LOWEST, _HIGHEST = 0.01, 10.0
_RANGE = f"is not from {_LOWEST} to {_HIGHEST:g}. Write 0.85 for 85% of the standard"
FEW_DEATHS, _FAR_LARGER = 100, 5
_ALIASES = {"from_age": "age", "exposures": "exposure", "death": "deaths"}


@dataclass(frozen=True, eq=False, repr=False)
class Experience(ShownAsTable):
    """Factors by sex and attained age that multiply a standard's q or μ in every future year.

    Make one with ``given``, ``read``, ``estimate`` or ``analyse_experience``, and give it to a
    ``Basis``. The last can also give each member a factor of their own, from their whole pension
    and their row's columns. The member file then needs those columns, read as ``traits``, with only
    values that the records have. A partner's factor comes from the partner's pension and the
    member's columns. No factor changes a closing q of 1, or takes a q above 1.

    An estimate has a sampling error, which is mis-estimation risk. If it is ``uncertain``, each
    scenario draws the true parameters: normal about a fit to records, or Gamma(D) / X for a factor
    from D deaths and X expected. The terminal VaR uses them throughout. The one-year VaR uses them
    in the first year, and after it the estimate as revised by one more year of deaths. A wrong form
    of model, a bad winter that all lives share, or a book that improves faster than its standard
    is not part of this risk.

    Attributes:
        factors: With axes (sex, age), for males and then females at ages 0 to 120. NaN marks an age
            without a factor. Where each member has their own, these are the average life's.
        on: Whether they multiply ``"q"`` or ``"mu"``.
        uncertain: Whether both VaRs draw an estimate's sampling error.
        sources: The files that the factors came from, with their hashes.
        warnings: What reading or estimating them gave cause to look at.
        drawn_apart: Whether the deaths that revise the estimate in a one-year VaR with
            ``own_deaths`` are drawn apart from the book's. Otherwise the members who die in a
            scenario both release their provision and raise the estimate.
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
        """One factor for all ages, which is taken as certain.

        Args:
            factor: From 0.01 to 10, where 0.9 is 90% of the standard. Give one for both sexes, or
                one for each, as in ``{"male": 0.85, "female": 0.9}``.
            on: Whether it multiplies ``"q"`` or ``"mu"``.

        Returns:
            The experience, for a ``Basis``.
        """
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
        """Read factors by age, which are taken as certain.

        Args:
            source: A file or a frame with the columns ``age``, ``factor`` and perhaps ``sex``. A
                factor is from 0.01 to 10, and holds from its attained age up to the next row's. A
                life below the first age cannot be valued.
            on: Whether the factors multiply ``"q"`` or ``"mu"``.
            sex_codes: What the table's own codes mean, such as ``{"1": "male", "2": "female"}``.
            **options: What else the table leaves in doubt, such as ``sheet``. See
                ``docs/reference/input-files.md``.

        Returns:
            The experience, for a ``Basis``.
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
        standard: BasisLike | Projection,
        *,
        age_bands: Sequence[int] = (),
        uncertain: bool = True,
        measured_on: MeasuredOn = "jump-off",
        sex_codes: Mapping[str, str] | None = None,
        **options: Any,
    ) -> "Experience":
        """Estimate a factor on μ for each sex and age band, from counts of deaths and exposure.

        With D deaths and X expected, it is the Poisson estimate D / X, with the standard error
        √D / X. It is not smoothed, and takes no credibility weight. A band without deaths is
        refused, and one with fewer than 100 gets a warning. For records of single lives, use
        ``analyse_experience``.

        Args:
            source: A file or a frame with the columns ``sex``, ``age``, ``year``, ``deaths`` and
                ``exposure``, which is central and in years of life. Count lives: amounts would be
                taken as lives, and their error would all but vanish. The years must come before
                the standard's valuation year, and a model's shock years are refused.
            standard: The ``Basis`` or projection that is expected, before any experience.
            age_bands: The ages at which a new factor starts. By default each sex has one factor.
            uncertain: Whether both VaRs draw the factors' sampling error.
            measured_on: Which of a model's past rates give X. With ``"jump-off"`` they are the
                observed rates if the projection starts from observed rates, as the factor will
                multiply those. With ``"fitted"`` they are always the fitted rates.
            sex_codes: What the table's own codes mean, such as ``{"1": "male", "2": "female"}``.
            **options: What else the table leaves in doubt, such as ``sheet``. See
                ``docs/reference/input-files.md``.

        Returns:
            The experience, for a ``Basis`` with the same standard.
        """
        basis, labels = Standard.of(standard), band_labels(age_bands)
        table = open_table(source, ["sex", "age", "year", "deaths", "exposure"], _ALIASES, options)
        sexes = table.sexes("sex", sex_codes)
        ages = table.whole_numbers("age", 0, OLDEST_AGE)
        years = table.whole_numbers("year", 1500, basis.date.year_at(-1))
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
                force[rows] = basis.past_force(name, year, measured_on)[ages[rows]]
        if shocks := basis.without_rates(years[exposure > 0]):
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
        """The sexes that have factors."""
        return tuple(sex for sex, row in zip(SEXES, self.factors, strict=True) if row[-1] > 0)

    def youngest_age(self, sex: str) -> int:
        """The youngest age at which a life can be valued on these factors.

        Args:
            sex: "male" or "female".

        Returns:
            The first age that has a factor, or 121 for a sex that has none.
        """
        return int(np.isnan(self.factors[SEXES.index(sex)]).sum())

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
        """The factors, indexed by ``sex`` and by ``from_age``, the age from which each holds.

        Those of ``estimate`` also have their ``standard_error``, ``deaths`` and
        ``expected_deaths``.
        """
        return pd.DataFrame(self._rows()).set_index(["sex", "from_age"])

    def __repr__(self) -> str:
        own = ", for the average life" * bool(by_member(self))
        return f"Experience factors on {self.on}{own}\n{self.to_frame().to_string()}"


def evidence_of(experience: Experience | None) -> Evidence | None:
    """What it was estimated from."""
    return experience._evidence if experience else None


def by_member(experience: Experience | None) -> FittedEvidence | None:
    """Its fit, if that gives each member a factor of their own."""
    fitted = evidence_of(experience)
    return fitted if isinstance(fitted, FittedEvidence) and fitted.effects.by_member else None


def refuse_by_member(experience: Experience | None, who: str) -> None:
    """For input that has no members, and so no traits or sizes."""
    if fitted := by_member(experience):
        names = " and ".join(dict.fromkeys(fitted.effects.names[LEVELS:]))
        fading = [x for x in fitted.effects.fading if x == SEX] if fitted.effects.fading else None
        raise InputError(
            f"The experience gives each member a factor by {names}, and {who} takes one for "
            "each sex and age. Fit that under [experience], by amounts if the records have any:"
            + toml_lines(effects=[], fading=fading, weighting="amounts")
        )


def doubts_on_counts(experience: Experience, lives: float) -> Iterator[str]:
    """A warning for counts that are far larger than a book of so many ``lives``."""
    evidence = experience._evidence if experience.uncertain else None
    if isinstance(evidence, CountedEvidence) and evidence.lives > _FAR_LARGER * lives:
        yield (
            f"The experience has {evidence.lives:,.0f} years of exposure in its latest year, and "
            f"the book has {lives:,.0f} lives. If its deaths and exposures are amounts, they are "
            "taken as lives here, and the SCR is too low. Count lives, or give the members' "
            "records, which can be weighted by amounts."
        )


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
