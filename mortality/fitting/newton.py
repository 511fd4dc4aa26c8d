"""Maximum likelihood by safeguarded Newton-Raphson, for one sex."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmd_loaders.base import Floats

from .design import Design, Parameters
from .information import Information, information
from .links import Link
from .penalty import PenalisedInformation, Penalty, Smoothness

TOLERANCE = 1e-8
MAX_ITERATIONS = 200
_LARGEST_MOVE = 3.0
_HALVINGS = 12


@dataclass(frozen=True, eq=False)
class Problem:
    """One sex's cells, with axes (age, year). ``deaths`` and ``at_risk`` include the weights."""

    design: Design
    link: Link
    deaths: Floats
    at_risk: Floats
    offset: Floats | float
    penalty: Penalty | None = None

    @cached_property
    def counted(self) -> Floats:
        """One for a cell with weight, and zero for the rest."""
        return (self.at_risk > 0).astype(np.float64)

    def margins(self) -> dict[str, Floats]:
        """The deaths of each "year", "age" and "birth year" that has a parameter of its own.

        Where one has none, its rates fall for ever and the likelihood has no maximum.
        """
        margins = {"year": self.deaths.sum(axis=0)}
        if self.design.age_functions:
            margins["age"] = self.deaths.sum(axis=1)
        if self.design.has_cohorts:
            margins["birth year"] = self.design.sum_by_cohort(self.deaths)
        penalty = self.penalty
        return {k: x for k, x in margins.items() if not (penalty and penalty.bridges(k))}

    def predictor(self, theta: Floats) -> Floats:
        """η in the cells with weight. The others are held at zero, so they cannot overflow."""
        return (self.design.predictor(self.design.unpack(theta)) + self.offset) * self.counted

    def gain(self, eta: Floats, new: Floats) -> float:
        """The rise in log-likelihood, differenced cell by cell to keep its last digits."""
        cumulant = self.link.cumulant(new) - self.link.cumulant(eta)
        return float(np.vdot(self.deaths, new - eta) - np.vdot(self.at_risk, cumulant))

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        """Each cell's deaths less expected, and the variance of its deaths."""
        rate = self.link.rate(eta.copy())
        expected = self.at_risk * rate
        return self.deaths - expected, expected * self.link.dispersion(rate)

    def information(
        self, parameters: Parameters, variance: Floats, residuals: Floats | None = None
    ) -> Information | PenalisedInformation:
        """The expected information, or with ``residuals`` the observed one, and any penalty's."""
        if self.penalty is None:
            return information(self.design, parameters, variance, residuals)
        whole = self.design.whole_information(variance)
        if whole is None:
            whole = information(self.design, parameters, variance, residuals).dense()
        return PenalisedInformation(self.penalty.within(whole), self.penalty)

    def penalised_information(self, theta: Floats) -> PenalisedInformation:
        """The expected one at ``theta``, of a problem that has a penalty."""
        found = self.information(self.design.unpack(theta), self.moments(self.predictor(theta))[1])
        assert isinstance(found, PenalisedInformation)
        return found


@dataclass(frozen=True, eq=False)
class Solution:
    """``rank`` counts the parameters that the data identify."""

    theta: Floats
    converged: bool
    iterations: int
    rank: int
    smoothness: Smoothness | None = None


def maximise(problem: Problem, theta: Floats, max_iterations: int = MAX_ITERATIONS) -> Solution:
    """Climb from ``theta`` until a full Newton step moves no fitted η by more than 1e-8.

    Where the Hessian is not negative definite, or its step does not raise the likelihood, the
    step comes from the expected information, and then from ever more damped versions of it.
    Each is halved until the likelihood rises. Only an undamped step can end the search.
    """
    design, penalty = problem.design, problem.penalty
    eta = problem.predictor(theta)
    # With an estimated loading beside a cohort term, a start can hide a direction that matters.
    # The rank is then counted once more at the end.
    rank_can_grow = design.has_cohorts and design.age_functions > design.first_period
    converged = False
    rank = iteration = 0
    basis: Floats = np.zeros((0, 0))
    while not converged or rank_can_grow:
        parameters = design.unpack(theta)
        residuals, variance = problem.moments(eta)
        # The directions that leave the rates unchanged turn as the parameters move.
        if not penalty and (converged or iteration % 8 == 0):
            try:
                basis = _basis(design, parameters, variance, rank)
            except (np.linalg.LinAlgError, FloatingPointError):
                break
            converged, rank = converged and basis.shape[1] == rank, basis.shape[1]
        if converged or iteration == max_iterations:
            break
        iteration += 1
        score = design.score(parameters, residuals) - (penalty.pull(theta) if penalty else 0)
        for attempt, (matrix, damping) in enumerate(_matrices(problem, theta, variance, residuals)):
            try:
                step = matrix.solve(score[:, None], basis, damping)[:, 0]
            except np.linalg.LinAlgError:
                continue
            if found := _line_search(problem, theta, eta, step):
                theta, eta, move = found
                converged = attempt == 0 and move < TOLERANCE
                break
        else:
            break
    rank = len(penalty.matrix) if penalty else design.period_start + rank
    return Solution(theta, converged, iteration, rank)


def _basis(design: Design, parameters: Parameters, variance: Floats, rank: int) -> Floats:
    if design.is_lee_carter and np.ptp(parameters.kappa[1]):
        # Its two invariances are known: a shift of κ, and a rescaling.
        return np.linalg.qr(parameters.kappa.T, mode="complete")[0][:, 2:]
    with np.errstate(divide="raise", invalid="raise"):
        return information(design, parameters, variance).identified_basis(rank, design.held)


def _matrices(
    problem: Problem, theta: Floats, variance: Floats, residuals: Floats
) -> Iterator[tuple[Information | PenalisedInformation, float]]:
    parameters = problem.design.unpack(theta)
    yield problem.information(parameters, variance, residuals), 0.0
    expected = problem.information(parameters, variance)
    for damping in (0.0, 1e-6, 1e-3, 1.0):
        yield expected, damping


def _line_search(
    problem: Problem, theta: Floats, eta: Floats, step: Floats
) -> tuple[Floats, Floats, float] | None:
    """The new parameters and predictor, and how far the full step would have moved η."""
    full_move, penalty = 0.0, problem.penalty

    def gain(new: Floats) -> float:
        rougher = penalty.rise(theta, step) if penalty else 0.0
        return problem.gain(eta, new) - rougher / 2

    for halving in range(_HALVINGS):
        new = problem.predictor(theta + step)
        move = float(np.abs(new - eta).max())
        if halving == 0:
            full_move = move
        # The gain from a very small step is lost in rounding, so such a step is taken on trust.
        if full_move < 1e-6 or (move <= _LARGEST_MOVE and gain(new) > 0):
            return theta + step, new, full_move
        step = step * min(0.5, _LARGEST_MOVE / move if move else 0.5)
    return None
