"""Idiosyncratic risk: present values when each member and partner lives or dies by chance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints

from ..inputs.policies.portfolio import Policies
from ..valuation.contracts import Contracts
from ..valuation.kernel import Cubes
from ..valuation.valuation import Valuation
from ..valuation.weights import CurveAndCover, output_rows, unit_weights

MOST_LIVES = 100_000
_LIVES_AT_A_TIME = 1024


@dataclass(frozen=True, eq=False)
class _SameAgeLives:
    """Lives of one sex and age. Life i has row ``rows[i]`` of ``weights`` (view, row, time)."""

    sex: int
    age: int
    rows: Ints
    weights: Floats

    def survival(self, cubes: Cubes) -> Floats:
        """ₜp with axes (time, scenario)."""
        youngest, cube = cubes[self.sex]
        alive = np.zeros((self.weights.shape[-1], cube.shape[-1]))
        alive[: len(cube)] = cube[: len(alive), self.age - youngest]
        return alive


@dataclass(frozen=True, eq=False)
class _Group:
    """Members, and their partners with the members' places. ``share`` (fund, life) adds them up."""

    members: _SameAgeLives
    partners: list[tuple[Ints, _SameAgeLives]]
    share: Floats
    outputs: Ints


class OwnDeaths:
    """Lives die independently, given the rates. Within the year of death, payments are expected.

    Over ``one_year`` only the first year's deaths are drawn, and the survivors keep their value.
    """

    def __init__(
        self, valuation: Valuation, views: Sequence[CurveAndCover], one_year: bool
    ) -> None:
        _check_counts(valuation)
        self._one_year = one_year
        self._outputs = len(valuation.segments) + len(views) * len(valuation.portfolio.funds)
        self._groups = list(_groups(valuation, views))

    def present_values(self, cubes: Cubes, rng: np.random.Generator, size: int) -> Floats:
        """With axes (output, scenario). Cubes of one scenario serve all ``size``."""
        totals = np.zeros((self._outputs, size))
        for group in self._groups:
            alive = group.members.survival(cubes)
            last = self._last_alive(alive, rng.random((len(group.members.rows), size)))
            values = self._values(group.members, alive, last)
            for places, partners in group.partners:
                own_alive = partners.survival(cubes)
                own_last = self._last_alive(own_alive, rng.random((len(places), size)))
                both = alive * own_alive, np.minimum(last[places], own_last)
                values[:, places] += self._values(partners, own_alive, own_last)
                values[:, places] -= self._values(partners, *both)
            totals[group.outputs] += group.share @ values
        return totals

    def _last_alive(self, alive: Floats, uniforms: Floats) -> Ints:
        """The last whole time t with ₜp above the draw, by bisection: (life, scenario)."""
        if self._one_year:
            return (alive[1] > uniforms).astype(np.int64)
        steps = (len(alive) - 1).bit_length()
        padded = np.zeros((alive.shape[1], 2**steps))
        padded[:, : len(alive)] = alive.T
        starts = np.arange(alive.shape[1]) * 2**steps
        place = np.broadcast_to(starts, uniforms.shape).copy()
        for step in reversed(range(steps)):
            place += (padded.take(place + 2**step) > uniforms) * 2**step
        return place - starts

    def _values(self, lives: _SameAgeLives, alive: Floats, last: Ints) -> Floats:
        """Σ w(t) × being alive at t, with axes (view, life, scenario)."""
        weights = lives.weights
        if not self._one_year:
            return np.cumsum(weights, axis=-1)[:, lives.rows[:, None], last]
        later = weights[..., 1:] @ (alive[1:] / np.where(alive[1] > 0, alive[1], 1))
        return weights[:, lives.rows, :1] + last * later[:, lives.rows]


def _groups(valuation: Valuation, views: Sequence[CurveAndCover]) -> Iterator[_Group]:
    policies, outputs = valuation.portfolio._policies, output_rows(valuation, views)
    row_of_life = np.repeat(np.arange(len(policies.counts)), policies.counts.astype(np.int64))
    for batch, weights in unit_weights(valuation, views):
        rows = row_of_life[np.isin(policies.point[row_of_life], batch.points)]
        yield from _batch_groups(batch, weights, policies, rows, outputs)


def _batch_groups(
    batch: Contracts, weights: Floats, policies: Policies, rows: Ints, outputs: Ints
) -> Iterator[_Group]:
    """``rows`` has each life's row in the member file."""
    points = np.searchsorted(batch.points, policies.point[rows])

    def lives(chosen: Ints, who: int) -> _SameAgeLives:
        # The member has the benefits and the premiums, and the partner the pension.
        legs = (slice(2), slice(2, 3))[who]
        distinct, first, own = np.unique(rows[chosen], return_index=True, return_inverse=True)
        unit = weights[:, legs, points[chosen][first]]
        scaled = np.einsum("ar,vart->vrt", policies.amounts[legs, distinct], unit)
        sex, age = batch.lives[who, :, points[chosen[0]]].tolist()
        return _SameAgeLives(sex, age, own, scaled)

    for same in _alike(batch.lives[0][:, points]):
        for chosen in np.split(same, range(_LIVES_AT_A_TIME, len(same), _LIVES_AT_A_TIME)):
            couples = _alike(batch.lives[1][:, points[chosen]]) if batch.joint else []
            partners = [(places, lives(chosen[places], 1)) for places in couples]
            own_outputs = outputs[:, batch.points[points[chosen]]]
            targets, target = np.unique(own_outputs, axis=1, return_inverse=True)
            share = 1.0 * (target.ravel() == np.arange(targets.shape[1])[:, None])
            yield _Group(lives(chosen, 0), partners, share, targets)


def _alike(lives: Ints) -> list[Ints]:
    """The places of the lives (sex or age, life) that share a sex and an age."""
    key = 2 * lives[1] + lives[0]
    return [np.flatnonzero(key == each) for each in np.unique(key)]


def _check_counts(valuation: Valuation) -> None:
    portfolio = valuation.portfolio
    counts = portfolio._policies.counts
    if len(broken := np.flatnonzero(counts % 1)):
        raise InputError(
            f"{portfolio._place_of_line(portfolio._policies.lines[broken[0]])}: the count is "
            f"{counts[broken[0]]:g}, and own_deaths needs whole lives. Round it."
        )
    if counts.sum() > MOST_LIVES:
        raise InputError(
            f"own_deaths simulates each life, up to {MOST_LIVES:,}, and {portfolio.source.place} "
            f"has {counts.sum():,.0f}. Leave it off, or value a part of the book."
        )
