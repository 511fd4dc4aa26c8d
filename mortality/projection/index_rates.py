"""Rates from a predictor and the future values of its indexes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints, spans

from ..closing.closing import Closing
from ..fitting.links import LINKS
from ..models.predictor import Predictor, ScenarioOffsets
from ..models.states import LogTerms, ModelRates
from ..runtime import kernels
from .trend_tail import trend_tail


@dataclass(frozen=True, eq=False)
class IndexPath:
    """An index at consecutive times from ``first``, with axes (sex, time, scenario)."""

    first: int
    values: Floats


@dataclass(frozen=True, eq=False)
class IndexRates(ModelRates):
    """``predictor`` is a block of one scenario, or of as many as the ``indexes`` have.

    ``of_group`` is the predictor of the fit's group, whose indexes are among them.
    """

    predictor: Predictor
    indexes: Mapping[str, IndexPath]
    sexes: tuple[str, ...]
    of_group: Predictor | None = None
    _by_sex: dict[int, list[Floats]] = field(default_factory=dict, init=False)
    _closed: dict[tuple[int, Closing], list[Floats]] = field(default_factory=dict, init=False)

    @property
    def size(self) -> int:
        return max(path.values.shape[-1] for path in self.indexes.values())

    @property
    def group(self) -> ModelRates | None:
        return IndexRates(self.of_group, self.indexes, self.sexes) if self.of_group else None

    def force(self, sex: int, years: range, ages: slice) -> Floats:
        predictor = self.predictor
        eta = np.empty((len(years), len(predictor.ages[ages]), self.size))
        level, *loadings = (values[ages] for values in self._parameters(sex))
        for i, (term, loading) in enumerate(zip(predictor.terms, loadings, strict=True)):
            path = self.indexes[term.name]
            if term.role == "cohort":
                index = path.values[sex][
                    np.array(years)[:, None] - predictor.ages[ages] - path.first
                ]
            else:
                index = path.values[sex, years.start - path.first : years.stop - path.first, None]
            if i == 0:
                np.multiply(loading, index, out=eta)
            else:
                eta += loading * index
        eta += level
        if predictor.offset:
            eta += self._offset(sex, years)[:, ages]
        return LINKS[predictor.link].force(eta)

    def _as_terms(self, sex: int, years: range, youngest: Ints) -> LogTerms | None:
        ages, terms = self.predictor.ages, self.predictor.terms
        if self.predictor.link != "log" or isinstance(self.predictor.offset, ScenarioOffsets):
            return None
        by_age = kernels.aligned((1 + len(terms), len(ages), self.size))
        for row, values in zip(by_age, self._parameters(sex), strict=True):
            row[:] = values
        by_cohort = np.array([term.role == "cohort" for term in terms])
        indexes = kernels.aligned((len(terms), len(years) + len(ages) * any(by_cohort), self.size))
        for row, term, cohort in zip(indexes, terms, by_cohort, strict=True):
            path = self.indexes[term.name]
            first, stop = years.start - ages[-1] * cohort, years.stop - ages[0] * cohort
            row[: stop - first] = path.values[sex, first - path.first : stop - path.first]
        shared = np.zeros((len(years), len(ages)))
        if self.predictor.offset:
            shared += self._offset(sex, years)[..., 0]
        return LogTerms(by_age[0], by_age[1:], indexes, by_cohort, shared)

    def _older(self, sex: int, years: range, closing: Closing) -> Floats | None:
        if not closing._by_parameters:
            return None
        eta, *loadings = self._older_parameters(sex, closing)
        for term, loading in zip(self.predictor.terms, loadings, strict=True):
            path = self.indexes[term.name]
            later = path.values[sex, years.start - path.first : years.stop - path.first, None]
            eta = eta + loading * later
        return np.exp(eta)

    def _with_older(self, terms: LogTerms, sex: int, closing: Closing) -> LogTerms:
        older, fitted = self._older_parameters(sex, closing), len(terms.level)
        by_age = kernels.aligned((len(older), fitted + len(older[0]), self.size))
        by_age[0, :fitted], by_age[1:, :fitted], by_age[:, fitted:] = *terms[:2], older
        shared = np.pad(terms.shared, [(0, 0), (0, len(older[0]))])
        return terms._replace(level=by_age[0], loadings=by_age[1:], shared=shared)

    def _older_parameters(self, sex: int, closing: Closing) -> list[Floats]:
        """As ``_parameters``, at the ages that the closing fills."""
        if (sex, closing) not in self._closed:
            trend = trend_tail(self.predictor, sex, self.sexes[sex], closing.span)
            level, *loadings = closing._of_parameters(trend)
            for term, loading in zip(self.predictor.terms, loadings, strict=True):
                level = level - loading * term.index[:, sex, -1]
            self._closed[sex, closing] = [level, *loadings]
        return self._closed[sex, closing]

    def _offset(self, sex: int, years: range) -> Floats:
        """The model's offset, with axes (year, age, scenario)."""
        ages, function = self.predictor.ages, self.predictor.offset
        assert function is not None
        zeros = np.zeros((1, self.predictor.level.shape[1], len(ages), len(years)))
        offset = (zeros + function(ages[:, None], np.array(years)))[:, sex].T
        if not np.isfinite(offset).all():
            raise InputError(f"offset is not finite in all of {spans(years)}. Extend it.")
        return offset

    def _parameters(self, sex: int) -> list[Floats]:
        """The level and each loading, with axes (age, scenario)."""
        if sex not in self._by_sex:
            arrays = [self.predictor.level, *(term.loading for term in self.predictor.terms)]
            self._by_sex[sex] = [np.ascontiguousarray(array[:, sex].T) for array in arrays]
        return self._by_sex[sex]
