"""What the risk adjustment needs to know of a risk."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from hmd_loaders.base import Floats, InputError, finite, frozen, pd

from ..inputs import Curve
from ..simulation.sample import Side
from .lognormal_sum import LognormalSum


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

    def _cash_flows(self) -> "pd.DataFrame":
        """The best estimate's amount at each time, and its discount factor.

        Without a curve the amounts are present values, and the factors are 1.
        """
        times = np.arange(self.years + 1.0)
        so_far = [self.until(h).present_value()._central for h in range(1, self.years + 1)]
        values = np.diff([0, self.present_value().certain, *so_far])
        discount = self.curve.discount_factors(times) if self.curve else np.ones(len(times))
        kind = "net_income" if self.adverse == "left" else "survival_benefits"
        amounts = dict.fromkeys((kind, "cash_flow"), values / discount)
        return pd.DataFrame({"time": times, **amounts, "discount_factor": discount})

    @property
    def synthetic(self) -> bool:
        return False

    def cautions(self, shocks: Floats) -> list[str]:
        """What a reader must know. ``shocks`` are those of the adjustment's scenario."""
        return []


def checked_volatility(volatility: ArrayLike, bands: int = 1) -> Floats:
    """One volatility for each age band. A single number serves them all."""
    values = finite("volatility", volatility, 0, 1)
    if values.ndim and len(values) != bands:
        remedy = f"one for each of the {bands} age bands" if bands > 1 else "add age_bands"
        raise InputError(f"volatility has {len(values)} values. Give one number, or {remedy}.")
    if len(bad := values[(values < 0) | (values >= 1)]):
        raise InputError(
            f"volatility is {bad[0]:g}. Use a share from 0 up to 1, such as 0.01 for 1% a year."
        )
    return frozen(np.broadcast_to(values, bands))
