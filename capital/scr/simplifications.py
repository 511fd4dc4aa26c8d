"""The simplified charges: Delegated Regulation (EU) 2015/35, Articles 91 and 92."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, Ints

from ..inputs.policies.rows import Amounts
from ..valuation.batch import Batch
from ..valuation.lives import MEMBER
from ..valuation.valuation import Valuation


@dataclass(frozen=True, eq=False)
class SimplifiedMortality:
    """Article 91, from sums with axes (segment, year).

    Year k's capital at risk is what a death in that year costs at its end, over survival, for each
    of today's policies where that is positive. The sum insured is the death benefit or, for a
    policy without one such as a partner's pension, that capital at risk.
    """

    valuation: Valuation
    capital_at_risk: Floats
    insured: Floats
    claims: Floats

    @classmethod
    def of(cls, valuation: Valuation) -> "SimplifiedMortality":
        def figures(batch: Batch) -> list[Floats]:
            unit = Amounts(*np.array(batch.at_risk) / valuation.discount_factors[1:])
            amounts = valuation.book.with_gain(batch.points, unit)
            at_risk, benefit = amounts.value(unit), amounts.benefit * batch.death_benefits
            insured = np.where(benefit > 0, benefit, at_risk) * batch.lives.alive[MEMBER, :, :-1]
            return [at_risk, insured, insured * batch.lives.q[MEMBER]]

        return cls(valuation, *valuation.by_segment(figures))

    def figures(self, segments: Ints) -> dict[str, float]:
        """0.15 q Σₖ CARₖ (1 − q)^(k−1) / (1 + iₖ)^(k−0.5), with a broken last year pro rata."""
        at_risk, insured, claims = (
            values[segments].sum(axis=0)
            for values in (self.capital_at_risk, self.insured, self.claims)
        )
        if not claims.any():
            return {"scr": 0.0, "q": 0.0, "duration": 0.0}
        k = np.arange(1.0, self.valuation.years + 1)
        value, fall = (claims @ _value_and_fall(self.valuation, k)).tolist()
        q, n = claims.sum() / insured.sum(), fall / value
        discount = (1 + self.valuation.curve.spot_rates(k)) ** (0.5 - k)
        terms = at_risk * (1 - q) ** (k - 1) * discount * np.clip(n - k + 1, 0, 1)
        return {"scr": float(0.15 * q * terms.sum()), "q": float(q), "duration": n}


@dataclass(frozen=True, eq=False)
class SimplifiedLongevity:
    """Article 92, over the policies that the longevity shock harms.

    ``sums`` (kind, segment) are their amounts, the same times next year's q, and their BEL. A
    partner's pension counts with the partner's q.
    ``benefits`` are their value, and its fall as rates rise, with axes (segment, 2).
    """

    sums: Floats
    benefits: Floats

    @classmethod
    def of(cls, harmed: Valuation) -> "SimplifiedLongevity":
        amounts, flows = harmed.point_amounts, harmed.flows()
        insured = np.array([amounts.benefit, amounts.partner])
        sums = [harmed.segments.summed(x.sum(axis=0)) for x in (insured, insured * harmed.first_q)]
        benefits = flows.benefits @ _value_and_fall(harmed, harmed.months)
        return cls(np.array([*sums, flows.net @ harmed.discount_by_month]), benefits)

    def figures(self, segments: Ints) -> dict[str, float]:
        """0.2 q n 1.1^((n−1)/2) BE. A negative best estimate gives no charge."""
        insured, deaths, bel = self.sums[:, segments].sum(axis=1).tolist()
        value, fall = self.benefits[segments].sum(axis=0).tolist()
        if not value:
            return {"scr": 0.0, "q": 0.0, "duration": 0.0, "bel": 0.0}
        q, n = deaths / insured, fall / value
        scr = 0.2 * q * n * 1.1 ** ((n - 1) / 2) * max(bel, 0)
        return {"scr": scr, "q": q, "duration": n, "bel": bel}


def _value_and_fall(valuation: Valuation, times: Floats) -> Floats:
    """Of 1 at each time: its value, and the fall in that for a parallel rise in the spot rates.

    Their ratio over some cash flows is the modified duration.
    """
    values = valuation.curve.discount_factors(times)
    rates = valuation.curve.spot_rates(np.where(times > 0, times, 1))
    return np.column_stack([values, values * times / (1 + rates)])
