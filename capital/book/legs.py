"""A cash flow: an undiscounted amount a year, whom it depends on, and when in the year it falls.

Survival is linear between anniversaries, for each life and for a couple's first death. So every
cash flow is linear in the chances of being alive at whole times. Payments lie on a grid of months.
One that falls between two months is shared between them, which is exact for its survival, and
changes its discount factor by a few parts in ten million.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from hmd_loaders.base import Floats, Ints

MONTHS = 12
Kind = Literal["survival_benefits", "death_benefits", "premiums", "expenses", "benefit_expenses"]
KINDS: tuple[Kind, ...] = get_args(Kind)
# What a reinsurer shares. The expenses stay with the insurer.
CEDED_KINDS: tuple[Kind, ...] = ("survival_benefits", "death_benefits", "premiums")
# A leg is paid while the member lives; while the partner lives and the member does not; on the
# member's death; or for certain, if the member was alive at a guarantee's start.
Condition = Literal["alive", "widowed", "death", "guaranteed"]


@dataclass(frozen=True, eq=False)
class Leg:
    """Yearly ``levels`` (point, year), for a unit of the field ``amount`` of ``Amounts``.

    ``pattern`` (point, month) has the share of a level that falls in each month from 0 to 12, and
    may have one row for all the points. Where some payments come early it starts a year sooner,
    and has 25 months. A payment ``in_arrears`` belongs to the year that it ends. A guarantee
    starts at the time ``start`` (point).
    """

    kind: Kind
    amount: str
    condition: Condition
    levels: Floats
    pattern: Floats
    in_arrears: bool = False
    start: Floats | None = None

    def weights(self, discount: Floats, share_by_year: Floats) -> Floats:
        """w (point, time), such that the leg is worth Σ w(t) × the chance of its life at t.

        ``discount`` is by month. Only the ``share_by_year`` of each year's payments counts.
        """
        (count, years), lead = self.levels.shape, self._lead
        factors = discount[self._months.clip(0)] * self._shares(share_by_year)
        values = [self.levels * (self.pattern @ (factors * hat).T) for hat in self._hats]
        if self.condition == "guaranteed":
            return self._around_start * np.sum(values, axis=(0, 2))[:, None]
        weights = np.zeros((count, lead + years + 1))
        for place, value in enumerate(values):
            weights[:, place : place + years] += value
        return weights[:, lead:]

    def yearly_values(self, alive: Floats, discount: Floats, share_by_year: Floats) -> Floats:
        """Today's value of each year's payments (point, year), on ``alive`` (point, time)."""
        factors = discount[self._months.clip(0)] * self._shares(share_by_year)
        values, earlier = np.zeros(self.levels.shape), self._years[0] < 0
        for hat, paid in zip(self._hats, self._paid(alive), strict=True):
            values += paid * (self.pattern @ (factors * hat * ~earlier).T)
            if self._lead:
                values[:, :-1] += (paid * (self.pattern @ (factors * hat * earlier).T))[:, 1:]
        return values

    def by_month(self, alive: Floats, groups: list[Ints], share_by_year: Floats) -> Floats:
        """The expected payments (group, month) of some ``groups`` of the points."""
        paid, months = self._paid(alive), self._months.clip(0).ravel()
        dated = np.zeros((len(groups), self.levels.shape[1] * MONTHS + 1))
        shares = self._shares(share_by_year)
        for total, rows in zip(dated, groups, strict=True):
            if len(self.pattern) == 1:
                amounts = paid[:, rows].sum(axis=1).T @ (self._hats * self.pattern)
            else:
                amounts = (paid[:, rows].mT @ self.pattern[rows] * self._hats[:, None]).sum(axis=0)
            total[:] = np.bincount(months, (amounts * shares).ravel(), len(total))
        return dated

    def _paid(self, alive: Floats) -> Floats:
        """Each level times the chance at each anniversary around it: (anniversary, point, year)."""
        if self.condition == "guaranteed":
            alive = np.broadcast_to((alive * self._around_start).sum(axis=1)[:, None], alive.shape)
        alive, years = np.pad(alive, [(0, 0), (self._lead, 0)]), self.levels.shape[1]
        return np.array([self.levels * alive[:, k : k + years] for k in range(len(self._hats))])

    @property
    def _lead(self) -> int:
        """The years by which the pattern starts before its level's."""
        return self.pattern.shape[1] // MONTHS - 1

    @cached_property
    def _hats(self) -> Floats:
        """What the chance at each anniversary counts for in each month: (anniversary, month)."""
        if self.condition == "death":
            return np.array([[1.0], [-1.0]]) * np.ones(MONTHS + 1)
        return between(np.arange(self.pattern.shape[1]) / MONTHS, 2 + self._lead).T

    @cached_property
    def _months(self) -> Ints:
        """From the valuation date, with axes (level's year, month of the pattern)."""
        years = np.arange(self.levels.shape[1])[:, None] - self._lead
        return MONTHS * years + np.arange(self.pattern.shape[1])

    @property
    def _years(self) -> Ints:
        """The year that each of those months belongs to."""
        return (self._months - self.in_arrears) // MONTHS

    @property
    def _around_start(self) -> Floats:
        assert self.start is not None
        return between(self.start, self.levels.shape[1] + 1)

    def _shares(self, share_by_year: Floats) -> Floats:
        """What is past counts for nothing, and what is due now belongs to the first year."""
        return (self._months >= 0) * share_by_year.take(self._years, mode="clip")


def between(places: Floats, count: int) -> Floats:
    """Each of some ``places`` shared between the whole numbers on either side: (..., number)."""
    return np.maximum(1 - np.abs(places[..., None] - np.arange(count)), 0)
