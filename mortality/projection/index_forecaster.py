"""The forecast of a predictor: each index by its process, and a refit when a year is added."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, Self

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, spans

from ..closing.closing import Closing
from ..dynamics.dynamics import Dynamics
from ..dynamics.process import Process, ProcessEstimate, Randomness, StateProcess
from ..dynamics.system import IndexSeries, System
from ..fitting.links import LINKS
from ..models.model import Fit
from ..models.predictor import Predictor, Term, as_block
from ..models.refit import ConvergenceError, with_year
from ..models.states import ModelRates
from ..runtime.workers import one_blas_thread
from .forecaster import Forecaster, NewYear, Reviser
from .index_rates import IndexPath, IndexRates
from .projected_rates import ProjectedRates

# By a term's name and a sex.
Processes = Mapping[tuple[str, str], Process]
Estimated = Mapping[str, tuple[list[Term], ProcessEstimate]]


@dataclass(frozen=True, eq=False, kw_only=True)
class IndexForecaster(Forecaster):
    """``predictor`` is a block, and ``estimated`` has the ``processes`` of its indexes.

    ``supposed`` are years after the fit's that count as seen.
    """

    predictor: Predictor
    processes: Processes
    estimated: Estimated
    trend_start: int | None
    observed_jump_off: bool
    supposed: tuple[NewYear, ...] = ()

    @classmethod
    def of(
        cls,
        fit: Fit,
        closing: Closing,
        processes: Processes,
        trend_start: int | None,
        observed_jump_off: bool,
    ) -> Self:
        """With each regression prepared for its fitted series, and the jump-off applied."""
        predictor, sexes, prepared = as_block(fit.predictor), fit.data.sexes, dict(processes)
        for _, each in _estimated(predictor, sexes, processes, trend_start, {}).values():
            if isinstance(each, System):
                prepared |= {(x.name, x.sex): x.process for x in each.prepared().series}
        return cls(
            fit,
            closing,
            predictor=predictor,
            processes=prepared,
            estimated=_estimated(predictor, sexes, prepared, trend_start, {}),
            trend_start=trend_start,
            observed_jump_off=observed_jump_off,
        )._jumped_off()

    @property
    def jump_off_year(self) -> int:
        return max(int(term.times[-1]) for term in self.predictor.terms if term.role != "cohort")

    @property
    def systems(self) -> list[System]:
        return [each for _, each in self.estimated.values() if isinstance(each, System)]

    @property
    def converged(self) -> Bools:
        """Whether each scenario's dynamics were estimated."""
        flags = np.broadcast_arrays(*(each.converged for _, each in self.estimated.values()))
        return np.logical_and.reduce(flags)

    def estimates(self) -> list[dict[str, Any]]:
        return [
            {"index": term.name, "sex": sex, "process": str(self.processes[term.name, sex])} | row
            for terms, estimate in self.estimated.values()
            for (term, sex), row in zip(
                product(terms, self.sexes), estimate.estimates(), strict=True
            )
            if term.role != "time"
        ]

    def drawn(self, draws: Predictor) -> Self:
        """On other parameters for the same data."""
        return self._refitted(draws)._jumped_off()

    def caught_up(self, year: int, one_off: bool) -> Self:
        """Each index goes on along its central path. Its estimate stays that of the real years."""
        count, longer = year - self.jump_off_year, dict[str, Term]()
        for terms, estimate in self.estimated.values():
            futures = estimate.future(int(terms[0].times[-1]) + count, None)
            for term, future in zip(terms, np.split(futures, len(terms)), strict=True):
                index = np.concatenate([term.index, future.transpose(2, 0, 1)], axis=-1)
                times = np.append(term.times, term.times[-1] + 1 + np.arange(count))
                longer[term.name] = replace(term, index=index, times=times)
        terms = [longer[term.name] for term in self.predictor.terms]
        trend = replace(self, predictor=as_block(self.fit.predictor), excess=None)
        later = self._refitted(replace(self.predictor, terms=tuple(terms)))
        estimated = dict(later.estimated)
        for key, (terms, estimate) in later.estimated.items():
            if isinstance(estimate, System) and isinstance(real := self.estimated[key][1], System):
                estimated[key] = terms, estimate.with_estimate_of(real)
        supposed = tuple(map(trend.new_year, range(self.jump_off_year + 1, year + 1)))
        return replace(later, estimated=estimated, supposed=supposed)

    def model_rates(self, last_year: int, random: Randomness | None) -> ModelRates:
        indexes: dict[str, IndexPath] = {}
        for key, (terms, estimate) in self.estimated.items():
            # The youngest fitted age meets each new cohort first.
            lag, own = int(self.ages[0]) if terms[0].role == "cohort" else 0, None
            if random:
                last_shock = random.last_shock and random.last_shock - lag
                own = replace(random, purpose=f"{random.purpose} {key}", last_shock=last_shock)
            futures = np.split(estimate.future(last_year - lag, own), len(terms))
            indexes |= {x.name: self._joined(x, y) for x, y in zip(terms, futures, strict=True)}
        group = self.fit.group
        of_group = as_block(group.predictor) if group else None
        return IndexRates(self.predictor, indexes, self.sexes, of_group)

    def reviser(self, expected: NewYear, last_year: int) -> Reviser:
        """Each scenario's refit starts from the fit to the expected new year."""
        fit, data = self.fit, self.fit.data
        for new in (*self.supposed, expected):
            data = with_year(data, new.year, new.deaths, new.exposures)
            if data.group and new.group_deaths is not None and new.group_exposures is not None:
                group = with_year(data.group, new.year, new.group_deaths, new.group_exposures)
                data = replace(data, group=group)
        with one_blas_thread():
            longer = fit.model.estimate(data, fit)
        if not all(longer.converged):
            raise ConvergenceError(
                f"The {fit.model.name} fit does not converge once a year is added to the data, so "
                "it has no one-year VaR. Choose other ages or years, or another model."
            )
        return partial(self._revised, longer, expected.exposures, last_year)

    def _revised(
        self, longer: Fit, exposures: Floats, last_year: int, deaths: Floats, group: Floats | None
    ) -> tuple[ProjectedRates, Bools, Bools]:
        refits = longer.refit(deaths[..., None], None if group is None else group[..., None])
        new = self._refitted(refits.predictor)
        if self.observed_jump_off:
            new = new._from_observed(deaths / np.where(exposures > 0, exposures, 1))
        rates = replace(new.rates(last_year), simulated=True)
        return rates, refits.converged & new.converged, refits.retried

    def _refitted(self, predictor: Predictor) -> Self:
        fitted = {key: estimate for key, (_, estimate) in self.estimated.items()}
        estimated = _estimated(predictor, self.sexes, self.processes, self.trend_start, fitted)
        return replace(self, predictor=predictor, estimated=estimated)

    def _jumped_off(self) -> Self:
        data = self.fit.data
        crude = data.deaths[..., -1] / np.where(data.usable, data.exposures, np.nan)[..., -1]
        return self._from_observed(crude[None]) if self.observed_jump_off else self

    def _from_observed(self, observed: Floats) -> Self:
        """With the level moved so that the jump-off year has the ``observed`` force.

        ``observed`` is (scenario, sex, age). Where it is zero or missing, the fitted rate stays.
        """
        year = range(self.jump_off_year, self.jump_off_year + 1)
        rates = replace(self.rates(year.stop), excess=None)
        fitted = np.array([rates.fitted_force(i, year)[0] for i in range(len(self.sexes))])
        fitted = fitted.transpose(2, 0, 1)
        link = LINKS[self.predictor.link]
        gap = link.predictor(np.where(observed > 0, observed, fitted)) - link.predictor(fitted)
        return replace(self, predictor=replace(self.predictor, level=self.predictor.level + gap))

    def _joined(self, term: Term, future: Floats) -> IndexPath:
        """The fitted values that the jump-off year needs, and then the ``future`` ones."""
        first = self.jump_off_year - (int(self.ages[-1]) if term.role == "cohort" else 0)
        needed = np.arange(first, max(first, term.times[-1]) + 1)
        if not np.array_equal(term.times[-len(needed) :], needed):
            lacking = np.setdiff1d(needed, term.times)
            raise InputError(
                f"The projection needs {term.name} for {spans(lacking)}, which the fit gave no "
                "weight. Clip fewer cohorts, or give those cells some weight."
            )
        past = term.index[..., -len(needed) :].transpose(1, 2, 0)
        past = np.broadcast_to(past, (*past.shape[:2], future.shape[-1]))
        return IndexPath(first, np.concatenate([past, future], axis=1))


def _estimated(
    predictor: Predictor,
    sexes: tuple[str, ...],
    processes: Processes,
    trend_start: int | None,
    fitted: Mapping[str, ProcessEstimate],
) -> Estimated:
    """The "period" regressions jointly, the "cohort" ones jointly, and each other process.

    For refits, ``fitted`` holds the estimates from the fit itself.
    """

    def estimate(key: str, terms: list[Term]) -> ProcessEstimate:
        series = []
        for term, (i, sex) in product(terms, enumerate(sexes)):
            kept = term.times >= (0 if term.role == "cohort" else trend_start or 0)
            times, process = term.times[kept], processes[term.name, sex]
            if isinstance(process, StateProcess):
                return process.estimate(term.index[..., kept], times, fitted.get(key))
            assert isinstance(process, Dynamics)
            series.append(IndexSeries(term.name, sex, process, term.index[:, i, kept], times))
        return System(tuple(series))

    groups: dict[str, list[Term]] = {}
    for term in predictor.terms:
        key = "cohort" if term.role == "cohort" else "period"
        apart = isinstance(processes[term.name, sexes[0]], StateProcess)
        groups.setdefault(f"{key} {term.name}" if apart else key, []).append(term)
    return {key: (terms, estimate(key, terms)) for key, terms in groups.items()}
