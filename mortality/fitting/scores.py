"""The exact score of each scenario in a block: the one pass over the cells that a step costs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hmd_loaders.base import Floats, Ints

from ..runtime import kernels
from .links import LogPoisson
from .newton import Problem

# Cells evaluated in one pass. About a megabyte of them stays in the processor's cache.
_CELLS_A_PASS = 110_000
_MOST_STEPS = 20


class NearCells(NamedTuple):
    """A Lee-Carter fit's years before the last, as the compiled ``add_near_scores`` takes them."""

    origin: Floats
    base: Floats
    expected: Floats
    residuals: Floats

    @classmethod
    def of(cls, problem: Problem, theta: Floats) -> "NearCells":
        residuals, expected = problem.moments(problem.predictor(theta))
        residuals[:, -1] = 0
        base = problem.design.score(problem.design.unpack(theta), residuals)
        single = (np.ascontiguousarray(x[:, :-1], np.float32) for x in (expected, residuals))
        return cls(np.array(theta), base, *single)


@dataclass(frozen=True, eq=False)
class MovingOffset:
    """Each scenario's η gains ``loading`` (scenario, age) × ``index`` (scenario, year), less the
    ``original`` (age, year) of that product.
    """

    loading: Floats
    index: Floats
    original: Floats


@dataclass(frozen=True, eq=False)
class AlteredCells:
    """``problem`` with each scenario's changes to the weighted cells of its last years."""

    problem: Problem
    deaths: Floats
    at_risk: Floats | None
    offset: MovingOffset | None

    def __len__(self) -> int:
        return len(self.deaths)

    @property
    def last_year_alone(self) -> bool:
        return self.deaths.shape[-1] == 1 and self.offset is None

    def one(self, scenario: int) -> Problem:
        """A scenario as a problem of its own."""
        deaths, at_risk = self.problem.deaths.copy(), self.problem.at_risk.copy()
        for cells, change in ((deaths, self.deaths), (at_risk, self.at_risk)):
            if change is not None:
                cells[:, -change.shape[-1] :] += change[scenario]
        offset = self.problem.offset
        if moving := self.offset:
            offset = offset + np.outer(moving.loading[scenario], moving.index[scenario])
            offset -= moving.original
        return replace(self.problem, deaths=deaths, at_risk=at_risk, offset=offset)

    def scorer(self) -> "PlainScores | CompiledScores":
        poisson = isinstance(self.problem.link, LogPoisson) and self.at_risk is None
        if self.problem.design.is_lee_carter and poisson and kernels.worthwhile(len(self)):
            return CompiledScores(self)
        return PlainScores(self)


class PlainScores:
    """Scores (scenario, parameter) for the ``active`` scenarios, for any design."""

    def __init__(self, scenarios: AlteredCells) -> None:
        self._scenarios = scenarios

    def __call__(self, theta: Floats, active: Ints) -> Floats:
        changes, problem = self._scenarios, self._scenarios.problem
        size = max(1, _CELLS_A_PASS // problem.deaths.size)
        buffer = np.empty((size, *problem.deaths.shape))
        scores = np.empty(theta.shape)
        for first in range(0, len(theta), size):
            rows = slice(first, first + size)
            parameters, chosen = problem.design.unpack(theta[rows]), active[rows]
            cells = problem.design.predictor(parameters, out=buffer[: len(chosen)])
            if isinstance(problem.offset, np.ndarray):
                cells += problem.offset
            if moving := changes.offset:
                cells += (
                    moving.loading[chosen, :, None] * moving.index[chosen, None] - moving.original
                )
            problem.link.rate(cells)
            if changes.at_risk is None:
                cells *= problem.at_risk
            else:
                years = changes.at_risk.shape[-1]
                cells[..., :-years] *= problem.at_risk[:, :-years]
                cells[..., -years:] *= problem.at_risk[:, -years:] + changes.at_risk[chosen]
            np.subtract(problem.deaths, cells, out=cells)
            cells[..., -changes.deaths.shape[-1] :] += changes.deaths[chosen]
            scores[rows] = problem.design.score(parameters, cells)
        return scores


class CompiledScores:
    """The same for Poisson Lee-Carter, in one compiled loop."""

    def __init__(self, scenarios: AlteredCells) -> None:
        problem, count = scenarios.problem, len(scenarios)
        ages, years = problem.deaths.shape
        moving = scenarios.offset or MovingOffset(
            np.zeros((count, ages)), np.zeros((count, years)), np.zeros((ages, years))
        )
        self._deaths = np.array(problem.deaths)
        self._at_risk = problem.at_risk * np.exp(problem.offset - moving.original)
        arrays = (scenarios.deaths, moving.loading, moving.index)
        self._arrays = [_lanes(np.moveaxis(array, 0, -1)) for array in arrays]
        self._held = np.arange(count)
        self._theta = kernels.aligned((problem.design.size, count))

    def __call__(self, theta: Floats, active: Ints) -> Floats:
        from ..runtime.kernels.loops import lee_carter_scores

        # The loop takes scenarios in groups. Repeating one to fill the last group costs less than
        # working through a remainder one at a time.
        filled = active[np.minimum(np.arange(len(active) + -len(active) % 8), len(active) - 1)]
        if not np.array_equal(filled, self._held):
            kept = np.searchsorted(self._held, filled)
            self._arrays = [_lanes(array.take(kept, axis=-1)) for array in self._arrays]
            self._held, self._theta = filled, kernels.aligned((theta.shape[1], len(filled)))
        self._theta[:, : len(active)] = theta.T
        score, (changes, loading, index) = kernels.aligned(self._theta.shape), self._arrays
        lee_carter_scores(
            score, self._theta, self._deaths, self._at_risk, changes, loading, index, 0
        )
        return score.T[: len(active)]

    def settle(
        self,
        theta: Floats,
        chord: tuple[Floats, Floats, Floats],
        limits: tuple[float, float],
        near: NearCells | None,
    ) -> Floats:
        """Step all the scenarios while most are settling fast, and give each one's last move.

        ``limits`` are the move that counts as settled, and the factor by which moves must shrink.
        With ``near`` the first steps are cheap ones. The last is always from the exact score.
        """
        from ..runtime.kernels.loops import add_near_scores, chord_step, lee_carter_scores

        (tolerance, slow), own, (changes, loading, index) = limits, self._theta, self._arrays
        own[...] = theta.T
        cells = (self._deaths, self._at_risk, changes, loading, index)
        score = kernels.aligned(own.shape)
        work = kernels.aligned((2, len(chord[0]), len(theta)), np.float32)
        before: Floats = np.full(len(theta), np.inf)
        for step in range(_MOST_STEPS):
            start = own.copy() if near else None
            lee_carter_scores(score, own, *cells, near.expected.shape[1] if near else 0)
            if near:
                add_near_scores(score, own, *near, work)
            chord_step(own, score, *chord, move := np.zeros(len(theta), np.float32), work)
            going = 2 * np.count_nonzero((tolerance <= move) & (move < slow * before)) > len(move)
            if not (going or near):
                break
            if not going:
                own[...], near = start, None
                continue
            # The next step may be the last if, at this pace, a third would have settled.
            if step and 3 * np.count_nonzero(move * move < tolerance * before) > len(move):
                near = None
            before = move
        theta.T[...] = own
        return move


def _lanes(values: Floats) -> Floats:
    copy = kernels.aligned(values.shape)
    copy[...] = values
    return copy
