"""A batch of model points: its schedule as weights on survival, and as expected cash flows.

Survival is linear between anniversaries, for each life and for a couple's first death. Every cash
flow is then linear in the survival probabilities at whole times.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmd_loaders.base import Floats, Ints
from mortality.tables.timeline import OLDEST_AGE, ValuationDate

from ..inputs import Curve, Portfolio
from ..inputs.basis.shocks import force_of
from ..inputs.policies.batches import MONTHS, PointBatch, batches
from ..inputs.policies.points import TOTALS
from .instalments import Instalments, Paid

FRACTIONAL_AGES = "uniform-deaths"
MEMBER, PARTNER, COUPLE = range(3)
# It stands for an infinite μ, of which a share of zero must be zero.
_DEADLY = 1e100


class Flows(NamedTuple):
    """Expected amounts, with axes (point, year). ``expenses`` are those by policy."""

    instalments: Paid
    death: Floats
    premiums: Floats
    expenses: Floats


class YearlyValues(NamedTuple):
    """Today's value of each year's cash flows, with axes (point, year)."""

    benefits: Floats
    premiums: Floats
    policy_expenses: Floats
    benefit_expenses: Floats

    @property
    def outgo(self) -> Floats:
        return self.benefits + self.policy_expenses + self.benefit_expenses


@dataclass(frozen=True, eq=False)
class Contracts(PointBatch):
    """A batch of model points when the share ``elapsed`` of a year has passed, and its values.

    A leg is one amount on one status: the benefits and the premiums on the member's life, and the
    partner's pension on the partner's life less the same on their joint life. Any expenses by
    policy follow, on the same statuses. ``cover`` takes a share of each year's amounts.
    """

    elapsed: float = 0.0
    cover: Floats | None = None

    @property
    def joint(self) -> bool:
        return len(self.lives) > 1

    @property
    def whole(self) -> bool:
        """Whether each life follows one cohort of the table as it stands."""
        rated = (self.factors != 1).any() or (self.fadings != 1).any()
        return not (self.elapsed or (self.ages % 1).any() or rated)

    @cached_property
    def statuses(self) -> Ints:
        """Each leg's."""
        widowed = [PARTNER, COUPLE] * self.joint
        return np.array(
            [MEMBER, MEMBER, *widowed, *[MEMBER, *widowed] * (self.expenses is not None)]
        )

    @cached_property
    def _amount_of_leg(self) -> list[int]:
        legs = [0, 1, *[2, 2] * self.joint]
        return legs + [3] * (len(self.statuses) - len(legs))

    def covered(self, cover: Floats | None) -> "Contracts":
        """The same, with the share ``cover`` (year) of each year's amounts."""
        if cover is None:
            return self
        legs = {name: getattr(self.schedule, name) * cover for name in ("death", "premiums")}
        expenses = None if self.expenses is None else self.expenses * cover
        return replace(
            self, schedule=replace(self.schedule, **legs), expenses=expenses, cover=cover
        )

    def own_q(self, q: Floats) -> Floats:
        """Each life's q from one anniversary to the next: (member or partner, point, year).

        ``q`` is by calendar year, with axes (sex, age on 1 January, year). μ is constant within
        each year of age and calendar year, and a life's year passes through three such cells.
        """
        sex, age, years = self.lives[:, 0], self.lives[:, 1], self.schedule.survival.shape[1]
        if self.whole:
            return q[sex, age]
        force, begun, past = (
            np.minimum(force_of(q), _DEADLY),
            self.ages[..., None] % 1,
            self.elapsed,
        )
        hazard = (1 - np.maximum(begun, past)) * force[sex, age, :years]
        hazard += np.maximum(begun - past, 0) * force[sex, np.minimum(age + 1, OLDEST_AGE), :years]
        if past:
            hazard += np.maximum(past - begun, 0) * force[sex, age - 1, 1:]
            hazard += np.minimum(begun, past) * force[sex, age, 1:]
        if (self.fadings != 1).any():
            attained = self.ages[..., None] + np.arange(years)
            fade = np.interp(attained, np.arange(len(self.fade)), self.fade)
            hazard *= np.exp(np.log(self.fadings[..., None]) * fade)
        return -np.expm1(-self.factors[..., None] * hazard)

    def staying(self, q: Floats) -> Floats:
        """Each leg's one-year survival (leg, point, year), from the table ``q``."""
        return self.staying_on(self.own_q(q))

    def staying_on(self, own_q: Floats) -> Floats:
        """The same from the lives' ``own_q``."""
        return self.of_statuses(1 - own_q)[self.statuses]

    def of_statuses(self, lives: Floats) -> Floats:
        """Survival (status, ...), from that of the ``lives``."""
        return np.concatenate([lives, lives[:1] * lives[1:]])

    def weights(self, curve: Curve) -> Floats:
        """w (leg, point, time), such that a leg's unit value is Σ w(t) × its survival to t."""
        schedule = self.schedule
        count, years = schedule.survival.shape
        discount = curve.discount_factors(np.arange(years + 1.0))
        member, widowed = self._instalments.weights(curve) * (1 + self.expense_share)
        weights = np.zeros((len(self.statuses), count, years + 1))
        death = schedule.death * discount[1:] * (1 + self.expense_share)
        weights[0] = member
        weights[0, :, :-1] += death
        weights[0, :, 1:] -= death
        weights[1, :, :-1] = -schedule.premiums * discount[:-1]
        if self.joint:
            weights[2], weights[3] = widowed, -widowed
        if self.expenses is not None:
            legs = np.concatenate([self.expenses, -self.expenses[1:]])
            weights[-len(legs) :, :, :-1] = legs * discount[:-1]
        return weights

    def by_amount(self, legs: Floats) -> Floats:
        """Unit values (leg, ...) as (amount, ...)."""
        totals = np.zeros((len(TOTALS), *legs.shape[1:]))
        for amount, leg in zip(self._amount_of_leg, legs, strict=True):
            totals[amount] += leg
        return totals

    def by_status(self, legs: Floats, amounts: Floats) -> Floats:
        """Unit weights (leg, row, time) times ``amounts`` (amount, row), as (status, row, time)."""
        totals = np.zeros((1 + 2 * self.joint, *legs.shape[1:]))
        for status, amount, leg in zip(self.statuses, self._amount_of_leg, legs, strict=True):
            totals[status] += amounts[amount, :, None] * leg
        return totals

    def flows(self, alive: Floats, amounts: Floats | None = None) -> Flows:
        """The cash flows under each leg's survival (leg, point, time)."""
        schedule, amounts = self.schedule, self.amounts if amounts is None else amounts
        member, widowed = alive[0], alive[2] - alive[3] if self.joint else None
        amount, premium, _, policies = amounts[..., None]
        expenses = np.zeros((1, 1))
        if self.expenses is not None:
            lives = np.array([member] if widowed is None else [member, widowed])
            expenses = policies * (self.expenses * lives[..., :-1]).sum(axis=0)
        return Flows(
            self._instalments.paid(member, widowed, amounts[[0, 2]]),
            death=-amount * schedule.death * np.diff(member),
            premiums=premium * schedule.premiums * member[:, :-1],
            expenses=np.broadcast_to(expenses, schedule.death.shape),
        )

    def discounted(self, flows: Flows, curve: Curve) -> YearlyValues:
        discount = curve.discount_factors(np.arange(flows.death.shape[1] + 1.0))
        benefits = self._instalments.discounted(flows.instalments, curve)
        benefits += flows.death * discount[1:]
        premiums, expenses = (x * discount[:-1] for x in (flows.premiums, flows.expenses))
        return YearlyValues(benefits, premiums, expenses, self.expense_share * benefits)

    def by_month(self, flows: Flows, groups: Ints, count: int) -> Floats:
        """Survival and death benefits, premiums and expenses, with axes (kind, group, month)."""
        dated = np.zeros((4, count, flows.death.shape[1] * MONTHS + 1))
        dated[0] = self._instalments.by_month(flows.instalments, groups, count)
        yearly = dated[1, :, MONTHS::MONTHS], dated[2, :, :-1:MONTHS], dated[3, :, :-1:MONTHS]
        for total, amounts in zip(yearly, flows[1:], strict=True):
            if amounts.any():
                np.add.at(total, groups, amounts)
        dated[3] += self.expense_share * (dated[0] + dated[1])
        return dated

    @cached_property
    def _instalments(self) -> Instalments:
        return Instalments(self.schedule, self.months, self.joint, self.cover)


def prospective(weights: Floats, staying: Floats) -> Floats:
    """V(t) = w(t) + p(t) V(t + 1): today's value of the weights from t on, if alive at t."""
    values = weights.copy()
    for t in reversed(range(staying.shape[-1])):
        values[..., t] += staying[..., t] * values[..., t + 1]
    return values


def contracts_of(portfolio: Portfolio, date: ValuationDate) -> Iterator[Contracts]:
    """The model points with their schedules, a batch at a time."""
    return (Contracts(**vars(x), elapsed=date.elapsed) for x in batches(portfolio, portfolio.years))
