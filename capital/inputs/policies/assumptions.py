"""What a member file does not say: its unknown partners, and what its policies cost to run."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, InputError, check_number, check_rate

from ..curves.curve import Curve

LARGEST_AGE_GAP = 30


@dataclass(frozen=True)
class Partners:
    """What to assume for rows that have a partner's pension, and not the partner's age.

    The partner is of the other sex, unless the row's ``partner_sex`` says otherwise. The columns
    ``partner_probability`` and ``partner_age_gap`` come before these values. A partner whose age is
    known is certain, unless the row has a probability of its own.

    Args:
        probability: The chance, from 0 to 1, that there is a partner at the valuation date. It
            scales the partner's pension, so a simulation of the members' own deaths does not draw
            whether there is one.
        age_gap: The years by which the man is older than the woman, from −30 to 30. A partner of
            the member's own sex has the member's age.
    """

    probability: float
    age_gap: float

    def __post_init__(self) -> None:
        check_number("probability", self.probability, 0, 1, "0.8 for 80%")
        check_number("age_gap", self.age_gap, -LARGEST_AGE_GAP, LARGEST_AGE_GAP, "3")


@dataclass(frozen=True)
class PolicyExpenses:
    """What a book's policies cost to run. Give it to ``Portfolio.read`` as ``expenses``.

    Expenses are in the best estimate liability, in every shock and in both VaRs, and they bring the
    charge of Article 140 into the standard formula. A longevity swap refuses them.

    Args:
        per_policy: The amount for each policy, at today's level. It is paid yearly in advance while
            the policy runs and the member lives, or a partner with a pension does. A pension in
            several parts is one policy.
        share_of_benefits: The share of each benefit that is spent with it, up to 0.25: 0.01 is 1%.
        inflation: The yearly rise in ``per_policy``, the first one year from now: 0.025 is 2.5%.
            None follows the portfolio's ``inflation``. If there is none either, the expenses never
            rise, and a warning says so.
    """

    per_policy: float = 0.0
    share_of_benefits: float = 0.0
    inflation: float | None = None

    def __post_init__(self) -> None:
        check_number("per_policy", self.per_policy, 0, 1e12, "80")
        check_number("share_of_benefits", self.share_of_benefits, 0, 0.25, "0.01 for 1%")
        if self.inflation is not None:
            check_rate(self.inflation, "inflation")


def expense_rises(expenses: PolicyExpenses, inflation: Curve | None, years: int) -> Floats:
    """The rise in the expenses by policy at the end of each year."""
    if expenses.inflation is None and inflation is not None and expenses.per_policy:
        return yearly_inflation(inflation, years)
    return np.full(years, expenses.inflation or 0.0)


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
