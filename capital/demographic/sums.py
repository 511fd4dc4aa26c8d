"""A cohort's individual sums insured."""

from typing import Any

import numpy as np

from hmd_loaders.base import Floats, InputError, check_number, check_whole

MOST_LIVES = 20_000_000
LARGEST_SUM = 1e18


def checked_sums(sums_insured: Any) -> Floats:
    """A copy that cannot be changed."""
    try:
        sums = np.array(sums_insured, dtype=np.float64)
    except (TypeError, ValueError):
        sums = np.empty(0)
    if sums.ndim != 1 or not len(sums):
        raise InputError("sums_insured must be a list of numbers. Give one for each life.")
    if not 0 <= sums.min() <= sums.max() <= LARGEST_SUM:
        first = np.flatnonzero(~((sums >= 0) & (sums <= LARGEST_SUM)))[0]
        cause = "negative" if sums[first] < 0 else "not a usable amount"
        raise InputError(
            f"Sum insured {first + 1} is {sums[first]:g}, which is {cause}. Correct it."
        )
    sums.flags.writeable = False
    return sums


def lognormal_sums(count: int, mean: float, cv: float) -> Floats:
    """Sums insured with a lognormal shape and exactly this mean and coefficient of variation.

    They are a lognormal's quantiles at the evenly spaced levels (k − ½) / ``count``, so no seed
    plays a part. Its parameters are solved so that the sums themselves have the two moments.

    Args:
        count: The number of lives, from 1 to 20 million.
        mean: The average sum insured, in money.
        cv: The sums' standard deviation over their mean, at most 100. 0 makes them equal. Any other
            value must be below √(count − 1), where one life would hold the whole amount.

    Returns:
        One sum for each life, from the smallest to the largest.
    """
    from scipy.optimize import brentq
    from scipy.special import ndtri

    check_whole("count", count, 1, MOST_LIVES)
    check_number("mean", mean, 0, LARGEST_SUM, "100000")
    check_number("cv", cv, 0, 100, "2")
    if cv == 0:
        return np.full(count, float(mean))
    if cv >= np.sqrt(count - 1):
        raise InputError(
            f"cv is {cv:g}, and with a count of {count:,} it must be 0 or stay below "
            f"{np.sqrt(count - 1):.4g}. Lower it, or raise the count."
        )
    normal = ndtri((np.arange(count) + 0.5) / count)

    def shape(sigma: float) -> Floats:
        sums = np.exp(sigma * (normal - normal[-1]))
        return sums / sums.mean()

    highest = 2.0
    while shape(highest).std() < cv and highest < 1e4:
        highest *= 2
    return mean * shape(brentq(lambda sigma: shape(sigma).std() - cv, 0, highest))
