"""Simulated present values, and their statistics with sampling errors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmd_loaders.base.arrays import Floats
from hmd_loaders.base.checks import check_choice, check_level, check_whole
from mortality import Block
from mortality.runtime.blocks import MAX_SCENARIOS
from mortality.runtime.workers import Progress, run_blocks

from ..scr.value_at_risk import FEWEST_SCENARIOS
from ..simulation.sample import Sample
from .bound import SIGNS, Side

# Gives this many independent values from a stream. It must be picklable.
Draw = Callable[[np.random.Generator, int], Floats]


class Estimate(NamedTuple):
    """A value and its sampling error, which is zero for a closed form."""

    value: float
    standard_error: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedSum:
    """Equally likely ``values``. Each statistic is a pair: the value and its standard error."""

    values: Floats

    @property
    def mean(self) -> Estimate:
        return _average(self.values)

    @property
    def variance(self) -> Estimate:
        count = len(self.values)
        return _average((self.values - self.values.mean()) ** 2 * count / (count - 1))

    def quantile(self, level: float) -> Estimate:
        """The quantile of Harrell and Davis (1982)."""
        check_level(level)
        sign = 1 if level >= 0.5 else -1
        value, error = self._tails[sign].quantile(max(level, 1 - level))
        return Estimate(self._origin + sign * value, error)

    def tail_mean(self, level: float, side: Side) -> Estimate:
        """The mean of the outcomes to the "left" or the "right" of the quantile at ``level``."""
        check_level(level)
        check_choice("side", side, SIGNS)
        sign, threshold = SIGNS[side], float(np.quantile(self.values, level))
        share = level if side == "left" else 1 - level
        excess, error = _average(np.maximum(sign * (self.values - threshold), 0) / share)
        return Estimate(threshold + sign * excess, error)

    def probability(self, value: float, side: Side = "left") -> Estimate:
        """The chance of ``value`` or less; on the "right", of ``value`` or more."""
        check_choice("side", side, SIGNS)
        return share_of(int((SIGNS[side] * (self.values - value) >= 0).sum()), len(self.values))

    @property
    def _origin(self) -> float:
        """Measuring from one of the values leaves a constant sample without rounding error."""
        return float(self.values[0])

    @cached_property
    def _tails(self) -> dict[int, Sample]:
        return {sign: Sample(sign * (self.values - self._origin)) for sign in (-1, 1)}

    def __repr__(self) -> str:
        return f"{len(self.values):,} simulated values with mean {self.mean.value:,.6g}"


def share_of(count: int, scenarios: int) -> Estimate:
    """A share of the scenarios. None or all of them is no certainty, and has the error of one."""
    near = min(max(count, 1), scenarios - 1) / scenarios
    return Estimate(count / scenarios, (near * (1 - near) / scenarios) ** 0.5)


@dataclass(frozen=True, eq=False)
class DrawTask:
    """A block to its values."""

    draw: Draw

    def __call__(self, block: Block) -> Floats:
        return self.draw(block.rng("risk adjustment"), block.size)


def simulate_sum(
    draw: Draw, scenarios: int, seed: int, workers: int | None, progress: Progress | None = None
) -> SimulatedSum:
    """Run ``draw`` in seeded blocks."""
    check_whole("scenarios", scenarios, FEWEST_SCENARIOS, MAX_SCENARIOS)
    values = np.empty(scenarios)

    def collect(block: Block, drawn: Floats) -> None:
        values[block.rows] = drawn

    run_blocks(DrawTask(draw), collect, scenarios, seed, workers, progress)
    values.flags.writeable = False
    return SimulatedSum(values)


def _average(values: Floats) -> Estimate:
    return Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))
