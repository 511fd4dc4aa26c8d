"""The SCR from a profit's moments alone."""

import numpy as np
from scipy.special import ndtri

from .lives import Moments


def qis2(moments: Moments, confidence: float) -> float:
    """2.58 σ at 99.5%. It knows neither the expected profit nor the skewness."""
    return round(float(ndtri(confidence)), 2) * moments.sd


def skewness_corrected(moments: Moments, confidence: float) -> float:
    """k(γ) σ less the mean, as in (36), with k from the shifted lognormal of the same skewness.

    The normal power formula would turn back on itself at the skewness of a young cohort.
    """
    z, skewness = float(ndtri(confidence)), -moments.skewness
    if abs(skewness) < 1e-8:
        return z * moments.sd - moments.mean
    # The lognormal's coefficient of variation c solves c³ + 3c = γ. Its sign mirrors the law.
    variation = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    sigma = np.copysign(np.sqrt(np.log1p(variation**2)), variation)
    return float(np.expm1(sigma * z - sigma**2 / 2) / variation * moments.sd - moments.mean)
