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


class Sample:
    """Equally likely ``losses``: independent, or one from each of the numbered ``strata``."""

    def __init__(self, losses: Floats, strata: Ints | None = None) -> None:
        self._values, self._order = losses, np.argsort(losses)
        self._ordered = losses[self._order]
        self._by_stratum = None
        if strata is not None:
            places = np.full(strata.max() + 1, -1)
            places[strata[self._order]] = np.arange(len(losses))
            self._by_stratum = places[places >= 0]

    @property
    def mean(self) -> Estimate:
        return self._average(self._ordered)

    @property
    def variance(self) -> Estimate:
        count = len(self._ordered)
        return self._average((self._ordered - self._ordered.mean()) ** 2 * count / (count - 1))

    @property
    def moments(self) -> Moments:
        mean = self._values.mean() if np.ptp(self._values) else self._values[0]
        apart = self._values - mean
        return Moments.of_cumulants(mean, np.mean(apart**2), np.mean(apart**2 * apart))

    def measures(self, confidence: float) -> RiskMeasures:
        """The quantile, and the expected shortfall: the mean of the worst share 1 − confidence."""
        check_confidence(confidence)
        shortfall = self._beyond(self._at(confidence), 1 - confidence, 1)
        spread = float(self._ordered.mean()), float(self._ordered.std(ddof=1))
        return RiskMeasures(*self.quantile(confidence), *shortfall, *spread, self.bias(confidence))

    def quantile(self, level: float) -> Estimate:
        """The quantile of Harrell and Davis (1982), and its jackknife standard error."""
        check_level(level)
        # Measuring from one of the values leaves a constant sample without rounding error.
        origin, weights = self._at(level), _harrell_davis_weights(len(self._ordered), level)
        value = origin + float(weights @ (self._ordered - origin))
        return Estimate(value, self._error(self._quantile_influence(level)))

    def bias(self, level: float) -> float:
        """How much too high ``quantile`` is on average, if the tail is shaped like a normal one.

        The weights spread over a quantile function that bends upwards.
        """
        height = max(self.quantile(level).value - self._at(0.5), 0)
        return height * _normal_smoothing(len(self._ordered), level, self._by_stratum is not None)

    def unbiased_quantile(self, level: float) -> tuple[float, Floats]:
        """``quantile`` less its ``bias``, and each scenario's influence on it, for ``error_of``."""
        influence = np.empty(len(self._ordered))
        influence[self._order] = self._quantile_influence(level)
        return self.quantile(level).value - self.bias(level), influence

    def error_of(self, influence: Floats) -> float:
        """The standard error of a statistic that moves like the scenarios' mean ``influence``."""
        return self._error(influence[self._order])

    def interpolated(self, level: float) -> float:
        """The plain quantile, on the line between the two nearest values."""
        check_level(level)
        return float(np.quantile(self._ordered, level))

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
        count, found = len(self._ordered), int((SIGNS[side] * (self._ordered - value) >= 0).sum())
        near = min(max(found, 1), count - 1) / count
        return Estimate(found / count, (near * (1 - near) / count) ** 0.5)

    def percentile(self, outcome: float) -> float:
        """Where one more ``outcome`` falls among the values. It is never 0 or 1."""
        return (int(np.searchsorted(self._ordered, outcome)) + 0.5) / (len(self._ordered) + 1)

    def allocation(self, part: Floats, confidence: float) -> tuple[float, float]:
        """Euler's share of the quantile for a ``part`` of the losses, and its standard error.

        It is the part's mean over the scenarios that make the quantile, with the quantile's own
        weights, so the shares add up. The error has two sources: where the quantile lies, and the
        part's scatter about its line on the total.
        """
        count, part = len(part), part[self._order]
        weights = _harrell_davis_weights(count, confidence)
        tail = slice(-min(count, max(round(4 * count * (1 - confidence)), _FEWEST_FOR_SLOPE)), None)
        total, own = (values[tail] - values[tail].mean() for values in (self._ordered, part))
        slope = own @ total / (total @ total) if total.any() else 0.0
        scatter = np.var(own - slope * total) * (weights @ weights)
        error = np.sqrt((slope * self.quantile(confidence)[1]) ** 2 + scatter)
        return float(weights @ part), float(error)

    def wang_mean(self, price_of_risk: float) -> tuple[float, float]:
        """The mean under Wang's (2000) transform, and its standard error.

        The transform turns the chance S of a larger loss into Φ(Φ⁻¹(S) + λ).
        """
        from scipy.special import ndtr, ndtri

        count, steps = len(self._ordered), np.diff(self._ordered)
        z = ndtri(1 - np.arange(1, count) / count)
        mean = self._ordered[0] + ndtr(z + price_of_risk) @ steps
        slopes = np.exp(-price_of_risk * z - price_of_risk**2 / 2)
        influence = np.concatenate([[0], np.cumsum(slopes * steps)])
        return float(mean), self._error(influence)

    def _at(self, level: float) -> float:
        count = len(self._ordered)
        return float(self._ordered[min(int(level * count), count - 1)])

    def _beyond(self, threshold: float, share: float, sign: int) -> Estimate:
        excess, error = self._average(np.maximum(sign * (self._ordered - threshold), 0) / share)
        return Estimate(threshold + sign * excess, error)

    def _average(self, values: Floats) -> Estimate:
        return Estimate(float(values.mean()), self._error(values))

    def _quantile_influence(self, confidence: float) -> Floats:
        count = len(self._ordered)
        # Leaving out the next larger loss instead moves one weight to the neighbouring value.
        moves = _harrell_davis_weights(count - 1, confidence) * np.diff(self._ordered)
        return (count - 1) * np.concatenate([[0], np.cumsum(moves)])

    def _error(self, influence: Floats) -> float:
        """The standard error of a statistic that moves like the mean of ``influence``.

        Each stratum has one scenario, so the variance within strata is taken from the differences
        between neighbouring ones. That errs on the high side.
        """
        if self._by_stratum is None:
            return float(influence.std(ddof=1) / np.sqrt(len(influence)))
        return float(
            np.linalg.norm(np.diff(influence[self._by_stratum])) / (2**0.5 * len(influence))
        )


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
