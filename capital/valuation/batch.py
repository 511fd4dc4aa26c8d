"""Some model points' lives and legs together: a value is Σ w(t) × the chance of being alive at t.

Only that chance changes under a shock or in a scenario, so every method reads the weights w.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from hmd_loaders.base import Floats, Ints

from ..book.book import Ratings
from ..book.legs import Kind, Leg
from ..inputs.basis.shocks import Shock
from ..inputs.policies.rows import Amounts
from .lives import COUPLE, MEMBER, PARTNER, Lives, prospective


@dataclass(frozen=True, eq=False)
class UnitValues:
    """Figures (pair, point, ...) for a unit of an amount on a status.

    Each pair has its place in ``Amounts`` among ``amounts``, and its status among ``statuses``.
    """

    amounts: list[int]
    statuses: list[int]
    values: Floats

    def times(self, by_status: Floats) -> "UnitValues":
        return replace(self, values=self.values * by_status[self.statuses])

    def prospective(self, lives: Lives) -> "UnitValues":
        """Taking these as weights: the value from each time on, if the status is alive then."""
        return replace(self, values=prospective(self.values, lives.staying[self.statuses]))

    def at(self, points: Ints | slice = slice(None), times: Any = slice(None)) -> "UnitValues":
        return replace(self, values=self.values[:, :, times][:, points])

    def by_amount(self) -> Amounts:
        """Summed over the statuses."""
        totals = np.zeros((len(Amounts._fields), *self.values.shape[1:]))
        for amount, values in zip(self.amounts, self.values, strict=True):
            totals[amount] += values
        return Amounts(*totals)

    def value(self, chances: Floats) -> Amounts:
        """Taking these as weights: Σ w × ``chances`` (status, point, time), by point."""
        sums = np.einsum("ipt,ipt->ip", self.values, chances[self.statuses])
        return replace(self, values=sums).by_amount()

    def by_status(self, amounts: Amounts) -> Floats:
        """For these ``amounts`` (point), with axes (status, point, ...)."""
        totals = np.zeros((max(self.statuses) + 1, *self.values.shape[1:]))
        for amount, status, values in zip(self.amounts, self.statuses, self.values, strict=True):
            totals[status] += (amounts[amount] * values.T).T
        return totals


@dataclass(frozen=True, eq=False)
class Batch:
    """The ``points`` of a book, with their total ``amounts``. All values are in today's money.

    ``discount`` is by month. A leg counts for its kind's ``shares``, by year, if it has any.
    The weights before the time ``first_time`` are left out.
    """

    points: Ints
    ratings: Ratings
    lives: Lives
    all_legs: Sequence[Leg]
    amounts: Amounts
    discount: Floats
    shares: Mapping[Kind, Floats]
    first_time: int

    @property
    def joint(self) -> bool:
        return len(self.lives.q) > 1

    @property
    def legs(self) -> list[Leg]:
        return [leg for leg in self.all_legs if leg.kind in self.shares]

    @cached_property
    def unit_weights(self) -> UnitValues:
        """w (pair, point, time). A widowed partner is a living one, less a living couple."""
        always = [("benefit", MEMBER), *[("partner", PARTNER), ("partner", COUPLE)] * self.joint]
        nothing = partial(np.zeros, self.lives.alive[MEMBER].shape)
        pairs = defaultdict(nothing, {pair: nothing() for pair in always})
        for leg in self.legs:
            sign = -1 if leg.kind == "premiums" else 1
            weights = sign * leg.weights(self.discount, self.shares[leg.kind])
            if leg.condition == "widowed":
                pairs[leg.amount, PARTNER] += weights
                pairs[leg.amount, COUPLE] -= weights
            else:
                pairs[leg.amount, MEMBER] += weights
        amounts = [Amounts._fields.index(amount) for amount, _ in pairs]
        values = np.array([*pairs.values()])
        values[..., : self.first_time] = 0
        return UnitValues(amounts, [status for _, status in pairs], values)

    @cached_property
    def weights(self) -> Floats:
        """w (status, point, time) for the points' amounts."""
        return self.unit_weights.by_status(self.amounts)

    @property
    def expected(self) -> Floats:
        """The terms (status, point, time) that add up to the best estimate."""
        return self.weights * self.lives.alive

    @property
    def at_stake(self) -> UnitValues:
        """What each status is still paid if it lasts a year, against its ending: (..., year)."""
        return self.unit_weights.prospective(self.lives).at(times=slice(1, None))

    @property
    def at_risk(self) -> Amounts:
        """What the member's death in each year costs, for unit amounts: (point, year).

        A partner is alive with the chance of being so at the year's end.
        """
        lost = -np.ones(self.lives.staying.shape)
        if self.joint:
            lost[PARTNER], lost[COUPLE] = 0, -self.lives.alive[PARTNER, :, 1:]
        return self.at_stake.times(lost).by_amount()

    @property
    def death_benefits(self) -> Floats:
        """Undiscounted, for a unit amount: (point, year)."""
        paid = (x.levels * self.shares[x.kind] for x in self.legs if x.kind == "death_benefits")
        return sum(paid, np.zeros(self.lives.q[MEMBER].shape))

    def rise_now(self, shock: Shock) -> Amounts:
        """What a shock adds to the value of unit amounts, by point."""
        return self.unit_weights.value(self.lives.shocked(shock).alive - self.lives.alive)

    def rises(self, other: Lives, one_year: bool) -> Amounts:
        """What ``other`` rates from t on add, for unit amounts and today's lives: (point, t)."""
        if one_year:
            rise = self.at_stake.times(other.staying - self.lives.staying)
        else:
            after, before = (self.unit_weights.prospective(x) for x in (other, self.lives))
            rise = replace(after, values=(after.values - before.values)[..., :-1])
        return rise.times(self.lives.alive[..., :-1]).by_amount()

    def payments(self, alive: Floats) -> Iterator[tuple[Leg, Floats]]:
        """Each leg, with its amount times its chance (point, time) under ``alive`` by status."""
        for leg in self.legs:
            chance = alive[PARTNER] - alive[COUPLE] if leg.condition == "widowed" else alive[MEMBER]
            yield leg, getattr(self.amounts, leg.amount)[:, None] * chance
