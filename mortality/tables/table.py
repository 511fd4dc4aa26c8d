"""One sex's mortality by age and calendar year."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    Ints,
    ShownAsTable,
    check_option,
    check_whole,
    grid_frame,
    labelled,
    pd,
    spans,
    with_notices,
)

from . import life_functions
from .life_functions import Kind
from .timeline import OLDEST_AGE


@dataclass(frozen=True, eq=False, repr=False)
class MortalityTable(ShownAsTable):
    """One sex's mortality by age and calendar year, closed to age 120.

    ``Projection.table`` makes one. The force of mortality μ is constant within each age and year,
    so the death probability is q = 1 − exp(−μ). No life is followed beyond its 120th birthday.

    The methods take a life of an exact age on 1 January of a year. A "cohort" life ages with the
    calendar, and so meets μ(x + k, year + k). A "period" life meets that one year's rates at every
    age. A cohort life that would reach 120 after the table's last year is refused.

    Attributes:
        sex: "male", "female" or "total".
        ages: Consecutive whole ages, of which the last is 120.
        years: Consecutive calendar years.
        force: The force of mortality μ, with axes (age, year).
        valuation_year: The year that the methods take if none is given.
        origin: The model and the data that the table comes from, in words.
        synthetic: Whether those data are made up.

    Example:
        >>> from hmd_loaders import synthetic_data
        >>> from mortality import LeeCarter
        >>> table = LeeCarter().fit(synthetic_data()).project().table("female")
        >>> [round(table.life_expectancy(65, kind=kind), 1) for kind in ("period", "cohort")]
        [20.2, 21.1]
        >>> round(table.annuity_factor(45, 0.02, start_age=67), 2)
        10.45
    """

    sex: str
    ages: Ints
    years: Ints
    force: Floats
    valuation_year: int
    origin: str
    synthetic: bool = False

    @property
    def q(self) -> Floats:
        """One-year death probabilities, with axes (age, year)."""
        return life_functions.death_probability(self.force)

    def to_frame(self) -> "pd.DataFrame":
        """The death probabilities q, with ages down and calendar years across."""
        return grid_frame(self.q, self.ages, self.years, self.synthetic)

    def improvement(self) -> "pd.DataFrame":
        """1 − q(x, y) / q(x, y − 1), with ages down and the years y after the first across."""
        if len(self.years) < 2:
            raise InputError("A table of one year has no improvement. Choose a later last_year.")
        q = self.q
        return grid_frame(1 - q[:, 1:] / q[:, :-1], self.ages, self.years[1:], self.synthetic)

    def by_birth_year(self) -> "pd.DataFrame":
        """q with ages down and years of birth across, for the generations that reach 120 in it.

        A life of age x on 1 January of the year y counts as born in y − x. Ages that a generation
        had before the table's first year are NaN.
        """
        births = self.years - OLDEST_AGE
        columns = births + self.ages[:, None] - self.years[0]
        q = np.take_along_axis(self.q, np.maximum(columns, 0), axis=1)
        frame = grid_frame(np.where(columns < 0, np.nan, q), self.ages, births, self.synthetic)
        return frame.rename_axis(columns="year of birth")

    def life_expectancy(self, age: int, *, year: int | None = None, kind: Kind = "cohort") -> float:
        """The expected remaining years of life, ½ + Σ ₖp over k ≥ 1 up to age 120.

        Args:
            age: The life's exact age on 1 January of ``year``, in whole years.
            year: The calendar year. None means the valuation year.
            kind: "cohort" includes the improvements after that year, and "period" does not.

        Returns:
            A number of years, in which the year of death counts as a half.
        """
        return float(life_functions.life_expectancy(self._line(age, year, kind)[1]))

    def annuity_factor(
        self,
        age: int,
        rate: float,
        *,
        start_age: int | None = None,
        year: int | None = None,
        kind: Kind = "cohort",
    ) -> float:
        """The present value of 1 a year for life, paid yearly in advance.

        Args:
            age: The life's exact age on 1 January of ``year``, in whole years.
            rate: The flat yearly interest rate, such as 0.02 for 2%. One outside −0.1 to 0.2 is
                refused, as it is probably a percentage.
            start_age: The age at the first payment. With None, or at a higher ``age``, it is made
                now.
            year: The calendar year. None means the valuation year.
            kind: "cohort" includes the improvements after that year, and "period" does not.

        Returns:
            Σ ₖp / (1 + rate)ᵏ over the payments, of which the last is at age 120.
        """
        return float(life_functions.annuity_factor(self._line(age, year, kind)[1], rate, start_age))

    def life_table(
        self, age: int | None = None, *, year: int | None = None, kind: Kind = "cohort"
    ) -> "pd.DataFrame":
        """The life table of one life, from its age up to 120.

        Args:
            age: The life's exact age on 1 January of ``year``. None means the table's youngest.
            year: The calendar year. None means the valuation year.
            kind: "cohort" includes the improvements after that year, and "period" does not.

        Returns:
            A frame indexed by age. Its columns are the ``year`` whose rates apply, ``force``,
            ``q``, ``survival`` (the probability of reaching that age) and ``life_expectancy``.
        """
        years, force = self._line(int(self.ages[0]) if age is None else age, year, kind)
        columns = {
            "year": years,
            "force": force,
            "q": life_functions.death_probability(force),
            "survival": life_functions.survivors(force),
            "life_expectancy": [
                life_functions.life_expectancy(force[k:]) for k in range(len(force))
            ],
        }
        index = pd.Index(self.ages[-len(force) :], name="age")
        return labelled(pd.DataFrame(columns, index), self.synthetic)

    def _line(self, age: int, year: int | None, kind: Kind) -> tuple[Ints, Floats]:
        """The years and the rates that one life meets."""
        check_option("kind", kind, get_args(Kind))
        check_whole("age", age, int(self.ages[0]), OLDEST_AGE)
        durations = np.arange(OLDEST_AGE + 1 - age)
        later = durations * (kind == "cohort")
        year = self.valuation_year if year is None else year
        name = f"year, for a {kind} life aged {age} in a table that ends in {self.years[-1]},"
        check_whole(name, year, int(self.years[0]), int(self.years[-1] - later[-1]))
        rows, columns = age - self.ages[0] + durations, year - self.years[0] + later
        return year + later, self.force[rows, columns]

    def __repr__(self) -> str:
        text = (
            f"Mortality table, {self.sex}, ages {spans(self.ages)}, years {spans(self.years)}\n"
            f"From {self.origin}"
        )
        return with_notices(text, self.synthetic)
