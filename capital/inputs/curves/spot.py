"""A curve through given spot rates."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from hmd_loaders.base import Floats, InputError, frozen

from .curve import Curve, Origin

# Wider than for a flat rate: EIOPA has published rates above 20%.
LOWEST_SPOT, HIGHEST_SPOT = -0.1, 0.6


@dataclass(frozen=True, eq=False, repr=False)
class SpotCurve(Curve):
    """A curve through given spot rates, with a flat forward rate between maturities.

    It ends at the last maturity, and a book that lasts longer is refused. To go on, set
    ``flat_forward``, or extrapolate it with ``SmithWilson.fit`` or ``Extrapolation2027``.

    Args:
        maturities: In years, positive and rising.
        rates: The yearly compounded spot rate at each maturity, from −0.1 to 0.6: 0.02 is 2%.
        flat_forward: Whether the last forward rate is carried on beyond the last maturity.
        name: What messages and reports call the curve.
        read_from: The file, date and currency that ``origin`` gives. The readers fill it in.
    """

    maturities: Floats
    rates: Floats
    _: KW_ONLY
    flat_forward: bool = False
    name: str = "spot rates"
    read_from: Origin = field(default_factory=Origin)

    def __post_init__(self) -> None:
        maturities, rates = frozen(self.maturities), frozen(self.rates)
        if maturities.ndim != 1 or maturities.shape != rates.shape or not len(rates):
            raise InputError("A curve needs one rate for each maturity, and at least one.")
        if not (np.diff(maturities, prepend=0) > 0).all():
            raise InputError("A curve's maturities must be positive and rising. Sort them.")
        if not ((rates >= LOWEST_SPOT) & (rates <= HIGHEST_SPOT)).all():
            raise InputError(
                f"Spot rates from {LOWEST_SPOT} to {HIGHEST_SPOT} are accepted. Write 0.02 for 2%."
            )
        object.__setattr__(self, "maturities", maturities)
        object.__setattr__(self, "rates", rates)

    def discount_factors(self, times: Floats) -> Floats:
        knots = np.concatenate([[0], self.maturities])
        logs = np.concatenate([[0], -self.maturities * np.log1p(self.rates)])
        beyond = np.maximum(np.asarray(times) - knots[-1], 0)
        if beyond.any() and not self.flat_forward:
            raise InputError(
                f"The curve ({self}) ends at {knots[-1]:g} years, and {np.max(times):g} are "
                'needed. Add maturities, or set extrapolation to "smith-wilson", "eu-2027" or '
                '"flat-forward".'
            )
        slope = (logs[-1] - logs[-2]) / (knots[-1] - knots[-2])
        return np.exp(np.interp(times, knots, logs) + slope * beyond)

    @property
    def origin(self) -> Origin:
        return self.read_from

    def __repr__(self) -> str:
        return self.name + (", last forward rate carried on" if self.flat_forward else "")
