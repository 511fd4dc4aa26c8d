"""Starting values from least squares and a singular value decomposition of the crude rates."""

import numpy as np

from hmd_loaders.base import Floats

from .design import Parameters
from .newton import Problem


def starting_values(problem: Problem) -> Floats:
    """Fit each term in turn to what the terms before it leave of the crude log rates."""
    design = problem.design
    # Half a death keeps an empty cell's logarithm finite. It affects the start alone.
    deaths = (problem.deaths + 0.5) * problem.counted
    crude = np.log((problem.deaths + 0.5) / np.where(deaths > 0, problem.at_risk, 1))
    left = crude - problem.offset
    blank = design.unpack(np.zeros(design.size))
    beta, kappa = blank.beta, blank.kappa
    if design.static_age:
        beta[0] = (deaths * left).sum(axis=1) / deaths.sum(axis=1)
        left = left - beta[0][:, None]
    if design.age_trend:
        beta[1] = (deaths * left) @ kappa[1] / (deaths @ kappa[1] ** 2)
        left = left - np.outer(beta[1], kappa[1])

    given = [term for term in range(len(beta)) if term not in design.free_terms]
    if given:
        weighted = beta[given] * deaths.T[:, None, :]
        kappa[given] = (np.linalg.pinv(weighted @ beta[given].T) @ weighted @ left.T[..., None])[
            ..., 0
        ].T
        left = left - beta[given].T @ kappa[given]

    # Ages with few deaths have noisy rates, and would otherwise lead the decomposition.
    precision = np.sqrt(deaths.mean(axis=1))
    for term in design.free_terms[design.first_period :]:
        scaled = left * problem.counted * precision[:, None]
        kappa[term] = _leading_vector(scaled.T @ scaled)
        beta[term] = scaled @ kappa[term] / precision
        left = left - np.outer(beta[term], kappa[term])

    cohort_beta, gamma = blank.cohort_beta, blank.gamma
    if design.has_cohorts:
        if design.free_cohort_loading:
            cohort_beta = np.ones(len(design.ages))
        weighted = deaths * cohort_beta[:, None]
        total = design.sum_by_cohort(weighted * cohort_beta[:, None])
        gamma = design.sum_by_cohort(weighted * left) / np.where(total > 0, total, 1)
    return design.pack(Parameters(beta, kappa, cohort_beta, gamma))


def _leading_vector(gram: Floats) -> Floats:
    """The first eigenvector, from the 256th power: close enough for a start, and much quicker."""
    if not gram.any():
        return np.eye(len(gram))[0]
    for _ in range(8):
        gram = gram / np.trace(gram)
        gram = gram @ gram
    column = gram[np.argmax(np.diag(gram))]
    return column / np.linalg.norm(column)
