"""The inputs of Rodrigues (2023), §4.1: present values by age and year, and a mortality table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints, spans
from hmd_loaders.populations.data import SEXES, sex_position
from hmd_loaders.tables import Source
from hmd_loaders.tables.frames import TableSource
from mortality.tables.life_functions import survival
from mortality.tables.timeline import OLDEST_AGE

from ..inputs import Basis, Curve, On
from ..inputs.basis.basis import check_covers, cohort_q
from ..inputs.basis.standard import Standard
from ..scr.standard_formula import SHOCKS
from ..valuation.lives import Lives, prospective
from .books import ExposedBook, Stakes
from .tables import CellValues


@dataclass(frozen=True, eq=False)
class PresentValues(ExposedBook):
    """``weights`` (row, time) are today's values of the payments to ``ages``, if nobody dies."""

    basis: Basis
    ages: Ints
    q: Floats
    weights: Floats
    source: Source
    notes: tuple[str, ...] = ()
    curve: Curve | None = None
    shock_on: On = "q"

    @classmethod
    def read(
        cls,
        source: TableSource,
        basis: Basis,
        sex: str | None,
        with_survival: bool,
        sex_codes: Mapping[str, str] | None,
        options: Mapping[str, Any],
    ) -> "PresentValues":
        cells = CellValues.read(source, "present_value", options, sex_codes, signed=True)
        place, (sexes, ages, years) = cells.table.source.place, cells.keys.T
        sexes = known_sexes(sexes, sex, basis, place)
        # A calendar year's payment falls at its end.
        times = years - Standard.of(basis).date.year_at(-1) * (years.min() > OLDEST_AGE)
        if (bad := (times < (years.min() > OLDEST_AGE)) | (times > OLDEST_AGE)).any():
            raise InputError(
                f"{place} has the year {spans(years[bad])}. Count the years from 1, or give "
                f"calendar years from the valuation year, {basis.valued_from}."
            )
        lives, row = np.unique(np.column_stack([sexes, ages]), axis=0, return_inverse=True)
        weights = np.zeros((len(lives), max(times.max(), 1) + 1))
        weights[row.ravel(), times] = cells.values
        q = _best_estimate(basis, lives, weights.shape[1] - 1, place)
        alive, notes = survival(1 - q), cells.table.warnings
        if (beyond := ((alive == 0) & (weights != 0)).any(axis=1)).any():
            cause = f"{place} has payments after the table's end for age {spans(lives[beyond, 1])}"
            if with_survival:
                raise InputError(f"{cause}. Use the table that they were valued on.")
            notes += (f"{cause}. Nobody lives to receive them.",)
        if with_survival:
            weights = np.divide(weights, alive, out=weights, where=alive > 0)
        return cls(basis, lives[:, 1], q, weights, cells.table.source, notes)

    @property
    def context(self) -> tuple[Basis, Curve | None]:
        return self.basis, self.curve

    @property
    def bel(self) -> Floats:
        return np.array([(self.weights * survival(1 - self.q)).sum()])

    def stakes(self, risk: str) -> Iterator[Stakes]:
        yield Stakes(Lives(1.0 * self.ages[None], self.q[None]), self.weights[None], 0 * self.ages)

    def shock_losses(self, risk: str) -> Floats:
        shocked = replace(SHOCKS[risk], on=self.shock_on).applied(self.q)
        rises = prospective(self.weights, 1 - shocked) - prospective(self.weights, 1 - self.q)
        return (survival(1 - self.q) * np.maximum(rises, 0)).sum(axis=0)[:-1]

    def until(self, horizon: int) -> Self:
        return replace(self, q=self.q[:, :horizon], weights=self.weights[:, : horizon + 1])


def known_sexes(codes: Ints, sex: str | None, basis: Basis, place: str) -> Ints:
    """A table's sexes. Without that column, ``sex`` or the basis must leave no doubt."""
    if codes.min() >= 0:
        for code in np.unique(codes):
            sex_position(basis.sexes, SEXES[code])
        return codes
    if sex is None:
        rates = [basis.to_frame(each) for each in basis.sexes]
        if not all(rates[0].equals(other) for other in rates):
            raise InputError(
                f"{place} has no column sex, and the mortality differs by sex. Add the column, "
                'or state sex = "male" or "female".'
            )
        sex = basis.sexes[0]
    sex_position(basis.sexes, sex)
    return np.full_like(codes, SEXES.index(sex))


def _best_estimate(basis: Basis, lives: Ints, years: int, place: str) -> Floats:
    """q with axes (row, year), for rows of sex and age."""
    q = np.ones((len(lives), years))
    for code in np.unique(lives[:, 0]):
        ages = lives[lives[:, 0] == code, 1]
        check_covers(basis, SEXES[code], ages, lambda i: place, "member")
        own = cohort_q(basis, SEXES[code], int(ages.min()), years)
        q[lives[:, 0] == code] = own[ages - ages.min()]
    return q
