"""What every discount curve does, and the simple ones."""

from abc import abstractmethod
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from hmd_loaders.base import Floats, ShownAsTable, check_rate, pd
from hmd_loaders.tables import Source


@dataclass(frozen=True)
class Origin:
    """A curve's file, and the date and the currency that the file gives it, where it has them."""

    source: Source | None = None
    reference_date: date | None = None
    currency: str | None = None
    warnings: tuple[str, ...] = ()


class Curve(ShownAsTable):
    """The base class of discount curves, which give today's value of 1 that is paid later.

    Rates are yearly compounded shares, and may be negative. Future discount rates are today's
    forward rates. Wherever a method takes a curve, a number stands for a ``FlatRate``.

    For a curve of your own, write a subclass with ``discount_factors``. Every other method follows
    from that one, and no registration is needed. Give it a ``__str__``, by which messages and
    reports name it. If its rates hold a volatility adjustment, also override ``basic``, or the risk
    margin will use the adjusted rates.

    Example:
        >>> import numpy as np
        >>> from capital import Curve
        >>> class Continuous(Curve):
        ...     def discount_factors(self, times):
        ...         return np.exp(-0.03 * np.asarray(times))
        >>> Continuous().spot_rates([1, 10]).round(5).tolist()
        [0.03045, 0.03045]
    """

    @abstractmethod
    def discount_factors(self, times: Floats) -> Floats:
        """Today's value P(t) of 1 that is paid at each time t.

        Args:
            times: Years from the valuation date, in an array of any shape. They can be 0, and need
                not be whole.

        Returns:
            Positive factors in an array of the same shape, with P(0) = 1.
        """

    def spot_rates(self, times: Floats) -> Floats:
        """The yearly compounded rates from now to each time.

        Args:
            times: Years from the valuation date, above 0.

        Returns:
            P(t)^(−1 / t) − 1, in the shape of ``times``.
        """
        times = np.asarray(times, dtype=np.float64)
        return self.discount_factors(times) ** (-1 / times) - 1

    def forward_rates(self, times: Floats) -> Floats:
        """The rates for one year from each time.

        Args:
            times: The starts of those years, in years from the valuation date.

        Returns:
            P(t) / P(t + 1) − 1, in the shape of ``times``.
        """
        times = np.asarray(times, dtype=np.float64)
        return self.discount_factors(times) / self.discount_factors(times + 1) - 1

    @property
    def basic(self) -> "Curve":
        """The curve without its volatility adjustment, which the risk margin uses.

        It is the curve itself, unless ``read_eiopa`` or a study gave it an adjustment. Shifting or
        extrapolating an adjusted curve does the same to its basic one.
        """
        return self

    @property
    def origin(self) -> Origin:
        """The rates' ``source``, ``reference_date``, ``currency`` and ``warnings``, where known."""
        return Origin()

    def shifted(self, shift: float) -> "Curve":
        """Move every spot rate by the same amount, also the extrapolated ones.

        Args:
            shift: What is added, from −0.1 to 0.2: 0.01 is 100 basis points.

        Returns:
            A new curve.
        """
        return _Shifted(self, shift)

    def to_frame(self, years: int = 120) -> "pd.DataFrame":
        """The curve at whole maturities.

        Args:
            years: The last maturity. A curve that ends sooner is refused.

        Returns:
            A frame indexed by ``maturity`` from 1, with the ``spot_rate``, the ``discount_factor``
            and the ``forward_rate`` of the year that ends then.
        """
        times = np.arange(1.0, years + 1)
        columns = {
            "spot_rate": self.spot_rates(times),
            "discount_factor": self.discount_factors(times),
            "forward_rate": self.forward_rates(times - 1),
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, years + 1, name="maturity"))

    def _shown_title(self) -> str:
        return f"Discounting at {self}"


@dataclass(frozen=True)
class FlatRate(Curve):
    """One rate for every term, so that P(t) = (1 + rate)^(−t).

    Args:
        rate: Yearly compounded, from −0.1 to 0.2: 0.02 is 2%.

    Example:
        >>> from capital import FlatRate
        >>> FlatRate(0.02).discount_factors([0, 1, 10]).round(4).tolist()
        [1.0, 0.9804, 0.8203]
        >>> print(FlatRate(0.02).shifted(-0.01))
        a flat 2%, -100 bp
    """

    rate: float

    def __post_init__(self) -> None:
        check_rate(self.rate)

    def discount_factors(self, times: Floats) -> Floats:
        return (1.0 + self.rate) ** -np.asarray(times, dtype=np.float64)

    def __str__(self) -> str:
        return f"a flat {self.rate * 100:g}%"


@dataclass(frozen=True)
class _Shifted(Curve):
    curve: Curve
    shift: float

    def __post_init__(self) -> None:
        check_rate(self.shift, "The shift")

    def discount_factors(self, times: Floats) -> Floats:
        times = np.asarray(times, dtype=np.float64)
        return (1 + self.curve.spot_rates(np.where(times > 0, times, 1)) + self.shift) ** -times

    @cached_property
    def basic(self) -> Curve:
        return self if self.curve.basic is self.curve else self.curve.basic.shifted(self.shift)

    def __str__(self) -> str:
        return f"{self.curve}, {self.shift * 1e4:+g} bp"


@dataclass(frozen=True)
class Forward(Curve):
    """``curve`` as its forward rates expect it to be after so many ``years``."""

    curve: Curve
    years: float

    def discount_factors(self, times: Floats) -> Floats:
        start = np.array([self.years])
        return self.curve.discount_factors(times + start[0]) / self.curve.discount_factors(start)[0]

    def __str__(self) -> str:
        return f"{self.curve}, {self.years:.3g} years on"


@dataclass(frozen=True)
class Adjusted(Curve):
    """``curve``, which holds a volatility adjustment, and the same ``without`` it."""

    curve: Curve
    without: Curve

    def discount_factors(self, times: Floats) -> Floats:
        return self.curve.discount_factors(times)

    @property
    def basic(self) -> Curve:
        return self.without

    @property
    def origin(self) -> Origin:
        return self.curve.origin

    def __str__(self) -> str:
        return str(self.curve)


def as_curve(discount: Curve | float) -> Curve:
    """A number stands for a flat rate."""
    return discount if isinstance(discount, Curve) else FlatRate(discount)
