"""Stratified scenarios: the same distribution as plain ones, spread evenly where it matters.

A scenario is a function of a vector of standard normals, and a loss is close to linear in them.
Its gradient gives one direction. Along that direction, N scenarios take one value from each of N
equally likely intervals; across it they stay plain (Glasserman et al. 1999). Every scenario keeps
the weight 1 / N, and a poor direction gains nothing but does no harm.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from hmd_loaders.base import Floats, Ints

from .blocks import BLOCK_SIZE, Block
from .workers import Result, map_tasks

Shapes = dict[str, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Strata:
    """A unit ``direction`` through the streams of normals, for a run of ``scenarios``."""

    direction: Mapping[str, Floats]
    scenarios: int
    seed: int

    def numbers(self, rows: slice) -> Ints:
        """Each scenario's interval. A golden-ratio stride spreads any run of scenarios evenly."""
        count = self.scenarios
        stride = round(count * (math.sqrt(5) - 1) / 2)
        while math.gcd(stride, count) > 1:
            stride += 1
        first = int(Block(self.seed, 0, 0).rng("first stratum").integers(count))
        return (first + stride * np.arange(*rows.indices(count))) % count

    def block(self, plain: Block) -> Block:
        """``plain`` with its normals moved along the direction, each into its interval."""
        from scipy.special import ndtri

        normals = {key: plain.normals(key, part.shape) for key, part in self.direction.items()}
        along = sum(
            np.tensordot(part, normals[key], part.ndim) for key, part in self.direction.items()
        )
        # The middle of one of 2^20 slots in the interval, so never 0 or 1.
        within = (plain.rng("within strata").integers(2**20, size=plain.size) + 0.5) / 2**20
        move = ndtri((self.numbers(plain.rows) + within) / self.scenarios) - along
        for key, part in self.direction.items():
            normals[key] += part[..., None] * move
        return _Given(plain.seed, plain.number, plain.size, normals)


def find_strata(
    task: Callable[[Block], Result],
    figure: Callable[[Result], Floats],
    scenarios: int,
    seed: int,
    workers: int | None,
) -> Strata | None:
    """Strata along the gradient of ``figure(task(block))``, or None if it has none.

    The gradient comes from one standard deviation up and down in each normal. The two sides share
    any other random numbers, which therefore cancel.
    """
    recorder = _Recorder(seed, 0, 1)
    task(recorder)
    sizes = [math.prod(shape) for shape in recorder.shapes.values()]
    probes = [
        _Probe(seed, 0, min(BLOCK_SIZE, sum(sizes) - first), recorder.shapes, first, sign)
        for first in range(0, sum(sizes), BLOCK_SIZE)
        for sign in (1, -1)
    ]
    if not probes:
        return None
    values = [figure(result) for result in map_tasks(task, probes, workers)]
    gradient = np.nan_to_num(np.concatenate(values[::2]) - np.concatenate(values[1::2]))
    if not gradient.any():
        return None
    parts = np.split(gradient / np.linalg.norm(gradient), np.cumsum(sizes)[:-1])
    shaped = zip(recorder.shapes.items(), parts, strict=True)
    return Strata({key: part.reshape(shape) for (key, shape), part in shaped}, scenarios, seed)


@dataclass(frozen=True, eq=False)
class _Given(Block):
    given: Mapping[str, Floats]

    def normals(self, purpose: str, shape: tuple[int, ...]) -> Floats:
        return self.given[purpose].reshape(*shape, self.size).copy()


@dataclass(frozen=True, eq=False)
class _Recorder(Block):
    """Notes which normals a scenario takes."""

    shapes: Shapes = field(default_factory=dict)

    def normals(self, purpose: str, shape: tuple[int, ...]) -> Floats:
        self.shapes[purpose] = shape
        return np.zeros((*shape, self.size))


@dataclass(frozen=True, eq=False)
class _Probe(Block):
    """Scenario i has every normal at zero but number ``first`` + i, which is ``sign``."""

    shapes: Shapes
    first: int
    sign: int

    def normals(self, purpose: str, shape: tuple[int, ...]) -> Floats:
        earlier = list(self.shapes.values())[: list(self.shapes).index(purpose)]
        start = sum(map(math.prod, earlier))
        chosen = start + np.arange(math.prod(shape))[:, None] == self.first + np.arange(self.size)
        return self.sign * chosen.reshape(*shape, self.size).astype(np.float64)
