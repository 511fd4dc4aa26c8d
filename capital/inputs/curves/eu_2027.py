"""The extrapolation that replaces Smith-Wilson in the EU from 2027."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, InputError, check_rate

from .curve import Curve, Origin


@dataclass(frozen=True, eq=False, repr=False)
class Extrapolation2027(Curve):
    """``liquid`` up to the first smoothing point, and then forwards that tend to the ``ufr``.

    The average forward over the next h years is ω + (llfr − ω)(1 − e^(−αh)) / (αh), with
    ω = ln(1 + ufr). ``llfr``, the last liquid forward rate, is continuously compounded.
    """

    liquid: Curve
    ufr: float
    llfr: float
    first_smoothing_point: float = 20
    alpha: float = 0.11

    def __post_init__(self) -> None:
        check_rate(self.ufr, "ufr")
        check_rate(self.llfr, "llfr")
        if not (0 < self.alpha <= 1 and self.first_smoothing_point > 0):
            raise InputError(
                "alpha must be above 0 and up to 1, and first_smoothing_point above 0. For the "
                "euro they are 0.11 and 20."
            )

    def discount_factors(self, times: Floats) -> Floats:
        near = np.minimum(times, float(self.first_smoothing_point))
        h, omega = times - near, np.log1p(self.ufr)
        integral = omega * h - (self.llfr - omega) * np.expm1(-self.alpha * h) / self.alpha
        return self.liquid.discount_factors(near) * np.exp(-integral)

    @property
    def origin(self) -> Origin:
        return self.liquid.origin

    def __repr__(self) -> str:
        return (
            f"{self.liquid} to {self.first_smoothing_point:g} years, then the 2027 extrapolation "
            f"from {self.llfr * 100:g}% to {self.ufr * 100:g}%"
        )
