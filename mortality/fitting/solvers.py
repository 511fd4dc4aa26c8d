"""The solvers as the models call them: each in the coordinates that suit the design."""

from dataclasses import replace

import numpy as np

from hmd_loaders.base import Floats

from .block import BlockSolution, BlockSolver
from .constraints import Constraints
from .newton import Problem, Solution, maximise
from .ridge import RidgeDesign, has_ridge
from .scores import MovingOffset
from .smoothing import solve_penalised
from .start import starting_values

_ROUNDS = 16
_ITERATIONS_A_ROUND = 24


def solve(problem: Problem, constraints: Constraints | None, warm: Floats | None) -> Solution:
    """The maximum, from ``warm`` if that leads to one, and else from the data's own start."""
    if not _on_ridge(problem):
        if warm is not None and (solution := _from(problem, constraints, warm)).converged:
            return solution
        return _from(problem, constraints, starting_values(problem))

    design = RidgeDesign.of(problem.design)
    ridge = replace(problem, design=design)
    best = None if warm is None else maximise(ridge, design.from_plain(warm))
    if not (best and best.converged):
        best = _race(ridge, design.starts(design.from_plain(starting_values(problem))))
    return replace(best, theta=design.to_plain(best.theta))


def _on_ridge(problem: Problem) -> bool:
    return has_ridge(problem.design) and not problem.penalty


def _from(problem: Problem, constraints: Constraints | None, start: Floats) -> Solution:
    """Steps leave whatever is held as it is, so the start must meet it."""
    if problem.penalty:
        met = problem.design.pack(constraints.apply(start)) if constraints else start
        return solve_penalised(problem, met)
    if (held := problem.design.held) is not None:
        held = np.pad(held, [(0, 0), (problem.design.period_start, 0)])
        start = start - held.T @ (held @ start)
    return maximise(problem, start)


def _race(problem: Problem, starts: list[Floats]) -> Solution:
    """Climb from each start in rounds, until the highest so far has reached its maximum.

    A search on the wrong side of the ridge creeps on for ever, so it is dropped once overtaken.
    """
    origin = problem.predictor(starts[0])
    runs = [Solution(start, False, 0, 0) for start in starts]
    for _ in range(_ROUNDS):
        for i, run in enumerate(runs):
            if not run.converged:
                further = maximise(problem, run.theta, _ITERATIONS_A_ROUND)
                runs[i] = replace(further, iterations=run.iterations + further.iterations)
        best = max(runs, key=lambda run: problem.gain(origin, problem.predictor(run.theta)))
        if best.converged:
            break
    return best


def block_solver(problem: Problem, theta: Floats, rank: int) -> BlockSolver:
    """A solver for refits near the maximum ``theta``."""
    kind = _RidgeBlockSolver if _on_ridge(problem) else BlockSolver
    return kind(problem, theta, rank)


class _RidgeBlockSolver(BlockSolver):
    def __init__(self, problem: Problem, theta: Floats, rank: int) -> None:
        self._ridge = RidgeDesign.of(problem.design)
        super().__init__(replace(problem, design=self._ridge), self._ridge.from_plain(theta), rank)

    def solve(
        self, deaths: Floats, at_risk: Floats | None = None, offset: MovingOffset | None = None
    ) -> BlockSolution:
        solution = super().solve(deaths, at_risk, offset)
        return replace(solution, theta=self._ridge.to_plain(solution.theta))
