"""The uniform change in mortality that costs as much as a VaR."""

from itertools import pairwise
from typing import get_args

from hmd_loaders.base.arrays import Ints
from hmd_loaders.base.checks import check_option

from ..inputs.basis.shocks import On, scaled_q
from ..valuation.valuation import Valuation

# The nearest change first: 1 − factor, as a fall and as a rise.
_STEPS = [(0.0, 0.0), (0.05, -0.05), (0.2, -0.2), (0.5, -0.5), (0.8, -1.0), (0.99, -4.0)]


def equivalent_shock(valuation: Valuation, segments: Ints, loss: float, on: str) -> float | None:
    """The smallest fall s for which (1 − s) × every rate raises the net provision by ``loss``."""
    from scipy.optimize import brentq

    check_option("on", on, get_args(On))

    def value(fall: float) -> float:
        return float(valuation.values_on(scaled_q(valuation.q, 1 - fall, on))[segments].sum())

    target = value(0) + loss
    if loss <= 0:
        return 0.0 if loss == 0 else None
    for nearer, further in pairwise(_STEPS):
        found = [
            brentq(lambda fall: value(fall) - target, start, end, xtol=1e-9)
            for start, end in zip(nearer, further, strict=True)
            if value(end) >= target
        ]
        if found:
            return float(min(found, key=abs))
    return None
