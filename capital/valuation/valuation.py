"""A book on a mortality basis and a curve."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints, pd, warn
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables import Source
from mortality import Projection, Rates
from mortality.projection.jump_off import jump_off_warnings
from mortality.projection.long_run import crossing_warnings
from mortality.tables.life_functions import survival
from mortality.tables.rates import along_cohorts
from mortality.tables.timeline import OLDEST_AGE, ValuationDate

from ..inputs import AGE_BANDS, Basis, Curve, Portfolio, as_basis, as_curve, band_labels
from ..inputs.age_bands import band_of
from ..inputs.policies.batches import MONTHS
from ..inputs.policies.own_factors import doubts_on_book, with_own_factors
from .cash_flows import cash_flow_frame
from .contracts import Contracts, contracts_of
from .kernel import Kernel
from .nodes import Cohorts
from .segments import Segments
from .weights import CurveAndCover, build_kernel


class Valuation:
    """A portfolio at the basis's valuation date. ``cover`` takes a share of each year's amounts."""

    def __init__(
        self,
        basis: Basis | Projection,
        portfolio: Portfolio,
        discount: Curve | float,
        age_bands: Sequence[int] = AGE_BANDS,
        cover: Floats | None = None,
    ) -> None:
        self.basis, self.curve = as_basis(basis), as_curve(discount)
        self.portfolio = portfolio = with_own_factors(portfolio, self.basis._of_members)
        self.date, self.age_bands, self.cover = self.basis._date, age_bands, cover
        self._check_covered()
        labels = band_labels(age_bands)
        band = band_of(portfolio._codes("age"), age_bands)
        codes = np.column_stack([portfolio._codes("fund"), portfolio._codes("sex"), band])
        distinct, segment = np.unique(codes, axis=0, return_inverse=True)
        self.segment_of_point = segment.ravel()
        self.segments = Segments(distinct, (portfolio.funds, SEXES, labels))
        self.lives = self.by_segment(portfolio.counts)
        self.years = portfolio.years
        self.times = np.arange(self.years + 1)
        self.discount_factors = self.curve.discount_factors(self.times.astype(np.float64))

    @property
    def sources(self) -> tuple[Source, ...]:
        """Every file that the figures rest on."""
        data = self.basis.projection.fit.observed._all_sources if self.basis.projection else ()
        found = [*self.portfolio._sources, self.curve.origin.source, *self.basis.sources, *data]
        found += [self.portfolio.inflation.origin.source] if self.portfolio.inflation else []
        return tuple(source for source in found if source)

    def seen_as(self, view: CurveAndCover) -> "Valuation":
        """The same book on another curve, or for a share of its amounts."""
        return Valuation(self.basis, self.portfolio, view.curve, self.age_bands, view.cover)

    def contracts(self) -> Iterator[Contracts]:
        """The model points, a batch at a time."""
        return (batch.covered(self.cover) for batch in contracts_of(self.portfolio, self.date))

    @cached_property
    def q(self) -> Floats:
        """The best estimate along each cohort, with axes (sex, age on 1 January, calendar year).

        Within a year there is a last row, for those who were born since that day.
        """
        begun, years = bool(self.date.elapsed), self.date.spanned(self.years)
        q = np.ones((len(SEXES), OLDEST_AGE + 1 + begun, years))
        for code, sex in enumerate(SEXES):
            if (youngest := int(self.cohorts.youngest[code])) < OLDEST_AGE:
                q[code, youngest : OLDEST_AGE + 1] = self.basis._cohort_q(sex, youngest, years)
                if begun:
                    q[code, youngest - 1, 1:] = self.basis._cohort_q(sex, youngest, years - 1, 1)[0]
        return q

    @cached_property
    def cohorts(self) -> Cohorts:
        """Those that the lives lie between."""
        ages, youngest = self.portfolio._rated_ages, np.full(len(SEXES), OLDEST_AGE)
        for code, sex in enumerate(SEXES):
            own = np.concatenate(
                [x[self._is(who, code)] for who, x in zip(_LIVES, ages, strict=True)]
            )
            if len(own):
                youngest[code] = max(
                    int(own.min() - self.date.elapsed), self.basis.youngest_age(sex)
                )
        return Cohorts.of(self.portfolio, youngest, self.date.elapsed)

    @property
    def whole(self) -> bool:
        """Whether every life follows one cohort of the table as it stands."""
        exact = self.date.elapsed or (self.portfolio._rated_ages % 1 > 0).any()
        return self.cohorts.standard and not exact

    @cached_property
    def grouping_error(self) -> float | None:
        """Where rows were grouped: the share by which that raises a sample's gross value."""
        if self.portfolio._sample is None:
            return None
        rows, points = self.portfolio._sample
        rows = replace(rows, valuation_year=None, valuation_date=None)
        exact = Valuation(self.basis, rows, self.curve, self.age_bands).point_values
        return float((self.point_values[points].sum() - exact.sum()) / (np.abs(exact).sum() or 1))

    @cached_property
    def point_values(self) -> Floats:
        """Each model point's best estimate liability, with what is due now."""
        values = np.zeros(len(self.portfolio))
        for batch in self.contracts():
            unit = (batch.weights(self.curve) * survival(batch.staying(self.q))).sum(axis=-1)
            values[batch.points] = (batch.by_amount(unit) * batch.amounts).sum(axis=0)
        return values

    @cached_property
    def bel(self) -> Floats:
        """Each segment's best estimate liability."""
        return self.by_segment(self.point_values)

    def present_values(self, rates: Rates) -> Floats:
        """Present values with axes (segment, scenario)."""
        return self._kernel.present_values(self._kernel.cubes(rates))

    def values_on_each(self, bases: Sequence[Floats]) -> Floats:
        """Present values with axes (segment, basis). Each basis has the axes of ``self.q``."""
        alive = np.stack([self.cohorts.alive(q).swapaxes(1, 2) for q in bases], axis=-1)
        return self._kernel.present_values({kind: (0, own) for kind, own in enumerate(alive)})

    def by_funds_alone(self) -> "Valuation":
        """The same, with one segment for all of a fund's sexes and ages."""
        funds = self.portfolio.funds
        codes = np.pad(np.arange(len(funds))[:, None], [(0, 0), (0, 2)])
        return self._in(Segments(codes, (funds, ["all"], ["all"])), self.portfolio._codes("fund"))

    def as_one_fund(self) -> "Valuation":
        """The same book without its division into funds."""
        book = self.portfolio._own.plain if self.portfolio._own else self.portfolio
        points = {**book._points, "fund": 0 * book._points["fund"]}
        merged = replace(book, funds=book.funds[:1], _points=points)
        return Valuation(self.basis, merged, self.curve, self.age_bands, self.cover)

    def _in(self, segments: Segments, segment_of_point: Ints) -> "Valuation":
        other = copy(self)
        for name in ("bel", "slopes", "_kernel"):
            vars(other).pop(name, None)
        other.segments, other.segment_of_point = segments, segment_of_point
        other.lives = other.by_segment(self.portfolio.counts)
        return other

    @cached_property
    def slopes(self) -> dict[int, tuple[int, Floats]]:
        """By sex: the youngest age, and ∂BEL / ∂log μ with axes (year, fund, attained age)."""
        return self._slopes(self.segments.codes[:, 0])

    def _slopes(self, groups: Ints) -> dict[int, tuple[int, Floats]]:
        """With ``groups`` of the segments in place of the funds."""
        cubes, cohorts = self._kernel.cubes(best := self.basis.best_estimate()), self.cohorts
        by_kind, years = self._kernel.slopes(cubes, groups), self.q.shape[-1]
        found: dict[int, tuple[int, Floats]] = {}
        for sex in sorted({kind % len(SEXES) for kind in by_kind}):
            kinds = by_kind.keys() & range(sex, max(by_kind) + 1, len(SEXES))
            span = (np.arange(OLDEST_AGE + 1), OLDEST_AGE + 1)
            gains = np.sum(
                [by_kind[k] * cohorts.multiples(k, *span)[:, None] for k in sorted(kinds)], 0
            )
            youngest, slopes = int(cohorts.youngest[sex]), np.zeros((years, *gains.shape[1:]))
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
        slopes = self._slopes(self.segments.codes[:, 0] * self.segments.in_detail())
        weights = {SEXES[sex]: np.abs(x).sum(axis=(0, 1)) for sex, (_, x) in slopes.items()}
        met = {SEXES[sex]: np.abs(x).sum(axis=1) > 0 for sex, (_, x) in slopes.items()}
        crossing = crossing_warnings(model._long_run, model.fit.model.name, met) if met else []
        return jump_off_warnings(model, weights) + crossing

    def by_segment(self, values: Floats, points: Ints | slice = slice(None)) -> Floats:
        """Sums of ``values`` (point, ...) with axes (segment, ...)."""
        totals = np.zeros((len(self.segments), *values.shape[1:]))
        np.add.at(totals, self.segment_of_point[points], values)
        return totals

    @cached_property
    def months(self) -> Floats:
        """The time of each month, in years."""
        return np.arange(self.years * MONTHS + 1) / MONTHS

    def cash_flows(self) -> "pd.DataFrame":
        """Best-estimate cash flows by segment and time. Their present values add up to the BEL."""
        return cash_flow_frame(self)

    @cached_property
    def _kernel(self) -> Kernel:
        return build_kernel(self)

    def _is(self, who: str, sex: int) -> Ints:
        return np.flatnonzero(self.portfolio._codes(f"{who}sex") == sex)

    def _check_covered(self) -> None:
        basis, portfolio = self.basis, self.portfolio
        self.warnings: list[str] = []
        day = portfolio.valuation_date
        if (read := ValuationDate.of(None if day else portfolio.valuation_year, day)) not in (
            None,
            self.date,
        ):
            raise InputError(
                f"{portfolio.source.place} was read for {read}, and is valued on {self.date}. Read "
                f"it with that valuation_{'date' if day or self.date.exact else 'year'}."
            )
        for (who, word), rated in zip(_LIVES.items(), portfolio._rated_ages, strict=True):
            ages = np.nan_to_num(rated).astype(np.int64)
            for code, sex in enumerate(SEXES):
                if len(points := self._is(who, code)):
                    basis._check_covers(
                        sex, ages[points], lambda i, p=points: portfolio.place(p[i]), word
                    )
                    self.warnings += basis._doubts_on(sex, ages[points])
        if basis.experience:
            self.warnings += doubts_on_book(portfolio, basis.experience)
        own, discounted = portfolio._currency, self.curve.origin.currency
        if own and discounted and own != discounted:
            self.warnings.append(
                f"The amounts are in {own}, and the curve is for {discounted}. Check both."
            )
        warn(self.warnings)


_LIVES = {"": "member", "partner_": "partner"}
