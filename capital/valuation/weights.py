"""A book as weights on survival, summed for the kernel that values its scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders.base import Bools, Floats, Ints
from hmd_loaders.populations.data import SEXES
from mortality.tables.life_functions import survival

from ..inputs import Curve
from .contracts import COUPLE, Contracts, contracts_of
from .kernel import Kernel, SummedWeights
from .nodes import on_survival

if TYPE_CHECKING:
    from .valuation import Valuation


@dataclass(frozen=True, eq=False)
class CurveAndCover:
    """Another way to value the same scenarios: a curve, and the share of each year's amounts.

    With ``points``, only the model points that it marks count.
    """

    curve: Curve
    cover: Floats | None = None
    points: Bools | None = None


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
    for batch in contracts_of(valuation.portfolio, valuation.date):
        weights = np.array([batch.covered(v.cover).weights(v.curve) for v in every])
        for legs, view in zip(weights, every, strict=True):
            if view.points is not None:
                legs[:, ~view.points[batch.points]] = 0
        yield batch, weights


def build_kernel(valuation: "Valuation", views: Sequence[CurveAndCover] = ()) -> Kernel:
    """The fast valuation of scenarios, for the ``outputs`` of these views."""
    outputs, singles, couples = output_rows(valuation, views), _Gathered(), _Gathered()
    # A group holds the members of one sex and age band, or their partners.
    _, sex, band = valuation.segments.codes[valuation.segment_of_point].T
    groups = 2 * (band * len(SEXES) + sex)
    cohorts, whole = valuation.cohorts, valuation.whole
    for batch, weights in unit_weights(valuation, views):
        group, nodes = (
            groups[batch.points],
            [list(cohorts.around(batch, who)) for who in range(len(batch.lives))],
        )
        alive = 1 if whole else survival(batch.of_statuses(1 - batch.own_q(valuation.q)))
        for output, legs in zip(outputs[:, batch.points], weights, strict=True):
            values = batch.by_status(legs, batch.amounts)
            values = values if whole else cohorts.at_new_years(values * alive)
            for who, own in enumerate(nodes):
                for node in own:
                    singles.add([node.kind, group + who, node.age, output], values[who], node.share)
            for member, partner in product(*nodes) if batch.joint else ():
                keys = [*member[:2], *partner[:2], output]
                couples.add(keys, values[COUPLE], member.share * partner.share)
    size = len(valuation.segments) + len(views) * len(valuation.portfolio.funds)
    alone, joint = singles.total(), couples.total() if couples.parts else None
    if not whole:
        central = cohorts.alive(valuation.q)
        alone = replace(alone, weights=on_survival(alone.weights, central[*alone.keys.T[[0, 2]]]))
        if joint:
            both = central[*joint.keys.T[:2]] * central[*joint.keys.T[2:4]]
            joint = replace(joint, weights=on_survival(joint.weights, both))
    return Kernel(alone, joint, size, valuation.date, cohorts)


class _Gathered:
    """Sums that are merged from time to time, so that they never hold every model point."""

    def __init__(self) -> None:
        self.parts: list[tuple[Ints, Floats]] = []

    def add(self, keys: list[Ints], weights: Floats, shares: Floats) -> None:
        if (shares != 1).any():
            weights, keys = (weights * shares[:, None])[shares > 0], [x[shares > 0] for x in keys]
        self.parts.append((np.column_stack(keys), weights))
        if len(self.parts) > 16:
            total = self.total()
            self.parts = [(total.keys, total.weights)]

    def total(self) -> SummedWeights:
        return SummedWeights.of(self.parts)
