"""What the risk adjustment needs to know of a risk."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from hmd_loaders.base import Floats, InputError, finite, frozen, pd

from ..inputs import Curve
from ..simulation.sample import Side
from .lognormal_sum import LognormalSum, central_value


class Risk(ABC):
    """A book's present value under one random rate.

    Attributes:
        name: ``"surrender"``, ``"longevity"`` or ``"mortality"``.
        adverse: The side of the present value that does harm. It is ``"left"`` for net income, and
            ``"right"`` for benefits less premiums.
        model: How the shocks move the rate, such as ``"lognormal"`` or ``"sticky"``.
    """

    name: ClassVar[str]
    adverse: ClassVar[Side]
    model: str

    @abstractmethod
    def present_value(self, start: int = 0) -> LognormalSum:
        """Today's value of all the cash flows, as a random variable.

        Args:
            start: The number of years, from 0 to ``years``, that have gone as expected. Their cash
                flows count as certain, and the shocks begin after them.

        Returns:
            The present value, with its bounds and its simulation.
        """

    @property
    @abstractmethod
    def years(self) -> int:
        """The number of years until the book has run off."""

    @abstractmethod
    def until(self, horizon: int) -> Self:
        """Cut the cash flows off at a horizon.

        Args:
            horizon: The number of whole years to keep, at least 1.

        Returns:
            The same risk on the cash flows of those years alone.
        """

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """Change the volatility in proportion.

        Args:
            factor: Multiplies every σ, which must stay below 1.

        Returns:
            The same risk with the new volatility.
        """

    @property
    @abstractmethod
    def curve(self) -> Curve | None:
        """The discount curve behind the present values. None if it was not given."""

    @abstractmethod
    def shock_losses(self) -> Floats:
        """The standard formula's charge for this risk on the book in force at t = 0, 1, ….

        Each charge is discounted to today.
        """

    @property
    def synthetic(self) -> bool:
        """Whether the risk rests on synthetic mortality data."""
        return False

    def cautions(self, shocks: Floats) -> list[str]:
        """Check the risk's inputs and approximations, for ``RiskAdjustment.warnings``.

        Args:
            shocks: The standard normal shocks of the scenario behind the adjustment, one for each
                column of the present value's ``loadings``.

        Returns:
            A message for each thing that a reader must know.
        """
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


def best_estimate_flows(risk: Risk) -> "pd.DataFrame":
    """The best estimate's amount at each time, and its discount factor.

    Without a curve the amounts are present values, and the factors are 1.
    """
    times = np.arange(risk.years + 1.0)
    so_far = [central_value(risk.until(h).present_value()) for h in range(1, risk.years + 1)]
    values = np.diff([0, risk.present_value().certain, *so_far])
    discount = risk.curve.discount_factors(times) if risk.curve else np.ones(len(times))
    kind = "net_income" if risk.adverse == "left" else "survival_benefits"
    amounts = dict.fromkeys((kind, "cash_flow"), values / discount)
    return pd.DataFrame({"time": times, **amounts, "discount_factor": discount})
