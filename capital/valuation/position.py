"""A book on its best estimate and a curve: its cash flows, its reserves, and what shocks cost."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from hmd_loaders.base import Bools, Floats, Ints
from mortality.tables.timeline import ValuationDate

from ..book.book import Book
from ..book.legs import KINDS, MONTHS, Kind
from ..inputs import Curve
from ..inputs.basis.shocks import Shock
from ..inputs.policies.rows import Amounts
from .batch import Batch
from .lives import CohortTable
from .segments import Segments


class Reserves(NamedTuple):
    """The expected book's cash flows from t on, valued at t, with axes (segment, t)."""

    outgo: Floats
    premiums: Floats

    @property
    def bel(self) -> Floats:
        return self.outgo - self.premiums


class CashFlows(NamedTuple):
    """Expected amounts, with axes (segment, month)."""

    survival_benefits: Floats
    death_benefits: Floats
    premiums: Floats
    expenses: Floats

    @property
    def benefits(self) -> Floats:
        return self.survival_benefits + self.death_benefits

    @property
    def net(self) -> Floats:
        return self.benefits - self.premiums + self.expenses


@dataclass(frozen=True, eq=False)
class Position:
    """A ``book``, or a part of its cash flows. ``dataclasses.replace`` gives another curve.

    A ``part`` has ``shares`` by year of some kinds of cash flow, and other ``amounts`` by model
    point give some of the policies. It is valued a batch at a time, so memory stays bounded.
    """

    book: Book
    table: CohortTable
    curve: Curve
    segments: Segments
    _: KW_ONLY
    shares: Mapping[Kind, Floats] | None = None
    amounts: Amounts | None = None
    # Values and scenarios then have only what depends on being alive at that time or later.
    first_time: int = 0

    @property
    def date(self) -> ValuationDate:
        return self.table.date

    @property
    def years(self) -> int:
        return self.book.years

    @property
    def point_amounts(self) -> Amounts:
        return self.amounts or self.book.points.amounts

    @cached_property
    def months(self) -> Floats:
        """The time of each month, in years."""
        return np.arange(self.years * MONTHS + 1) / MONTHS

    @cached_property
    def discount_by_month(self) -> Floats:
        return self.curve.discount_factors(self.months)

    @property
    def discount_factors(self) -> Floats:
        """At whole times from 0."""
        return self.discount_by_month[::MONTHS]

    def part(self, kinds: Collection[Kind], share_by_year: Floats | float = 1.0) -> Self:
        """This share of each year's cash flows of those ``kinds``, and none of the others."""
        held = {kind: own * share_by_year for kind, own in self._shares.items() if kind in kinds}
        return replace(self, shares=held)

    def without(self, part: "Position") -> Self:
        """What is left beside a ``part`` of it."""
        left = {kind: own - part._shares.get(kind, 0) for kind, own in self._shares.items()}
        return replace(self, shares=left)

    @property
    def _shares(self) -> Mapping[Kind, Floats]:
        return dict.fromkeys(KINDS, np.ones(self.years)) if self.shares is None else self.shares

    def batches(self, among: Bools | bool = True) -> Iterator[Batch]:
        """Of all the model points, or at least of those that ``among`` marks."""
        for points, ratings, legs in self.book.batches(among):
            if among is True or np.take(among, points).any():
                yield Batch(points, ratings, self.table.lives(ratings), legs, **self._of(points))

    def adopted(self, batch: Batch) -> Batch:
        """A batch of another part of the same book, as this part has it."""
        return replace(batch, **self._of(batch.points))

    def _of(self, points: Ints) -> dict[str, Any]:
        own = {"amounts": self.point_amounts.take(points), "shares": self._shares}
        return own | {"discount": self.discount_by_month, "first_time": self.first_time}

    def by_point(self, figures: Callable[[Batch], Any]) -> Floats:
        """Each batch's ``figures`` (..., point), for the whole book."""
        points, found = zip(*((x.points, figures(x)) for x in self.batches()), strict=True)
        return np.concatenate(found, axis=-1)[..., np.concatenate(points).argsort()]

    def by_segment(self, figures: Callable[[Batch], Any]) -> Floats:
        """Each batch's ``figures`` (figure, point, ...), summed to (figure, segment, ...)."""
        totals: Any = 0
        for batch in self.batches():
            totals += np.array([self.segments.summed(x, batch.points) for x in figures(batch)])
        return totals

    @cached_property
    def lives(self) -> Floats:
        """The number in each segment."""
        return self.segments.summed(self.book.points.amounts.policies)

    @property
    def first_q(self) -> Floats:
        """The coming year's, with axes (member or partner, point). Nobody's is 0."""
        ratings, table = self.book.ratings, self.table
        table = replace(table, q=table.q[..., : self.date.spanned(1)])
        q = table.lives(ratings._replace(ages=np.nan_to_num(ratings.ages))).q[..., 0]
        return q * (ratings.sexes >= 0)

    @cached_property
    def point_values(self) -> Floats:
        """Each model point's best estimate liability, with what is due now."""
        return self.by_point(lambda x: x.amounts.value(x.unit_weights.value(x.lives.alive)))

    @cached_property
    def bel(self) -> Floats:
        """Each segment's best estimate liability."""
        return self.segments.summed(self.point_values)

    @cached_property
    def yearly_values(self) -> dict[Kind, Floats]:
        """Today's value of each year's expected cash flows, by kind: (segment, year)."""
        totals: Any = {kind: np.zeros((len(self.segments), self.years)) for kind in KINDS}
        for batch in self.batches():
            for leg, alive in batch.payments(batch.lives.alive):
                values = leg.yearly_values(alive, batch.discount, batch.shares[leg.kind])
                totals[leg.kind] += self.segments.summed(values, batch.points)
        return totals

    @cached_property
    def reserves(self) -> Reserves:
        yearly = dict(self.yearly_values)
        premiums = yearly.pop("premiums")
        remaining = from_each_year(np.array([sum(yearly.values()), premiums]))
        return Reserves(*remaining / self.discount_factors[:-1])

    def flows(self, shock: Shock | None = None) -> CashFlows:
        """The expected cash flows, or what a ``shock`` now adds to them."""
        totals = {kind: np.zeros((len(self.segments), len(self.months))) for kind in KINDS}
        for batch in self.batches(np.any(self.point_amounts, axis=0)):
            alive, own = batch.lives.alive, self.segments.of_point[batch.points]
            segments = np.unique(own)
            groups = [np.flatnonzero(own == segment) for segment in segments]
            alive = batch.lives.shocked(shock).alive - alive if shock else alive
            for leg, chance in batch.payments(alive):
                totals[leg.kind][segments] += leg.by_month(chance, groups, batch.shares[leg.kind])
        totals["expenses"] += totals.pop("benefit_expenses")
        return CashFlows(*totals.values())

    @cached_property
    def longevity_rise(self) -> Floats:
        """What 1% off every q adds to each model point's value, net over its policies."""
        shock = Shock(0.99)
        return self.by_point(lambda batch: batch.amounts.value(batch.rise_now(shock)))

    def harmed(self, *shocks: Shock) -> list[tuple[Self, Floats]]:
        """For each shock: the policies whose value it raises, and that rise by model point."""

        def figures(batch: Batch) -> Iterator[list[Floats]]:
            for unit in map(batch.rise_now, shocks):
                gaining = self.book.with_gain(batch.points, Amounts(*np.array(unit)[..., None]))
                amounts = Amounts(*np.array(gaining)[..., 0])
                yield [amounts.value(unit), *amounts]

        found = self.by_point(lambda batch: list(figures(batch)))
        return [(replace(self, amounts=Amounts(*amounts)), rise) for rise, *amounts in found]

    def run_off(self, change: Shock | CohortTable, *, harmed_only: bool = True) -> Floats:
        """What a shock, or another table, from t on adds to the expected book: (segment, t).

        It is valued at t. Either only the policies that it harms at t count, or all of them.
        """

        def figures(batch: Batch) -> list[Floats]:
            if isinstance(change, Shock):
                other = replace(batch.lives, q=change.applied(batch.lives.q))
                unit = batch.rises(other, change.one_year)
            else:
                unit = batch.rises(change.lives(batch.ratings), False)
            amounts = self.book.with_gain(batch.points, unit) if harmed_only else batch.amounts
            return [amounts.value(unit)]

        return self.by_segment(figures)[0] / self.discount_factors[:-1]


def from_each_year(values: Floats) -> Floats:
    """Sums over the last axis, from each place on."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
