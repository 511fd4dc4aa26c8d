"""Statistics of a long run from what each worker makes of its own blocks.

A part of the book is a sum of rows. For each part a worker gives its block's mean, its sum of
squares and its few largest losses. The process that collects the blocks then passes over a
twentieth of the scenarios, and finds the figures that it would find from them all.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmd_loaders.base import Floats, Ints
from mortality.runtime.blocks import BLOCK_SIZE

from .loss_store import LossStore
from .sample import MOST_SCENARIOS, Sample, tail_size


class ReducedBlock(NamedTuple):
    """By part: the mean, the sum of squares about it and the ``largest``, whose least is first."""

    mean: Floats
    squares: Floats
    largest: Floats
    places: NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Reducer:
    """Keeps the ``kept`` largest losses of each part's block. ``parts`` are tuples of rows."""

    parts: tuple[tuple[int, ...], ...]
    kept: int

    @classmethod
    def of(cls, parts: Iterable[Ints], scenarios: int, confidence: float) -> "Reducer | None":
        """None for a run so short, or a tail so wide, that reducing would not pay."""
        if scenarios <= MOST_SCENARIOS:
            return None
        expected = BLOCK_SIZE * tail_size(scenarios, confidence) / scenarios
        # A block has more than this in the tail about once in a million.
        kept = math.ceil(expected + 6 * math.sqrt(expected)) + 3
        distinct = dict.fromkeys(tuple(rows.tolist()) for rows in parts)
        return cls(tuple(distinct), kept) if kept <= BLOCK_SIZE / 4 else None

    def __call__(self, values: Floats) -> ReducedBlock:
        rows, starts = self._sums
        losses = np.add.reduceat(values[rows], starts)
        mean = losses.mean(axis=1)
        squares = np.square(losses - mean[:, None]).sum(axis=1)
        if (lacking := self.kept - losses.shape[1]) > 0:
            losses = np.pad(losses, ((0, 0), (0, lacking)), constant_values=-np.inf)
        places = np.argpartition(losses, -self.kept)[:, -self.kept :]
        largest = np.take_along_axis(losses, places, axis=1)
        return ReducedBlock(mean, squares, largest, places.astype(np.uint8))

    @cached_property
    def _sums(self) -> tuple[Ints, Ints]:
        return np.concatenate(self.parts), np.cumsum([0, *map(len, self.parts[:-1])])


class ReducedRun:
    """Takes the reduced blocks of a run in order. ``losses`` has the rows that they came from."""

    def __init__(self, reducer: Reducer, losses: LossStore) -> None:
        self._losses, self._width = losses, 2 + 2 * reducer.kept
        self._numbers = {part: number for number, part in enumerate(reducer.parts)}
        count = math.ceil(losses.scenarios / BLOCK_SIZE)
        self._blocks = LossStore(len(reducer.parts), count * self._width)

    def append(self, block: ReducedBlock) -> None:
        self._blocks.append(np.column_stack(block))

    def sample(self, rows: Ints, strata: Ints | None) -> Sample | None:
        """The sum of these rows, or None if it is not one of the parts."""
        if (number := self._numbers.get(tuple(rows.tolist()))) is None:
            return None
        blocks = self._blocks.summed([number]).reshape(-1, self._width)
        return _ReducedSample(blocks, self._losses, rows, strata)


class _ReducedSample(Sample):
    """Reads all its losses only for what the reduced blocks cannot answer exactly."""

    def __init__(self, blocks: Floats, losses: LossStore, rows: Ints, strata: Ints | None) -> None:
        self._start(losses.scenarios, strata)
        self._blocks, self._losses, self._rows = blocks, losses, rows
        self._firsts = np.arange(0, self._count, BLOCK_SIZE)

    @cached_property
    def _values(self) -> Floats:  # type: ignore[override]
        return self._losses.summed(self._rows)

    def _mean_and_sd(self) -> tuple[float, float]:
        sizes, (means, squares) = np.diff(self._firsts, append=self._count), self._blocks.T[:2]
        mean = (sizes * means).sum() / self._count
        total = squares.sum() + (sizes * np.square(means - mean)).sum()
        return float(mean), math.sqrt(total / (self._count - 1))

    def _median(self) -> float:
        """Of the first scenarios, which span the whole range. It only scales the stated bias."""
        return Sample(self._losses.summed(self._rows, slice(MOST_SCENARIOS)))._median()

    def _largest(self, size: int) -> tuple[Ints, Floats]:
        largest, places = np.split(self._blocks[:, 2:], 2, axis=1)
        if size < largest.size and not np.isnan(largest).any():
            least = np.partition(largest.ravel(), -size)[-size]
            # What a block left out is at most the least that it kept.
            if (largest[:, 0] < least).all():
                wanted = largest >= least
                found = (self._firsts[:, None] + places.astype(np.int64))[wanted]
                return np.sort(found), largest[wanted][np.argsort(found)]
        return super()._largest(size)
