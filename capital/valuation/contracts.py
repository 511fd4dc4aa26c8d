"""A batch of model points: its schedule as weights on survival, and as expected cash flows.

Deaths are uniform within each year, for each life and for a couple's first death. Every cash flow
is then linear in the survival probabilities at whole times.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders.base import Floats

from ..inputs import Curve, Portfolio
from ..inputs.policies.portfolio import MONTHS, PointBatch

FRACTIONAL_AGES = "uniform-deaths"


@dataclass(frozen=True, eq=False)
class Flows:
    """Expected amounts with axes (..., year).

    A share f into the year, survival benefits run at the yearly rate (1 − f) opening + f closing.
    """

    opening: Floats
    closing: Floats
    death: Floats
    premiums: Floats

    def each(self, change: Callable[[Floats], Floats]) -> "Flows":
        """The same ``change`` made to every kind of flow."""
        return replace(self, **{name: change(values) for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Contracts(PointBatch):
    """A batch of model points, and the ways to value it.

    A leg is one amount on one status: the benefits and the premiums on the member's life, and the
    partner's pension on the partner's life less the same on their joint life.
    """

    @property
    def joint(self) -> bool:
        return len(self.lives) > 1

    def covered(self, cover: Floats | None) -> "Contracts":
        """The same, with the share ``cover`` (year) of each year's amounts."""
        if cover is None:
            return self
        legs = vars(self.schedule).items()
        shares = {name: leg * cover for name, leg in legs if name != "guaranteed_from"}
        return replace(self, schedule=replace(self.schedule, **shares))

    def staying(self, q: Floats) -> Floats:
        """Each leg's one-year survival (leg, point, year), from q (sex, age now, year)."""
        member, *others = (1 - q[sex, age] for sex, age in self.lives)
        couple = [others[0], member * others[0]] if others else []
        return np.array([member, member, *couple])

    def weights(self, curve: Curve) -> Floats:
        """w (leg, point, time), such that a leg's unit value is Σ w(t) × its survival to t."""
        schedule = self.schedule
        count, years = schedule.survival.shape
        discount = curve.discount_factors(np.arange(years + 1.0))
        opening, closing = self.instalments(curve)
        weights = np.zeros((4 if self.joint else 2, count, years + 1))
        death = schedule.death * discount[1:]
        weights[0, :, :-1] = schedule.survival * opening + death
        weights[0, :, 1:] += schedule.survival * closing - death
        weights[0, np.arange(count), schedule.guaranteed_from] += schedule.guaranteed @ (
            opening + closing
        )
        weights[1, :, :-1] = -schedule.premiums * discount[:-1]
        if self.joint:
            weights[2, :, :-1] = schedule.partner * opening
            weights[2, :, 1:] += schedule.partner * closing
            weights[3] = -weights[2]
        return weights

    def instalments(self, curve: Curve) -> tuple[Floats, Floats]:
        """By year: today's value of a yearly one, split between opening and closing survival."""
        share = self.months / MONTHS
        years = np.arange(self.schedule.survival.shape[1])
        discount = curve.discount_factors(years[:, None] + share) / len(share)
        return discount @ (1 - share), discount @ share

    def by_amount(self, legs: Floats) -> Floats:
        """Unit values (leg, ...) as (amount, ...)."""
        return np.array([legs[0], legs[1], legs[2:].sum(axis=0)])

    def flows(self, alive: Floats, amounts: Floats | None = None) -> Flows:
        """The cash flows (point, year) under each leg's survival (leg, point, time)."""
        schedule, member = self.schedule, alive[0]
        amount, premium, partner = (self.amounts if amounts is None else amounts)[..., None]
        at_start = np.take_along_axis(member, schedule.guaranteed_from[:, None], axis=1)

        def paid(times: slice) -> Floats:
            own = amount * (schedule.survival * member[:, times] + schedule.guaranteed * at_start)
            if self.joint:
                own += partner * schedule.partner * (alive[2] - alive[3])[:, times]
            return own

        return Flows(
            opening=paid(slice(-1)),
            closing=paid(slice(1, None)),
            death=-amount * schedule.death * np.diff(member),
            premiums=premium * schedule.premiums * member[:, :-1],
        )

    def discounted(self, flows: Flows, curve: Curve) -> tuple[Floats, Floats]:
        """Today's value of each year's benefits, and of its premiums."""
        opening, closing = self.instalments(curve)
        discount = curve.discount_factors(np.arange(len(opening) + 1.0))
        benefits = flows.opening * opening + flows.closing * closing + flows.death * discount[1:]
        return benefits, flows.premiums * discount[:-1]

    def by_month(self, flows: Flows) -> Floats:
        """Survival benefits, death benefits and premiums, with axes (kind, row, month)."""
        rows, years = flows.death.shape
        dated = np.zeros((3, rows, years * MONTHS + 1))
        starts = np.arange(years) * MONTHS
        for month in self.months:
            share = month / MONTHS
            rate = (1 - share) * flows.opening + share * flows.closing
            dated[0][:, starts + month] += rate / len(self.months)
        dated[1][:, starts + MONTHS] = flows.death
        dated[2][:, starts] = flows.premiums
        return dated


def prospective(weights: Floats, staying: Floats) -> Floats:
    """V(t) = w(t) + p(t) V(t + 1): today's value of the weights from t on, if alive at t."""
    values = weights.copy()
    for t in reversed(range(staying.shape[-1])):
        values[..., t] += staying[..., t] * values[..., t + 1]
    return values


def contracts_of(portfolio: Portfolio) -> Iterator[Contracts]:
    """The model points with their schedules, a batch at a time."""
    return (Contracts(**vars(batch)) for batch in portfolio._batches(portfolio.years))
