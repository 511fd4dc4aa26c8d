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
    """Deaths and central exposures of one population, by sex, single age and calendar year.

    ``read_hmd``, ``read_experience`` and ``synthetic_data`` make one, and so can you, from arrays.
    The arrays are read-only. NaN marks a missing value, and its cell gets no weight in a fit. Zero
    and fractional deaths are valid; negative and infinite values are refused.

    Args:
        deaths: Numbers of deaths, with axes (sex, age, year).
        exposures: Central exposures in person-years, with the same axes.
        ages: Consecutive whole ages, which label the age axis.
        years: Increasing calendar years, which label the year axis. They may have gaps.
        sexes: The labels of the sex axis. They are "male", "female" or both, or else "total" alone
            for the two together.
        name: What messages and reports call the population.
        sources: The files that were read. Each has its ``path``, ``sha256``, ``title`` and
            ``last_modified`` date, and in ``part`` its sheet or zip member.
        synthetic: Whether the data are made up. The mark follows them into printed results, written
            files and each frame's ``attrs["synthetic"]``.
        notes: What the reader noticed. These are the first of the ``warnings``.
        group: The summed data of the countries that a model such as ``LiLee`` compares this
            population with, or None. It must have the same sexes and ages.
        members: The names of the populations that were added up to make these data, if any were.

    Example:
        >>> from hmd_loaders import MortalityData
        >>> deaths, exposures = [[[12, 9], [15, None]]], [[[1000, 990], [950, 940]]]
        >>> data = MortalityData(deaths, exposures, [65, 66], [2023, 2024], ("male",), name="Fund")
        >>> data
        Fund, male, ages 65-66, years 2023-2024
        >>> data.warnings
        ('Fund: cells with a missing value get no weight: male age 66 in 2024.',)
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
        """The data, and their group's, with some years left out.

        Args:
            years: The calendar years to leave out. A year with no usable cell goes too.

        Returns:
            New data. Fewer than three remaining years are refused.
        """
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

    @cached_property
    def usable(self) -> Bools:
        """Marks the cells (sex, age, year) that have known deaths and an exposure above zero."""
        return frozen(~np.isnan(self.deaths) & (self.exposures > 0), np.bool_)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the reader noticed, and the cells that no fit can use. Each fit repeats them."""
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
        """Put some cells into words, for a message.

        Args:
            cells: True for each cell to name, with axes (sex, age, year).

        Returns:
            Text such as "male age 66 in 2024", or for several cells their count, ages and years.
        """
        sex, age, year = np.nonzero(cells)
        sexes = " and ".join(self.sexes[i] for i in np.unique(sex))
        if len(sex) == 1:
            return f"{sexes} age {self.ages[age[0]]} in {self.years[year[0]]}"
        return (
            f"{len(sex):,} {sexes} cells, among ages {spans(self.ages[age])} "
            f"and years {spans(self.years[year])}"
        )

    def to_frame(self) -> "pd.DataFrame":
        """The columns ``deaths`` and ``exposure``, indexed by sex, age and year."""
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


def all_sources(data: MortalityData) -> tuple[Source, ...]:
    """The files behind the data and their group."""
    return data.sources + (data.group.sources if data.group else ())
