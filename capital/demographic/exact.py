"""The distribution of a sum of independent lives by FFT, with a proven bound on its quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import next_fast_len
from scipy.special import lambertw

from hmd_loaders.base import Floats

from ..simulation.sample import Moments
from .lattice import Rounded, lattice_probabilities
from .lives import IndependentLives, moments_of, skewness_corrected

FIRST_CELLS, MOST_CELLS = 2**17, 2**22
# The error bound that is aimed for, as a share of the quantile's distance from the centre.
TOLERANCE = 0.005
# The chance that each of the total and its rounding error leaves the lattice, on each side.
_OUTSIDE = 1e-10
# Covers those chances, the terms left out of the transform, and floating point.
_SLACK = 1e-8


@dataclass(frozen=True, eq=False)
class Distribution:
    """The rounded total is at most ``start + k × step`` with chance ``cumulative[k]``.

    The true total differs from it by independent errors with mean zero. In money, their sum has
    ``error_variance``, none exceeds ``largest_error``, and together they never exceed
    ``worst_error``. The true total is exactly ``usual``, but for a chance of at most ``unusual``.
    """

    start: float
    step: float
    cumulative: Floats
    error_variance: float = 0.0
    largest_error: float = 0.0
    worst_error: float = 0.0
    usual: float = 0.0
    unusual: float = 1.0

    def quantile(self, level: float) -> float:
        """The least amount that the total stays at or below with at least this chance."""
        return self.usual if self.is_usual(level) else self.rounded_quantile(level)

    def rounded_quantile(self, level: float) -> float:
        # A chance that equals the level must count as reaching it, whatever its last digits.
        cell = int(np.searchsorted(self.cumulative, level - _SLACK / 100))
        return self.start + self.step * min(cell, len(self.cumulative) - 1)

    def is_usual(self, level: float) -> bool:
        """Whether anything but the usual total is too rare to reach this quantile."""
        return self.unusual < min(level, 1 - level) - _SLACK

    def chance_up_to(self, amounts: Floats) -> Floats:
        cells = np.floor((np.asarray(amounts) - self.start) / self.step)
        within = np.clip(cells, 0, len(self.cumulative) - 1).astype(np.int64)
        return np.where(cells < 0, 0.0, self.cumulative[within])

    def rounding_error(self, chance: float) -> float:
        """What the rounding error exceeds, on a given side, with at most this chance."""
        return min(_bernstein(self.error_variance, self.largest_error, chance), self.worst_error)

    def error_bound(self, level: float) -> float:
        """The true quantile lies no further than this from ``quantile(level)``.

        If the rounding error exceeds ε with chance at most δ, the true quantile lies between the
        rounded one at level − δ, less ε, and that at level + δ, plus ε. Any δ gives a bound.
        """
        if self.is_usual(level):
            return 0.0
        centre, room = self.quantile(level), min(level, 1 - level)
        bounds = []
        for chance in room * 10.0 ** -np.arange(1, 8):
            low, high = (
                self.rounded_quantile(level + side * (chance + _SLACK)) for side in (-1, 1)
            )
            bounds.append(max(centre - low, high - centre) + self.rounding_error(chance))
        return float(min(bounds))


def exact_distribution(groups: Sequence[IndependentLives], level: float) -> Distribution:
    """The total of all the lives, on a lattice fine enough for the quantile at ``level``."""
    moments = moments_of(groups)
    mean = moments.mean
    risky = [each for each in map(IndependentLives.distinct, groups) if len(each.values) > 1]
    risky = [each for each in risky if each.sums.largest > 0]
    # The usual total has every life at its likeliest outcome.
    usual = mean + sum(float(each.values[0]) * each.sums.total for each in risky)
    events = sum(len(each.sums.amounts) * float(each.chances[1:].sum()) for each in risky)
    if events < _OUTSIDE:
        return Distribution(usual, 1.0, np.ones(1))
    below, above = _reach(risky, -1), _reach(risky, 1)
    # A guess at the lattice that is needed usually saves a large book a second pass. Each life
    # that leaves its likeliest outcome adds an error that is about uniform over one step.
    distance = max(skewness_corrected(moments, 1 - level) + mean, moments.sd)
    step = 0.7 * TOLERANCE * distance / _bernstein(events / 12, 0.5, level / 100)
    cells = int(np.clip((below + above) / step, FIRST_CELLS, MOST_CELLS))
    if events < level - _SLACK:
        cells = FIRST_CELLS
    while True:
        found = _on_lattice(risky, mean, below, above, cells)
        found = replace(found, usual=usual, unusual=events)
        error, aim = found.rounding_error(level / 100), error_aim(found, moments, level)
        if error <= 0.8 * aim or cells == MOST_CELLS or found.is_usual(level):
            return found
        cells = int(min(cells * max(error / (0.7 * aim), 2), MOST_CELLS))


def error_aim(found: Distribution, moments: Moments, level: float) -> float:
    """``TOLERANCE`` of the quantile's distance from the mean, or from the median if further.

    A quantile at the very centre is measured against a small part of the spread instead.
    """
    quantile = found.quantile(level)
    return TOLERANCE * max(
        abs(quantile - moments.mean), abs(quantile - found.quantile(0.5)), moments.sd / 50
    )


def _on_lattice(
    groups: Sequence[IndependentLives], mean: float, below: float, above: float, cells: int
) -> Distribution:
    step = (below + above) / cells
    rounded = [Rounded.of(each, step) for each in groups]
    variance = sum(each.error_variance for each in rounded)
    largest = max(each.largest_error for each in rounded)
    worst = sum(each.largest_error * float(each.counts.sum()) for each in rounded)
    margin = int(_bernstein(variance, largest, _OUTSIDE)) + 2
    size = next_fast_len(cells + 2 * margin + 1, real=True)
    # The rounded total is given the true mean, which leaves the errors with none.
    centre = sum(each.mean for each in rounded)
    first = int(np.floor(centre - below / step)) - margin
    cumulative = np.roll(lattice_probabilities(rounded, size), -first)
    np.cumsum(cumulative, out=cumulative)
    # Floating point leaves ripples far below the slack, and a search needs a rising sequence.
    np.maximum.accumulate(cumulative, out=cumulative).clip(0, 1, out=cumulative)
    start = mean + (first - centre) * step
    return Distribution(start, step, cumulative, variance * step**2, largest * step, worst * step)


def _reach(groups: Sequence[IndependentLives], side: int) -> float:
    """How far the total goes from its mean on one side, by the inequality of Bennett (1962)."""
    furthest = [max(float((side * each.values).max()), 0.0) for each in groups]
    support = sum(far * each.sums.total for far, each in zip(furthest, groups, strict=True))
    largest = max(far * each.sums.largest for far, each in zip(furthest, groups, strict=True))
    variance = sum(float(each.cumulants[1]) for each in groups)
    # With u = largest × reach / variance, solve (1 + u) log(1 + u) − u = target.
    target = -np.log(_OUTSIDE) * largest**2 / variance
    if target < 1e-3:  # Lambert's W loses digits here, where the two inequalities agree.
        return min(_bernstein(variance, largest, _OUTSIDE), support)
    u = np.expm1(1 + lambertw((target - 1) / np.e).real)
    return min(float(u * variance / largest), support)


def _bernstein(variance: float, largest: float, chance: float) -> float:
    """What a sum of independent terms with mean zero exceeds with at most this chance."""
    linear = -np.log(chance) * largest / 3
    return float(linear + np.sqrt(linear**2 - 2 * variance * np.log(chance)))
