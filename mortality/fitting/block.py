"""Many refits at once, each to the exact maximum, from one inverted information matrix.

A refit starts close to its answer, so the information at the original fit is a good enough
Hessian for every scenario (the chord method). Each step then costs one pass over the cells for
the exact score, and one matrix product for the whole block. A scenario that does not settle is
handed to the safeguarded solver in ``newton``.
"""

from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders.arrays import Bools, Floats, Ints

from .information import information
from .newton import TOLERANCE, Problem, maximise

_MAX_STEPS = 60
_FURTHEST_FALL = 3.0
# Cells evaluated in one pass. About a megabyte of them stays in the processor's cache.
_CELLS_A_PASS = 110_000


@dataclass(frozen=True, eq=False)
class BlockSolution:
    """``theta`` is (scenario, parameter). ``retried`` marks those that needed the safeguards."""

    theta: Floats
    converged: Bools
    retried: Bools


@dataclass(frozen=True, eq=False)
class _Changes:
    """Each scenario's weighted cells less the original's, for the last years of the grid."""

    deaths: Floats
    at_risk: Floats | None


class BlockSolver:
    """Refits of ``problem``, whose maximum is ``theta``, on altered deaths and exposures."""

    def __init__(self, problem: Problem, theta: Floats, rank: int) -> None:
        design = problem.design
        self._problem, self._theta = problem, theta
        parameters = design.unpack(theta)
        eta = problem.predictor(theta)
        matrix = information(design, parameters, problem.moments(eta)[1])
        basis = matrix.identified_basis(rank - design.period_start, design.held)
        self._inverse = matrix.solve(np.eye(design.size), basis)
        self._reach = design.largest_effects(parameters)

    def solve(self, deaths: Floats, at_risk: Floats | None = None) -> BlockSolution:
        """Refit on weighted cells with axes (scenario, age, year).

        Each array covers as many of the last years as it has. Earlier years stay as they were.
        """
        problem = self._problem
        changes = _Changes(
            deaths - problem.deaths[:, -deaths.shape[-1] :],
            None if at_risk is None else at_risk - problem.at_risk[:, -at_risk.shape[-1] :],
        )
        # A scenario that diverges overflows, is never marked converged, and is retried below.
        with np.errstate(all="ignore"):
            theta, converged = self._chord(changes)
            converged &= self._stayed_near(theta)
        retried = ~converged
        for scenario in np.flatnonzero(retried).tolist():
            solution = maximise(self._altered(changes, scenario), self._theta)
            converged[scenario] = solution.converged
            theta[scenario] = solution.theta if solution.converged else self._theta
        return BlockSolution(theta, converged, retried)

    def _chord(self, changes: _Changes) -> tuple[Floats, Bools]:
        count = len(changes.deaths)
        answer = np.tile(self._theta, (count, 1))
        converged = np.zeros(count, dtype=bool)
        active = np.arange(count)
        theta = np.broadcast_to(self._theta, answer.shape)
        last: tuple[Floats, Floats, Floats] | None = None
        for _ in range(_MAX_STEPS):
            score = self._scores(theta, changes, active)
            step = score @ self._inverse
            target = theta + step
            move = (np.abs(step) * self._reach).max(axis=1)
            theta = target
            if last:
                # Anderson's secant correction: take the mix of the last two targets whose score
                # would be smallest. It removes the slowest direction of the error.
                last_score, last_step, last_target = last
                change = score - last_score
                share = np.vecdot(change, step) / np.vecdot(change, step - last_step)
                theta = target - share[:, None] * (target - last_target)
            done = move < TOLERANCE
            answer[active[done]] = target[done]
            converged[active[done]] = True
            going = ~done & (move < 1e3)
            if not going.any():
                break
            last = (score, step, target)
            if not going.all():
                active, theta = active[going], theta[going]
                last = (score[going], step[going], target[going])
        return answer, converged

    def _stayed_near(self, theta: Floats) -> Bools:
        """Whether no rate fell far. Steps scaled by the original information shrink with the rate,
        so one that is falling to zero would seem to settle.
        """
        near = (np.abs(theta - self._theta) * self._reach).max(axis=1) < _FURTHEST_FALL
        if not near.all():
            moved = self._problem.predictor(theta[~near]) - self._problem.predictor(self._theta)
            near[~near] = moved.min(axis=(1, 2)) > -_FURTHEST_FALL
        return near

    def _scores(self, theta: Floats, changes: _Changes, active: Ints) -> Floats:
        problem, design = self._problem, self._problem.design
        size = max(1, _CELLS_A_PASS // problem.deaths.size)
        buffer = np.empty((size, *problem.deaths.shape))
        scores = np.empty(theta.shape)
        for first in range(0, len(theta), size):
            rows = slice(first, first + size)
            parameters = design.unpack(theta[rows])
            cells = design.predictor(parameters, out=buffer[: len(parameters.beta)])
            if isinstance(problem.offset, np.ndarray):
                cells += problem.offset
            problem.link.rate(cells)
            if changes.at_risk is None:
                cells *= problem.at_risk
            else:
                years = changes.at_risk.shape[-1]
                cells[..., :-years] *= problem.at_risk[:, :-years]
                cells[..., -years:] *= problem.at_risk[:, -years:] + changes.at_risk[active[rows]]
            np.subtract(problem.deaths, cells, out=cells)
            cells[..., -changes.deaths.shape[-1] :] += changes.deaths[active[rows]]
            scores[rows] = design.score(parameters, cells)
        return scores

    def _altered(self, changes: _Changes, scenario: int) -> Problem:
        deaths, at_risk = self._problem.deaths.copy(), self._problem.at_risk.copy()
        for cells, change in ((deaths, changes.deaths), (at_risk, changes.at_risk)):
            if change is not None:
                cells[:, -change.shape[-1] :] += change[scenario]
        return replace(self._problem, deaths=deaths, at_risk=at_risk)
