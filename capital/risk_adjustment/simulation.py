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


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedSum:
    """Equally likely ``values``. Each statistic is a pair: the value and its standard error."""

    values: Floats

    @property
    def mean(self) -> Estimate:
        return self._sample.mean

    @property
    def variance(self) -> Estimate:
        return self._sample.variance

    def quantile(self, level: float) -> Estimate:
        """The quantile of Harrell and Davis (1982)."""
        return self._sample.quantile(level)

    def tail_mean(self, level: float, side: Side) -> Estimate:
        """The mean of the outcomes to the "left" or the "right" of the quantile at ``level``."""
        return self._sample.tail_mean(level, side)

    def probability(self, value: float, side: Side = "left") -> Estimate:
        """The chance of ``value`` or less; on the "right", of ``value`` or more."""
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
