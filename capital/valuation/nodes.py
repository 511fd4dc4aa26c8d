"""Lives of any age and rating, on the whole cohorts that a scenario is worked out for.

A life's survival in a scenario is its own best estimate, times the scenario's relative change.
That change is interpolated between the nearest cohorts, factors on μ and new years. So the best
estimate is exact, and a loss is nearly so.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from hmd_loaders.base import Floats, Ints
from hmd_loaders.populations.data import SEXES
from mortality.tables.life_functions import survival
from mortality.tables.timeline import OLDEST_AGE

from ..book.book import Ratings
from .lives import CohortTable

# With more factors than this, scenarios are worked out on a grid with so many to a doubling.
_MOST_FACTORS, _TO_A_DOUBLING = 6, 3
# Survival below this is none, so that dividing by it is safe.
_GONE, _LOG_OF_NONE = 1e-200, -1e6


class Node(NamedTuple):
    """For each point: a cohort's ``kind`` and its ``age`` on 1 January, and the point's share."""

    kind: Ints
    age: Ints
    share: Floats


@dataclass(frozen=True, eq=False)
class Cohorts:
    """A cohort's kind is its sex + 2 × its place among the pairs of ``fadings`` and ``factors``.

    Both rise, and multiply μ as in ``Ratings``.
    """

    factors: Floats
    fadings: Floats
    table: CohortTable

    @classmethod
    def of(cls, ratings: Ratings, table: CohortTable) -> Self:
        there = ~np.isnan(ratings.ages)
        return cls(_grid(ratings.factors[there]), _grid(ratings.fadings[there]), table)

    @property
    def elapsed(self) -> float:
        return self.table.date.elapsed

    @property
    def standard(self) -> bool:
        """Whether every life has the rates as they stand."""
        return bool((self.factors == 1).all() and (self.fadings == 1).all())

    def multiples(self, kind: int, ages: Ints, years: int) -> Floats:
        """Of μ along the cohorts of these ``ages``, with axes (year, age)."""
        factor, fading = self._pair(kind)
        return factor * (fading**self.table.fade).take(
            ages + np.arange(years)[:, None], mode="clip"
        )

    def rated(self, alive: Floats, youngest: int, wanted: Mapping[int, range]) -> dict[int, Floats]:
        """Some kinds' survival at some ages each, from their sex's ``alive`` (time, age, ...)."""
        found = {}
        with np.errstate(divide="ignore"):
            logs = alive if self.standard else np.log(alive)
        for kind, ages in wanted.items():
            (factor, fading), own = (
                self._pair(kind),
                slice(ages[0] - youngest, ages.stop - youngest),
            )
            if fading != 1:
                hazards = np.diff(np.maximum(logs[:, own], _LOG_OF_NONE), axis=0)
                hazards *= self.multiples(kind, np.array(ages), len(hazards))[..., None]
                summed = np.zeros(alive[:, own].shape)
                for k, hazard in enumerate(hazards):
                    np.add(summed[k], hazard, out=summed[k + 1])
                found[kind] = np.exp(summed, out=summed)
            else:
                found[kind] = alive[:, own] if factor == 1 else np.exp(factor * logs[:, own])
        return found

    def around(self, ratings: Ratings, who: int) -> Iterator[Node]:
        """Up to eight nodes for the members, or for the partners."""
        sex, grids = ratings.sexes[who], (self.fadings, self.factors)
        places = [
            np.interp(own[who], grid, np.arange(len(grid)))
            for own, grid in zip((ratings.fadings, ratings.factors), grids, strict=True)
        ]
        age = np.clip(ratings.ages[who] - self.elapsed, self.table.youngest[sex], OLDEST_AGE)
        for fading, factor, whole in product(*map(_either_side, [*places, age])):
            kind = sex + len(SEXES) * (fading[0] * len(self.factors) + factor[0])
            yield Node(kind, whole[0], fading[1] * factor[1] * whole[1])

    def nearest(self, ratings: Ratings, who: int) -> Ints:
        """The kind and the age of the node with the largest share, with axes (2, point)."""
        kinds, ages, shares = map(np.array, zip(*self.around(ratings, who), strict=True))
        return np.array([kinds, ages])[:, shares.argmax(axis=0), np.arange(shares.shape[1])]

    def alive(self, q: Floats) -> Floats:
        """Survival from the valuation date to each new year (kind, age, time), on a table ``q``."""
        staying = 1 - q[:, : OLDEST_AGE + 1]
        if self.elapsed:
            staying[..., 0] **= 1 - self.elapsed
        kinds, found = (
            range(len(SEXES) * len(self.factors) * len(self.fadings)),
            dict[int, Floats](),
        )
        for sex, own in enumerate(survival(staying)):
            wanted = dict.fromkeys(kinds[sex :: len(SEXES)], range(len(own)))
            found |= self.rated(own.T[..., None], 0, wanted)
        return np.array([found[kind][..., 0].T for kind in kinds])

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

    def from_date(self, slopes: Floats) -> Floats:
        """``slopes`` by calendar year, as those of each year from the valuation date.

        The first calendar year is only what is left of it.
        """
        if not self.elapsed:
            return slopes
        rest = np.concatenate([slopes[:1], (1 - self.elapsed) * slopes[1:-1]])
        return rest + self.elapsed * slopes[1:]

    def _pair(self, kind: int) -> tuple[float, float]:
        fading, factor = divmod(kind // len(SEXES), len(self.factors))
        return self.factors[factor], self.fadings[fading]


def _grid(factors: Floats) -> Floats:
    if len(distinct := np.unique(factors)) <= _MOST_FACTORS:
        return distinct
    steps = _TO_A_DOUBLING * np.log2(distinct)
    return 2 ** (np.union1d(np.floor(steps), np.ceil(steps)) / _TO_A_DOUBLING)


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
