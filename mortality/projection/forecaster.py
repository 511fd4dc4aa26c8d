"""A predictor's indexes with their dynamics: the one route from parameters to future rates.

The best estimate, the simulated paths and the one-year refits all take this route, so no option
can reach one of them and miss another.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.base.arrays import Bools, Floats
from hmd_loaders.base.errors import spans

from ..closing.closing import Closing
from ..dynamics.dynamics import Dynamics
from ..dynamics.system import IndexSeries, System
from ..fitting.links import LINKS
from ..models.predictor import Predictor, Term
from ..runtime.blocks import Block
from .projected_rates import IndexPath, ProjectedRates
from .shock_years import Excess


@dataclass(frozen=True)
class Randomness:
    """What is random in a block: the coefficients, and the shocks up to ``last_shock_year``."""

    block: Block
    purpose: str
    coefficients: bool
    last_shock_year: int | None


@dataclass(frozen=True, eq=False)
class Forecaster:
    """``predictor`` is a block, and ``processes`` has an entry for each term's name and sex."""

    sexes: tuple[str, ...]
    predictor: Predictor
    processes: Mapping[tuple[str, str], Dynamics]
    trend_start: int | None
    closing: Closing
    excess: Excess | None = None
    refitted: bool = False

    @property
    def jump_off_year(self) -> int:
        """The last fitted year."""
        return max(int(term.times[-1]) for term in self.predictor.terms if term.role != "cohort")

    @cached_property
    def systems(self) -> dict[str, System]:
        """The "period" indexes' joint dynamics and, independent of them, any "cohort" indexes'."""
        found: dict[str, list[IndexSeries]] = {}
        for term in self.predictor.terms:
            by_cohort = term.role == "cohort"
            kept = term.times >= (0 if by_cohort else self.trend_start or 0)
            found.setdefault("cohort" if by_cohort else "period", []).extend(
                IndexSeries(
                    term.name,
                    sex,
                    self.processes[term.name, sex],
                    term.index[:, i, kept],
                    term.times[kept],
                )
                for i, sex in enumerate(self.sexes)
            )
        return {kind: System(tuple(series)) for kind, series in found.items()}

    @property
    def converged(self) -> Bools:
        """Whether each scenario's dynamics were estimated."""
        return np.logical_and.reduce([each.estimate.converged for each in self.systems.values()])

    def prepared(self) -> "Forecaster":
        """With each process prepared for its fitted series."""
        series = [each for system in self.systems.values() for each in system.prepared().series]
        return replace(self, processes={(each.name, each.sex): each.process for each in series})

    def from_observed(self, observed: Floats) -> "Forecaster":
        """With the level moved so that the jump-off year has the ``observed`` force.

        ``observed`` is (scenario, sex, age). Where it is zero or missing, the fitted rate stays.
        """
        year = range(self.jump_off_year, self.jump_off_year + 1)
        rates = replace(self.rates(year.stop), excess=None)
        fitted = np.array([rates.fitted_force(i, year)[0] for i in range(len(self.sexes))])
        fitted = fitted.transpose(2, 0, 1)
        link = LINKS[self.predictor.link]
        gap = link.predictor(np.where(observed > 0, observed, fitted)) - link.predictor(fitted)
        moved = replace(self, predictor=replace(self.predictor, level=self.predictor.level + gap))
        # The indexes are the same, so their dynamics need no second estimate.
        vars(moved)["systems"] = self.systems
        return moved

    def rates(self, last_year: int, random: Randomness | None = None) -> ProjectedRates:
        """Rates up to ``last_year``: central, or simulated as ``random`` says."""
        futures: dict[str, list[Floats]] = {}
        for kind, system in self.systems.items():
            # The youngest fitted age meets each new cohort first.
            lag = int(self.predictor.ages[0]) if kind == "cohort" else 0
            end = int(system.series[0].times[-1]) + lag
            coefficients = system.estimate.coefficients
            count = random.block.size if random else len(coefficients)
            shocks = np.zeros((last_year - end, len(system.series), count))
            if random and random.coefficients:
                purpose = f"{random.purpose} {kind} coefficients"
                coefficients = system.draw_coefficients(random.block, purpose)
            if random and random.last_shock_year is not None:
                purpose, steps = f"{random.purpose} {kind} shocks", random.last_shock_year - end
                shocks[:steps] = system.draw_shocks(random.block, purpose, steps)
            for each, path in zip(system.series, system.advance(coefficients, shocks), strict=True):
                futures.setdefault(each.name, []).append(path)
        indexes = {
            term.name: self._joined(term, np.array(futures[term.name]))
            for term in self.predictor.terms
        }
        return ProjectedRates(
            self.sexes,
            self.predictor,
            indexes,
            self.jump_off_year,
            last_year,
            self.closing,
            self.excess,
            simulated=self.refitted or random is not None,
        )

    def _joined(self, term: Term, future: Floats) -> IndexPath:
        """The fitted values that the jump-off year needs, and then the ``future`` ones."""
        first = self.jump_off_year - (int(self.predictor.ages[-1]) if term.role == "cohort" else 0)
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
