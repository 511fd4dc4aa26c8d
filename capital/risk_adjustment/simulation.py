"""Simulated present values, and their statistics with sampling errors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hmd_loaders.base import Floats
from mortality import Block
from mortality.runtime.blocks import Outcomes
from mortality.runtime.workers import Progress

from ..simulation.run import run_scenarios
from ..simulation.sample import Estimate, Sample, Side

# Gives this many independent values from a stream. It must be picklable.
Draw = Callable[[np.random.Generator, int], Floats]
# The same for a risk's losses, which tend to rise with a given standard normal driver.
DrivenLoss = Callable[[np.random.Generator, Floats], Floats]


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedSum:
    """Simulated present values. Each statistic is a pair, its ``value`` and ``standard_error``.

    In a sticky model the mean and the variance come from rare paths with rates above 1. A
    simulation sees few of them, so its mean and variance, and their errors, can be far too low.
    ``LognormalSum`` has the exact ones.

    Attributes:
        values: One for each scenario, all independent and equally likely.
    """

    values: Floats

    @property
    def mean(self) -> Estimate:
        """The sample mean, and its standard error."""
        return self._sample.mean

    @property
    def variance(self) -> Estimate:
        """The sample variance, which divides by n − 1, and its standard error."""
        return self._sample.variance

    def quantile(self, level: float) -> Estimate:
        """The quantile of Harrell and Davis (1982), a weighted mean of the ordered values.

        Args:
            level: The chance of a lower value, between 0 and 1.

        Returns:
            The quantile, and its jackknife standard error.
        """
        return self._sample.quantile(level)

    def tail_mean(self, level: float, side: Side) -> Estimate:
        """The mean of the values on one side of a quantile.

        Args:
            level: The chance of a value below the quantile, whichever the side. The lowest 20% have
                the level 0.2, and the highest 20% the level 0.8.
            side: ``"left"`` for the values below the quantile, or ``"right"`` for those above it.

        Returns:
            The tail's mean, and its standard error.
        """
        return self._sample.tail_mean(level, side)

    def probability(self, value: float, side: Side = "left") -> Estimate:
        """The share of the scenarios that lie at or beyond a value.

        Args:
            value: An outcome of the whole sum, including its certain part.
            side: ``"left"`` for that value or less, or ``"right"`` for that value or more.

        Returns:
            The share, and its binomial standard error. A share of 0 or 1 is no certainty, so it
            gets the error that it would have with one scenario on the other side.
        """
        return self._sample.probability(value, side)

    @cached_property
    def _sample(self) -> Sample:
        return Sample(self.values)

    def __repr__(self) -> str:
        return f"{len(self.values):,} simulated values with mean {self.mean.value:,.6g}"


def drawn_block(draw: Draw, block: Block) -> Outcomes:
    return Outcomes.of(draw(block.rng("risk adjustment"), block.size))


def simulate_sum(
    draw: Draw, scenarios: int, seed: int, workers: int | None, progress: Progress | None = None
) -> SimulatedSum:
    """Run ``draw`` in seeded blocks."""
    values = run_scenarios(
        partial(drawn_block, draw), scenarios, seed, workers, progress
    ).store.summed([0])
    values.flags.writeable = False
    return SimulatedSum(values)
