"""Every statistic of simulated losses, with its sampling error."""

from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.arrays import Floats

CONFIDENCE = 0.995
# The fewest scenarios from which to see how a part moves with the total in the tail.
_FEWEST_FOR_SLOPE = 50


@dataclass(frozen=True)
class RiskMeasures:
    """Amounts in the portfolio's currency. ``standard_error`` is the sampling error of ``scr``."""

    scr: float
    standard_error: float
    expected_shortfall: float
    expected_shortfall_standard_error: float
    mean_loss: float
    sd: float


def check_confidence(confidence: float) -> None:
    if not isinstance(confidence, Real) or not 0.5 <= confidence < 1:
        raise InputError(
            f"confidence is {confidence!r}. Use a share from 0.5 up to 1, such as 0.995 for 99.5%."
        )


class Sample:
    """Independent, equally likely ``losses``."""

    def __init__(self, losses: Floats) -> None:
        self._losses, self._ordered = losses, np.sort(losses)
        self._order: np.typing.NDArray[np.intp] | None = None

    def measures(self, confidence: float) -> RiskMeasures:
        """The quantile, and the expected shortfall: the mean of the worst share 1 − confidence."""
        ordered, count = self._ordered, len(self._ordered)
        scr, error = self.quantile(confidence)
        threshold = ordered[min(int(confidence * count), count - 1)]
        beyond = np.maximum(ordered - threshold, 0) / (1 - confidence)
        return RiskMeasures(
            scr=scr,
            standard_error=error,
            expected_shortfall=float(threshold + beyond.mean()),
            expected_shortfall_standard_error=float(beyond.std(ddof=1) / np.sqrt(count)),
            mean_loss=float(ordered.mean()),
            sd=float(ordered.std(ddof=1)),
        )

    def quantile(self, confidence: float) -> tuple[float, float]:
        """The quantile of Harrell and Davis (1982), and its jackknife standard error."""
        check_confidence(confidence)
        ordered, count = self._ordered, len(self._ordered)
        # Leaving out the next larger loss instead moves one weight to the neighbouring value.
        moves = _harrell_davis_weights(count - 1, confidence) * np.diff(ordered)
        left_out = np.concatenate([[0], np.cumsum(moves)])
        scr = _harrell_davis_weights(count, confidence) @ ordered
        return float(scr), float(np.sqrt((count - 1) * left_out.var()))

    def allocation(self, part: Floats, confidence: float) -> tuple[float, float]:
        """Euler's share of the quantile for a ``part`` of the losses, and its standard error.

        It is the part's mean over the scenarios that make the quantile, with the quantile's own
        weights, so the shares add up. The error has two sources: where the quantile lies, and the
        part's scatter about its line on the total.
        """
        if self._order is None:
            self._order = np.argsort(self._losses)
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
        return float(mean), float(influence.std(ddof=1) / np.sqrt(count))


def risk_measures(losses: Floats, confidence: float = CONFIDENCE) -> RiskMeasures:
    """Summarise independent ``losses``."""
    return Sample(losses).measures(confidence)


@lru_cache(maxsize=4)
def _harrell_davis_weights(count: int, level: float) -> Floats:
    from scipy.special import betainc

    edges = np.arange(count + 1) / count
    return np.diff(betainc((count + 1) * level, (count + 1) * (1 - level), edges))
