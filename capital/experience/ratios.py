"""Actual over expected deaths, by lives and by amounts, with their errors.

Deaths are Poisson. Their amounts are taken as s times a Poisson count, with the s that gives the
right variance: Σ amount² × fitted deaths over Σ amount × fitted deaths.
"""

from typing import Any

import numpy as np

from hmd_loaders.base import pd

LEVEL = 0.9
MEASURES = ("lives", "amounts")
# The columns that add up. Those that start with "amount_" are weighted by it.
SUMS = (
    *("exposure", "deaths", "expected", "fitted"),
    *("amount_exposure", "amount_deaths", "amount_expected", "amount_fitted", "square_fitted"),
)


def ratios(sums: "pd.DataFrame", with_amounts: bool) -> "pd.DataFrame":
    """From ``SUMS`` by group. The interval is Jeffreys's: the quantiles of Gamma(deaths + ½)."""
    from scipy.special import gammaincinv

    sums = sums[(sums["exposure"] > 0) | (sums["deaths"] > 0)]
    found: dict[str, Any] = {"exposure": sums["exposure"]}
    for measure, own in zip(MEASURES[: 1 + with_amounts], ("", "amount_"), strict=False):
        actual, expected, fitted = (sums[own + key] for key in ("deaths", "expected", "fitted"))
        each = sums["square_fitted"] / fitted.where(fitted > 0) if own else 1.0
        count, unit = actual / each, each / expected.where(expected > 0)
        lower, upper = (gammaincinv(count + 0.5, (1 + x) / 2) * unit for x in (-LEVEL, LEVEL))
        figures = {"exposure": sums["amount_exposure"]} if own else {}
        figures |= {
            "actual": actual,
            "expected": expected,
            "ratio": actual / expected.where(expected > 0),
            "standard_error": np.sqrt(count) * unit,
            "lower": lower * (count > 0),
            "upper": upper,
            "fitted": fitted,
            "residual": (actual - fitted) / np.sqrt(each * fitted.where(fitted > 0)),
        }
        found |= {f"{measure}.{key}": values for key, values in figures.items()}
    return pd.DataFrame(found)
