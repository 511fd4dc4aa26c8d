"""The book that every method values."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints
from hmd_loaders.populations.data import SEXES
from mortality.tables.timeline import OLDEST_AGE, ValuationDate

from ..inputs import Curve
from ..inputs.basis.evidence import FittedEvidence
from ..inputs.policies.assumptions import PolicyExpenses, expense_rises, index_of, yearly_inflation
from ..inputs.policies.reader import distinct_rows
from ..inputs.policies.rows import LIVES, Amounts, Policies
from ..inputs.products.annuities import LINKED
from .legs import Leg
from .points import model_points, sample_rows, with_totals
from .schedules import legs_of

# A fitted experience's factor on a life's μ, and that which fades with age.
OWN_FACTORS = ("own_factor", "own_fading_factor")
# Model points valued at a time, which bounds the memory that a varied book takes.
_BATCH = 2048
# A book with no more points times years than this keeps its legs, which every method asks for.
_MOST_KEPT = 10**6


class Ratings(NamedTuple):
    """What settles some lives' rates, with axes (member or partner, point).

    ``ages`` are those of the rates, and NaN for nobody. ``factors`` multiply μ, and so do
    ``fadings``, to a power that falls from 1 to 0 with age.
    """

    sexes: Ints
    ages: Floats
    factors: Floats
    fadings: Floats


BatchLegs = tuple[Ints, Ratings, list[Leg]]


class OwnFactors(NamedTuple):
    """The ``plain`` book was split for ``fitted``. ``design`` is z (who, point, parameter)."""

    fitted: FittedEvidence
    plain: "Book"
    design: Floats


@dataclass(frozen=True, eq=False)
class Book:
    """A member file's ``rows``, and the model ``points`` that are valued in their place.

    ``date`` is that for which the file's dates were read, if it has any. Where terms were grouped,
    ``sample`` has some rows as they are, and the points that hold them.
    """

    rows: Policies
    points: Policies
    point_of_row: Ints
    date: ValuationDate | None = None
    expenses: PolicyExpenses | None = None
    inflation: Curve | None = None
    sample: "tuple[Book, Ints] | None" = None
    own_factors: OwnFactors | None = None

    @classmethod
    def of(
        cls,
        rows: Policies,
        date: ValuationDate | None = None,
        expenses: PolicyExpenses | None = None,
        inflation: Curve | None = None,
        *,
        exactly: bool = False,
    ) -> Self:
        points, point_of_row, grouped = model_points(rows, exactly=exactly)
        book = cls(rows, points, point_of_row, date if rows.dated else None, expenses, inflation)
        if inflation is None and book.linked.any():
            raise InputError(
                f"{points.place(book.linked.argmax())}: the pension is linked to inflation. Give "
                "the expected inflation under [inflation], as a rate or a file."
            )
        if not grouped:
            return book
        chosen = sample_rows(point_of_row)
        exact = cls.of(rows.take(chosen), date, expenses, inflation, exactly=True)
        return replace(book, sample=(exact, np.unique(point_of_row[chosen])))

    def __len__(self) -> int:
        return len(self.points)

    @property
    def funds(self) -> tuple[str, ...]:
        return self.points.funds.values

    @property
    def sexes(self) -> tuple[str, ...]:
        """Those of the members and of their partners."""
        return tuple(sex for code, sex in enumerate(SEXES) if code in self.ratings.sexes)

    @property
    def warnings(self) -> tuple[str, ...]:
        costs = self.expenses
        level = costs and costs.per_policy and costs.inflation is None and self.inflation is None
        note = "The expenses by policy never rise. Give their inflation, or 0 to confirm that."
        return self.rows.warnings + (note,) * bool(level)

    @property
    def linked(self) -> Bools:
        """The points whose rises follow inflation."""
        return np.any([self.points.term(key, 0) for key in LINKED], axis=0)

    @cached_property
    def ratings(self) -> Ratings:
        def both(key: str, empty: float) -> Floats:
            return np.array([self.points.term(who + key, empty) for who in LIVES])

        lasting, fading = (both(key, 1) for key in OWN_FACTORS)
        ages = both("age", np.nan) + both("age_adjustment", 0)
        sexes = both("sex", -1).astype(np.int64)
        return Ratings(sexes, ages, both("mortality_factor", 1) * lasting, fading)

    @cached_property
    def years(self) -> int:
        """The number of years in which anything can be paid."""
        used = np.zeros(OLDEST_AGE + 1 - int(np.nanmin(self.ratings.ages)), dtype=bool)
        for _, _, legs in self._batches(len(used)):
            used |= np.any([leg.levels.any(axis=0) for leg in legs], axis=0)
        return int(np.flatnonzero(used).max(initial=0)) + 1

    def batches(self, among: Bools | bool = True) -> Iterable[BatchLegs]:
        """Points that are paid alike, with their legs. They all have partners, or none has.

        Any points that ``among`` does not mark may be left out.
        """
        return self._kept or self._batches(self.years, among)

    @cached_property
    def _kept(self) -> list[BatchLegs]:
        return list(self._batches(self.years)) if len(self) * self.years <= _MOST_KEPT else []

    def _batches(self, years: int, among: Bools | bool = True) -> Iterator[BatchLegs]:
        points, costs, curve = self.points, self.expenses or PolicyExpenses(), self.inflation
        inflation = yearly_inflation(curve, years) if curve and self.linked.any() else None
        expenses = costs.per_policy * index_of(expense_rises(costs, curve, years))
        assumed = (inflation, expenses if costs.per_policy else None, costs.share_of_benefits)
        joint = ~np.isnan(self.ratings.ages[1])
        timing = points.codes("frequency", 1), points.codes("timing", 0)
        kinds, firsts = distinct_rows([points.product_codes, *timing, joint])
        for kind, first in enumerate(firsts):
            every = np.flatnonzero((kinds == kind) & among)
            for chosen in (every[i : i + _BATCH] for i in range(0, len(every), _BATCH)):
                lives: list[Any] = [x[: 1 + joint[first], chosen] for x in self.ratings]
                ages = self.ratings.ages[:, chosen]
                yield chosen, Ratings(*lives), legs_of(points.take(chosen), ages, years, *assumed)

    def lives_in(self, points: Ints) -> Ints:
        """The row of each life in these ``points``. The counts must be whole."""
        rows = np.flatnonzero(np.isin(self.point_of_row, points))
        return np.repeat(rows, self.rows.counts[rows].astype(np.int64))

    def split(self, keys: list[Any], rows: Ints | slice = slice(None)) -> Self:
        """Some ``rows``, with each point split by their ``keys``. No term changes."""
        chosen, old = self.rows.take(rows), self.point_of_row[rows]
        point, first = distinct_rows([old, *keys])
        points = replace(self.points.take(old[first]), places=chosen.places[first])
        points = with_totals(replace(points, funds=chosen.funds.take(first)), chosen, point)
        return replace(self, rows=chosen, points=points, point_of_row=point, sample=None)

    def with_gain(self, points: Ints, unit: Amounts) -> Amounts:
        """The total amounts (point, case) of the rows whose own value is positive.

        ``unit`` has the values (point, case) of these ``points`` for a unit of each amount.
        """
        amounts, values = np.array(self.points.amounts.take(points))[..., None], np.array(unit)
        # Where one amount gains and another loses, the sign depends on each policy's ratios.
        gains, loses = (((sign * values > 0) & (amounts > 0)).any(axis=0) for sign in (1, -1))
        if not (mixed := np.asarray(gains & loses)).any():
            return Amounts(*amounts * gains)
        bounds = self._mixes[:, :, points, None] * values
        gains &= bounds.max(axis=0).sum(axis=0) > 0
        mixed &= gains & (bounds.min(axis=0).sum(axis=0) <= 0)
        exposed, place = amounts * gains, np.full(len(self), -1)
        place[points[mixed.any(axis=1)]] = np.flatnonzero(mixed.any(axis=1))
        rows = np.flatnonzero(place[self.point_of_row] >= 0)
        point = place[self.point_of_row[rows]]
        totals = np.array(self.rows.amounts.take(rows)) * self.rows.counts[rows]
        for case in np.flatnonzero(mixed.any(axis=0)):
            open_rows = np.flatnonzero(mixed[:, case].take(point))
            own, each = point[open_rows], totals.take(open_rows, axis=1)
            each *= (each * values[..., case].take(own, axis=1)).sum(axis=0) > 0
            sums = np.array([np.bincount(own, amount, len(mixed)) for amount in each])
            exposed[:, mixed[:, case], case] = sums[:, mixed[:, case]]
        return Amounts(*exposed)

    @cached_property
    def _mixes(self) -> Floats:
        """The least and the most of a policy's amounts that each amount is: (2, amount, point)."""
        mix = np.array(self.rows.amounts)
        mix /= np.maximum(mix.sum(axis=0), np.finfo(float).tiny)
        extremes = np.array([np.ones((len(mix), len(self))), np.zeros((len(mix), len(self)))])
        for least, most, share in zip(*extremes, mix, strict=True):
            np.minimum.at(least, self.point_of_row, share)
            np.maximum.at(most, self.point_of_row, share)
        return extremes
