"""Every statistic of simulated losses, with its sampling error."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hmd_loaders.base.arrays import Floats, Ints
from hmd_loaders.base.checks import check_confidence
from hmd_loaders.base.display import ShownAsFields

CONFIDENCE = 0.995
# The fewest scenarios from which to see how a part moves with the total in the tail.
_FEWEST_FOR_SLOPE = 50


@dataclass(frozen=True)
class RiskMeasures(ShownAsFields):
    """Amounts in the portfolio's currency. ``standard_error`` is the sampling error of ``scr``."""

    scr: float
    standard_error: float
    expected_shortfall: float
    expected_shortfall_standard_error: float
    mean_loss: float
    sd: float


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
        self._order = np.argsort(losses)
        self._ordered = losses[self._order]
        self._by_stratum = None
        if strata is not None:
            places = np.full(strata.max() + 1, -1)
            places[strata[self._order]] = np.arange(len(losses))
            self._by_stratum = places[places >= 0]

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
            expected_shortfall_standard_error=self._error(beyond),
            mean_loss=float(ordered.mean()),
            sd=float(ordered.std(ddof=1)),
        )

    def quantile(self, confidence: float) -> tuple[float, float]:
        """The quantile of Harrell and Davis (1982), and its jackknife standard error."""
        check_confidence(confidence)
        scr = _harrell_davis_weights(len(self._ordered), confidence) @ self._ordered
        return float(scr), self._error(self._quantile_influence(confidence))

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


def risk_measures(losses: Floats, confidence: float = CONFIDENCE) -> RiskMeasures:
    """Summarise independent ``losses``."""
    return Sample(losses).measures(confidence)


@lru_cache(maxsize=4)
def _harrell_davis_weights(count: int, level: float) -> Floats:
    from scipy.special import betainc

    edges = np.arange(count + 1) / count
    return np.diff(betainc((count + 1) * level, (count + 1) * (1 - level), edges))
