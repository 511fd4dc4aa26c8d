"""A penalised fit, with any weights that were left open chosen by BIC."""

from dataclasses import replace
from itertools import product

import numpy as np

from hmd_loaders.base import Floats

from .newton import Problem, Solution, maximise
from .penalty import Smoothness

# Weights are whole powers of 10^(1/4), so that every machine finds the same ones.
_A_DECADE = 4
_STRIDES = (8, 4, 2, 1)
# In decades from the weight at which a term's penalty and its data count alike.
_LIGHTEST, _HEAVIEST = -6, 6
_LEAST_GAIN = 0.01


def solve_penalised(problem: Problem, start: Floats) -> Solution:
    """The maximum of the penalised likelihood, with its ``smoothness``."""
    assert problem.penalty is not None
    start = problem.penalty.nearest(start)
    if None in problem.penalty.weights.values():
        return _by_bic(problem, start)
    return _measured(problem, maximise(problem, start))


def dispersion(problem: Problem, theta: Floats, dimension: float) -> float:
    """Pearson's chi-squared over its degrees of freedom, and at least the 1 of the model."""
    residuals, variance = problem.moments(problem.predictor(theta))
    pearson = (residuals[variance > 0] ** 2 / variance[variance > 0]).sum()
    freedom = problem.counted.sum() - dimension
    return max(float(pearson / freedom), 1.0) if freedom >= 1 else 1.0


def _measured(problem: Problem, solution: Solution) -> Solution:
    penalty, theta = problem.penalty, solution.theta
    assert penalty is not None
    weights = {name: weight or 0.0 for name, weight in penalty.weights.items()}
    dimension = float(solution.rank)
    if solution.converged:
        dimension = problem.penalised_information(theta).effective_dimension()
    return replace(solution, smoothness=Smoothness(weights, penalty.value(theta), dimension))


def _by_bic(problem: Problem, start: Floats) -> Solution:
    """Minimises deviance / φ + log(cells) × effective dimension, by a pattern search.

    The dispersion φ is that of a fit with next to no smoothing.
    """
    penalty = problem.penalty
    assert penalty is not None
    names = [name for name, weight in penalty.weights.items() if weight is None]
    information = np.diag(problem.penalised_information(start).data)
    diagonals = [np.diag(penalty.matrices[name]) for name in names]
    alike = [float(information @ x / (x @ x)) if x.any() else 1.0 for x in diagonals]
    centre = np.round(np.log10(alike)).astype(int) * _A_DECADE
    low, high = (centre + _A_DECADE * decades for decades in (_LIGHTEST, _HEAVIEST))
    found: dict[tuple[int, ...], Solution] = {}

    def fitted(powers: tuple[int, ...], near: Floats) -> Solution:
        if powers not in found:
            weights = [float(f"{10 ** (power / _A_DECADE):.2g}") for power in powers]
            own = replace(problem, penalty=penalty.weighted(dict(zip(names, weights, strict=True))))
            found[powers] = _measured(own, maximise(own, near))
        return found[powers]

    best = tuple(centre.tolist())
    if not (first := fitted(best, start)).converged:
        return first
    rough = fitted(tuple((centre - 3 * _A_DECADE).tolist()), first.theta)
    rough = rough if rough.converged else first
    assert rough.smoothness is not None
    scale = dispersion(problem, rough.theta, rough.smoothness.effective_dimension)
    origin, price = problem.predictor(first.theta), np.log(problem.counted.sum())

    def criterion(solution: Solution) -> float:
        if not (solution.converged and solution.smoothness):
            return np.inf
        deviance = -2 * problem.gain(origin, problem.predictor(solution.theta))
        return deviance / scale + price * solution.smoothness.effective_dimension

    for stride in _STRIDES:
        moved = True
        while moved:
            moved = False
            for unit, sign in product(np.eye(len(names), dtype=int), (1, -1)):
                trial = tuple(np.clip(best + sign * stride * unit, low, high).tolist())
                held = found[best]
                if criterion(fitted(trial, held.theta)) < criterion(held) - _LEAST_GAIN:
                    best, moved = trial, True
    return found[best]
