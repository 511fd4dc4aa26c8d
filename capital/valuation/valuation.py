"""Present values of a book under any block of rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.arrays import Floats, Ints
from hmd_loaders.data import SEXES
from mortality import Projection, Rates
from mortality.closing.closing import OLDEST_AGE
from mortality.frames import labelled

from .curves import Curve, as_curve
from .portfolio import Portfolio
from .segments import AGE_BANDS, KEYS, Segments, band_labels

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class _Band:
    """One sex's band. ``weights`` (age, segment, time) are its discounted payments."""

    ages: slice
    segments: Ints
    weights: Floats


class Valuation:
    """A portfolio on a curve, at the projection's valuation date.

    A present value is Σ payment(t) × P(t) × ₜp. Only ₜp changes from one scenario to the next,
    so the rest is summed by sex, age and fund once.
    """

    def __init__(
        self,
        projection: Projection,
        portfolio: Portfolio,
        discount: Curve | float,
        age_bands: Sequence[int] = AGE_BANDS,
    ) -> None:
        self.projection, self.portfolio, self.curve = projection, portfolio, as_curve(discount)
        points = portfolio.to_frame()
        self._age = points["age"].to_numpy()
        self._sex = points["sex"].to_numpy()
        self._check_covered()

        labels = band_labels(age_bands)
        codes = np.column_stack(
            [
                points["fund"].factorize()[0],
                [SEXES.index(sex) for sex in self._sex],
                np.searchsorted([age for age in age_bands if age], self._age, side="right"),
            ]
        )
        distinct, self._segment = np.unique(codes, axis=0, return_inverse=True)
        self._segment = self._segment.ravel()
        self.segments = Segments(distinct, (portfolio.funds, SEXES, labels))
        self.lives = self.by_segment(points["count"].to_numpy())

        self.times = np.arange(OLDEST_AGE + 1 - self._age.min())
        self.discount_factors = self.curve.discount_factors(self.times.astype(np.float64))
        self._payments = portfolio.payments(self.times)
        self._ages = {
            sex: range(ages.min(), ages.max() + 1)
            for sex in SEXES
            if len(ages := self._age[self._sex == sex])
        }
        self._bands = {
            sex: [
                self._band(sex, np.flatnonzero((self._sex == sex) & (codes[:, 2] == band)))
                for band in np.unique(codes[self._sex == sex, 2])
            ]
            for sex in self._ages
        }

    @cached_property
    def bel(self) -> Floats:
        """Each segment's best estimate liability, with the payment due now."""
        return self.present_values(self.projection.best_estimate())[:, 0]

    def present_values(self, rates: Rates) -> Floats:
        """Present values with axes (segment, scenario)."""
        values = np.empty((len(self.segments), rates.size))
        for sex, ages in self._ages.items():
            alive = rates.survival(sex, ages, self.projection.valued_from).swapaxes(0, 1)
            for band in self._bands[sex]:
                by_age = band.weights @ alive[band.ages, : band.weights.shape[-1]]
                values[band.segments] = by_age.sum(axis=0)
        return values

    def expected_payments(self, rates: Rates) -> Floats:
        """Each model point's cash flows under one scenario, with axes (point, time)."""
        flows = np.zeros_like(self._payments)
        for sex, ages in self._ages.items():
            alive = rates.survival(sex, ages, self.projection.valued_from)[..., 0].T
            points, times = self._sex == sex, slice(alive.shape[1])
            flows[points, times] = (
                self._payments[points, times] * alive[self._age[points] - ages.start]
            )
        return flows

    def by_segment(self, values: Floats) -> Floats:
        """Sums of ``values`` (point, ...) with axes (segment, ...)."""
        totals = np.zeros((len(self.segments), *values.shape[1:]))
        np.add.at(totals, self._segment, values)
        return totals

    def cash_flows(self) -> "pd.DataFrame":
        """Best-estimate payments by segment and time. Their present values add up to the BEL."""
        import pandas as pd

        flows = self.by_segment(self.expected_payments(self.projection.best_estimate()))
        segment, time = np.nonzero(flows)
        columns = {
            key: np.array(names, dtype=object)[self.segments.codes[segment, i]]
            for i, (key, names) in enumerate(zip(KEYS, self.segments.names, strict=True))
        }
        frame = pd.DataFrame(columns).assign(
            time=self.times[time],
            year=self.projection.valued_from + time,
            cash_flow=flows[segment, time],
            discount_factor=self.discount_factors[time],
            present_value=flows[segment, time] * self.discount_factors[time],
        )
        return labelled(frame, self.projection.synthetic)

    def _band(self, sex: str, points: Ints) -> _Band:
        age = self._age[points]
        segments, place = np.unique(self._segment[points], return_inverse=True)
        times = OLDEST_AGE + 1 - age.min()
        weights = np.zeros((np.ptp(age) + 1, len(segments), times))
        discounted = (self._payments[points] * self.discount_factors)[:, :times]
        np.add.at(weights, (age - age.min(), place), discounted)
        first = age.min() - self._ages[sex].start
        return _Band(slice(first, first + len(weights)), segments, weights)

    def _check_covered(self) -> None:
        projection = self.projection
        if len(young := np.flatnonzero(self._age < projection.youngest_age)):
            raise InputError(
                f"{self.portfolio.place(young[0])}: a member aged {self._age[young[0]]} is younger "
                f"than the youngest fitted age, {projection.youngest_age}. Fit from age "
                f"{self._age.min()} or below, or value the younger members apart."
            )
        if len(other := np.flatnonzero(~np.isin(self._sex, projection.sexes))):
            raise InputError(
                f"{self.portfolio.place(other[0])}: the member is {self._sex[other[0]]}, but the "
                f"model was fitted to {' and '.join(projection.sexes)} lives. Fit both sexes."
            )
