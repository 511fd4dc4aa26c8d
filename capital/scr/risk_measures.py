"""The quantile and the tail mean of simulated losses, with their sampling errors."""

from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.arrays import Floats

CONFIDENCE = 0.995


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


def risk_measures(losses: Floats, confidence: float = CONFIDENCE) -> RiskMeasures:
    """Summarise independent ``losses``.

    The SCR is the quantile of Harrell and Davis (1982), with its jackknife standard error. The
    expected shortfall is the mean of the worst share 1 − confidence.
    """
    check_confidence(confidence)
    ordered, count = np.sort(losses), len(losses)
    scr = _harrell_davis_weights(count, confidence) @ ordered
    # Leaving out the next larger loss instead moves one weight to the neighbouring value.
    moves = _harrell_davis_weights(count - 1, confidence) * np.diff(ordered)
    left_out = np.concatenate([[0], np.cumsum(moves)])

    threshold = ordered[min(int(confidence * count), count - 1)]
    beyond = np.maximum(ordered - threshold, 0) / (1 - confidence)
    return RiskMeasures(
        scr=float(scr),
        standard_error=float(np.sqrt((count - 1) * left_out.var())),
        expected_shortfall=float(threshold + beyond.mean()),
        expected_shortfall_standard_error=float(beyond.std(ddof=1) / np.sqrt(count)),
        mean_loss=float(ordered.mean()),
        sd=float(ordered.std(ddof=1)),
    )


@lru_cache(maxsize=4)
def _harrell_davis_weights(count: int, level: float) -> Floats:
    from scipy.special import betainc

    edges = np.arange(count + 1) / count
    return np.diff(betainc((count + 1) * level, (count + 1) * (1 - level), edges))
