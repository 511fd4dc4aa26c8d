"""What a change of mortality from time t on does to the expected in-force book, valued at t."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hmd_loaders.base import Floats
from mortality.tables.life_functions import survival

from ..inputs import Portfolio, scaled_q
from ..inputs.policies.points import TOTALS
from ..valuation.cash_flows import dated_flows, net_of
from ..valuation.contracts import Contracts, prospective
from ..valuation.valuation import Valuation


@dataclass(frozen=True)
class Shock:
    """q or μ times ``factor``, plus ``addition``: for good, or for ``one_year``."""

    factor: float = 1.0
    addition: float = 0.0
    on: str = "q"
    one_year: bool = False

    def applied(self, q: Floats) -> Floats:
        """The shocked q in every year."""
        q = scaled_q(q, self.factor, self.on)
        if self.on == "mu":
            return q - (1 - q) * np.expm1(-self.addition)
        return np.minimum(q + self.addition, 1)

    def on_lives(self, batch: Contracts, own_q: Floats) -> Floats:
        """The shocked q of a batch's lives in every year."""
        return self.applied(own_q)

    def alive(self, batch: Contracts, own_q: Floats) -> Floats:
        """Survival (status, point, time), when it strikes at the valuation date."""
        shocked = self.on_lives(batch, own_q)
        if self.one_year:
            shocked[..., 1:] = own_q[..., 1:]
        return survival(batch.of_statuses(1 - shocked))


@dataclass(frozen=True, eq=False, kw_only=True)
class OtherBasis(Shock):
    """A change to another table ``q`` altogether."""

    q: Floats

    def on_lives(self, batch: Contracts, own_q: Floats) -> Floats:
        return batch.own_q(self.q)


def unit_rises(valuation: Valuation, shock: Shock) -> Iterator[tuple[Contracts, Floats]]:
    """Each batch, and the rise in value (amount, point, t) of a unit policy of today."""
    for batch in valuation.contracts():
        weights = batch.weights(valuation.curve)
        own = batch.own_q(valuation.q)
        base, shocked = batch.staying_on(own), batch.staying_on(shock.on_lives(batch, own))
        values = prospective(weights, base)
        if shock.one_year:
            rise = (shocked - base) * values[..., 1:]
        else:
            rise = (prospective(weights, shocked) - values)[..., :-1]
        in_force = survival(base)[..., :-1]
        yield batch, batch.by_amount(in_force * rise) / valuation.discount_factors[:-1]


def run_off(valuation: Valuation, shock: Shock, *, harmed_only: bool = True) -> Floats:
    """The rise (segment, t): of the policies that the shock harms at t, or net over all."""
    total = np.zeros((len(valuation.segments), valuation.years))
    for batch, rise in unit_rises(valuation, shock):
        amounts = batch.amounts[..., None]
        if harmed_only:
            amounts = exposed_amounts(valuation.portfolio, batch, rise)
        total += valuation.by_segment((amounts * rise).sum(axis=0), batch.points)
    return total


class Harm(NamedTuple):
    """The ``amounts`` (amount, point) that a shock now harms, and their ``rise`` (point)."""

    shock: Shock
    amounts: Floats
    rise: Floats


def harms_of(valuation: Valuation, *shocks: Shock) -> list[Harm]:
    """What each shock does to the book."""
    count = len(valuation.portfolio)
    harms = [Harm(shock, np.zeros((len(TOTALS), count)), np.zeros(count)) for shock in shocks]
    for batch in valuation.contracts():
        weights = batch.weights(valuation.curve)
        for harm, change in zip(harms, _survival_changes(valuation, batch, shocks), strict=True):
            rise = batch.by_amount((weights * change).sum(axis=-1))
            amounts = exposed_amounts(valuation.portfolio, batch, rise[..., None])[..., 0]
            harm.amounts[:, batch.points] = amounts
            harm.rise[batch.points] = (amounts * rise).sum(axis=0)
    return harms


def point_rises(valuation: Valuation, shock: Shock) -> Floats:
    """What a shock now adds to each model point's value, net over its policies."""
    rises = np.zeros(len(valuation.portfolio))
    for batch in valuation.contracts():
        (change,) = _survival_changes(valuation, batch, [shock])
        unit = batch.by_amount((batch.weights(valuation.curve) * change).sum(axis=-1))
        rises[batch.points] = (batch.amounts * unit).sum(axis=0)
    return rises


def cash_flow_changes(valuation: Valuation, *harms: Harm) -> Floats:
    """What each shock now adds to the harmed policies' cash flows: (shock, segment, month)."""
    totals = np.zeros((len(harms), len(valuation.segments), len(valuation.months)))
    for batch in valuation.contracts():
        felt = [i for i, harm in enumerate(harms) if harm.amounts[:, batch.points].any()]
        changes = _survival_changes(valuation, batch, [harms[i].shock for i in felt])
        for i, change in zip(felt, changes, strict=True):
            flows = batch.flows(change, harms[i].amounts[:, batch.points])
            segments, dated = dated_flows(valuation, batch, flows)
            totals[i, segments] += net_of(dated)
    return totals


def _survival_changes(
    valuation: Valuation, batch: Contracts, shocks: Iterable[Shock]
) -> Iterator[Floats]:
    """What each shock now adds to each leg's survival: (leg, point, time)."""
    own = batch.own_q(valuation.q)
    before = survival(batch.of_statuses(1 - own))
    return ((shock.alive(batch, own) - before)[batch.statuses] for shock in shocks)


def exposed_amounts(portfolio: Portfolio, batch: Contracts, values: Floats) -> Floats:
    """The total amounts of the policies whose own value is positive.

    ``values`` are for unit amounts. They and the result have axes (amount, point, case).
    """
    amounts = batch.amounts[..., None]
    # Where one amount gains and another loses, the sign depends on each policy's ratios.
    gains, loses = (((sign * values > 0) & (amounts > 0)).any(axis=0) for sign in (1, -1))
    mixed = np.asarray(gains & loses)
    if not mixed.any():
        return amounts * gains
    bounds = portfolio._mixes[:, :, batch.points, None] * values
    gains &= bounds.max(axis=0).sum(axis=0) > 0
    mixed &= gains & (bounds.min(axis=0).sum(axis=0) <= 0)
    exposed, policies = amounts * gains, portfolio._policies
    place = np.full(len(portfolio), -1)
    place[batch.points[mixed.any(axis=1)]] = np.flatnonzero(mixed.any(axis=1))
    rows = np.flatnonzero(place[policies.point] >= 0)
    point, totals = (place[policies.point[rows]], policies.amounts[:, rows] * policies.counts[rows])
    for case in np.flatnonzero(mixed.any(axis=0)):
        open_rows = np.flatnonzero(mixed[:, case].take(point))
        own, each = point[open_rows], totals.take(open_rows, axis=1)
        each *= (each * values[..., case].take(own, axis=1)).sum(axis=0) > 0
        sums = np.array([np.bincount(own, amount, len(mixed)) for amount in each])
        exposed[:, mixed[:, case], case] = sums[:, mixed[:, case]]
    return exposed
