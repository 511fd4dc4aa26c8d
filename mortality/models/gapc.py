"""The generalised age-period-cohort family: one specification, one solver, one block refit."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, InputError, Ints, check_option, check_whole

from ..fitting.constraints import Constraints
from ..fitting.design import Design, Parameters
from ..fitting.links import LINKS, LinkName
from ..fitting.scores import MovingOffset
from ..fitting.solvers import block_solver, solve
from .cells import WeightedCells
from .fit import Fit
from .model import Model
from .predictor import Predictor, Surface, Term
from .refit import Refits, Refitter
from .structure import Structure


@dataclass(frozen=True, kw_only=True)
class AgePeriodCohortModel(Model):
    """A member of the family. A subclass sets ``name`` and writes ``structure``.

    ``clip_cohorts`` gives no weight to that many of the oldest and of the youngest cohorts.
    ``weights`` and ``offset`` are functions of ages (age, 1) and years (year,), so that they
    reach the projected years too. The offset is added to the predictor.
    """

    link: LinkName = "log"
    clip_cohorts: int = 0
    weights: Surface | None = None
    offset: Surface | None = None

    def __post_init__(self) -> None:
        check_option("link", self.link, LINKS)
        check_whole("clip_cohorts", self.clip_cohorts, 0)
        for option in ("weights", "offset"):
            if not (getattr(self, option) is None or callable(getattr(self, option))):
                raise InputError(f"{option} must be a function of ages and years.")

    @abstractmethod
    def structure(self) -> Structure:
        """The model's terms."""

    def formula(self) -> str:
        offset = "offset(x,t) + " if self.offset else ""
        return f"{LINKS[self.link].left_side} = {offset}{self.structure().formula()}"

    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        cells = self._cells(data)
        cells.check()
        warm = None if start is None else parameter_vectors(cells.design, start.predictor)
        solutions = [
            solve(problem, None if warm is None else warm[i])
            for i, problem in enumerate(cells.problems())
        ]
        constraints = self._constraints(cells.design)
        theta = np.array([solution.theta for solution in solutions])
        return Fit(
            self,
            data,
            self._predictor(cells.design, constraints.apply(theta)),
            tuple(solution.rank for solution in solutions),
            tuple(solution.converged for solution in solutions),
            iterations=tuple(solution.iterations for solution in solutions),
            weights=cells.weights,
        )

    def refitter(self, fit: Fit) -> Refitter:
        return BlockRefitter(self, fit)

    def _cells(self, data: MortalityData) -> WeightedCells:
        """The weighted cells and the parameters' layout."""
        structure = self.structure()
        births = data.years - data.ages[:, None]
        kept = (births >= births.min() + self.clip_cohorts) & (
            births <= births.max() - self.clip_cohorts
        )
        weights = (data.usable & kept).astype(np.float64)
        if self.weights:
            weights *= _surface("weights", self.weights, data)
            if (weights < 0).any():
                raise InputError(f"weights are negative for {data.describe(weights < 0)}.")
        excess = (data.deaths > 2 * data.exposures) & (weights > 0)
        if self.link == "logit" and excess.any():
            raise InputError(
                f"{data.name}: deaths exceed the initial exposure for {data.describe(excess)}. "
                "Leave out those ages, or use the log link."
            )
        cohort_loading = structure.cohort.at(data.ages) if structure.cohort else None
        # A cohort seen only where its loading is zero has no effect to estimate.
        seen = weights.any(axis=0) & (structure.cohort is not None)
        if cohort_loading is not None:
            seen[cohort_loading == 0] = False
        cohorts = np.unique(births[seen])
        design = Design(
            data.ages,
            data.years,
            structure.static_age,
            tuple(term.at(data.ages) for term in structure.period),
            cohorts,
            cohort_loading,
            flat=self._flat(data, weights, cohorts) if structure.cohort else None,
        )
        offset = _surface("offset", self.offset, data) if self.offset else None
        return WeightedCells(data, design, LINKS[self.link], weights, offset)

    def _flat(self, data: MortalityData, weights: Floats, cohorts: Ints) -> Floats | None:
        """The combinations (row, cohort) of the cohort index that are held at zero."""
        return None if self.structure().cohort_trend else (cohorts - cohorts.mean())[None]

    def _constraints(self, design: Design) -> Constraints:
        return Constraints(design, self.structure().cohort_degree)

    def _predictor(self, design: Design, parameters: Parameters) -> Predictor:
        """The solver's parameters as named terms."""
        beta, kappa = parameters.beta, parameters.kappa
        terms = [
            Term(name, beta[..., i, :], kappa[..., i, :], design.years)
            for i, name in enumerate(self.structure().index_names, design.first_period)
        ]
        level = beta[..., 0, :] if design.static_age else np.zeros_like(beta[..., 0, :])
        if design.has_cohorts:
            loading = parameters.cohort_beta + np.zeros_like(level)
            terms.append(Term("gamma", loading, parameters.gamma, design.cohorts, "cohort"))
        return Predictor(design.ages, level, tuple(terms), self.link, self.offset)


class BlockRefitter:
    """A fit's block solvers, one a sex, and the way from their answers to a predictor."""

    def __init__(self, model: AgePeriodCohortModel, fit: Fit) -> None:
        self._model = model
        self.cells = model._cells(fit.data)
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
        at_risk = self.cells.at_risk(deaths) if self._model.link == "logit" else None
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


def _surface(option: str, function: Surface, data: MortalityData) -> Floats:
    given = np.asarray(function(data.ages[:, None], data.years), dtype=np.float64)
    try:
        values = np.broadcast_to(given, data.deaths.shape)
    except ValueError:
        raise InputError(
            f"{option} gives shape {given.shape}. It must give a value for each age and year "
            f"that it is called with, here {data.deaths.shape[1:]}."
        ) from None
    if not np.isfinite(values).all():
        raise InputError(f"{option} is not finite for {data.describe(~np.isfinite(values))}.")
    return values
