"""Poisson counts as an increasing function of standard normals, so that they can be stratified."""

import numpy as np

from hmd_loaders.base import Floats

_SMALL_MEAN = 15.0
_LARGEST_SMALL_COUNT = 100


def poisson_quantiles(means: Floats, normals: Floats) -> Floats:
    """The exact Poisson quantile at Φ(``normals``), for arrays of one shape.

    The expansion of Giles (2016) settles almost every large mean. Where its error could cross a
    whole number, the distribution function decides.
    """
    from scipy.special import ndtr

    small = means < _SMALL_MEAN
    large = np.maximum(means, _SMALL_MEAN)
    root, square = np.sqrt(large), normals * normals
    guess = large + root * normals + (2 + square) / 6 - normals * (2 + square) / (72 * root)
    counts = np.floor(guess)
    margin = (0.05 + square * (0.025 + square * 0.0125)) / large + 1e-6
    doubtful = ~small & ((np.abs(guess - counts - 0.5) > 0.5 - margin) | (square > 9))
    counts[doubtful] = _search(means[doubtful], ndtr(normals[doubtful]), counts[doubtful])
    counts[small] = _add_up(means[small], ndtr(normals[small]))
    return counts


def _search(means: Floats, levels: Floats, counts: Floats) -> Floats:
    from scipy.special import pdtr

    counts = np.maximum(counts, 0)
    while (low := pdtr(counts, means) < levels).any():
        counts += low
    while (high := (counts > 0) & (pdtr(np.maximum(counts - 1, 0), means) >= levels)).any():
        counts -= high
    return counts


def _add_up(means: Floats, levels: Floats) -> Floats:
    chance = np.exp(-means)
    # Rounding could keep the sum of the chances just below a level that close to 1.
    left, counts = np.minimum(levels, 1 - 1e-14) - chance, np.zeros_like(means)
    for count in range(1, _LARGEST_SMALL_COUNT):
        if not (more := left > 0).any():
            break
        counts += more
        chance *= means / count
        left -= chance
    return counts
