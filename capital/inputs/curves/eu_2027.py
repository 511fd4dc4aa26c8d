"""The extrapolation that replaces Smith-Wilson in the EU from 2027."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hmd_loaders.base import Floats, InputError, check_rate, toml_lines

from .curve import Curve, Origin

# Each currency's first smoothing point and α. docs/methods/curves.md says where they come from.
PARAMETERS = {"EUR": (20.0, 0.11), "CHF": (10, 0.11), "GBP": (50, 0.11), "SEK": (10, 0.40)}


@dataclass(frozen=True, eq=False, repr=False)
class Extrapolation2027(Curve):
    """The extrapolation that replaces Smith-Wilson in the EU from 2027.

    The liquid curve is kept up to the first smoothing point. With ω = ln(1 + ufr), the average
    continuous forward rate over the h years after that point is::

        ω + (llfr − ω) (1 − exp(−αh)) / (αh)

    The first smoothing point and α default to those of the liquid curve's currency: 20 and 0.11 for
    EUR, 10 and 0.11 for CHF, 50 and 0.11 for GBP, and 10 and 0.40 for SEK. A curve that has no
    currency gets the euro's. This rule and its parameters were seen only at second hand, and have
    not been checked against a published curve.

    Args:
        liquid: A curve that reaches at least to the first smoothing point.
        ufr: The ultimate forward rate, yearly compounded: 0.033 is 3.3%.
        llfr: The last liquid forward rate, continuously compounded. It is an input, and is not
            derived from the curve.
        first_smoothing_point: In years. None is the currency's, and is refused for any currency but
            those four.
        alpha: The speed of convergence, above 0 and up to 1. None is the currency's, or 0.11 for
            any other. Give it where a supervisor lets it be phased in.
        basic_llfr: The last liquid forward rate without the volatility adjustment. A risk margin
            needs it if ``liquid`` holds one.
    """

    liquid: Curve
    ufr: float
    llfr: float
    first_smoothing_point: float | None = None
    alpha: float | None = None
    basic_llfr: float | None = None

    def __post_init__(self) -> None:
        currency = self.liquid.origin.currency or "EUR"
        if self.first_smoothing_point is None and currency not in PARAMETERS:
            raise InputError(
                f"The first smoothing point for {currency} is not known here. State EIOPA's, in "
                f"years, and alpha unless it is 0.11:{toml_lines(first_smoothing_point='YEARS')}"
            )
        point, alpha = PARAMETERS.get(currency, PARAMETERS["EUR"])
        point = point if self.first_smoothing_point is None else self.first_smoothing_point
        alpha = alpha if self.alpha is None else self.alpha
        object.__setattr__(self, "first_smoothing_point", point)
        object.__setattr__(self, "alpha", alpha)
        check_rate(self.ufr, "ufr")
        check_rate(self.llfr, "llfr")
        if self.basic_llfr is not None:
            check_rate(self.basic_llfr, "basic_llfr")
            if self.liquid.basic is self.liquid:
                raise InputError(
                    f"The curve ({self.liquid}) has no volatility adjustment. Leave out basic_llfr."
                )
        if not (0 < alpha <= 1 and point > 0):
            raise InputError(
                "alpha must be above 0 and up to 1, and first_smoothing_point above 0. For the "
                "euro they are 0.11 and 20."
            )

    def discount_factors(self, times: Floats) -> Floats:
        assert self.first_smoothing_point
        assert self.alpha
        near = np.minimum(times, float(self.first_smoothing_point))
        h, omega = times - near, np.log1p(self.ufr)
        integral = omega * h - (self.llfr - omega) * np.expm1(-self.alpha * h) / self.alpha
        return self.liquid.discount_factors(near) * np.exp(-integral)

    @cached_property
    def basic(self) -> Curve:
        if self.liquid.basic is self.liquid:
            return self
        if self.basic_llfr is None:
            raise InputError(
                f"The curve ({self.liquid}) holds a volatility adjustment, and a risk margin is "
                "found without it. Give Extrapolation2027 that curve's basic_llfr too."
            )
        return replace(self, liquid=self.liquid.basic, llfr=self.basic_llfr, basic_llfr=None)

    @property
    def origin(self) -> Origin:
        return self.liquid.origin

    def __repr__(self) -> str:
        return (
            f"{self.liquid} to {self.first_smoothing_point:g} years, then the 2027 extrapolation "
            f"from {self.llfr * 100:g}% to {self.ufr * 100:g}%"
            + f", with alpha {self.alpha:g}"
            * (self.alpha != 0.11)
        )
