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
    """Consecutive scenarios of a run, with the random numbers that belong to them.

    A plug-in draws only from its block, so that no figure depends on the number of workers.

    Args:
        seed: The run's seed, a whole number from 0.
        number: The block's place in the run, from 0.
        size: Its number of scenarios: 256, or fewer in a run's last block.
    """

    seed: int
    number: int
    size: int

    @property
    def rows(self) -> slice:
        """The block's place among all the run's scenarios."""
        first = self.number * BLOCK_SIZE
        return slice(first, first + self.size)

    def rng(self, purpose: str) -> np.random.Generator:
        """The block's own random numbers for one purpose.

        Args:
            purpose: Any text. The same text gives the same numbers, and another independent ones.

        Returns:
            A new generator, at the start of its stream.
        """
        key = (self.number, *purpose.encode())
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def normals(self, purpose: str, shape: tuple[int, ...]) -> Floats:
        """Standard normals. Prefer these to ``rng``'s, since a stratified run spreads them evenly.

        Args:
            purpose: Names the stream, as for ``rng``.
            shape: The shape of one scenario's normals.

        Returns:
            An array of that shape, with one more axis at the end for the block's scenarios.
        """
        return self.rng(purpose).standard_normal((*shape, self.size))


def blocks(scenarios: int, seed: int) -> list[Block]:
    """Split a run into the blocks that ``Projection.paths`` and ``Projection.one_year`` take.

    Args:
        scenarios: How many the run has, from 1 to 100 million.
        seed: A whole number from 0, which fixes every random number of the run.

    Returns:
        The blocks in order.
    """
    check_whole("scenarios", scenarios, 1, MAX_SCENARIOS)
    check_whole("seed", seed, 0)
    firsts = range(0, scenarios, BLOCK_SIZE)
    return [Block(seed, n, min(BLOCK_SIZE, scenarios - first)) for n, first in enumerate(firsts)]


class Outcomes(NamedTuple):
    """What a block gives: ``values`` (row, scenario), and what became of its refits.

    ``beyond_closing`` has the first cell of each scenario that left the closing's domain. A block
    with an ``attachment`` is not kept for resuming, since a journal holds only numbers and text.
    What the worker has ``reduced`` the values to is not kept either, and can be found again.
    """

    values: Floats
    converged: Bools
    retried: Bools
    beyond_closing: Sequence[str] = ()
    attachment: Any = None
    reduced: Any = None

    @classmethod
    def of(cls, values: Floats, beyond_closing: Iterable[str] = ()) -> "Outcomes":
        """Of scenarios without refits. A single row needs no axis of its own."""
        converged = np.ones(values.shape[-1], dtype=bool)
        return cls(np.atleast_2d(values), converged, ~converged, list(beyond_closing))
