"""A book as weights on survival, which is all that longevity and mortality risk see of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self, get_args

import numpy as np

from hmd_loaders.base import Floats, Ints, check_choice

from ..book.legs import KINDS
from ..inputs import Basis, Curve, On
from ..scr.standard_formula import SHOCKS
from ..valuation.kernel import SummedWeights
from ..valuation.lives import COUPLE, Lives, prospective
from ..valuation.valuation import Valuation

PolicyChoice = Literal["harmed", "all"]
NOBODY = -1


class Stakes(NamedTuple):
    """Some ``lives``, their weights w (status, point, time), and each point's fund."""

    lives: Lives
    weights: Floats
    funds: Ints


class AgeSums(NamedTuple):
    """A book's figures, summed over the lives of one fund and the same whole ages now.

    ``ages`` has axes (life, row), with ``NOBODY`` for a second life that is not there. The best
    estimate's terms are ``expected`` (row, time). ``strain`` (row, year) is q times the value's
    derivative in q, for each life alone. ``bel`` is each fund's, with what bears no risk.
    """

    funds: Ints
    ages: Ints
    expected: Floats
    strain: Floats
    bel: Floats

    def times(self, by_fund: Floats) -> "AgeSums":
        rows = by_fund[self.funds, None]
        return AgeSums(*self[:2], rows * self.expected, rows * self.strain, by_fund * self.bel)


@dataclass(frozen=True, eq=False)
class ExposedBook(ABC):
    """A member file, or present values by age. A ``risk`` is "longevity" or "mortality"."""

    _sums: dict[str, AgeSums] = field(default_factory=dict, init=False)

    @abstractmethod
    def stakes(self, risk: str) -> Iterator[Stakes]:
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

    @property
    @abstractmethod
    def bel(self) -> Floats:
        """Each fund's."""

    def sums(self, risk: str) -> AgeSums:
        if risk not in self._sums:
            parts = (SummedWeights.of(_by_age(each)) for each in self.stakes(risk))
            total = SummedWeights.of((part.keys, part.weights) for part in parts)
            (funds, *ages), (expected, strain) = total.keys.T, total.weights.swapaxes(0, 1)
            self._sums[risk] = AgeSums(funds, np.array(ages), expected, strain[:, 1:], self.bel)
        return self._sums[risk]


def _by_age(stakes: Stakes) -> Iterator[tuple[Ints, Floats]]:
    """For each status: the keys and the figures (point, expected or strain, time)."""
    lives, weights, funds = stakes
    ages, q = lives.ages.astype(np.int64), lives.q
    on_lasting = lives.alive[..., :-1] * prospective(weights, lives.staying)[..., 1:]
    strain = np.zeros(weights.shape)
    # A life's death also ends the couple, if the other lasts the year. A closing q of 1 stays.
    of_couple = on_lasting[COUPLE:].sum(axis=0) * (1 - q[::-1])
    strain[: len(q), :, 1:] = -q * (q < 1) * (on_lasting[: len(q)] + of_couple)
    pairs: list[Any] = [*((own, np.full_like(own, NOBODY)) for own in ages), ages]
    for pair, figures in zip(pairs, np.stack([weights * lives.alive, strain], 2), strict=False):
        yield np.column_stack([funds, *pair]), figures


@dataclass(frozen=True, eq=False)
class MemberBook(ExposedBook):
    """A member file. The "harmed" policies are those that the standard formula would shock."""

    valuation: Valuation
    policies: PolicyChoice = "harmed"
    shock_on: On = "q"
    _harmed: dict[str, Valuation] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        check_choice("choice of policies", self.policies, get_args(PolicyChoice))

    @property
    def context(self) -> tuple[Basis, Curve]:
        return self.valuation.basis, self.valuation.curve

    @property
    def bel(self) -> Floats:
        segments, funds = self.valuation.segments, self.valuation.book.funds
        return np.bincount(segments.funds, self.valuation.bel, len(funds)).astype(np.float64)

    def bearing(self, risk: str) -> Valuation:
        """The policies that bear the risk."""
        if self.policies == "all":
            return self.valuation
        if risk not in self._harmed:
            shock = replace(SHOCKS[risk], on=self.shock_on)
            ((self._harmed[risk], _),) = self.valuation.harmed(shock)
        return self._harmed[risk]

    def stakes(self, risk: str) -> Iterator[Stakes]:
        funds = self.valuation.book.points.funds.codes
        return (Stakes(x.lives, x.weights, funds[x.points]) for x in self.bearing(risk).batches())

    def is_mixed(self, risk: str) -> bool:
        """Whether some policies that depend on survival are not harmed by the risk."""
        other = replace(self, policies="all" if self.policies == "harmed" else "harmed")
        return not np.allclose(self.sums(risk).expected[:, 1:], other.sums(risk).expected[:, 1:])

    def shock_losses(self, risk: str) -> Floats:
        valuation, shock = self.valuation, replace(SHOCKS[risk], on=self.shock_on)
        rises = valuation.run_off(shock, harmed_only=self.policies == "harmed").sum(axis=0)
        return np.maximum(rises, 0) * valuation.discount_factors[:-1]

    def until(self, horizon: int) -> Self:
        within = 1.0 * (np.arange(self.valuation.years) < horizon)
        return replace(self, valuation=self.valuation.part(KINDS, within))
