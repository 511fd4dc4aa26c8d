"""A book as weights on survival, summed for the kernel that values its scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders.base import Floats, Ints
from hmd_loaders.populations.data import SEXES

from ..inputs import Curve
from .contracts import Contracts, contracts_of
from .kernel import Kernel, SummedWeights

if TYPE_CHECKING:
    from .valuation import Valuation


@dataclass(frozen=True, eq=False)
class CurveAndCover:
    """Another way to value the same scenarios: a curve, and the share of each year's amounts."""

    curve: Curve
    cover: Floats | None = None


def output_rows(valuation: "Valuation", views: Sequence[CurveAndCover]) -> Ints:
    """Where each model point counts (view, point): its segment, then its fund in each view."""
    funds, first = valuation.portfolio._codes("fund"), len(valuation.segments)
    starts = first + len(valuation.portfolio.funds) * np.arange(len(views))
    return np.vstack([valuation.segment_of_point, starts[:, None] + funds])


def unit_weights(
    valuation: "Valuation", views: Sequence[CurveAndCover]
) -> Iterator[tuple[Contracts, Floats]]:
    """Each batch with its weights (view, leg, point, time). This valuation's come first."""
    every = [CurveAndCover(valuation.curve, valuation.cover), *views]
    for batch in contracts_of(valuation.portfolio):
        yield batch, np.array([batch.covered(v.cover).weights(v.curve) for v in every])


def build_kernel(valuation: "Valuation", views: Sequence[CurveAndCover] = ()) -> Kernel:
    """The fast valuation of scenarios, for the ``outputs`` of these views."""
    outputs, singles, couples = output_rows(valuation, views), _Gathered(), _Gathered()
    # A group holds the members of one sex and age band, or their partners.
    _, sex, band = valuation.segments.codes[valuation.segment_of_point].T
    groups = 2 * (band * len(SEXES) + sex)
    for batch, weights in unit_weights(valuation, views):
        amount, premium, pension = batch.amounts[..., None]
        group, member, partner = groups[batch.points], batch.lives[0], batch.lives[-1]
        for output, legs in zip(outputs[:, batch.points], weights, strict=True):
            singles.add([member[0], group, member[1], output], amount * legs[0] + premium * legs[1])
            if batch.joint:
                singles.add([partner[0], group + 1, partner[1], output], pension * legs[2])
                couples.add([*member, *partner, output], pension * legs[3])
    size = len(valuation.segments) + len(views) * len(valuation.portfolio.funds)
    joint = couples.total() if couples.parts else None
    return Kernel(singles.total(), joint, size, valuation.date)


class _Gathered:
    """Sums that are merged from time to time, so that they never hold every model point."""

    def __init__(self) -> None:
        self.parts: list[tuple[Ints, Floats]] = []

    def add(self, keys: list[Ints], weights: Floats) -> None:
        self.parts.append((np.column_stack(keys), weights))
        if len(self.parts) > 16:
            total = self.total()
            self.parts = [(total.keys, total.weights)]

    def total(self) -> SummedWeights:
        return SummedWeights.of(self.parts)
