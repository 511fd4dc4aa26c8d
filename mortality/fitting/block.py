"""Many refits at once, each to the exact maximum, from one inverted information matrix.

A refit starts close to its answer, so the information at the original fit is a good enough
Hessian for every scenario (the chord method). Each step then costs one pass over the cells for
the exact score, and one matrix product for the whole block. A scenario that does not settle is
handed to the safeguarded solver in ``newton``.
"""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Bools, Floats

from .information import Information
from .newton import TOLERANCE, Problem, maximise
from .scores import AlteredCells, CompiledScores, MovingOffset, NearCells

_MAX_STEPS = 60
_FURTHEST_FALL = 3.0
# Steps that shrink by less than this factor get the secant correction.
_SLOW = 0.08


@dataclass(frozen=True, eq=False)
class BlockSolution:
    """``theta`` is (scenario, parameter). ``retried`` marks those that needed the safeguards."""

    theta: Floats
    converged: Bools
    retried: Bools


class BlockSolver:
    """Refits of ``problem``, whose maximum is ``theta``, on altered deaths and exposures."""

    def __init__(self, problem: Problem, theta: Floats, rank: int) -> None:
        design = problem.design
        self._problem, self._theta = problem, theta
        self._parameters = design.unpack(theta)
        residuals, self._variance = problem.moments(problem.predictor(theta))
        expected = problem.information(self._parameters, self._variance)
        basis: Floats = np.zeros((0, 0))
        if isinstance(expected, Information):
            basis = expected.identified_basis(rank - design.period_start, design.held)
        observed = problem.information(self._parameters, self._variance, residuals)
        try:
            self._inverse = observed.solve(np.eye(design.size), basis)
        except np.linalg.LinAlgError:
            self._inverse = expected.solve(np.eye(design.size), basis)
        self._reach = design.largest_effects(self._parameters)
        if design.is_lee_carter and not problem.penalty:
            # A step only has to point the right way: the exact score decides where it ends.
            # Lee-Carter's matrix is conditioned well enough for single precision to do that.
            self._inverse, self._reach = (
                x.astype(np.float32) for x in (self._inverse, self._reach)
            )
            self._padded = np.pad(self._inverse, (0, -design.size % 4))
            self._near = NearCells.of(problem, theta)

    def solve(
        self, deaths: Floats, at_risk: Floats | None = None, offset: MovingOffset | None = None
    ) -> BlockSolution:
        """Refit on weighted cells with axes (scenario, age, year).

        Each array covers as many of the last years as it has. Earlier years stay as they were.
        """
        problem = self._problem
        scenarios = AlteredCells(
            problem,
            deaths - problem.deaths[:, -deaths.shape[-1] :],
            None if at_risk is None else at_risk - problem.at_risk[:, -at_risk.shape[-1] :],
            offset,
        )
        # A scenario that diverges overflows, is never marked converged, and is retried below.
        with np.errstate(all="ignore"):
            theta, converged = self._chord(scenarios)
            converged &= self._stayed_near(theta)
        retried = ~converged
        for scenario in np.flatnonzero(retried).tolist():
            own, theta[scenario] = scenarios.one(scenario), self._theta
            # A change that cancels all the deaths of a margin can leave a rounding error.
            if all(totals.min() > 1e-9 for totals in own.margins().values()):
                solution = maximise(own, self._theta)
                converged[scenario] = solution.converged
                theta[scenario] = solution.theta if solution.converged else self._theta
        return BlockSolution(theta, converged, retried)

    def _chord(self, scenarios: AlteredCells) -> tuple[Floats, Bools]:
        scores, active = scenarios.scorer(), np.arange(len(scenarios))
        # The scenario axis is last in memory, as the compiled loop needs it.
        theta = np.repeat(self._theta[:, None], len(active), axis=1).T
        answer, converged = theta.copy(order="F"), np.zeros(len(active), dtype=bool)
        scale: Floats = np.ones(len(active))
        if self._problem.design.is_lee_carter and scenarios.last_year_alone:
            scale = self._first_step(theta, scenarios.deaths[..., 0])
        penalty = self._problem.penalty
        if isinstance(scores, CompiledScores) and not penalty:
            near = self._near if scenarios.last_year_alone else None
            move = scores.settle(
                theta, (self._padded, self._reach, scale), (TOLERANCE, _SLOW), near
            )
            converged = (move < TOLERANCE) & np.isfinite(theta.sum(axis=1))
            answer, active = theta, active[~converged]
            theta, scale = theta.T[:, active].T, scale[active]
        last: list[Floats] = []
        for _ in range(_MAX_STEPS if len(active) else 0):
            score = scores(theta, active)
            if penalty:
                score -= penalty.pull(theta)
            step = self._step(score, scale)
            theta = target = theta + step
            move = (np.abs(step) * self._reach).max(axis=1).astype(np.float64)
            if last and 2 * np.count_nonzero(move > _SLOW * last[3]) > len(move):
                # Anderson's secant correction: take the mix of the last two targets whose score
                # would be smallest. It removes the slowest direction of the error.
                change = score - last[0]
                share = np.vecdot(change, step) / np.vecdot(change, step - last[1])
                theta = target - share[:, None] * (target - last[2])
            done = move < TOLERANCE
            answer.T[:, active[done]] = target.T[:, done]
            converged[active[done]] = True
            going = ~done & (move < 1e3)
            if not going.any():
                break
            last = [score, step, target, move]
            if not going.all():
                active = active[going]
                theta, scale, *last = (x.T.compress(going, -1).T for x in (theta, scale, *last))
        return answer, converged

    def _step(self, score: Floats, scale: Floats) -> Floats:
        """The inverse times each score, with its last row and column times ``scale``."""
        columns = score.T.astype(self._inverse.dtype, order="C")
        columns[-1] *= scale
        step = self._inverse @ columns
        step[-1] *= scale
        return step.T

    def _first_step(self, theta: Floats, changes: Floats) -> Floats:
        """Move Lee-Carter's ``theta`` towards new deaths in the last year, from that year alone.

        Its κ moves most, and with it the information on it. The result is the factor by which its
        standard error changes. Together these save about a third of the passes over the cells.
        """
        beta, variance = self._parameters.beta[1], self._variance[:, -1]
        second, third = variance @ beta**2, variance @ beta**3
        linear = changes @ beta / second
        shift = linear - linear**2 * third / (2 * second)
        growth = np.exp(beta[:, None] * shift)
        scale = np.sqrt(second / ((variance * beta**2) @ growth))
        theta[:, -1] += shift
        residuals = changes.T - variance[:, None] * (growth - 1)
        score = np.zeros(theta.shape[::-1])
        score[: len(beta)], score[len(beta) : 2 * len(beta)] = residuals, residuals * theta[:, -1]
        score[-1] = beta @ residuals
        theta += self._step(score.T, scale)
        return scale

    def _stayed_near(self, theta: Floats) -> Bools:
        """Whether no rate fell far. Steps scaled by the original information shrink with the rate,
        so one that is falling to zero would seem to settle.
        """
        near = (np.abs(theta - self._theta) * self._reach).max(axis=1) < _FURTHEST_FALL
        if not near.all():
            moved = self._problem.predictor(theta[~near]) - self._problem.predictor(self._theta)
            near[~near] = moved.min(axis=(1, 2)) > -_FURTHEST_FALL
        return near
