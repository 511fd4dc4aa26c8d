"""A book on a mortality basis and a curve, ready for scenarios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints, labelled, pd, warn
from hmd_loaders.populations.data import SEXES, all_sources
from hmd_loaders.tables import Labels, Source
from mortality import Projection, Rates
from mortality.projection.jump_off import jump_off_warnings
from mortality.projection.long_run import crossing_warnings
from mortality.projection.projection import outlook_of
from mortality.tables.rates import along_cohorts
from mortality.tables.timeline import OLDEST_AGE

from ..book.book import Book
from ..book.legs import MONTHS
from ..book.own_factors import doubts_on_book, with_own_factors
from ..book.portfolio import Portfolio, book_of, portfolio_of
from ..inputs import AGE_BANDS, Basis, Curve, as_basis, as_curve
from ..inputs.basis.basis import check_covers
from ..inputs.basis.experience import by_member
from ..inputs.basis.standard import Standard
from .kernel import Kernel
from .lives import CohortTable
from .nodes import Cohorts
from .position import CashFlows, Position
from .segments import KEYS, Segments
from .weights import build_kernel


@dataclass(frozen=True, eq=False, kw_only=True)
class Valuation(Position):
    """A position with the ``basis`` of its table, and the ``warnings`` on how the two fit."""

    basis: Basis
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        basis: Basis | Projection,
        portfolio: Portfolio | Book,
        discount: Curve | float,
        age_bands: Sequence[int] = AGE_BANDS,
    ) -> Self:
        """At the basis's valuation date. A life that the basis has no rates for is refused."""
        basis, curve = as_basis(basis), as_curve(discount)
        book = portfolio if isinstance(portfolio, Book) else book_of(portfolio)
        book = with_own_factors(book, by_member(basis.experience))
        warn(notes := tuple(_checked(basis, book, curve)))
        segments, table = Segments.of(book.points, age_bands), CohortTable.of(basis, book)
        valuation = cls(book, table, curve, segments, basis=basis, warnings=notes)
        # A curve that is too short is refused here, before any time is spent.
        _ = valuation.discount_by_month
        return valuation

    @cached_property
    def portfolio(self) -> Portfolio:
        return portfolio_of(self.book)

    @property
    def model(self) -> Projection:
        """The source of its scenarios. Published tables alone are refused."""
        return Standard.of(self.basis).model

    @property
    def sources(self) -> tuple[Source, ...]:
        """Every file that the figures rest on."""
        data = all_sources(self.basis.projection.fit.observed) if self.basis.projection else ()
        found = [*self.book.rows.sources, self.curve.origin.source, *self.basis.sources, *data]
        found += [self.book.inflation.origin.source] if self.book.inflation else []
        return tuple(source for source in found if source)

    def in_funds(self, funds: Labels) -> Self:
        """The whole book with each row in these ``funds``, and one segment for each."""
        book = replace(self.book, rows=replace(self.book.rows, funds=funds)).split([funds.codes])
        if own := book.own_factors:
            origin = np.zeros(len(book), np.int64)
            origin[book.point_of_row] = self.book.point_of_row
            book = replace(book, own_factors=own._replace(design=own.design[:, origin]))
        return replace(self, book=book, segments=Segments.of(book.points, None))

    @cached_property
    def grouping_error(self) -> float | None:
        """Where rows were grouped: the share by which that raises a sample's gross value."""
        if self.book.sample is None:
            return None
        rows, points = self.book.sample
        exact = Valuation.of(self.basis, replace(rows, date=None), self.curve).point_values
        return float((self.point_values[points].sum() - exact.sum()) / (np.abs(exact).sum() or 1))

    def cash_flows(self, **changes: Floats) -> "pd.DataFrame":
        """Best-estimate cash flows by segment and time. Their present values add up to the BEL.

        ``changes`` are further columns, with axes (segment, month).
        """
        flows, segments = self.flows(), self.segments
        segment, month = np.nonzero(np.any([x != 0 for x in (*flows, *changes.values())], axis=0))
        flows, discount = CashFlows(*(x[segment, month] for x in flows)), self.discount_by_month
        columns = {
            key: np.array(names, dtype=object)[codes[segment]]
            for key, names, codes in zip(KEYS, segments.names, segments.codes.T, strict=True)
        }
        frame = pd.DataFrame(columns).assign(
            time=self.months[month],
            year=self.date.year_at((self.date.elapsed + month / MONTHS).astype(np.int64)),
            **flows._asdict(),
            cash_flow=flows.net,
            discount_factor=discount[month],
            present_value=flows.net * discount[month],
            **{name: values[segment, month] for name, values in changes.items()},
        )
        frame = frame if self.book.expenses else frame.drop(columns="expenses")
        return labelled(frame, self.basis.synthetic)

    @cached_property
    def cohorts(self) -> Cohorts:
        """Those that the lives lie between."""
        return Cohorts.of(self.book.ratings, self.table)

    @cached_property
    def kernel(self) -> Kernel:
        return build_kernel(self, [], self.cohorts)

    def present_values(self, rates: Rates) -> Floats:
        """Present values with axes (segment, scenario)."""
        return self.kernel.present_values(self.kernel.cubes(rates))

    def values_on_each(self, tables: Sequence[Floats]) -> Floats:
        """Present values with axes (segment, table). Each table is like ``table.q``."""
        alive = np.stack([self.cohorts.alive(q).swapaxes(1, 2) for q in tables], axis=-1)
        return self.kernel.present_values({kind: (0, own) for kind, own in enumerate(alive)})

    @cached_property
    def slopes(self) -> dict[int, tuple[int, Floats]]:
        """By sex: the youngest age, and ∂BEL / ∂log μ with axes (calendar year, fund, age then)."""
        return self._slopes(self.segments.funds)

    def _slopes(self, groups: Ints) -> dict[int, tuple[int, Floats]]:
        """With ``groups`` of the segments in place of the funds."""
        cubes, cohorts = self.kernel.cubes(best := self.basis.best_estimate()), self.cohorts
        by_kind, years = self.kernel.slopes(cubes, groups), self.table.q.shape[-1]
        found: dict[int, tuple[int, Floats]] = {}
        for sex in sorted({kind % len(SEXES) for kind in by_kind}):
            kinds = by_kind.keys() & range(sex, max(by_kind) + 1, len(SEXES))
            span = (np.arange(OLDEST_AGE + 1), OLDEST_AGE + 1)
            gains = np.sum(
                [by_kind[k] * cohorts.multiples(k, *span)[:, None] for k in sorted(kinds)], 0
            )
            youngest, slopes = int(self.table.youngest[sex]), np.zeros((years, *gains.shape[1:]))
            steps = range(min(years, OLDEST_AGE - youngest))
            for k, force in enumerate(along_cohorts(best, SEXES[sex], youngest, self.date, steps)):
                finite = np.nan_to_num(force[:, 0], posinf=0)
                slopes[k, :, youngest + k :] = -gains[k, :, youngest : OLDEST_AGE + 1 - k] * finite
            slopes[0] *= 1 - self.date.elapsed
            found[sex] = youngest, slopes
        return found

    @cached_property
    def misses(self) -> list[str]:
        """Warnings of the model's last fitted year and its sexes' order, where the BEL rests."""
        if self.basis.tables or not (model := self.basis.projection):
            return []
        slopes = self._slopes(self.segments.funds * self.segments.in_detail())
        weights = {SEXES[sex]: np.abs(x).sum(axis=(0, 1)) for sex, (_, x) in slopes.items()}
        met = {SEXES[sex]: np.abs(x).sum(axis=1) > 0 for sex, (_, x) in slopes.items()}
        crossing = (
            crossing_warnings(outlook_of(model).long_run, model.fit.model.name, met) if met else []
        )
        return jump_off_warnings(model, weights) + crossing


def _checked(basis: Basis, book: Book, curve: Curve) -> Iterator[str]:
    """Refuses a book that the basis cannot value, and gives the warnings on one that it can."""
    if (read := book.date) and read != (date := Standard.of(basis).date):
        raise InputError(
            f"{book.rows.sources[0].place} was read for {read}, and is valued on {date}. Read it "
            f"with that valuation_{'date' if read.exact or date.exact else 'year'}."
        )
    for who, sexes, ages in zip(("member", "partner"), *book.ratings[:2], strict=True):
        for code, sex in enumerate(SEXES):
            if len(points := np.flatnonzero(sexes == code)):
                whole = ages[points].astype(np.int64)
                yield from check_covers(
                    basis, sex, whole, lambda i, own=points: book.points.place(own[i]), who
                )
    if basis.experience:
        yield from doubts_on_book(book, basis.experience)
    own, discounted = book.rows.currency, curve.origin.currency
    if own and discounted and own != discounted:
        yield f"The amounts are in {own}, and the curve is for {discounted}. Check both."
