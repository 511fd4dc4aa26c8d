"""Every statistic of simulated losses, with its sampling error."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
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
    """The statistics of one set of simulated losses, all in the portfolio's currency.

    Attributes:
        scr: The loss at the confidence level, by the quantile of Harrell and Davis (1982).
        standard_error: The sampling error of ``scr``.
        expected_shortfall: The mean of the losses beyond that level.
        expected_shortfall_standard_error: Its sampling error.
        mean_loss: The mean of all the losses. It is not taken off the SCR.
        sd: Their standard deviation.
        bias: An estimate of how much too high the quantile's smoothing makes ``scr``.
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
        self._values = losses
        self._start(len(losses), strata)

    def _start(self, count: int, strata: Ints | None) -> None:
        self._count, self._strata = count, strata
        self._tails: dict[tuple[float, int], _Largest] = {}
        self._quantiles: dict[float, Estimate] = {}

    @property
    def mean(self) -> Estimate:
        return self._average(self._values)

    @property
    def variance(self) -> Estimate:
        count = self._count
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
        shortfall = tail.at_level + float(excess.sum()) / self._count
        error, spread = self.error_of(excess, tail.places), self._mean_and_sd()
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
            error = self.error_of(self._quantile_influence(level), tail.places)
            self._quantiles[level] = Estimate(value, error)
        return self._quantiles[level]

    def bias(self, level: float) -> float:
        """How much too high ``quantile`` is on average, if the tail is shaped like a normal one.

        The weights spread over a quantile function that bends upwards.
        """
        height = max(self.quantile(level).value - self._median(), 0)
        return height * _normal_smoothing(self._count, level, self._strata is not None)

    def unbiased_quantile(self, level: float) -> tuple[float, Floats]:
        """``quantile`` less its ``bias``, and each scenario's influence on it, for ``error_of``."""
        influence = np.zeros(self._count)
        influence[self._tail(level).places] = self._quantile_influence(level)
        return self.quantile(level).value - self.bias(level), influence

    def error_of(self, influence: Floats, places: Ints | None = None) -> float:
        """The standard error of a statistic that moves like the scenarios' mean ``influence``.
        With ``places``, only the scenarios there have any.

        Each stratum has one scenario, so the variance within strata is taken from the differences
        between neighbouring ones. That errs on the high side.
        """
        count = self._count
        if self._strata is None:
            mean = influence.sum() / count
            squares = np.square(influence - mean).sum() + (count - len(influence)) * mean**2
            return float(np.sqrt(squares / (count - 1) / count))
        if places is None:
            placed = np.empty(count)
            placed[self._ranks] = influence
        else:
            # One zero stands for each stretch of strata without influence.
            order = np.argsort(ranks := self._ranks[places])
            slots = np.minimum(np.diff(ranks[order], prepend=-1, append=count), 2).cumsum() - 1
            placed = np.zeros(slots[-1])
            placed[slots[:-1]] = influence[order]
        return float(np.sqrt(np.square(np.diff(placed)).sum() / 2) / count)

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
        count, found = self._count, int((SIGNS[side] * (self._values - value) >= 0).sum())
        near = min(max(found, 1), count - 1) / count
        return Estimate(found / count, (near * (1 - near) / count) ** 0.5)

    def percentile(self, outcome: float) -> float:
        """Where one more ``outcome`` falls among the values. It is never 0 or 1."""
        return (int((self._values < outcome).sum()) + 0.5) / (self._count + 1)

    def allocating_scenarios(self, confidence: float) -> Ints:
        """Those in which ``allocation`` needs a part's losses, from the least total upwards."""
        return self._tail(confidence, _for_slope(self._count, confidence)).places

    def allocation(self, part: Floats, confidence: float) -> tuple[float, float]:
        """Euler's share of the quantile, and its standard error, for a ``part`` of the losses in
        the ``allocating_scenarios``.

        It is the part's mean over the scenarios that make the quantile, with the quantile's own
        weights, so the shares add up. The error has two sources: where the quantile lies, and the
        part's scatter about its line on the total.
        """
        last = slice(-(for_slope := _for_slope(self._count, confidence)), None)
        _, values, weights, _ = self._tail(confidence, for_slope)
        total, own = (each[last] - each[last].mean() for each in (values, part))
        slope = own @ total / (total @ total) if total.any() else 0.0
        scatter = np.var(own - slope * total) * (weights @ weights)
        error = np.sqrt((slope * self.quantile(confidence)[1]) ** 2 + scatter)
        return float(weights @ part), float(error)

    def tail_allocation(self, part: Floats, confidence: float) -> Estimate:
        """Euler's share of the right ``tail_mean``, for a ``part`` of the losses in every scenario.

        It is the part's mean in the total's tail. Measuring from the part's line on the total, at
        the quantile, makes the shares add up, and allows for the error in where that tail starts.
        """
        threshold, mean = self.interpolated(confidence), self._values.mean()
        apart = self._values - mean
        slope = part @ apart / (apart @ apart) if apart.any() else 0.0
        start = float(part.mean() + slope * (threshold - mean))
        beyond, error = self._average(
            (part - start) * (self._values > threshold) / (1 - confidence)
        )
        return Estimate(start + beyond, error)

    def wang_mean(self, price_of_risk: float) -> tuple[float, float]:
        """The mean under Wang's (2000) transform, and its standard error.

        The transform turns the chance S of a larger loss into Φ(Φ⁻¹(S) + λ).
        """
        from scipy.special import ndtr, ndtri

        order, count = np.argsort(self._values), self._count
        steps, z = np.diff(self._values[order]), ndtri(1 - np.arange(1, count) / count)
        mean = self._values[order[0]] + ndtr(z + price_of_risk) @ steps
        slopes, influence = np.exp(-price_of_risk * z - price_of_risk**2 / 2), np.zeros(count)
        influence[order[1:]] = np.cumsum(slopes * steps)
        return float(mean), self.error_of(influence)

    @cached_property
    def _ranks(self) -> Ints:
        """The strata numbered without gaps, which a failed scenario leaves."""
        assert self._strata is not None
        if (size := self._strata.max() + 1) == self._count:
            return self._strata
        return np.cumsum(np.bincount(self._strata, minlength=size))[self._strata] - 1

    def _mean_and_sd(self) -> tuple[float, float]:
        return float(self._values.mean()), float(self._values.std(ddof=1))

    def _median(self) -> float:
        return float(np.partition(self._values, self._count // 2)[self._count // 2])

    def _largest(self, size: int) -> tuple[Ints, Floats]:
        """The places, in order, and the values of the ``size`` largest and any that equal them."""
        places = np.flatnonzero(~(self._values < np.partition(self._values, -size)[-size]))
        return places, self._values[places]

    def _tail(self, level: float, at_least: int = 0) -> _Largest:
        """Only these need sorting, and in a long run they are few."""
        count = self._count
        size = max(tail_size(count, level), at_least)
        if (level, size) not in self._tails:
            places, values = self._largest(size)
            order = np.argsort(values)[-size:]
            at_level = float(values[order[min(int(level * count), count - 1) - count]])
            weights = _harrell_davis_weights(count, level)[-size:]
            self._tails[level, size] = _Largest(places[order], values[order], weights, at_level)
        return self._tails[level, size]

    def _beyond(self, threshold: float, share: float, sign: int) -> Estimate:
        excess, error = self._average(np.maximum(sign * (self._values - threshold), 0) / share)
        return Estimate(threshold + sign * excess, error)

    def _average(self, values: Floats) -> Estimate:
        return Estimate(float(values.mean()), self.error_of(values))

    def _quantile_influence(self, level: float) -> Floats:
        """Of the scenarios in the tail."""
        count, values = self._count, self._tail(level).values
        # Leaving out the next larger loss instead moves one weight to the neighbouring value.
        moves = _harrell_davis_weights(count - 1, level)[count - len(values) :] * np.diff(values)
        return (count - 1) * np.concatenate([[0], np.cumsum(moves)])


def _for_slope(count: int, level: float) -> int:
    return min(count, max(round(4 * count * (1 - level)), _FEWEST_FOR_SLOPE))


@lru_cache(maxsize=16)
def tail_size(count: int, level: float) -> int:
    """How many of the largest of ``count`` losses have any weight in the quantile."""
    return count - max(int(np.argmax(_harrell_davis_weights(count, level) > _NO_WEIGHT)) - 1, 0)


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


@lru_cache(maxsize=8)
def _harrell_davis_weights(count: int, level: float) -> Floats:
    from scipy.special import betainc

    edges = np.arange(count + 1) / count
    return np.diff(betainc((count + 1) * level, (count + 1) * (1 - level), edges))
