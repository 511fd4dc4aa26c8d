"""A penalised fit, with any weights that were left open chosen by BIC."""

from dataclasses import replace
from itertools import product

import numpy as np

from hmd_loaders.base import Floats, Ints

from .newton import Problem, Solution, maximise
from .penalty import Penalty, Smoothness

# Weights are whole powers of 10^(1/4), so that every machine finds the same ones.
_A_DECADE = 4
_STRIDES = (8, 4, 2, 1)
# In decades from the weight at which a term's penalty and its data count alike.
_LIGHTEST, _ROUGH, _HEAVIEST = -6, -3, 6
_LEAST_GAIN = 0.01


def solve_penalised(problem: Problem, start: Floats) -> Solution:
    """The maximum of the penalised likelihood, with its ``smoothness``."""
    assert problem.penalty is not None
    start = problem.penalty.nearest(start)
    if None in problem.penalty.weights.values():
        return _WeightSearch(problem, problem.penalty, start).best()
    return _measured(problem, maximise(problem, start))


def dispersions(problem: Problem, theta: Floats) -> tuple[float, float]:
    """Pearson's chi-squared over its degrees of freedom: of the cells, and of each year's total.

    A hard winter strikes all ages at once, so the second is often far the larger. It is at least
    the first, and that is at least the 1 of the model.
    """
    design, information = problem.design, problem.penalised_information(theta)
    residuals, variance = problem.moments(problem.predictor(theta))
    freedom = problem.counted.sum() - information.effective_dimension()
    of_cells = max(_pearson(residuals, variance, freedom), 1.0)
    totals, years = variance.sum(axis=0), np.eye(len(design.years))[:, None]
    scores = design.score(design.unpack(np.tile(theta, (len(years), 1))), variance * years)
    # How much of each year's total the fit follows.
    followed = np.vecdot(scores, information.solve(scores.T).T)[totals > 0] / totals[totals > 0]
    return of_cells, max(_pearson(residuals.sum(axis=0), totals, (1 - followed).sum()), of_cells)


def _pearson(residuals: Floats, variance: Floats, freedom: float) -> float:
    squares = (residuals[variance > 0] ** 2 / variance[variance > 0]).sum()
    return float(squares / freedom) if freedom >= 1 else 0.0


def _measured(problem: Problem, solution: Solution) -> Solution:
    penalty, theta = problem.penalty, solution.theta
    assert penalty is not None
    weights = {name: weight or 0.0 for name, weight in penalty.weights.items()}
    dimension = float(solution.rank)
    if solution.converged:
        dimension = problem.penalised_information(theta).effective_dimension()
    return replace(solution, smoothness=Smoothness(weights, penalty.value(theta), dimension))


class _WeightSearch:
    """Minimises deviance / φ + log(cells) × effective dimension, by a pattern search.

    It starts where each penalty and the data count alike. For a weight along the years, φ is the
    dispersion of that fit's yearly totals: a rougher one would hide runs of good or bad years. For
    any other it is that of the cells, in a fit with next to no smoothing.
    """

    def __init__(self, problem: Problem, penalty: Penalty, start: Floats) -> None:
        self._problem, self._penalty = problem, penalty
        self._names = [name for name, weight in penalty.weights.items() if weight is None]
        information = np.diag(problem.penalised_information(start).data)
        diagonals = [np.diag(penalty.matrices[name]) for name in self._names]
        alike = [float(information @ x / (x @ x)) if x.any() else 1.0 for x in diagonals]
        self._centre = np.round(np.log10(alike) * _A_DECADE).astype(int)
        self._found: dict[tuple[int, ...], Solution] = {}
        self._first = self._fitted(self._centre, start)

    def best(self) -> Solution:
        if not self._first.converged:
            return self._first
        powers = self._centre + _ROUGH * _A_DECADE
        if not self._fitted(powers, self._first.theta).converged:
            powers = self._centre
        rough = self._fitted(powers, self._first.theta).theta
        of_cells = dispersions(self._weighted(powers), rough)[0]
        of_years = dispersions(self._weighted(self._centre), self._first.theta)[1]
        by_year = np.isin(self._names, self._penalty.along.get("year", []))
        units = np.eye(len(by_year), dtype=int)
        powers = self._descended(self._centre, units, of_years) if by_year.any() else self._centre
        return self._fitted(self._descended(powers, units[~by_year], of_cells), rough)

    def _descended(self, powers: Ints, directions: Ints, scale: float) -> Ints:
        low, high = (self._centre + _A_DECADE * decades for decades in (_LIGHTEST, _HEAVIEST))
        held = self._fitted(powers, self._first.theta)
        for stride in _STRIDES:
            moved = True
            while moved:
                moved = False
                for unit, sign in product(directions, (1, -1)):
                    trial = np.clip(powers + sign * stride * unit, low, high)
                    other = self._fitted(trial, held.theta)
                    if self._gain(held, other, scale) > _LEAST_GAIN:
                        powers, held, moved = trial, other, True
        return powers

    def _gain(self, held: Solution, other: Solution, scale: float) -> float:
        """By how much the ``other`` one's BIC is lower."""
        if not (other.converged and other.smoothness and held.smoothness):
            return -np.inf
        problem = self._problem
        closer = 2 * problem.gain(problem.predictor(held.theta), problem.predictor(other.theta))
        more = other.smoothness.effective_dimension - held.smoothness.effective_dimension
        return closer / scale - np.log(problem.counted.sum()) * more

    def _weighted(self, powers: Ints) -> Problem:
        weights = [float(f"{10.0 ** (power / _A_DECADE):.2g}") for power in powers]
        penalty = self._penalty.weighted(dict(zip(self._names, weights, strict=True)))
        return replace(self._problem, penalty=penalty)

    def _fitted(self, powers: Ints, near: Floats) -> Solution:
        if (key := tuple(powers.tolist())) not in self._found:
            problem = self._weighted(powers)
            self._found[key] = _measured(problem, maximise(problem, near))
        return self._found[key]
