"""What a change of mortality from time t on does to the expected in-force book, valued at t."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base.arrays import Floats

from ..inputs.basis.shocks import scaled_q
from ..valuation.contracts import Contracts, prospective, survival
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

    def from_now(self, q: Floats) -> Floats:
        """q (..., year) when the shock strikes at the valuation date."""
        shocked = self.applied(q)
        if self.one_year:
            shocked[..., 1:] = q[..., 1:]
        return shocked


@dataclass(frozen=True, eq=False, kw_only=True)
class OtherBasis(Shock):
    """A change to another ``q`` altogether."""

    q: Floats

    def applied(self, q: Floats) -> Floats:
        return self.q.copy()


def unit_rises(valuation: Valuation, shock: Shock) -> Iterator[tuple[Contracts, Floats]]:
    """Each batch, and the rise in value (amount, point, t) of a unit policy of today."""
    shocked_q = shock.applied(valuation.q)
    for batch in valuation.contracts():
        weights = batch.weights(valuation.curve)
        base, shocked = batch.staying(valuation.q), batch.staying(shocked_q)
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
            amounts = valuation.portfolio.exposed(batch, rise)
        total += valuation.by_segment((amounts * rise).sum(axis=0), batch.points)
    return total


def harmed(valuation: Valuation, shock: Shock) -> Iterator[tuple[Contracts, Floats, Floats]]:
    """Each batch, the amounts (amount, point) that a shock now harms, and their rise (point)."""
    shocked_q = shock.from_now(valuation.q)
    for batch in valuation.contracts():
        change = survival(batch.staying(shocked_q)) - survival(batch.staying(valuation.q))
        rise = batch.by_amount((batch.weights(valuation.curve) * change).sum(axis=-1))
        amounts = valuation.portfolio.exposed(batch, rise[..., None])[..., 0]
        yield batch, amounts, (amounts * rise).sum(axis=0)


def cash_flow_changes(valuation: Valuation, shock: Shock) -> Floats:
    """What a shock now adds to the harmed policies' cash flows, with axes (segment, month)."""
    changes = np.zeros((len(valuation.segments), len(valuation.months)))
    shocked_q = shock.from_now(valuation.q)
    for batch, amounts, _ in harmed(valuation, shock):
        change = survival(batch.staying(shocked_q)) - survival(batch.staying(valuation.q))
        benefits, death, premiums = valuation.dated(batch, batch.flows(change, amounts))
        changes += benefits + death - premiums
    return changes
