"""Smith-Wilson interpolation and extrapolation, as EIOPA applies it."""

from dataclasses import dataclass, field

import numpy as np

from hmd_loaders.base import Floats, InputError, check_rate

from .curve import Curve, Origin
from .spot import SpotCurve

_LOWEST_ALPHA, _HIGHEST_ALPHA = 0.05, 1.0
_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class SmithWilson(Curve):
    """Smith-Wilson interpolation and extrapolation, as EIOPA applies it.

    With ω = ln(1 + ufr) and uⱼ the maturities::

        P(t) = exp(−ωt) (1 + Σⱼ H(t, uⱼ) Qbⱼ)
        H(t, u) = α min(t, u) − exp(−α max(t, u)) sinh(α min(t, u))

    Give EIOPA's published Qb and α, or make one from spot rates with ``fit``.

    Args:
        maturities: The times uⱼ of the liquid cash flows, in years.
        qb: The calibration vector Qb, with one value for each maturity.
        ufr: The ultimate forward rate, yearly compounded: 0.033 is 3.3%.
        alpha: The speed α at which the forward rates tend to it.
        liquid: The curve that it was fitted to, if any. It gives only the name and the ``origin``.

    Example:
        >>> from capital import SmithWilson, SpotCurve
        >>> liquid = SpotCurve([1, 5, 10, 20], [0.020, 0.022, 0.024, 0.025])
        >>> curve = SmithWilson.fit(liquid, ufr=0.033)
        >>> curve.spot_rates([20, 60]).round(4).tolist()
        [0.025, 0.0294]
        >>> curve.forward_rates([20, 60]).round(4).tolist()
        [0.0277, 0.0329]
    """

    maturities: Floats
    qb: Floats
    ufr: float
    alpha: float
    liquid: SpotCurve | None = None
    _basic: Curve | None = field(default=None, kw_only=True)

    @classmethod
    def fit(
        cls,
        curve: SpotCurve,
        ufr: float,
        *,
        last_liquid_point: float | None = None,
        alpha: float | None = None,
        convergence_point: float | None = None,
    ) -> "SmithWilson":
        """Pass through a curve's rates up to the last liquid point, and extrapolate from there.

        Args:
            curve: The liquid rates, which are taken as zero-coupon rates. If they hold a volatility
                adjustment, the result's ``basic`` is the same fit to the rates without it.
            ufr: The ultimate forward rate, yearly compounded: 0.033 is 3.3%.
            last_liquid_point: The last maturity that is used, which must be one of the curve's.
                None is its last, which for a curve from ``read_eiopa`` is already extrapolated.
            alpha: The speed of convergence, above 0 and up to 1. None is the smallest from 0.05 up
                that brings the forward intensity within 1 basis point of ω at the convergence
                point.
            convergence_point: In years, beyond the last liquid point. None is 40 years beyond it,
                and at least 60.

        Returns:
            The fitted curve.
        """
        check_rate(ufr, "ufr")
        last = curve.maturities[-1] if last_liquid_point is None else last_liquid_point
        if last not in curve.maturities:
            raise InputError(f"The curve has no rate at the last liquid point, {last:g}. Add it.")
        u = curve.maturities[curve.maturities <= last]
        excess = curve.discount_factors(u) * (1 + ufr) ** u - 1
        point = max(last + 40, 60) if convergence_point is None else convergence_point
        if point <= last:
            raise InputError(f"convergence_point is {point:g}. It must lie beyond {last:g} years.")

        basic = None
        if isinstance(rates := curve.basic, SpotCurve) and rates is not curve:
            basic = cls.fit(
                rates, ufr, last_liquid_point=last, alpha=alpha, convergence_point=point
            )

        def fitted(speed: float) -> "SmithWilson":
            qb = np.linalg.solve(_wilson(u, u, speed), excess)
            return cls(u, qb, ufr, speed, curve, _basic=basic)

        def gap(speed: float) -> float:
            return fitted(speed)._gap(point) - _TOLERANCE

        if alpha is not None:
            if not 0 < alpha <= _HIGHEST_ALPHA:
                raise InputError(f"alpha is {alpha!r}. Use a speed above 0 and up to 1, like 0.1.")
            return fitted(alpha)
        if gap(_LOWEST_ALPHA) <= 0:
            return fitted(_LOWEST_ALPHA)
        from scipy.optimize import brentq

        # The gap need not fall steadily, so step up to its first crossing.
        for low in np.arange(_LOWEST_ALPHA, _HIGHEST_ALPHA, 0.005):
            if gap(low + 0.005) <= 0:
                return fitted(brentq(gap, low, low + 0.005, xtol=1e-10))
        raise InputError(
            f"No alpha up to 1 brings the curve to the ufr by {point:g} years. Check the rates and "
            "the ufr, or give alpha."
        )

    def discount_factors(self, times: Floats) -> Floats:
        times = np.asarray(times, dtype=np.float64)
        level = 1 + _wilson(times, np.asarray(self.maturities), self.alpha) @ self.qb
        if (level <= 0).any():
            raise InputError(
                "Smith-Wilson gives a negative discount factor: the last liquid rates lie too far "
                "above the ufr. Raise alpha, or check the rates."
            )
        return (1 + self.ufr) ** -times * level

    @property
    def basic(self) -> Curve:
        return self._basic or self

    @property
    def origin(self) -> Origin:
        return self.liquid.origin if self.liquid else Origin()

    def _gap(self, time: float) -> float:
        """The distance of the forward intensity from ω, beyond the last liquid point."""
        u, alpha = self.maturities, self.alpha
        decaying = np.exp(-alpha * time) * np.sinh(alpha * u) @ self.qb
        return float(abs(alpha * decaying / (1 + alpha * u @ self.qb - decaying)))

    def __repr__(self) -> str:
        return (
            f"{self.liquid or 'rates'} to {self.maturities[-1]:g} years, then Smith-Wilson to "
            f"{self.ufr * 100:g}% with alpha {self.alpha:.6f}"
        )


def _wilson(times: Floats, maturities: Floats, alpha: float) -> Floats:
    """H(t, u) = α min(t, u) − e^(−α max(t, u)) sinh(α min(t, u))."""
    low = alpha * np.minimum(times[..., None], maturities)
    return low - np.exp(-alpha * np.maximum(times[..., None], maturities)) * np.sinh(low)
