"""A book on a mortality basis and a curve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.base.arrays import Floats, Ints
from hmd_loaders.base.display import labelled
from hmd_loaders.populations.data import SEXES
from hmd_loaders.tables.files import Source
from mortality import Projection, Rates
from mortality.tables.timeline import OLDEST_AGE

from ..inputs.age_bands import AGE_BANDS, band_labels, band_of
from ..inputs.basis.basis import Basis, as_basis
from ..inputs.curves.curve import Curve, as_curve
from ..inputs.policies.portfolio import Portfolio
from .contracts import MONTHS, Contracts, Flows, survival
from .kernel import Kernel, SummedWeights
from .segments import KEYS, Segments

if TYPE_CHECKING:
    import pandas as pd

FLOW_KINDS = ("survival_benefits", "death_benefits", "premiums")


@dataclass(frozen=True, eq=False)
class CurveAndCover:
    """Another way to value the same scenarios: a curve, and the share of each year's amounts."""

    curve: Curve
    cover: Floats | None = None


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
        self.basis, self.portfolio, self.curve = as_basis(basis), portfolio, as_curve(discount)
        self.age_bands, self.cover = age_bands, cover
        self._check_covered()
        labels = band_labels(age_bands)
        band = band_of(portfolio.codes("age"), age_bands)
        codes = np.column_stack([portfolio.codes("fund"), portfolio.codes("sex"), band])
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
        data = self.basis.projection.fit.observed if self.basis.projection else None
        mortality = [x for each in (data, data and data.group) if each for x in each.sources]
        found = [self.portfolio.source, self.curve.origin.source, *self.basis.sources, *mortality]
        return tuple(source for source in found if source)

    def seen_as(self, view: CurveAndCover) -> "Valuation":
        """The same book on another curve, or for a share of its amounts."""
        return Valuation(self.basis, self.portfolio, view.curve, self.age_bands, view.cover)

    def contracts(self) -> Iterator[Contracts]:
        """The model points, a batch at a time."""
        return (batch.covered(self.cover) for batch in self.portfolio.contracts())

    @cached_property
    def q(self) -> Floats:
        """The best estimate along each cohort, with axes (sex, age now, year)."""
        return self.cohort_q(self.basis.best_estimate())

    def cohort_q(self, rates: Rates) -> Floats:
        """The first scenario's q, with axes (sex, age now, year). From age 120 on it is 1."""
        q = np.ones((len(SEXES), OLDEST_AGE + 1, self.years))
        first = self.basis.valued_from
        for code, sex in enumerate(SEXES):
            ages = [self.portfolio.codes(f"{who}age")[self._is(who, code)] for who in _LIVES]
            youngest = int(np.concatenate(ages).min(initial=OLDEST_AGE))
            if years := min(self.years, OLDEST_AGE - youngest):
                force = rates.force(sex, range(first, first + years), youngest)[..., 0]
                for k in range(years):
                    q[code, youngest : OLDEST_AGE - k, k] = -np.expm1(-force[k, k:-1])
        return q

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

    def values_on(self, q: Floats) -> Floats:
        """Each segment's present value on one basis: q with axes (sex, age now, year)."""
        cubes = {sex: (0, survival(1 - own).T[..., None]) for sex, own in enumerate(q)}
        return self._kernel.present_values(cubes)[:, 0]

    def outputs(self, views: Sequence[CurveAndCover]) -> Ints:
        """Where each model point counts (view, point): its segment, then its fund in each view."""
        funds, first = self.portfolio.codes("fund"), len(self.segments)
        starts = first + len(self.portfolio.funds) * np.arange(len(views))
        return np.vstack([self.segment_of_point, starts[:, None] + funds])

    def unit_weights(self, views: Sequence[CurveAndCover]) -> Iterator[tuple[Contracts, Floats]]:
        """Each batch with its weights (view, leg, point, time). This valuation's come first."""
        every = [CurveAndCover(self.curve, self.cover), *views]
        for batch in self.portfolio.contracts():
            yield batch, np.array([batch.covered(v.cover).weights(v.curve) for v in every])

    def kernel(self, views: Sequence[CurveAndCover] = ()) -> Kernel:
        """The fast valuation of scenarios, for the ``outputs`` of these views."""
        outputs, singles, couples = self.outputs(views), _Gathered(), _Gathered()
        # A group holds the members of one sex and age band, or their partners.
        _, sex, band = self.segments.codes[self.segment_of_point].T
        groups = 2 * (band * len(SEXES) + sex)
        for batch, weights in self.unit_weights(views):
            amount, premium, pension = batch.amounts[..., None]
            group, member, partner = groups[batch.points], batch.lives[0], batch.lives[-1]
            for output, legs in zip(outputs[:, batch.points], weights, strict=True):
                singles.add(
                    [member[0], group, member[1], output], amount * legs[0] + premium * legs[1]
                )
                if batch.joint:
                    singles.add([partner[0], group + 1, partner[1], output], pension * legs[2])
                    couples.add([*member, *partner, output], pension * legs[3])
        size = len(self.segments) + len(views) * len(self.portfolio.funds)
        joint = couples.total() if couples.parts else None
        return Kernel(singles.total(), joint, size, self.basis.valued_from)

    def expected_flows(self, q: Floats | None = None) -> Iterator[tuple[Contracts, Flows]]:
        """Each batch with its cash flows (point, year) on ``q``, by default the best estimate."""
        for batch in self.contracts():
            yield batch, batch.flows(survival(batch.staying(self.q if q is None else q)))

    def remaining(self) -> Floats:
        """The expected book's benefits and premiums from t on, valued at t: (kind, segment, t)."""
        yearly = np.zeros((2, len(self.segments), self.years))
        for batch, flows in self.expected_flows():
            for total, values in zip(yearly, batch.discounted(flows, self.curve), strict=True):
                total += self.by_segment(values, batch.points)
        return np.cumsum(yearly[..., ::-1], axis=-1)[..., ::-1] / self.discount_factors[:-1]

    def by_segment(self, values: Floats, points: Ints | slice = slice(None)) -> Floats:
        """Sums of ``values`` (point, ...) with axes (segment, ...)."""
        totals = np.zeros((len(self.segments), *values.shape[1:]))
        np.add.at(totals, self.segment_of_point[points], values)
        return totals

    def dated(self, batch: Contracts, flows: Flows) -> Floats:
        """A batch's cash flows with axes (kind, segment, month), for the ``FLOW_KINDS``."""
        parts = (self.by_segment(values, batch.points) for values in vars(flows).values())
        return batch.by_month(Flows(*parts))

    @cached_property
    def months(self) -> Floats:
        """The time of each month, in years."""
        return np.arange(self.years * MONTHS + 1) / MONTHS

    def cash_flows(self, changes: dict[str, Floats] | None = None) -> "pd.DataFrame":
        """Best-estimate cash flows by segment and time. Their present values add up to the BEL.

        ``changes`` are further columns, with axes (segment, month).
        """
        import pandas as pd

        kinds = np.zeros((len(FLOW_KINDS), len(self.segments), len(self.months)))
        for batch, flows in self.expected_flows():
            kinds += self.dated(batch, flows)
        changes = changes or {}
        segment, month = np.nonzero(np.any([*kinds, *changes.values()], axis=0))
        columns = {
            key: np.array(names, dtype=object)[self.segments.codes[segment, i]]
            for i, (key, names) in enumerate(zip(KEYS, self.segments.names, strict=True))
        }
        survival_benefits, death, premiums = amounts = kinds[:, segment, month]
        net = survival_benefits + death - premiums
        discount = self.curve.discount_factors(self.months)[month]
        frame = pd.DataFrame(columns).assign(
            time=self.months[month],
            year=self.basis.valued_from + month // MONTHS,
            **dict(zip(FLOW_KINDS, amounts, strict=True)),
            cash_flow=net,
            discount_factor=discount,
            present_value=net * discount,
            **{name: values[segment, month] for name, values in changes.items()},
        )
        return labelled(frame, self.basis.synthetic)

    @cached_property
    def _kernel(self) -> Kernel:
        return self.kernel()

    def _is(self, who: str, sex: int) -> Ints:
        return np.flatnonzero(self.portfolio.codes(f"{who}sex") == sex)

    def _check_covered(self) -> None:
        basis, portfolio = self.basis, self.portfolio
        if portfolio.valuation_year not in (None, basis.valued_from):
            raise InputError(
                f"{portfolio.source.place} was read for 1 January {portfolio.valuation_year}, and "
                f"is valued on 1 January {basis.valued_from}. Read it with that valuation_year."
            )
        for who, word in _LIVES.items():
            ages = portfolio.codes(f"{who}age")
            for code, sex in enumerate(SEXES):
                if len(points := self._is(who, code)):
                    basis.check_covers(
                        sex, ages[points], lambda i, p=points: portfolio.place(p[i]), word
                    )


_LIVES = {"": "member", "partner_": "partner"}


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
