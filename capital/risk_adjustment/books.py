"""A book as weights on survival, which is all that longevity and mortality risk see of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints, check_choice
from mortality.tables.life_functions import survival
from mortality.tables.timeline import OLDEST_AGE

from ..inputs import Basis, Curve, On
from ..inputs.age_bands import band_of
from ..scr.shocks import harms_of, run_off
from ..scr.standard_formula import SHOCKS
from ..valuation.kernel import SummedWeights
from ..valuation.valuation import Valuation
from ..valuation.weights import CurveAndCover

PolicyChoice = Literal["harmed", "all"]
NOBODY = -1
_AGES = OLDEST_AGE + 1


@dataclass(frozen=True, eq=False)
class Legs:
    """A leg is worth Σ w(t) × the chance that its one or two lives are alive at t.

    ``ages`` has axes (life, leg), with ``NOBODY`` for a second life that is not there. ``q`` has
    axes (life, leg, year) and ``weights`` (leg, time). ``bel`` is that of the whole book, and so
    also covers any policies that are in no leg.
    """

    ages: Ints
    q: Floats
    weights: Floats
    bel: float

    @property
    def staying(self) -> Floats:
        """Each leg's one-year survival, with axes (leg, year)."""
        return np.prod(1 - self.q, axis=0)

    @property
    def expected(self) -> Floats:
        """The best estimate's terms, with axes (leg, time)."""
        return self.weights * survival(self.staying)

    def bands(self, starts: tuple[int, ...]) -> Ints:
        """The band of each life's attained age, with axes (life, leg, year)."""
        attained = self.ages[..., None] + np.arange(self.q.shape[-1])
        return band_of(attained, starts)


class ExposedBook(ABC):
    """A member file, or present values by age. A ``risk`` is "longevity" or "mortality"."""

    @abstractmethod
    def legs(self, risk: str) -> Legs:
        """The part of the book that bears the risk."""

    @abstractmethod
    def shock_losses(self, risk: str) -> Floats:
        """As ``Risk.shock_losses``."""

    @abstractmethod
    def until(self, horizon: int) -> Self:
        """The cash flows of the first ``horizon`` years."""

    @property
    @abstractmethod
    def context(self) -> tuple[Basis, Curve | None]:
        """The mortality, and the discount curve where it is known."""


@dataclass(frozen=True, eq=False)
class MemberBook(ExposedBook):
    """A member file. The "harmed" policies are those that the standard formula would shock."""

    valuation: Valuation
    policies: PolicyChoice = "harmed"
    shock_on: On = "q"

    def __post_init__(self) -> None:
        check_choice("choice of policies", self.policies, get_args(PolicyChoice))
        self.valuation.basis._refuse_members("the risk adjustment")
        if not self.valuation.whole:
            raise InputError(
                "The risk adjustment takes whole ages on 1 January, without a mortality_factor. "
                "Give valuation_year in place of a date, and leave out that column and any "
                "age_gap or age_adjustment that is not whole."
            )

    @property
    def context(self) -> tuple[Basis, Curve]:
        return self.valuation.basis, self.valuation.curve

    def legs(self, risk: str) -> Legs:
        valuation, total = self.valuation, None
        (harm,) = harms_of(valuation, replace(SHOCKS[risk], on=self.shock_on))
        for batch in valuation.contracts():
            chosen = batch.amounts if self.policies == "all" else harm.amounts[:, batch.points]
            values = batch.by_status(batch.weights(valuation.curve), chosen)
            lives = batch.lives[:, 0] * _AGES + batch.lives[:, 1]
            keys = [np.column_stack([life, np.full_like(life, NOBODY)]) for life in lives]
            parts = list(zip([*keys, lives.T], values, strict=False))
            total = SummedWeights.of([*parts, (total.keys, total.weights)] if total else parts)
        assert total is not None
        codes = total.keys.T
        # The added last row is NOBODY's, who never dies.
        q = np.vstack([valuation.q.reshape(-1, valuation.years), np.zeros(valuation.years)])
        ages = np.where(codes == NOBODY, NOBODY, codes % _AGES)
        return Legs(ages, q[codes], total.weights, float(valuation.bel.sum()))

    def shock_losses(self, risk: str) -> Floats:
        valuation, shock = self.valuation, replace(SHOCKS[risk], on=self.shock_on)
        rises = run_off(valuation, shock, harmed_only=self.policies == "harmed").sum(axis=0)
        return np.maximum(rises, 0) * valuation.discount_factors[:-1]

    def until(self, horizon: int) -> Self:
        valuation = self.valuation
        cover = 1.0 * (np.arange(valuation.years) < horizon)
        if valuation.cover is not None:
            cover = cover * valuation.cover
        return replace(self, valuation=valuation.seen_as(CurveAndCover(valuation.curve, cover)))
