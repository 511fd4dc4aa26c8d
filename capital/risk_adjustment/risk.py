"""What the risk adjustment needs to know of a risk."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from hmd_loaders.arrays import Floats

from ..curves.curve import Curve
from .bound import Side
from .lognormal_sum import LognormalSum

if TYPE_CHECKING:
    import pandas as pd


class Risk(ABC):
    """A book's present value under one random rate. ``adverse`` is the side that does harm."""

    name: ClassVar[str]
    adverse: ClassVar[Side]
    model: str

    @abstractmethod
    def present_value(self, start: int = 0) -> LognormalSum:
        """Today's value of all cash flows, once ``start`` years have gone as expected."""

    @property
    @abstractmethod
    def years(self) -> int:
        """The number of years until the book has run off."""

    @abstractmethod
    def until(self, horizon: int) -> Self:
        """The same risk on the cash flows of the first ``horizon`` years."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The same risk with ``factor`` times the volatility."""

    @property
    @abstractmethod
    def curve(self) -> Curve | None:
        """The discount curve, where it is known."""

    @abstractmethod
    def shock_losses(self) -> Floats:
        """By time t: today's value of the standard formula's charge on the book in force at t."""

    def cash_flows(self) -> "pd.DataFrame":
        """The best estimate's amount at each time, and its discount factor. Internal.

        Without a curve the amounts are present values, and the factors are 1.
        """
        import pandas as pd

        times = np.arange(self.years + 1.0)
        so_far = [self.until(h).present_value().central for h in range(1, self.years + 1)]
        values = np.diff([0, self.present_value().certain, *so_far])
        discount = self.curve.discount_factors(times) if self.curve else np.ones(len(times))
        kind = "net_income" if self.adverse == "left" else "survival_benefits"
        amounts = dict.fromkeys((kind, "cash_flow"), values / discount)
        return pd.DataFrame({"time": times, **amounts, "discount_factor": discount})

    @property
    def synthetic(self) -> bool:
        return False

    def cautions(self, shocks: Floats) -> list[str]:
        """What a reader must know. ``shocks`` are those of the adjustment's scenario. Internal."""
        return []
