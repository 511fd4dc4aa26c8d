"""Lives of any age and rating, on the whole cohorts that a scenario is worked out for.

A life's survival in a scenario is its own best estimate, times the scenario's relative change.
That change is interpolated between the nearest cohorts, factors on μ and new years. So the best
estimate is exact, and a loss is nearly so.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from hmd_loaders.base import Floats, Ints
from hmd_loaders.populations.data import SEXES
from mortality.tables.life_functions import survival
from mortality.tables.timeline import OLDEST_AGE

from .contracts import Contracts

# With more factors than this, scenarios are worked out on a grid with so many to a doubling.
_MOST_FACTORS, _TO_A_DOUBLING = 6, 3
# Survival below this is none, so that dividing by it is safe.
_GONE = 1e-200


class Node(NamedTuple):
    """For each point: a cohort's ``kind`` and its ``age`` on 1 January, and the point's share."""

    kind: Ints
    age: Ints
    share: Floats


@dataclass(frozen=True, eq=False)
class Cohorts:
    """A cohort's kind is its sex + 2 × its place among the rising ``factors``.

    ``youngest`` is by sex. ``elapsed`` of the first year has passed at the valuation date.
    """

    factors: Floats
    youngest: Ints
    elapsed: float

    @classmethod
    def of(cls, factors: Floats, youngest: Ints, elapsed: float) -> Self:
        """For lives with these ``factors``."""
        if len(distinct := np.unique(factors)) > _MOST_FACTORS:
            steps = _TO_A_DOUBLING * np.log2(distinct)
            distinct = 2 ** (np.union1d(np.floor(steps), np.ceil(steps)) / _TO_A_DOUBLING)
        return cls(distinct, youngest, elapsed)

    def around(self, batch: Contracts, who: int) -> Iterator[Node]:
        """Up to four nodes for the members, or for the partners."""
        sex, factor = batch.lives[who, 0], batch.factors[who]
        place = np.interp(factor, self.factors, np.arange(len(self.factors)))
        age = np.clip(batch.ages[who] - self.elapsed, self.youngest[sex], OLDEST_AGE)
        for number, of_factor in _either_side(place):
            for whole, of_age in _either_side(age):
                yield Node(sex + len(SEXES) * number, whole, of_factor * of_age)

    def nearest(self, batch: Contracts, who: int) -> Ints:
        """The kind and the age of the node with the largest share, with axes (2, point)."""
        kinds, ages, shares = map(np.array, zip(*self.around(batch, who), strict=True))
        return np.array([kinds, ages])[:, shares.argmax(axis=0), np.arange(shares.shape[1])]

    def alive(self, q: Floats) -> Floats:
        """Survival from the valuation date to each new year (kind, age, time), on a table ``q``."""
        staying = 1 - q[:, : OLDEST_AGE + 1]
        if self.elapsed:
            staying[..., 0] **= 1 - self.elapsed
        return np.concatenate([survival(staying) ** factor for factor in self.factors])

    def at_new_years(self, values: Floats) -> Floats:
        """``values`` (..., anniversary), each shared between the new years on either side of it."""
        if not self.elapsed:
            return values
        shared = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
        shared[..., :-1] = values
        shared[..., 1:-1] *= 1 - self.elapsed
        shared[..., 2:] += self.elapsed * values[..., 1:]
        return shared

    def at_anniversaries(self, changes: Floats) -> Floats:
        """Relative ``changes`` (new year, ...) in survival, read at the anniversaries."""
        if not self.elapsed:
            return changes
        later = (1 - self.elapsed) * changes[1:-1] + self.elapsed * changes[2:]
        return np.concatenate([changes[:1], later])


def on_survival(expected: Floats, alive: Floats) -> Floats:
    """The weights (row, time) on ``alive`` that give these ``expected`` values.

    What falls after a cohort has died out is taken as certain.
    """
    gone = alive < _GONE
    weights = np.where(gone, 0, expected / np.where(gone, 1, alive))
    weights[:, 0] += (expected * gone).sum(axis=1)
    return weights


def _either_side(values: Floats) -> Iterator[tuple[Ints, Floats]]:
    below, share = np.floor(values).astype(np.int64), values % 1
    yield below, 1 - share
    if share.any():
        yield below + (share > 0), share
