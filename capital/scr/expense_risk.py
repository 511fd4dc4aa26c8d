"""The life-expense charge: Delegated Regulation (EU) 2015/35, Article 140."""

import numpy as np

from hmd_loaders.base import Floats

from ..inputs.policies.assumptions import index_of
from ..valuation.cash_flows import expected_flows
from ..valuation.valuation import Valuation

_LEVEL, _INFLATION = 1.1, 0.01


def expense_charges(valuation: Valuation) -> tuple[Floats, Floats]:
    """Each model point's charge today, and each segment's from t on, valued at t: (segment, t).

    Expenses rise by a tenth, and their inflation by a point. Those that are a share of the
    benefits have no inflation of their own, and get the extra point all the same.
    """
    portfolio, years = valuation.portfolio, valuation.years
    assert portfolio.expenses
    rises = np.array([portfolio.expenses._rises(portfolio.inflation, years), np.zeros(years)])
    growth = index_of(_INFLATION / (1 + rises))[:, None]
    today, run_off = np.zeros(len(portfolio)), np.zeros((len(valuation.segments), years))

    def from_each_year(values: Floats) -> Floats:
        return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]

    for batch, flows in expected_flows(valuation):
        values = np.array(batch.discounted(flows, valuation.curve)[2:])
        rise = _LEVEL * from_each_year(values * growth) / growth - from_each_year(values)
        today[batch.points] = rise[..., 0].sum(axis=0)
        run_off += valuation.by_segment(rise.sum(axis=0), batch.points)
    return today, run_off / valuation.discount_factors[:-1]
