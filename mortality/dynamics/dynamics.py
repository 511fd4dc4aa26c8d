"""What a time-series plug-in provides. Every array has a leading scenario axis."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Bools, Floats, Ints

from .process import Process


@dataclass(frozen=True, eq=False)
class Regression:
    """response (scenario, row) = regressors (scenario, row, coefficient) × coefficients + shock.

    ``times`` says which year's shock each row has. A process that is not linear estimates its
    own ``coefficients`` (scenario, coefficient), and gives its linearisation about them.
    ``converged`` then marks the scenarios whose estimate can be used.
    """

    times: Ints
    response: Floats
    regressors: Floats
    coefficients: Floats | None = None
    converged: Bools | None = None


@dataclass(frozen=True)
class Dynamics(Process, ABC):
    """A process for one index. ``series`` is (scenario, time), and its ``times`` may have gaps."""

    @property
    @abstractmethod
    def labels(self) -> tuple[str, ...]:
        """The names of the coefficients."""

    @abstractmethod
    def regression(self, series: Floats, times: Ints) -> Regression:
        """The equation from which the coefficients and the shocks are estimated."""

    @abstractmethod
    def advance(self, series: Floats, times: Ints, coefficients: Floats, shocks: Floats) -> Floats:
        """The values that follow ``series``, with the axes of ``shocks``: (step, scenario).

        ``coefficients`` is (scenario, coefficient). Any scenario axis may have length one.
        """

    def stationary(self, coefficients: Floats) -> Bools:
        """Whether each scenario's autoregressive part, if there is one, dies out."""
        return np.ones(len(coefficients), dtype=bool)

    def prepare(self, series: Floats, times: Ints) -> "Dynamics":
        """The process to use for the fitted ``series`` (time,) and for all its refits.

        This is the place to choose an order once.
        """
        return self
