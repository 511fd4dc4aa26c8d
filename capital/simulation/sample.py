"""Every statistic of simulated losses, with its sampling error."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from hmd_loaders.base import (
    Floats,
    Ints,
    ShownAsFields,
    check_choice,
    check_confidence,
    check_level,
)

Side = Literal["left", "right"]
SIGNS = {"left": -1, "right": 1}
CONFIDENCE = 0.995
# A chart reads no more scenarios than this, so that its cost does not grow with the run.
MOST_SCENARIOS = 50_000
# The fewest scenarios from which to see how a part moves with the total in the tail.
_FEWEST_FOR_SLOPE = 50
_NO_WEIGHT = 1e-25


class Estimate(NamedTuple):
    """A value and its sampling error, which is zero for a closed form."""

    value: float
    standard_error: float = 0.0


@dataclass(frozen=True)
class Moments:
    """A mean and a standard deviation, in money. A certain amount has skewness 0."""

    mean: float
    sd: float
    skewness: float

    @classmethod
    def of_cumulants(cls, mean: float, variance: float, third: float) -> "Moments":
        sd = float(np.sqrt(variance))
        return cls(float(mean) + 0.0, sd, float(third / sd**3) if sd**3 else 0.0)


@dataclass(frozen=True)
class RiskMeasures(ShownAsFields):
    """Amounts in the portfolio's currency. ``standard_error`` is the sampling error of ``scr``.

    ``bias`` is an estimate of how much too high the quantile's smoothing makes ``scr``.
    """

    scr: float
    standard_error: float
    expected_shortfall: float
    expected_shortfall_standard_error: float
    mean_loss: float
    sd: float
    bias: float = 0.0


def too_few(count: int, confidence: float, what: str = "scenarios") -> tuple[str, ...]:
    """A warning if fewer than ten of ``count`` lie beyond the quantile."""
    if (needed := round(10 / (1 - confidence))) <= count:
        return ()
    return (
        f"{count:,} {what} are too few for a {confidence * 100:g}% quantile: the SCR "
        f"and its standard error are unreliable. Use at least {needed:,}.",
    )


class _Largest(NamedTuple):
    """The largest losses in order: their scenarios, values and weights in a quantile, and the one
    that stands at its level.
    """

    places: Ints
    values: Floats
    weights: Floats
    at_level: float


class Sample:
    """Equally likely ``losses``: independent, or one from each of the numbered ``strata``."""

    def __init__(self, losses: Floats, strata: Ints | None = None) -> None:
        self._values, self._strata = losses, strata
        self._tails: dict[float, _Largest] = {}
        self._quantiles: dict[float, Estimate] = {}

    @property
    def mean(self) -> Estimate:
        return self._average(self._values)

    @property
    def variance(self) -> Estimate:
        count = len(self._values)
        return self._average((self._values - self._values.mean()) ** 2 * count / (count - 1))

    @property
    def moments(self) -> Moments:
        mean = self._values.mean() if np.ptp(self._values) else self._values[0]
        apart = self._values - mean
        return Moments.of_cumulants(mean, np.mean(apart**2), np.mean(apart**2 * apart))

    def measures(self, confidence: float) -> RiskMeasures:
        """The quantile, and the expected shortfall: the mean of the worst share 1 − confidence."""
        check_confidence(confidence)
        tail, share = self._tail(confidence), 1 - confidence
        excess = np.maximum(tail.values - tail.at_level, 0) / share
        shortfall = tail.at_level + float(excess.sum()) / len(self._values)
        error = self.error_of(self._spread(excess, tail))
        spread = float(self._values.mean()), float(self._values.std(ddof=1))
        return RiskMeasures(
            *self.quantile(confidence), shortfall, error, *spread, self.bias(confidence)
        )

    def quantile(self, level: float) -> Estimate:
        """The quantile of Harrell and Davis (1982), and its jackknife standard error."""
        check_level(level)
        if level not in self._quantiles:
            tail = self._tail(level)
            # Measuring from one of the values leaves a constant sample without rounding error.
            value = tail.at_level + float(tail.weights @ (tail.values - tail.at_level))
            self._quantiles[level] = Estimate(value, self.error_of(self._quantile_influence(level)))
        return self._quantiles[level]

    def bias(self, level: float) -> float:
        """How much too high ``quantile`` is on average, if the tail is shaped like a normal one.

        The weights spread over a quantile function that bends upwards.
        """
        count = len(self._values)
        height = max(
            self.quantile(level).value - np.partition(self._values, count // 2)[count // 2], 0
        )
        return float(height * _normal_smoothing(count, level, self._strata is not None))

    def unbiased_quantile(self, level: float) -> tuple[float, Floats]:
        """``quantile`` less its ``bias``, and each scenario's influence on it, for ``error_of``."""
        return self.quantile(level).value - self.bias(level), self._quantile_influence(level)

    def error_of(self, influence: Floats) -> float:
        """The standard error of a statistic that moves like the scenarios' mean ``influence``.

        Each stratum has one scenario, so the variance within strata is taken from the differences
        between neighbouring ones. That errs on the high side.
        """
        if self._strata is None:
            return float(influence.std(ddof=1) / np.sqrt(len(influence)))
        # Most scenarios have none, and placing only the others is quick.
        some, placed = np.flatnonzero(influence), np.zeros(self._strata.max() + 1)
        placed[self._strata[some]] = influence[some]
        if len(placed) > len(influence):
            placed = placed[np.sort(self._strata)]
        return float(np.sqrt(np.square(np.diff(placed)).sum() / 2) / len(influence))

    def interpolated(self, level: float) -> float:
        """The plain quantile, on the line between the two nearest values."""
        check_level(level)
        return float(np.quantile(self._values, level))

    def tail_mean(self, level: float, side: Side) -> Estimate:
        """The mean of the values to the "left" or the "right" of the quantile at ``level``."""
        check_choice("side", side, SIGNS)
        threshold = self.interpolated(level)
        return self._beyond(threshold, level if side == "left" else 1 - level, SIGNS[side])

    def probability(self, value: float, side: Side = "left") -> Estimate:
        """The chance of ``value`` or less; on the "right", of ``value`` or more.

        None or all of the scenarios is no certainty, and has the error of one.
        """
        check_choice("side", side, SIGNS)
        count, found = len(self._values), int((SIGNS[side] * (self._values - value) >= 0).sum())
        near = min(max(found, 1), count - 1) / count
        return Estimate(found / count, (near * (1 - near) / count) ** 0.5)

    def percentile(self, outcome: float) -> float:
        """Where one more ``outcome`` falls among the values. It is never 0 or 1."""
        return (int((self._values < outcome).sum()) + 0.5) / (len(self._values) + 1)

    def allocation(self, part: Floats, confidence: float) -> tuple[float, float]:
        """Euler's share of the quantile for a ``part`` of the losses, and its standard error.

        It is the part's mean over the scenarios that make the quantile, with the quantile's own
        weights, so the shares add up. The error has two sources: where the quantile lies, and the
        part's scatter about its line on the total.
        """
        places, values, weights, _ = self._tail(confidence)
        last, part = slice(-_for_slope(len(part), confidence), None), part[places]
        total, own = (each[last] - each[last].mean() for each in (values, part))
        slope = own @ total / (total @ total) if total.any() else 0.0
        scatter = np.var(own - slope * total) * (weights @ weights)
        error = np.sqrt((slope * self.quantile(confidence)[1]) ** 2 + scatter)
        return float(weights @ part), float(error)

    def wang_mean(self, price_of_risk: float) -> tuple[float, float]:
        """The mean under Wang's (2000) transform, and its standard error.

        The transform turns the chance S of a larger loss into Φ(Φ⁻¹(S) + λ).
        """
        from scipy.special import ndtr, ndtri

        order, count = np.argsort(self._values), len(self._values)
        steps, z = np.diff(self._values[order]), ndtri(1 - np.arange(1, count) / count)
        mean = self._values[order[0]] + ndtr(z + price_of_risk) @ steps
        slopes, influence = np.exp(-price_of_risk * z - price_of_risk**2 / 2), np.zeros(count)
        influence[order[1:]] = np.cumsum(slopes * steps)
        return float(mean), self.error_of(influence)

    def _tail(self, level: float) -> _Largest:
        """Only these need sorting, and in a long run they are few."""
        if level not in self._tails:
            count = len(self._values)
            first, weights = _weighted_tail(count, level)
            places = np.flatnonzero(~(self._values < np.partition(self._values, first)[first]))
            places = places[np.argsort(self._values[places])][-len(weights) :]
            values = self._values[places]
            at_level = float(values[min(int(level * count), count - 1) - first])
            self._tails[level] = _Largest(places, values, weights, at_level)
        return self._tails[level]

    def _spread(self, values: Floats, tail: _Largest) -> Floats:
        """By scenario, with zero outside the ``tail``."""
        whole = np.zeros(len(self._values))
        whole[tail.places] = values
        return whole

    def _beyond(self, threshold: float, share: float, sign: int) -> Estimate:
        excess, error = self._average(np.maximum(sign * (self._values - threshold), 0) / share)
        return Estimate(threshold + sign * excess, error)

    def _average(self, values: Floats) -> Estimate:
        return Estimate(float(values.mean()), self.error_of(values))

    def _quantile_influence(self, level: float) -> Floats:
        count, tail = len(self._values), self._tail(level)
        # Leaving out the next larger loss instead moves one weight to the neighbouring value.
        moves = _harrell_davis_weights(count - 1, level)[count - len(tail.values) :] * np.diff(
            tail.values
        )
        return self._spread((count - 1) * np.concatenate([[0], np.cumsum(moves)]), tail)


def _for_slope(count: int, level: float) -> int:
    return min(count, max(round(4 * count * (1 - level)), _FEWEST_FOR_SLOPE))


@lru_cache(maxsize=16)
def _weighted_tail(count: int, level: float) -> tuple[int, Floats]:
    """The first rank that counts for the quantile or its allocation, and the weights from there."""
    weights = _harrell_davis_weights(count, level)
    first = min(max(int(np.argmax(weights > _NO_WEIGHT)) - 1, 0), count - _for_slope(count, level))
    return first, weights[first:].copy()


@lru_cache(maxsize=4)
def _normal_smoothing(count: int, level: float, stratified: bool) -> float:
    """The share by which the weights overstate a normal's quantile."""
    from scipy.special import ndtri

    if level <= 0.5:
        return 0.0
    if stratified:
        density = np.exp(-(ndtri(np.arange(count + 1) / count) ** 2) / 2) / np.sqrt(2 * np.pi)
        expected = -np.diff(density) * count
    else:
        # Blom's approximation to the ordered values' means.
        expected = ndtri((np.arange(count) + 0.625) / (count + 0.25))
    found = _harrell_davis_weights(count, level) @ expected
    return float(1 - ndtri(level) / found)


@lru_cache(maxsize=4)
def _harrell_davis_weights(count: int, level: float) -> Floats:
    from scipy.special import betainc

    edges = np.arange(count + 1) / count
    return np.diff(betainc((count + 1) * level, (count + 1) * (1 - level), edges))
