"""A process for an index, and what one with hidden states provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hmd_loaders.base import Bools, Floats, Ints

from ..runtime.blocks import Block


@dataclass(frozen=True)
class Randomness:
    """What is random in a block of scenarios, and the source of its random numbers.

    A ``ProcessEstimate`` or ``HiddenStates`` gets one when it is to simulate. Take standard normals
    from ``normals``, so that a VaR can stratify them, and any other draws from ``block.rng``.

    Attributes:
        block: The scenarios, of which there are ``block.size``.
        purpose: Starts the name of each stream of ``normals``, which keeps the draws for one use or
            index apart from those for another. Put it in a name for ``block.rng`` too.
        coefficients: Whether what was estimated, such as a drift or today's states, is drawn too.
        last_shock: The last year that has shocks, or for a cohort index the last year of birth.
            None means no shocks at all.
    """

    block: Block
    purpose: str
    coefficients: bool
    last_shock: int | None

    def normals(self, name: str, *shape: int) -> Floats:
        """Draw independent standard normals, which a stratified run spreads evenly.

        Args:
            name: Names the stream. Ask for each one once, since the same name gives the same draws.
            *shape: The lengths of the axes before the scenario's. Put time first, so that a longer
                path leaves the earlier draws as they were.

        Returns:
            An array with the axes of ``shape``, and then the scenario axis.
        """
        return self.block.normals(f"{self.purpose} {name}", shape)


@dataclass(frozen=True)
class Process:
    """What the dynamics of an index can be: a ``Dynamics``, or a ``StateProcess``.

    Attributes:
        name: What studies, commands and results call the process.
    """

    name: ClassVar[str]

    def __str__(self) -> str:
        return self.name


class ProcessEstimate(ABC):
    """What is known of some series at their end, in each scenario of a block.

    ``StateProcess.estimate`` returns one, in which the series are the sexes of one index. A
    subclass writes ``future`` and ``estimates``, and ``converged`` if its estimate can fail.
    """

    @abstractmethod
    def future(self, last: int, random: Randomness | None) -> Floats:
        """Forecast the series, from the year after their end.

        Args:
            last: The last calendar year that is needed, or for a cohort index the last year of
                birth.
            random: None for the central path of each scenario. Otherwise it gives the random
                numbers, and says what is to be drawn.

        Returns:
            The values, with axes (series, time, scenario). With ``random`` there are
            ``random.block.size`` scenarios, and an estimate of one scenario serves them all.
        """

    @abstractmethod
    def estimates(self) -> list[dict[str, float]]:
        """The first scenario's figures to report, as a dict for each series.

        A figure such as "drift" may have a "drift_standard_error" beside it.
        """

    @property
    def converged(self) -> Bools:
        """Whether each scenario's estimate can be used."""
        return np.ones(1, dtype=bool)


@dataclass(frozen=True)
class StateProcess(Process, ABC):
    """The base class of a process that makes its own estimate and its own paths.

    Use it for what a ``Dynamics`` cannot express, such as jumps or a wandering drift. It takes one
    index of all the sexes together, and its shocks are independent of any other index's.

    A plug-in is a frozen dataclass whose fields are its options, and a study finds it in the
    entry-point group ``mortality_capital.dynamics``. It sets ``name``, and writes ``estimate`` and
    the ``ProcessEstimate`` that this returns.
    """

    @abstractmethod
    def estimate(
        self, series: Floats, times: Ints, start: ProcessEstimate | None
    ) -> ProcessEstimate:
        """Estimate the process, in each scenario of a block.

        Args:
            series: The index, with axes (scenario, sex, time). In the one-year VaR it has a year
                more than the fitted one.
            times: Its calendar years, or years of birth. They may have gaps, as at shock years.
            start: None for the fitted index. For a refit it is the fitted index's estimate.

        Returns:
            The estimate, with one series for each sex.
        """
