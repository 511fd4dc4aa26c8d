"""Lives from one anniversary of the valuation date to the next, and the table that they come from.

Everything that is built on ``Lives`` counts years from the valuation date. Only this module and
``nodes`` know how much of the calendar year has gone.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hmd_loaders.base import Floats, Ints
from hmd_loaders.populations.data import SEXES
from mortality import Rates
from mortality.tables.life_functions import survival
from mortality.tables.rates import cohort_force
from mortality.tables.timeline import OLDEST_AGE, ValuationDate

from ..book.book import Book, Ratings
from ..inputs import Basis
from ..inputs.basis.basis import cohort_q
from ..inputs.basis.shocks import Shock, force_of
from ..inputs.basis.standard import Standard

# What a value can depend on: the member's being alive, the partner's, or both together.
MEMBER, PARTNER, COUPLE = range(3)
FRACTIONAL_AGES = "uniform-deaths"
# It stands for an infinite μ, of which a share of zero must be zero.
_DEADLY = 1e100


@dataclass(frozen=True, eq=False)
class Lives:
    """``q`` has axes (member or partner, point, year), and ``ages`` the first two.

    There is no partner's row if these points have none. Partners die independently.
    """

    ages: Floats
    q: Floats

    @cached_property
    def staying(self) -> Floats:
        """The chance of lasting each year, with axes (status, point, year)."""
        return _with_couple(1 - self.q)

    @cached_property
    def alive(self) -> Floats:
        """The chance of lasting from now, with axes (status, point, time)."""
        return _with_couple(survival(1 - self.q))

    @property
    def attained(self) -> Floats:
        """The age at each year's start, with the axes of ``q``."""
        return self.ages[..., None] + np.arange(self.q.shape[-1])

    def shocked(self, shock: Shock) -> Self:
        """When it strikes at the valuation date."""
        q = shock.applied(self.q)
        if shock.one_year:
            q[..., 1:] = self.q[..., 1:]
        return replace(self, q=q)


@dataclass(frozen=True, eq=False)
class CohortTable:
    """The best estimate ``q`` along each cohort, with axes (sex, age on 1 January, calendar year).

    Within a year there is a last row, for those who were born since that day. Each sex has rates
    from the age ``youngest``. ``fade`` is the power of a fading factor, by age.
    """

    q: Floats
    date: ValuationDate
    youngest: Ints
    fade: Floats

    @classmethod
    def of(cls, basis: Basis, book: Book) -> Self:
        date, ratings, own = Standard.of(basis).date, book.ratings, book.own_factors
        begun, years = bool(date.elapsed), date.spanned(book.years)
        q = np.ones((len(SEXES), OLDEST_AGE + 1 + begun, years))
        youngest, every = np.full(len(SEXES), OLDEST_AGE), np.arange(OLDEST_AGE + 1)
        for code, sex in enumerate(SEXES):
            if len(ages := ratings.ages[ratings.sexes == code]):
                youngest[code] = max(int(ages.min() - date.elapsed), basis.youngest_age(sex))
            if (first := int(youngest[code])) < OLDEST_AGE:
                q[code, first : OLDEST_AGE + 1] = cohort_q(basis, sex, first, years)
                if begun:
                    q[code, first - 1, 1:] = cohort_q(basis, sex, first, years - 1, later=1)[0]
        return cls(q, date, youngest, own.fitted.effects.fade(every) if own else 0.0 * every)

    def lives(self, ratings: Ratings) -> Lives:
        """μ is constant within each year of age and calendar year.

        A life's year passes through up to three such cells. ``gone`` of the calendar year has
        passed at its start, and ``begun`` of the year of age.
        """
        sex, age, gone = ratings.sexes, ratings.ages.astype(np.int64), self.date.elapsed
        begun, years = ratings.ages[..., None] % 1, self.q.shape[-1] - bool(gone)
        this_year, next_year = self._force[..., :years], self._force[..., 1:]
        hazard = (1 - np.maximum(begun, gone)) * this_year[sex, age]
        for share, force, cohort in (
            (np.maximum(begun - gone, 0), this_year, np.minimum(age + 1, OLDEST_AGE)),
            (np.maximum(gone - begun, 0), next_year, age - 1),
            (np.minimum(begun, gone), next_year, age),
        ):
            if share.any():
                hazard += share * force[sex, cohort]
        if (ratings.fadings != 1).any():
            attained = ratings.ages[..., None] + np.arange(years)
            fade = np.interp(attained, np.arange(len(self.fade)), self.fade)
            hazard *= np.exp(np.log(ratings.fadings[..., None]) * fade)
        return Lives(ratings.ages, -np.expm1(-ratings.factors[..., None] * hazard))

    @cached_property
    def _force(self) -> Floats:
        return np.minimum(force_of(self.q), _DEADLY)


def _with_couple(chances: Floats) -> Floats:
    return np.concatenate([chances, chances[:1] * chances[1:]]) if len(chances) > 1 else chances


def prospective(weights: Floats, staying: Floats) -> Floats:
    """V(t) = w(t) + p(t) V(t + 1): today's value of the weights from t on, if alive at t."""
    values = weights.copy()
    for t in reversed(range(staying.shape[-1])):
        values[..., t] += staying[..., t] * values[..., t + 1]
    return values


def whole_age_force(
    rates: Rates, sex: str, youngest: int, date: ValuationDate, years: int
) -> Floats:
    """Each year's hazard of lives whose ages are whole on ``date``: (year, age, scenario)."""
    force = cohort_force(rates, sex, youngest, date, years)
    if not date.elapsed:
        return force
    later = cohort_force(rates, sex, youngest, ValuationDate(date.year + 1), years)
    return (1 - date.elapsed) * force + date.elapsed * later
