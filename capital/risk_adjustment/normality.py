"""The tests of Rodrigues (2023), Table 6."""

import numpy as np

from hmd_loaders.base import Floats

NORMALITY_TESTS = {
    "shapiro_wilk": "Shapiro-Wilk",
    "anderson_darling": "Anderson-Darling",
    "kolmogorov_smirnov": "Kolmogorov-Smirnov (Lilliefors)",
    "jarque_bera": "Jarque-Bera",
    "dagostino_omnibus": "D'Agostino omnibus",
    "dagostino_skewness": "D'Agostino skewness",
    "dagostino_kurtosis": "D'Agostino kurtosis",
}


def shapiro_wilk(sample: Floats) -> float | None:
    """The p-value, for the 3 to 5,000 values that the test's approximation covers."""
    from scipy import stats

    if not (3 <= len(sample) <= 5000 and varies(sample)):
        return None
    return float(stats.shapiro(sample / sample.std()).pvalue)


def normality_tests(sample: Floats) -> dict[str, float | None]:
    """Each test's p-value, with mean and variance estimated. None where the test does not apply."""
    from scipy import stats
    from statsmodels.stats.diagnostic import lilliefors, normal_ad

    if not varies(sample):
        return dict.fromkeys(NORMALITY_TESTS)
    standard = (sample - sample.mean()) / sample.std(ddof=1)
    fewest_and_test = {
        "anderson_darling": (8, normal_ad),
        "kolmogorov_smirnov": (5, lilliefors),
        "jarque_bera": (20, stats.jarque_bera),
        "dagostino_omnibus": (20, stats.normaltest),
        "dagostino_skewness": (8, stats.skewtest),
        "dagostino_kurtosis": (20, stats.kurtosistest),
    }
    # A far outlier makes the Anderson-Darling statistic infinite, and its p-value zero.
    with np.errstate(divide="ignore"):
        return {"shapiro_wilk": shapiro_wilk(sample)} | {
            name: float(test(standard)[1]) if len(sample) >= fewest else None
            for name, (fewest, test) in fewest_and_test.items()
        }


def varies(sample: Floats) -> bool:
    """Whether logarithms of rates differ by more than their rounding."""
    return bool(np.ptp(sample) > 1e-12)
