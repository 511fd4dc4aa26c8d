"""The models that the one solver fits, and their block refit."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, Ints

from ..fitting.constraints import Constraints
from ..fitting.design import Design, Parameters
from ..fitting.links import LogitBinomial
from ..fitting.penalty import Penalty
from ..fitting.scores import MovingOffset
from ..fitting.solvers import block_solver, solve
from .cells import WeightedCells
from .model import Fit, Model
from .predictor import Predictor, Term
from .refit import Refits, Refitter
from .smoothing import Smoothing, weights_by_sex


@dataclass(frozen=True)
class SolvedModel(Model):
    """A subclass lays out the cells and the parameters, and names the solver's answer."""

    @abstractmethod
    def _cells(self, data: MortalityData) -> WeightedCells:
        """The weighted cells and the parameters' layout."""

    @abstractmethod
    def _smoothing(self) -> Mapping[str, Smoothing]: ...

    @abstractmethod
    def _penalty(self, design: Design) -> Penalty:
        """That of the ``_smoothing``, without its weights."""

    @abstractmethod
    def _predictor(self, design: Design, parameters: Parameters) -> Predictor:
        """The solver's parameters as named terms."""

    def _constraints(self, design: Design) -> Constraints:
        return Constraints(design, None)

    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        cells = smoothed_cells(self, data, start)
        cells.check()
        warm = None if start is None else parameter_vectors(cells.design, start.predictor)
        constraints = self._constraints(cells.design)
        solutions = [
            solve(problem, constraints, None if warm is None else warm[i])
            for i, problem in enumerate(cells.problems())
        ]
        theta = np.array([solution.theta for solution in solutions])
        return Fit(
            self,
            data,
            self._predictor(cells.design, constraints.apply(theta)),
            tuple(solution.rank for solution in solutions),
            tuple(solution.converged for solution in solutions),
            iterations=tuple(solution.iterations for solution in solutions),
            weights=cells.weights,
            smoothness=tuple(each.smoothness for each in solutions if each.smoothness),
        )

    def refitter(self, fit: Fit) -> Refitter:
        return BlockRefitter(self, fit)


def smoothed_cells(model: SolvedModel, data: MortalityData, like: Fit | None) -> WeightedCells:
    """With any penalties. A refit keeps the weights of the fit that it is ``like``."""
    cells = model._cells(data)
    if not (smoothing := model._smoothing()):
        return cells
    penalty, weights = model._penalty(cells.design), weights_by_sex(smoothing, data)
    if like and like.smoothness:
        weights = [dict(each.weights) for each in like.smoothness]
    return replace(cells, penalties=[penalty.weighted(each) for each in weights])


class BlockRefitter:
    """A fit's block solvers, one a sex, and the way from their answers to a predictor."""

    def __init__(self, model: SolvedModel, fit: Fit) -> None:
        self._model = model
        self.cells = smoothed_cells(model, fit.data, fit)
        design = self.cells.design
        self._constraints = model._constraints(design)
        starts = parameter_vectors(design, fit.predictor)
        self._solvers = [
            block_solver(*parts)
            for parts in zip(self.cells.problems(), starts, fit.n_parameters, strict=True)
        ]

    def __call__(self, deaths: Floats, group_deaths: Floats | None) -> Refits:
        return self.solve(deaths)

    def solve(self, deaths: Floats, offsets: Sequence[MovingOffset] | None = None) -> Refits:
        """Refit on other deaths (scenario, sex, age, year), and any moving offset of each sex."""
        weighted = self.cells.weigh(deaths)
        # Initial exposure includes half the deaths, so it changes with them.
        at_risk = self.cells.at_risk(deaths) if isinstance(self.cells.link, LogitBinomial) else None
        solutions = [
            solver.solve(
                weighted[:, sex],
                None if at_risk is None else at_risk[:, sex],
                offsets[sex] if offsets else None,
            )
            for sex, solver in enumerate(self._solvers)
        ]
        theta = np.stack([solution.theta for solution in solutions], axis=1)
        return Refits(
            self._model._predictor(self.cells.design, self._constraints.apply(theta)),
            np.logical_and.reduce([solution.converged for solution in solutions]),
            np.logical_or.reduce([solution.retried for solution in solutions]),
        )


def parameter_vectors(design: Design, predictor: Predictor) -> Floats:
    """A fit's parameters as (sex, parameter). Indexes are held level where the design is longer."""

    def on(times: Ints, term: Term) -> Floats:
        return np.array([np.interp(times, term.times, index) for index in term.index])

    periods = [term for term in predictor.terms if term.role != "cohort"]
    beta = [term.loading for term in periods]
    kappa = [on(design.years, term) for term in periods]
    if design.static_age:
        beta, kappa = [predictor.level, *beta], [np.ones_like(kappa[0]), *kappa]
    last = predictor.terms[-1]
    gamma = on(design.cohorts, last) if design.has_cohorts else last.index[:, :0]
    return design.pack(Parameters(np.stack(beta, 1), np.stack(kappa, 1), last.loading, gamma))
