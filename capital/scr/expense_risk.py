"""The life-expense charge: Delegated Regulation (EU) 2015/35, Article 140."""

import numpy as np

from hmd_loaders.base import Floats

from ..book.legs import Kind
from ..inputs.policies.assumptions import expense_rises, index_of
from ..valuation.position import from_each_year
from ..valuation.valuation import Valuation

_LEVEL, _INFLATION = 1.1, 0.01


def expense_charges(valuation: Valuation) -> tuple[Floats, Floats]:
    """Each model point's charge today, and each segment's from t on, valued at t: (segment, t).

    Expenses rise by a tenth, and their inflation by a point. Those that are a share of the
    benefits have no inflation of their own, and get the extra point all the same.
    """
    book = valuation.book
    today, run_off = np.zeros(len(book)), np.zeros((len(valuation.segments), valuation.years))
    assert book.expenses
    rises: dict[Kind, Floats] = {
        "expenses": expense_rises(book.expenses, book.inflation, valuation.years),
        "benefit_expenses": np.zeros(valuation.years),
    }
    for kind, own in rises.items():
        growth, values = index_of(_INFLATION / (1 + own)), valuation.yearly_values[kind]
        if values.any():
            today += valuation.part([kind], _LEVEL * growth - 1).point_values
            run_off += _LEVEL * from_each_year(values * growth) / growth - from_each_year(values)
    return today, run_off / valuation.discount_factors[:-1]
