"""Rates from a predictor and the future values of its indexes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.base.arrays import Floats
from hmd_loaders.base.errors import spans
from hmd_loaders.populations.data import sex_position

from ..closing.closing import Closing, Tail
from ..closing.kannisto import Kannisto
from ..fitting.links import LINKS
from ..models.predictor import Predictor
from ..runtime import kernels
from ..tables.rates import Rates, SurvivalState
from ..tables.timeline import OLDEST_AGE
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
        self._check(years, youngest)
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
            eta += self._offset(sex, years)[:, skipped:, None]
        force = LINKS[predictor.link].force(eta)
        if self.excess:
            force *= self.excess.factors(years)[sex, :, skipped:, None]
        return force

    def carry(self, lives: SurvivalState, steps: range) -> None:
        usual = self.predictor.link == "log" and type(self.closing) is Kannisto
        if usual and steps and kernels.worthwhile(self.size) and lives.alive.shape[2] == self.size:
            start = lives.alive[steps.start % len(lives.alive)]
            before = start.copy(), lives.sums.copy()
            if self._carry_compiled(lives, steps):
                return
            start[...], lives.sums[...] = before
        super().carry(lives, steps)

    def _carry_compiled(self, lives: SurvivalState, steps: range) -> bool:
        """False if a rate left the closing's domain, which the plain route then deals with."""
        from ..runtime.kernels.loops import kannisto_survival

        position, years = sex_position(self.sexes, lives.sex), lives.years(steps)
        self._check(years, lives.youngest)
        ages, terms = self.predictor.ages, self.predictor.terms
        by_age = kernels.aligned((1 + len(terms), len(ages), self.size))
        for row, values in zip(by_age, self._parameters(position), strict=True):
            row[:] = values
        by_cohort = np.array([term.role == "cohort" for term in terms])
        indexes = kernels.aligned((len(terms), len(years) + len(ages) * any(by_cohort), self.size))
        for row, term, cohort in zip(indexes, terms, by_cohort, strict=True):
            path = self.indexes[term.name]
            first, stop = years.start - ages[-1] * cohort, years.stop - ages[0] * cohort
            row[: stop - first] = path.values[position, first - path.first : stop - path.first]
        shared = np.zeros((len(years), len(ages)))
        if self.predictor.offset:
            shared += self._offset(position, years)
        if self.excess:
            shared += np.log(self.excess.factors(years)[position])
        return kannisto_survival(
            (lives.alive, lives.weights, lives.sums),
            steps.start,
            (int(lives.youngest - ages[0]), int(OLDEST_AGE - ages[0]), self.closing.span),
            by_age[0],
            by_age[1:],
            indexes,
            by_cohort,
            shared,
        )

    def _check(self, years: range, youngest: int) -> None:
        ages = self.predictor.ages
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

    def _offset(self, sex: int, years: range) -> Floats:
        """The model's offset, with axes (year, age)."""
        ages, function = self.predictor.ages, self.predictor.offset
        assert function is not None
        offset = function(ages[:, None], np.array(years))
        offset = np.broadcast_to(offset, (len(self.sexes), len(ages), len(years)))[sex].T
        if not np.isfinite(offset).all():
            raise InputError(f"offset is not finite in all of {spans(years)}. Extend it.")
        return offset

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
