"""Scenarios in seeded blocks.

A block's random numbers depend on the seed and the block's number alone, so the number of
workers changes no figure.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hmd_loaders.base import Bools, Floats, check_whole

# Changing this changes which random numbers each scenario gets.
BLOCK_SIZE = 256

MAX_SCENARIOS = 100_000_000


@dataclass(frozen=True)
class Block:
    """``size`` consecutive scenarios of the run with this ``seed``."""

    seed: int
    number: int
    size: int

    @property
    def rows(self) -> slice:
        """The block's place among all the run's scenarios."""
        first = self.number * BLOCK_SIZE
        return slice(first, first + self.size)

    def rng(self, purpose: str) -> np.random.Generator:
        """The block's own stream for one purpose. Streams for other purposes are independent."""
        key = (self.number, *purpose.encode())
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def normals(self, purpose: str, shape: tuple[int, ...]) -> Floats:
        """Standard normals with axes (*shape, scenario). A stratified run spreads these evenly."""
        return self.rng(purpose).standard_normal((*shape, self.size))


def blocks(scenarios: int, seed: int) -> list[Block]:
    """The blocks of a run."""
    check_whole("scenarios", scenarios, 1, MAX_SCENARIOS)
    check_whole("seed", seed, 0)
    firsts = range(0, scenarios, BLOCK_SIZE)
    return [Block(seed, n, min(BLOCK_SIZE, scenarios - first)) for n, first in enumerate(firsts)]


class Outcomes(NamedTuple):
    """What a block gives: ``values`` (row, scenario), and what became of its refits.

    ``beyond_closing`` has the first cell of each scenario that left the closing's domain. A block
    with an ``attachment`` is not kept for resuming, since a journal holds only numbers and text.
    """

    values: Floats
    converged: Bools
    retried: Bools
    beyond_closing: Sequence[str] = ()
    attachment: Any = None

    @classmethod
    def of(cls, values: Floats, beyond_closing: Iterable[str] = ()) -> "Outcomes":
        """Of scenarios without refits. A single row needs no axis of its own."""
        converged = np.ones(values.shape[-1], dtype=bool)
        return cls(np.atleast_2d(values), converged, ~converged, list(beyond_closing))
