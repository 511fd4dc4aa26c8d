"""What a member file does not say: its unknown partners, and what its policies cost to run."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, InputError, check_number, check_rate

from ..curves.curve import Curve

LARGEST_AGE_GAP = 30


@dataclass(frozen=True)
class Partners:
    """For rows that have a partner's pension, and not the partner's age.

    There is a partner with this ``probability`` at the valuation date. They are of the other sex,
    and the man is older by ``age_gap`` years.
    """

    probability: float
    age_gap: float

    def __post_init__(self) -> None:
        check_number("probability", self.probability, 0, 1, "0.8 for 80%")
        check_number("age_gap", self.age_gap, -LARGEST_AGE_GAP, LARGEST_AGE_GAP, "3")


@dataclass(frozen=True)
class PolicyExpenses:
    """``per_policy`` is paid yearly in advance, and ``share_of_benefits`` with each benefit.

    The first rises by ``inflation`` each year. Left out, that is the book's curve of inflation.
    """

    per_policy: float = 0.0
    share_of_benefits: float = 0.0
    inflation: float | None = None

    def __post_init__(self) -> None:
        check_number("per_policy", self.per_policy, 0, 1e12, "80")
        check_number("share_of_benefits", self.share_of_benefits, 0, 0.25, "0.01 for 1%")
        if self.inflation is not None:
            check_rate(self.inflation, "inflation")

    def _rises(self, curve: Curve | None, years: int) -> Floats:
        """The rise at the end of each year."""
        if self.inflation is None and curve is not None and self.per_policy:
            return yearly_inflation(curve, years)
        return np.full(years, self.inflation or 0.0)


def yearly_inflation(curve: Curve, years: int) -> Floats:
    """Each year's expected inflation, from a curve of its mean rates up to each maturity."""
    try:
        return curve.forward_rates(np.arange(float(years)))
    except InputError as error:
        raise InputError(
            f"The curve of inflation ({curve}) is shorter than the {years} years that the youngest "
            'life may need. Add maturities, or set extrapolation = "flat-forward" under '
            "[inflation]."
        ) from error


def index_of(rises: Floats) -> Floats:
    """The level in each year (..., year), from 1 in the first."""
    level = np.ones(rises.shape)
    np.cumprod(1 + rises[..., :-1], axis=-1, out=level[..., 1:])
    return level
