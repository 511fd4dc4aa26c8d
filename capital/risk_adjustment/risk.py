"""What the risk adjustment needs to know of a risk."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

from hmd_loaders.arrays import Floats

from ..curves.curve import Curve
from .bound import Side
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

    @property
    def synthetic(self) -> bool:
        return False

    def cautions(self, shocks: Floats) -> list[str]:
        """What a reader must know. ``shocks`` are those of the adjustment's scenario. Internal."""
        return []
