"""Tests that a short series is normal and independent.

SciPy and statsmodels have these, and the tests hold ours to theirs. Loading the two takes as long
as a whole run's scenarios, and every report has these figures.
"""

import numpy as np

from hmd_loaders.base import Floats


def skewness_and_kurtosis(values: Floats) -> tuple[float, float]:
    """From the plain moments. The kurtosis is that beyond a normal's 3."""
    scaled = (values - values.mean()) / values.std()
    return float(np.mean(scaled**3)), float(np.mean(scaled**4) - 3)


def autocorrelations(values: Floats, lags: int) -> Floats:
    """At lags from 1."""
    apart = values - values.mean()
    return np.correlate(apart, apart, "full")[len(apart) :][:lags] / (apart @ apart)


def ljung_box_p(values: Floats, lags: int, fitted: int) -> float:
    """Of Ljung and Box (1978), for the residuals of so many ``fitted`` coefficients."""
    from scipy.special import chdtrc

    count = len(values)
    squares = autocorrelations(values, lags) ** 2 / (count - np.arange(1, lags + 1))
    return float(chdtrc(lags - fitted, count * (count + 2) * squares.sum()))


def shapiro_wilk_p(values: Floats) -> float:
    """By the approximations of Royston (1992), for six values or more."""
    from scipy.special import ndtr, ndtri

    count = len(values)
    scores = ndtri((np.arange(count) + 0.625) / (count + 0.25))
    ends = scores[-2:] / np.linalg.norm(scores) + [
        np.polyval(terms, count**-0.5)
        for terms in (
            (-3.582633, 5.682633, -1.752461, -0.293762, 0.042981, 0),
            (-2.706056, 4.434685, -2.071190, -0.147981, 0.221157, 0),
        )
    ]
    middle = scores[2:-2] / np.linalg.norm(scores[2:-2]) * np.sqrt(1 - 2 * ends @ ends)
    weights = np.concatenate([-ends[::-1], middle, ends])
    gap = np.log(max(1 - np.corrcoef(weights, np.sort(values))[0, 1] ** 2, 1e-300))
    if count < 12:
        gap = -np.log(0.459 * count - 2.273 - gap)
        mean = np.polyval((-0.0006714, 0.025054, -0.39978, 0.5440), count)
        log_sd = np.polyval((-0.0020322, 0.062767, -0.77857, 1.3822), count)
    else:
        mean = np.polyval((0.0038915, -0.083751, -0.31082, -1.5861), np.log(count))
        log_sd = np.polyval((0.0030302, -0.082676, -0.4803), np.log(count))
    return float(ndtr((mean - gap) / np.exp(log_sd)))
