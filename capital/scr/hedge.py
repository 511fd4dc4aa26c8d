"""The natural hedge in a book: policies that lose on longer lives, against those that gain."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders.base import Floats, ShownAsFields
from mortality import Projection
from mortality.models.model import random_fit

from ..valuation.position import Position
from ..valuation.valuation import Valuation

SIDES = ("longevity_side", "mortality_side")
# A side that moves by less than this share of the other is no hedge worth the cost of showing it.
_LEAST_SIDE = 0.01
# The warning needs a correlation that takes the SCR below this share of independent sides'.
_MATERIAL = 0.9


@dataclass(frozen=True)
class NaturalHedge(ShownAsFields):
    """How far a book's two sides offset each other in a VaR. Amounts are in the book's currency.

    A model point is on the longevity side if a fall in every q raises its best estimate liability,
    as with annuities, and otherwise on the mortality side, as with term insurance.

    Attributes:
        longevity_side: The SCR of that side alone.
        mortality_side: The SCR of the other side alone.
        correlation: That of the two sides' losses, over all the scenarios.
        credit: The two SCRs added up, less the whole book's.
        if_independent: The square root of the sum of their squares, which the whole book's SCR
            would be near if the sides had nothing in common.
    """

    longevity_side: float
    mortality_side: float
    correlation: float
    credit: float
    if_independent: float


def hedge_of(scr: float, sides: list[float], losses: list[Floats]) -> NaturalHedge:
    """From the whole book's ``scr``, and the SCR and the losses of each of the ``SIDES``."""
    varying = all(np.ptp(each) > 0 for each in losses)
    correlation = float(np.corrcoef(np.array(losses))[0, 1]) if varying else 0.0
    longevity, mortality = sides
    return NaturalHedge(longevity, mortality, correlation, sum(sides) - scr, math.hypot(*sides))


def side_views(valuation: Valuation) -> dict[str, Position]:
    """The book's two sides, or nothing if it has only one."""
    rises = valuation.longevity_rise
    sizes = rises[rises > 0].sum(), -rises[rises < 0].sum()
    if min(sizes) <= _LEAST_SIDE * max(sizes):
        return {}
    return {
        side: replace(valuation, amounts=valuation.point_amounts.times(points))
        for side, points in zip(SIDES, (rises > 0, rises <= 0), strict=True)
    }


def forced_hedge_warnings(hedge: NaturalHedge, scr: float, projection: Projection) -> list[str]:
    """A warning if the one-year ``scr`` takes much credit from a model with one trend index."""
    fit = random_fit(projection.fit)
    trends = sum(term.role == "trend" for term in fit.predictor.terms)
    # Not by the SCR itself: own deaths skew the sides, which then diversify without any hedge.
    offset = -2 * hedge.correlation * hedge.longevity_side * hedge.mortality_side
    if fit.states or trends != 1 or offset <= (1 - _MATERIAL**2) * hedge.if_independent**2:
        return []
    return [
        f"The one-year VaR of {scr:,.0f} rests on a hedge that the model's form gives. "
        f"{fit.model.name} moves all ages of a sex with one trend index, so the policies that lose "
        f"on longer lives ({hedge.longevity_side:,.0f} alone) and those that lose on shorter ones "
        f"({hedge.mortality_side:,.0f}) correlate at {hedge.correlation:.2f}. Real ages move less "
        f"alike, and independent sides would need {hedge.if_independent:,.0f}. Compare it with the "
        'state-space model, as with models = ["state-space"] under [model_risk].'
    ]
