"""Bounds on the reinsurance premium and the longevity bonds' price: Olivieri and Pitacco, §4."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base.display import ShownAsFields

from ..valuation.contracts import survival
from ..valuation.valuation import Valuation


@dataclass(frozen=True)
class Bounds(ShownAsFields):
    """The bonds pay what deaths save the book, for as long as the best estimate has survivors.

    A book with death benefits has no such bonds, and their prices are None.
    """

    reinsurance_premium_max: float
    bond_price_min: float | None
    bond_price_max: float | None

    def reinsurance_premium_min(self, bond_price: float) -> float | None:
        """(10): the premium at which the reinsurer, having sold the bonds, breaks even."""
        return None if self.bond_price_max is None else self.bond_price_max - bond_price


def bounds(valuation: Valuation, reserve: float, bel: float) -> Bounds:
    """(9), (11) and (13)."""
    if_nobody_died = 0.0
    for batch in valuation.contracts():
        if batch.schedule.death.any():
            return Bounds(reserve - bel, None, None)
        alive = 1.0 * (survival(batch.staying(valuation.q)) > 0)
        alive[2:] = 0
        if_nobody_died += np.subtract(*batch.discounted(batch.flows(alive), valuation.curve)).sum()
    return Bounds(reserve - bel, float(if_nobody_died - reserve), float(if_nobody_died - bel))
