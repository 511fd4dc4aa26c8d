"""The longevity shock of Delegated Regulation (EU) 2015/35, Article 138."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders.arrays import Floats, Ints
from mortality import Projection, Rates
from mortality.frames import with_notices

from ..valuation.curves import Curve
from ..valuation.portfolio import Portfolio
from ..valuation.segments import AGE_BANDS
from ..valuation.valuation import Valuation

if TYPE_CHECKING:
    import pandas as pd

LONGEVITY_FACTOR = 0.8


@dataclass(frozen=True, eq=False)
class _Shocked(Rates):
    """``base`` with every q multiplied by ``factor``."""

    base: Rates
    factor: float

    @property
    def size(self) -> int:
        return self.base.size

    def force(self, sex: str, years: range, youngest: int) -> Floats:
        return -np.log1p(self.factor * np.expm1(-self.base.force(sex, years, youngest)))


@dataclass(frozen=True, eq=False, repr=False)
class StandardFormula:
    """The best estimate liability, and what the longevity shock adds to it."""

    _valuation: Valuation
    _longevity: Floats

    @property
    def bel(self) -> float:
        return float(self._valuation.bel.sum())

    @property
    def longevity(self) -> float:
        return float(self._longevity.sum())

    def figures(self, segments: Ints) -> dict[str, float]:
        """The charges of some segments together. Internal."""
        return {"longevity": float(self._longevity[segments].sum())}

    def to_frame(self, by: str | Sequence[str] = "fund") -> "pd.DataFrame":
        """The BEL and the charge by any of "fund", "sex" and "age_band"; by none, in total."""
        valuation = self._valuation

        def row(segments: Ints) -> dict[str, float]:
            return {"bel": float(valuation.bel[segments].sum())} | self.figures(segments)

        return valuation.segments.frame(by, row, valuation.projection.synthetic)

    def cash_flows(self) -> "pd.DataFrame":
        """Best-estimate payments by fund, sex, age band and time, with their present values."""
        return self._valuation.cash_flows()

    def __repr__(self) -> str:
        text = f"Standard formula: longevity {self.longevity:,.2f} on a BEL of {self.bel:,.2f}"
        return with_notices(text, self._valuation.projection.synthetic)


def standard_formula(
    projection: Projection,
    portfolio: Portfolio,
    discount: Curve | float,
    *,
    age_bands: Sequence[int] = AGE_BANDS,
) -> StandardFormula:
    """The rise in the BEL when every future q falls by 20%, for each policy whose value rises."""
    valuation = Valuation(projection, portfolio, discount, age_bands)
    central = projection.best_estimate()
    shocked = valuation.expected_payments(_Shocked(central, LONGEVITY_FACTOR))
    rise = (shocked - valuation.expected_payments(central)) @ valuation.discount_factors
    return StandardFormula(valuation, valuation.by_segment(np.maximum(rise, 0)))
