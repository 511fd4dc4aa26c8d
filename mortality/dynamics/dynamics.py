"""What a time-series plug-in provides. Every array has a leading scenario axis."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Bools, Floats, Ints

from .process import Process


@dataclass(frozen=True, eq=False)
class Regression:
    """The equation of one index, as ``Dynamics.regression`` gives it.

    In each scenario, with one normal shock a row::

        response = regressors × coefficients + shock

    Args:
        times: For each row, the year whose shock it has. Rows of different indexes with the same
            year have correlated shocks.
        response: The left-hand side, with axes (scenario, row).
        regressors: The right-hand side's columns, with axes (scenario, row, coefficient), in the
            order of the process's ``labels``.
        coefficients: None for a linear process, whose coefficients are estimated from the equation.
            A process that is not linear gives its own estimate here, with axes (scenario,
            coefficient), and the equation is its linearisation about that.
        converged: Marks the scenarios in which such an estimate can be used. None means all.
    """

    times: Ints
    response: Floats
    regressors: Floats
    coefficients: Floats | None = None
    converged: Bools | None = None


@dataclass(frozen=True)
class Dynamics(Process, ABC):
    """The base class of a process for one index that is a regression with one normal shock a year.

    A plug-in is a frozen dataclass whose fields are its options, and a study finds it in the
    entry-point group ``mortality_capital.dynamics``. It sets ``name``, and writes ``labels``,
    ``regression`` and ``advance``. One with an autoregressive part writes ``stationary`` too. For
    jumps, a wandering drift or other hidden states, write a ``StateProcess`` instead.

    The equations of all the period indexes and sexes are estimated together by Gaussian maximum
    likelihood, which is seemingly unrelated regression iterated to convergence. A series that
    starts earlier contributes all its years. The shocks' covariance divides by n − 1 for n rows.
    The projection draws the coefficients and the correlated shocks, so the plug-in needs no random
    numbers.
    """

    @property
    @abstractmethod
    def labels(self) -> tuple[str, ...]:
        """The names of the coefficients, in their order."""

    @abstractmethod
    def regression(self, series: Floats, times: Ints) -> Regression:
        """Set up the equation from which the coefficients and the shocks are estimated.

        Args:
            series: One sex's index, with axes (scenario, time).
            times: Its calendar years, or years of birth. They may have gaps, as at shock years.

        Returns:
            The equation, in every scenario.
        """

    @abstractmethod
    def advance(self, series: Floats, times: Ints, coefficients: Floats, shocks: Floats) -> Floats:
        """Carry the index forward, one year a step. Any scenario axis may have length one.

        Args:
            series: The index so far, with axes (scenario, time).
            times: Its calendar years, or years of birth.
            coefficients: Their estimates or draws, with axes (scenario, coefficient).
            shocks: The future shocks in the index's own units, with axes (step, scenario). They are
                zero for the best estimate.

        Returns:
            The values that follow ``series``, with axes (step, scenario).
        """

    def stationary(self, coefficients: Floats) -> Bools:
        """Whether the autoregressive part, if there is one, dies out.

        An estimate that fails this gets a warning, and a draw that fails it is drawn again.

        Args:
            coefficients: Their values, with axes (scenario, coefficient).

        Returns:
            One flag a scenario. By default all are true.
        """
        return np.ones(len(coefficients), dtype=bool)

    def prepare(self, series: Floats, times: Ints) -> "Dynamics":
        """Settle once what every refit is to keep, such as an order.

        Args:
            series: One sex's fitted index, with the time axis alone.
            times: Its calendar years, or years of birth.

        Returns:
            The process to use for this series and for all its refits. By default it is this one.
        """
        return self
