"""Rates from a predictor and the future values of its indexes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.arrays import Floats
from hmd_loaders.errors import spans

from ..closing.closing import OLDEST_AGE, Closing, Tail
from ..fitting.links import LINKS
from ..frames import sex_position
from ..models.predictor import Predictor
from ..tables.rates import Rates
from .shock_years import Excess


@dataclass(frozen=True, eq=False)
class IndexPath:
    """An index at consecutive times from ``first``, with axes (sex, time, scenario)."""

    first: int
    values: Floats


@dataclass(frozen=True, eq=False)
class ProjectedRates(Rates):
    """Rates from ``jump_off_year`` to ``last_year``.

    ``predictor`` is a block of one scenario, or of as many as the ``indexes`` have. ``advice``
    is what the fit noticed that may explain a refusal.
    """

    sexes: tuple[str, ...]
    predictor: Predictor
    indexes: Mapping[str, IndexPath]
    jump_off_year: int
    last_year: int
    closing: Closing
    excess: Excess | None = None
    simulated: bool = False
    advice: str = ""
    _beyond: dict[int, str] = field(default_factory=dict, init=False)
    _by_sex: dict[int, list[Floats]] = field(default_factory=dict, init=False)
    _jump_offs: dict[int, Tail] = field(default_factory=dict, init=False)

    @property
    def size(self) -> int:
        return max(path.values.shape[-1] for path in self.indexes.values())

    @property
    def beyond_closing(self) -> Mapping[int, str]:
        return self._beyond

    def force(self, sex: str, years: range, youngest: int) -> Floats:
        position = sex_position(self.sexes, sex)
        ages, span = self.predictor.ages, self.closing.span
        if not ages[0] <= youngest <= OLDEST_AGE:
            raise InputError(
                f"There are no rates at age {youngest}: the table has ages {ages[0]}-{OLDEST_AGE}. "
                "Fit the model from a younger age."
            )
        if years.start < self.jump_off_year or years.stop > self.last_year + 1:
            raise InputError(
                f"There are no rates for years {spans(years)}: the projection has "
                f"{self.jump_off_year}-{self.last_year}. Choose years among those."
            )
        skipped = min(youngest - ages[0], len(ages) - span)
        fitted = len(ages) - skipped
        force = np.empty((len(years), OLDEST_AGE + 1 - ages[skipped], self.size))
        self.fitted_force(position, years, skipped, out=force[:, :fitted])
        if ages[-1] < OLDEST_AGE:
            tail = Tail(sex, ages[-span:], np.array(years), force[:, fitted - span : fitted])
            force[:, fitted:] = self._close(tail, self._jump_off(position))
        return force[:, youngest - ages[skipped] :]

    def fitted_force(
        self, sex: int, years: range, skipped: int = 0, out: Floats | None = None
    ) -> Floats:
        """μ with axes (year, age, scenario), at all but the first ``skipped`` fitted ages."""
        predictor, ages = self.predictor, self.predictor.ages[skipped:]
        eta = np.empty((len(years), len(ages), self.size)) if out is None else out
        level, *loadings = (values[skipped:] for values in self._parameters(sex))
        for i, (term, loading) in enumerate(zip(predictor.terms, loadings, strict=True)):
            path = self.indexes[term.name]
            if term.role == "cohort":
                index = path.values[sex][np.array(years)[:, None] - ages - path.first]
            else:
                index = path.values[sex, years.start - path.first : years.stop - path.first, None]
            if i == 0:
                np.multiply(loading, index, out=eta)
            else:
                eta += loading * index
        eta += level
        if predictor.offset:
            shape = (len(self.sexes), len(predictor.ages), len(years))
            offset = predictor.offset(predictor.ages[:, None], np.array(years))
            offset = np.broadcast_to(offset, shape)[sex, skipped:].T
            if not np.isfinite(offset).all():
                raise InputError(f"offset is not finite in all of {spans(years)}. Extend it.")
            eta += offset[..., None]
        force = LINKS[predictor.link].force(eta)
        if self.excess:
            force *= self.excess.factors(years)[sex, :, skipped:, None]
        return force

    def _close(self, tail: Tail, jump_off: Tail) -> Floats:
        """The older ages' rates. A best estimate outside the closing's domain is refused there.

        Among many paths a few can leave the domain, which must not cost the run. In such a year
        the older ages keep the tail's highest rate, and the cell is noted for a warning.
        """
        ceiling = self.closing.ceiling(tail.sex)
        if not self.simulated or tail.force.max() < ceiling:
            try:
                return self.closing.extend(tail, jump_off)
            except InputError as error:
                raise InputError(f"{error} {self.advice}".strip()) from None
        highest = tail.force.max(axis=1, keepdims=True)
        beyond = highest >= ceiling
        for scenario in np.flatnonzero(beyond.any(axis=(0, 1))).tolist():
            if scenario not in self._beyond:
                year, age = np.argwhere(tail.force[..., scenario] >= ceiling)[0]
                self._beyond[scenario] = tail.describe(year, age, scenario)
        inside = replace(tail, force=np.where(beyond, ceiling / 2, tail.force))
        return np.where(beyond, highest, self.closing.extend(inside, jump_off))

    def _parameters(self, sex: int) -> list[Floats]:
        """The level and each loading, with axes (age, scenario)."""
        if sex not in self._by_sex:
            arrays = [self.predictor.level, *(term.loading for term in self.predictor.terms)]
            self._by_sex[sex] = [np.ascontiguousarray(array[:, sex].T) for array in arrays]
        return self._by_sex[sex]

    def _jump_off(self, sex: int) -> Tail:
        if sex not in self._jump_offs:
            ages, span = self.predictor.ages, self.closing.span
            year = range(self.jump_off_year, self.jump_off_year + 1)
            force = self.fitted_force(sex, year, len(ages) - span)
            self._jump_offs[sex] = Tail(self.sexes[sex], ages[-span:], np.array(year), force)
        return self._jump_offs[sex]
