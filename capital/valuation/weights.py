"""Positions as weights on the cohorts' survival, summed for the kernel that values scenarios.

The kernel's outputs are the first position's segments, and then each fund in each further one.
Those are its views: other parts of the same book, or other curves.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from hmd_loaders.base import Floats, Ints
from hmd_loaders.populations.data import SEXES

from .batch import Batch
from .kernel import Kernel, SummedWeights
from .lives import COUPLE
from .nodes import Cohorts, on_survival
from .position import Position


def output_count(position: Position, views: Sequence[Position]) -> int:
    return len(position.segments) + len(views) * len(position.book.funds)


def in_views(position: Position, views: Sequence[Position]) -> Iterator[tuple[list[Batch], Ints]]:
    """Each batch in the position and in its views, and the outputs (view, point) it counts in."""
    starts = len(position.segments) + len(position.book.funds) * np.arange(len(views))
    outputs = np.vstack(
        [position.segments.of_point, starts[:, None] + position.book.points.funds.codes]
    )
    for batch in position.batches():
        yield [batch, *(view.adopted(batch) for view in views)], outputs[:, batch.points]


def build_kernel(position: Position, views: Sequence[Position], cohorts: Cohorts) -> Kernel:
    """Each life's expected values go to its nodes, as weights on those cohorts' own survival."""
    singles, couples = _Gathered(), _Gathered()
    # A group holds the members of one sex and age band, or their partners.
    _, sex, band = position.segments.codes[position.segments.of_point].T
    groups = 2 * (band * len(SEXES) + sex)
    for batches, outputs in in_views(position, views):
        ratings, group = batches[0].ratings, groups[batches[0].points]
        nodes = [list(cohorts.around(ratings, who)) for who in range(len(ratings.ages))]
        for batch, output in zip(batches, outputs, strict=True):
            values = cohorts.at_new_years(batch.expected)
            for who, own in enumerate(nodes):
                for node in own:
                    singles.add([node.kind, group + who, node.age, output], values[who], node.share)
            for member, partner in product(*nodes) if batch.joint else ():
                keys = [member.kind, member.age, partner.kind, partner.age, output]
                couples.add(keys, values[COUPLE], member.share * partner.share)
    alone, joint = singles.total(), couples.total() if couples.parts else None
    central, (kind, _, age, _) = cohorts.alive(position.table.q), alone.keys.T
    alone = replace(alone, weights=on_survival(alone.weights, central[kind, age]))
    if joint:
        kind, age, partner_kind, partner_age, _ = joint.keys.T
        both = central[kind, age] * central[partner_kind, partner_age]
        joint = replace(joint, weights=on_survival(joint.weights, both))
    return Kernel(alone, joint, output_count(position, views), cohorts)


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
