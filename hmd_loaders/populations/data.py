"""Deaths and central exposures of one population."""

from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np

from ..base import Bools, Floats, InputError, Ints, ShownAsTable, frozen, labelled, pd, spans
from ..tables import Source

SEXES = ("male", "female")
_FEWEST_YEARS = 3


def check_sexes(sexes: Sequence[str]) -> None:
    """Refuse anything but male, female or both, or else the two together as ``total``."""
    if sorted(sexes) not in (["female"], ["male"], ["female", "male"], ["total"]):
        raise InputError(
            f"sex is {', '.join(map(repr, sexes)) or 'empty'}. "
            "Use 'male', 'female', both of them, or 'total'."
        )


def sex_position(sexes: Sequence[str], sex: str) -> int:
    """Where ``sex`` lies on the sex axis."""
    if sex not in sexes:
        raise InputError(
            f"There are no rates for {sex!r} lives, only for {' and '.join(sexes)}. "
            "Choose one of those, or fit the model to that sex too."
        )
    return sexes.index(sex)


@dataclass(frozen=True, eq=False, repr=False)
class MortalityData(ShownAsTable):
    """Deaths and central exposures in person-years, with axes (sex, age, year).

    Ages are consecutive and years increase. NaN marks a missing value. ``group`` holds the summed
    data of the countries that a multi-population model compares this population with.
    ``members`` names the populations that were added up to make these data, if any were.
    """

    deaths: Floats
    exposures: Floats
    ages: Ints
    years: Ints
    sexes: tuple[str, ...] = SEXES
    _: KW_ONLY
    name: str = "population"
    sources: tuple[Source, ...] = ()
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    group: "MortalityData | None" = None
    members: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for axis in ("ages", "years"):
            labels = np.asarray(getattr(self, axis))
            if labels.ndim != 1 or not labels.size or (labels % 1 != 0).any():
                raise InputError(f"{self.name}: {axis} must be a list of whole numbers.")
            object.__setattr__(self, axis, frozen(labels, np.int64))
        if self.ages[0] < 0 or (np.diff(self.ages) != 1).any() or (np.diff(self.years) < 1).any():
            raise InputError(
                f"{self.name}: ages must be consecutive and not negative, and years must increase."
            )
        object.__setattr__(self, "sexes", tuple(self.sexes))
        check_sexes(self.sexes)
        shape = (len(self.sexes), len(self.ages), len(self.years))
        for quantity in ("deaths", "exposures"):
            values = frozen(getattr(self, quantity))
            if values.shape != shape:
                raise InputError(
                    f"{self.name}: {quantity} have shape {values.shape}. "
                    f"Give one value for each sex, age and year: {shape}."
                )
            if (bad := (values < 0) | np.isinf(values)).any():
                raise InputError(
                    f"{self.name}: {quantity} are negative or infinite for "
                    f"{self.describe(bad)}. Correct them."
                )
            object.__setattr__(self, quantity, values)
        group = self.group
        if group and (group.sexes != self.sexes or not np.array_equal(group.ages, self.ages)):
            raise InputError(f"{self.name}: the group must have the same sexes and ages.")

    def without_years(self, years: Collection[int]) -> "MortalityData":
        """The data, and their group's, less ``years`` and any year with no usable cell."""
        kept = ~np.isin(self.years, list(years)) & self.usable.any(axis=(0, 1))
        if kept.sum() < _FEWEST_YEARS:
            raise InputError(
                f"{self.name} has {kept.sum()} usable years, and a fit needs at least "
                f"{_FEWEST_YEARS}. Choose more years."
            )
        return replace(
            self,
            deaths=self.deaths[..., kept],
            exposures=self.exposures[..., kept],
            years=self.years[kept],
            group=self.group and self.group.without_years(years),
        )

    @property
    def _all_sources(self) -> tuple[Source, ...]:
        """The files behind the data and their group."""
        return self.sources + (self.group.sources if self.group else ())

    @cached_property
    def usable(self) -> Bools:
        """The cells that can carry weight: both values known, and some exposure."""
        return frozen(~np.isnan(self.deaths) & (self.exposures > 0), np.bool_)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the reader noticed, and the cells that no fit can use."""
        missing = np.isnan(self.deaths) | np.isnan(self.exposures)
        unexposed = ~self.usable & ~missing
        lost = unexposed & (self.deaths > 0)
        unused = (
            ("a missing value", missing),
            ("no exposure", unexposed & ~lost),
            (f"deaths ({self.deaths[lost].sum():,.6g} in all) but no exposure", lost),
        )
        return self.notes + tuple(
            f"{self.name}: cells with {cause} get no weight: {self.describe(cells)}."
            for cause, cells in unused
            if cells.any()
        )

    def describe(self, cells: Bools) -> str:
        """Marked cells in words, for a message."""
        sex, age, year = np.nonzero(cells)
        sexes = " and ".join(self.sexes[i] for i in np.unique(sex))
        if len(sex) == 1:
            return f"{sexes} age {self.ages[age[0]]} in {self.years[year[0]]}"
        return (
            f"{len(sex):,} {sexes} cells, among ages {spans(self.ages[age])} "
            f"and years {spans(self.years[year])}"
        )

    def to_frame(self) -> "pd.DataFrame":
        """Deaths and exposure, indexed by sex, age and year."""
        index = pd.MultiIndex.from_product(
            [self.sexes, self.ages.tolist(), self.years.tolist()], names=["sex", "age", "year"]
        )
        frame = pd.DataFrame(
            {"deaths": self.deaths.ravel(), "exposure": self.exposures.ravel()}, index
        )
        return labelled(frame, self.synthetic)

    def __repr__(self) -> str:
        return (
            f"{self.name}{' (synthetic)' if self.synthetic else ''}, {' and '.join(self.sexes)}, "
            f"ages {spans(self.ages)}, years {spans(self.years)}"
        )
