"""What every discount curve does, and the simple ones."""

from abc import abstractmethod
from dataclasses import dataclass
from datetime import date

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
    """Today's value of one paid later. Future discount rates are today's forward rates."""

    @abstractmethod
    def discount_factors(self, times: Floats) -> Floats:
        """P(t) for ``times`` of any shape, in years from the valuation date."""

    def spot_rates(self, times: Floats) -> Floats:
        """Yearly compounded rates for positive ``times``."""
        times = np.asarray(times, dtype=np.float64)
        return self.discount_factors(times) ** (-1 / times) - 1

    def forward_rates(self, times: Floats) -> Floats:
        """The rates for one year from each of ``times``."""
        times = np.asarray(times, dtype=np.float64)
        return self.discount_factors(times) / self.discount_factors(times + 1) - 1

    @property
    def basic(self) -> "Curve":
        """The curve without its volatility adjustment, if it has one."""
        return self

    @property
    def origin(self) -> Origin:
        """Where the rates came from."""
        return Origin()

    def shifted(self, shift: float) -> "Curve":
        """The curve with ``shift`` added to every spot rate: 0.01 is 100 basis points."""
        return _Shifted(self, shift)

    def to_frame(self, years: int = 120) -> "pd.DataFrame":
        """Spot rate, discount factor and the forward rate of the year before, by maturity."""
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
    """One yearly compounded ``rate`` for every term: 0.02 is 2%."""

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
