"""Lives rounded to a lattice, and the characteristic function of their total."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import gammaln

from hmd_loaders.base import Floats, Ints

from .lives import IndependentLives, SumsInsured

# What is left out of the characteristic function, or of its logarithm, is below this.
_NEGLIGIBLE = 1e-13
# The series for a life's logarithm is used up to these odds against its likeliest outcome.
_SERIES_ODDS = 1 / 3
# With more outcomes than this, as a couple has in a later year, it has too many terms.
_SERIES_OUTCOMES = 4
_CELLS_A_PASS = 2**18
_LIVES_A_PASS = 2**15


@dataclass(frozen=True, eq=False)
class Rounded:
    """``counts[c]`` lives each move the total by ``steps[k, c]`` with chance ``chances[k]``.

    Outcome 0 is the likeliest, and moves it by nothing. The errors of rounding are independent.
    In steps, ``error_variance`` is their total's, and no life's error lies further from its
    mean than ``largest_error``.
    """

    counts: Floats
    steps: Ints
    chances: Floats
    error_variance: float
    largest_error: float

    @classmethod
    def of(cls, lives: IndependentLives, step: float) -> "Rounded":
        """``lives`` must have at least two outcomes, all distinct, and the likeliest first."""
        chances, moves = lives.chances, lives.values - lives.values[0]
        widest = np.abs(moves).max()
        ratios = moves / widest
        # Lives whose widest move rounds alike form a class, so later work does not grow with them.
        counts, rests, squares, furthest = _classes(lives.sums, widest / step)
        classes = np.flatnonzero(counts)
        unrounded = ratios[:, None] * classes
        steps = np.rint(unrounded)

        # A life's error is ratio × its own rest, plus its class's gap.
        gaps = unrounded - steps
        gaps -= chances @ gaps
        ratios = ratios - chances @ ratios
        variance = (
            (chances @ ratios**2) * squares
            + 2 * (chances * ratios) @ gaps @ rests[classes]
            + chances @ gaps**2 @ counts[classes]
        )
        largest = np.abs(ratios)[:, None] * furthest + np.abs(gaps)
        return cls(
            counts[classes],
            steps.astype(np.int64),
            chances,
            max(float(variance), 0.0),
            float(largest.max()),
        )

    @property
    def mean(self) -> float:
        """The expected total, in steps."""
        return float(self.chances @ self.steps @ self.counts)

    @property
    def odds(self) -> Floats:
        return self.chances[1:] / self.chances[0]

    @property
    def has_series(self) -> bool:
        return bool(self.odds.sum() <= _SERIES_ODDS and len(self.chances) <= _SERIES_OUTCOMES)


def _classes(sums: SumsInsured, scale: float) -> tuple[Floats, Floats, float, float]:
    """Round each sum times ``scale`` to a whole number, which leaves a rest.

    Gives the lives and their summed rests by whole number, the sum of the squared rests, and the
    largest rest. The passes are short enough to stay in cache.
    """
    counts, rests = np.zeros((2, int(sums.largest * scale) + 2))
    squares = furthest = 0.0
    for first in range(0, len(sums.amounts), _LIVES_A_PASS):
        rest = sums.amounts[first : first + _LIVES_A_PASS] * scale
        nearest = np.rint(rest)
        rest -= nearest
        index = nearest.astype(np.int64)
        np.add.at(counts, index, 1.0)
        np.add.at(rests, index, rest)
        squares += float(rest @ rest)
        furthest = max(furthest, rest.max(), -rest.min())
    return counts, rests, squares, furthest


def lattice_probabilities(groups: Sequence[Rounded], size: int) -> Floats:
    """The chance of each total, modulo ``size`` steps."""
    rare = [group for group in groups if group.has_series]
    common = [group for group in groups if not group.has_series]
    logarithm = _by_series(rare, size)
    ceiling = logarithm.real + _log_modulus_bound(common, size) if common else logarithm.real
    live = np.flatnonzero(ceiling > np.log(_NEGLIGIBLE))
    transform = np.zeros_like(logarithm)
    transform[live] = np.exp(logarithm[live])
    if common:
        transform[live] *= _by_product(common, live, size)
    return fft.irfft(transform, size, overwrite_x=True)


def _by_series(groups: Sequence[Rounded], size: int) -> NDArray[np.complex128]:
    """The logarithm of the characteristic function, at every frequency, from one FFT.

    A life adds log(1 + Σ oddsₖ z^stepsₖ) and a constant. As a power series in z, all the lives'
    terms add up on the lattice.
    """
    weights = np.zeros(size)
    for group in groups:
        powers, coefficients = _log_series(group.odds, group.counts.sum())
        rows = max(_CELLS_A_PASS // len(group.counts), 1)
        for first in range(0, len(powers), rows):
            places = powers[first : first + rows] @ group.steps[1:] % size
            terms = np.outer(coefficients[first : first + rows], group.counts)
            np.add.at(weights, places.ravel(), terms.ravel())
    weights[0] = 0
    logarithm = fft.rfft(weights)
    logarithm -= logarithm[0]
    return logarithm


def _log_series(odds: Floats, lives: float) -> tuple[Ints, Floats]:
    """The powers (term, k) and coefficients of log(1 + Σ oddsₖ xₖ), as far as they matter."""
    highest = max(int(np.log(_NEGLIGIBLE / lives) / np.log(odds.sum())), 1)
    powers = np.indices([highest + 1] * len(odds)).reshape(len(odds), -1).T[1:]
    powers = powers[powers.sum(axis=1) <= highest]
    order = powers.sum(axis=1)
    sizes = np.exp(gammaln(order) - gammaln(powers + 1).sum(axis=1) + powers @ np.log(odds))
    kept = sizes * lives * len(sizes) > _NEGLIGIBLE
    return powers[kept], np.where(order % 2, sizes, -sizes)[kept]


def _log_modulus_bound(groups: Sequence[Rounded], size: int) -> Floats:
    """log |φ| is at most −Σ pₖ pₗ (1 − cos u(stepsₖ − stepsₗ)), over lives and pairs k < l."""
    weights = np.zeros(size)
    for group in groups:
        for one, other in combinations(range(len(group.chances)), 2):
            both = group.chances[one] * group.chances[other]
            np.add.at(weights, (group.steps[one] - group.steps[other]) % size, both * group.counts)
    return fft.rfft(weights).real - weights.sum()


def _by_product(groups: Sequence[Rounded], live: Ints, size: int) -> NDArray[np.complex128]:
    """The characteristic function at the ``live`` frequencies, class by class.

    This holds for any chances. Many lives leave few frequencies, and few lives few classes.
    """
    roots = np.exp(-2j * np.pi * np.arange(size) / size)
    product = np.ones(len(live), dtype=np.complex128)
    rows = max(_CELLS_A_PASS // len(live), 1)
    for group in groups:
        for first in range(0, len(group.counts), rows):
            counts = group.counts[first : first + rows]
            life = np.full((len(counts), len(live)), group.chances[0], dtype=np.complex128)
            for chance, steps in zip(group.chances[1:], group.steps[1:], strict=True):
                life += chance * roots[np.outer(steps[first : first + rows], live) % size]
            several = counts > 1
            life[several] **= counts[several, None]
            product *= life.prod(axis=0)
    return product
