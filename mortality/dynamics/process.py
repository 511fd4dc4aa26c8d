"""A process for an index, and what one with hidden states provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hmd_loaders.base import Bools, Floats, Ints

from ..runtime.blocks import Block


@dataclass(frozen=True)
class Randomness:
    """What is random in a ``block``: the ``coefficients`` or states that were estimated, if true,
    and the shocks up to the time ``last_shock``, if there is one.
    """

    block: Block
    purpose: str
    coefficients: bool
    last_shock: int | None

    def normals(self, name: str, *shape: int) -> Floats:
        """Standard normals with axes (*shape, scenario). A stratified run spreads these evenly.

        Each ``name`` is a stream of its own, to be asked for once. With time as the first axis, a
        longer path leaves the earlier draws as they were.
        """
        return self.block.normals(f"{self.purpose} {name}", shape)


@dataclass(frozen=True)
class Process:
    """What the dynamics of an index can be: a ``Dynamics``, or a ``StateProcess``."""

    name: ClassVar[str]

    def __str__(self) -> str:
        return self.name


class ProcessEstimate(ABC):
    """What is known of some series at their end, in each scenario of a block."""

    @abstractmethod
    def future(self, last: int, random: Randomness | None) -> Floats:
        """The values after the series' end up to the time ``last``: (series, time, scenario).

        They are central, or with ``random`` simulated.
        """

    @abstractmethod
    def estimates(self) -> list[dict[str, float]]:
        """For each series, the first scenario's figures. Each may have a NAME_standard_error."""

    @property
    def converged(self) -> Bools:
        """Whether each scenario's estimate can be used."""
        return np.ones(1, dtype=bool)


@dataclass(frozen=True)
class StateProcess(Process, ABC):
    """A process that owns its estimate and its paths, for one index of all sexes together.

    Its shocks are independent of any other index's.
    """

    @abstractmethod
    def estimate(
        self, series: Floats, times: Ints, start: ProcessEstimate | None
    ) -> ProcessEstimate:
        """From ``series`` (scenario, sex, time), whose ``times`` may have gaps.

        ``start`` is None for the fitted index. For a refit, such as one with a year more, it is
        the fitted index's estimate.
        """
