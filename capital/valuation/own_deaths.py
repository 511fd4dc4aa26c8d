"""Idiosyncratic risk: present values when each member and partner lives or dies by chance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints
from hmd_loaders.populations.data import SEXES

from ..inputs.basis.evidence import BookYear, Evidence
from ..inputs.policies.rows import check_whole_lives
from .batch import Batch
from .kernel import Cubes
from .lives import MEMBER, PARTNER
from .position import Position
from .valuation import Valuation
from .weights import in_views, output_count

MOST_LIVES = 100_000
_LIVES_AT_A_TIME = 1024


@dataclass(frozen=True, eq=False)
class _SameAgeLives:
    """Lives near one cohort. Life i has row ``rows[i]`` of ``weights`` (view, row, time).

    ``alive`` (row, time) is their best estimate, in one row if they all share it. Partners also
    have the couple's, as ``both``. ``members`` number the lives whose pension has several parts,
    and are −1 for the others.
    """

    kind: int
    age: int
    rows: Ints
    weights: Floats
    alive: Floats
    both: Floats
    members: Ints


@dataclass(frozen=True, eq=False)
class _Group:
    """Members, and their partners with the members' places. ``share`` (fund, life) adds them up.

    ``rows`` has each member's row in the member file.
    """

    members: _SameAgeLives
    partners: list[tuple[Ints, _SameAgeLives]]
    share: Floats
    outputs: Ints
    rows: Ints


class OwnDeaths:
    """Lives die independently, given the rates. Within the year of death, payments are expected.

    With a ``year``, from 0, only its deaths count, and the survivors keep their value. Who is there
    at its start is drawn too. Without one, each life's whole future is drawn.
    A life's survival changes in a scenario as that of the nearest cohort in ``central`` does.
    The members' deaths in the first year add to any ``evidence`` on their mortality.
    """

    def __init__(
        self,
        valuation: Valuation,
        views: Sequence[Position],
        year: int | None,
        central: Cubes,
        evidence: Evidence | None = None,
    ) -> None:
        book = valuation.book
        check_whole_lives(book.rows, "own_deaths")
        if (lives := book.rows.counts.sum()) > MOST_LIVES:
            raise InputError(
                f"own_deaths simulates each life, up to {MOST_LIVES:,}, and "
                f"{book.rows.sources[0].place} has {lives:,.0f}. Leave it off, or value a part of "
                "the book."
            )
        self._year, self._central, self._cohorts = year, central, valuation.cohorts
        self._times = valuation.date.spanned(valuation.years) + 1
        self._outputs, self._in_parts = output_count(valuation, views), book.rows.in_parts
        self._groups = [
            group
            for batches, outputs in in_views(valuation, views)
            for group in _groups(valuation, batches, outputs)
        ]
        self._evidence = _book_year(valuation, evidence) if evidence and year == 0 else None

    def deviations(self, cubes: Cubes, rng: np.random.Generator, size: int) -> Floats:
        """From the expected values on ``cubes``, with axes (output, scenario).

        Cubes of one scenario serve all ``size``.
        """
        totals = np.zeros((self._outputs, size))
        for group, uniforms, of_partners in self._draws(rng, size):
            members, change = group.members, self._change(group.members, cubes)
            last = self._last_alive(members, change, uniforms)
            values = self._deviation(members, members.alive, change, last)
            for (places, partners), own in zip(group.partners, of_partners, strict=True):
                own_change = self._change(partners, cubes)
                own_last = self._last_alive(partners, own_change, own)
                both = partners.both, change * own_change, np.minimum(last[places], own_last)
                values[:, places] += self._deviation(partners, partners.alive, own_change, own_last)
                values[:, places] -= self._deviation(partners, *both)
            totals[group.outputs] += group.share @ values
        return totals

    def as_evidence(self, cubes: Cubes, rng: np.random.Generator, size: int) -> BookYear | None:
        """The members' deaths that ``deviations`` draws from the same stream, if they teach any."""
        if not self._evidence:
            return None
        scores, year = self._evidence
        surprise = np.zeros((len(scores), size))
        for group, uniforms, _ in self._draws(rng, size):
            staying = self._alive(group.members, self._change(group.members, cubes), 1)
            surprise += scores[:, group.rows] @ (staying - (staying > uniforms))
        return year._replace(surprise=surprise)

    def _draws(
        self, rng: np.random.Generator, size: int
    ) -> Iterator[tuple[_Group, Floats, list[Floats]]]:
        """Each group, with uniforms (life, scenario) for its members and for its partners."""
        shared = rng.random((2, self._in_parts, size))

        def uniforms(lives: _SameAgeLives, who: int) -> Floats:
            found, parts = rng.random((len(lives.rows), size)), lives.members >= 0
            found[parts] = shared[who, lives.members[parts]]
            return found

        for group in self._groups:
            yield group, uniforms(group.members, 0), [uniforms(x, 1) for _, x in group.partners]

    @staticmethod
    def _alive(lives: _SameAgeLives, change: Floats, time: int) -> Floats:
        """The chance of being so at that time, with axes (life, scenario)."""
        return lives.alive[lives.rows[:, None] * (len(lives.alive) > 1), time] * change[time]

    def _change(self, lives: _SameAgeLives, cubes: Cubes) -> Floats:
        """Survival over its best estimate, with axes (time, scenario)."""
        found, central = (
            cube[: self._times, lives.age - youngest]
            for youngest, cube in (cubes[lives.kind], self._central[lives.kind])
        )
        change = np.ones((self._times, found.shape[1]))
        np.divide(found, central, out=change[: len(found)], where=central > 0)
        return self._cohorts.at_anniversaries(change)

    def _last_alive(self, lives: _SameAgeLives, change: Floats, uniforms: Floats) -> Ints:
        """The last whole time t with ₜp above the draw, by bisection: (life, scenario)."""
        if (year := self._year) is not None:
            last = year + (self._alive(lives, change, year + 1) > uniforms)
            return last - (self._alive(lives, change, year) <= uniforms) if year else last
        rows = lives.rows[:, None] * (len(lives.alive) > 1)
        steps = (len(change) - 1).bit_length()
        padded, own = (np.zeros((len(x), 2**steps)) for x in (change.T, lives.alive))
        padded[:, : len(change)], own[:, : len(change)] = change.T, lives.alive
        if len(own) == 1:
            padded *= own
        starts = np.arange(len(padded)) * 2**steps
        to_own = rows * 2**steps - starts
        place = np.broadcast_to(starts, uniforms.shape).copy()
        for step in reversed(range(steps)):
            alive = padded.take(later := place + 2**step)
            if len(own) > 1:
                alive *= own.take(later + to_own)
            place += (alive > uniforms) * 2**step
        return place - starts

    def _deviation(self, lives: _SameAgeLives, alive: Floats, change: Floats, last: Ints) -> Floats:
        """Σ w(t) × (being alive at t, less its chance), with axes (view, life, scenario)."""
        weights, rows = lives.weights, lives.rows
        if (year := self._year) is None:
            drawn = np.cumsum(weights, axis=-1)[:, rows[:, None], last]
            return drawn - ((weights * alive) @ change)[:, rows]
        shape, end = (weights.shape[1], change.shape[1]), year + 1
        before, after = (np.broadcast_to(alive[:, [t]] * change[t], shape) for t in (year, end))
        later = (weights * alive)[..., end:] @ change[end:] / np.where(after > 0, after, 1)
        staying = after / np.where(before > 0, before, 1)
        return ((last > year) - (last >= year) * staying[rows]) * later[:, rows]


def _book_year(valuation: Valuation, evidence: Evidence) -> tuple[Floats, BookYear]:
    """What a death in each row counts for (parameter, row), and the year without its surprise."""
    book, q = valuation.book, valuation.first_q[MEMBER]
    rows, point, sexes = book.rows, book.point_of_row, book.ratings.sexes[MEMBER]
    own = book.own_factors.design[MEMBER] if book.own_factors else None
    design = evidence.design(sexes, book.ratings.ages[MEMBER].astype(np.int64), own)[point]
    # A member with several parts dies once.
    scores = design.T * (evidence.weights(rows.sizes[MEMBER]) * rows.amounts.policies)
    deaths = rows.counts * q[point]
    by_sex: Any = np.bincount(sexes[point], deaths * rows.amounts.policies, len(SEXES))
    return scores, BookYear(scores * deaths @ design, by_sex, np.zeros(0))


def _groups(valuation: Valuation, batches: list[Batch], outputs: Ints) -> Iterator[_Group]:
    """Of one batch, as it is in each view."""
    book, batch = valuation.book, batches[0]
    rows, alive = book.lives_in(batch.points), batch.lives.alive
    points = np.searchsorted(batch.points, book.point_of_row[rows])
    nodes = [valuation.cohorts.nearest(batch.ratings, who) for who in range(len(batch.lives.q))]
    # A view may leave some points out.
    held = [np.any(view.amounts, axis=0) for view in batches]

    def lives(chosen: Ints, who: int) -> _SameAgeLives:
        distinct, first, own = np.unique(rows[chosen], return_index=True, return_inverse=True)
        at, amounts = points[chosen][first], book.rows.amounts.take(distinct)
        weights = [
            view.unit_weights.at(at).by_status(amounts.times(counted[at]))[who]
            for view, counted in zip(batches, held, strict=True)
        ]
        (kind, age), chances = nodes[who][:, at[0]].tolist(), alive[:, at][[who, -1]]
        alone, both = chances[:, :1] if (chances == chances[:, :1]).all() else chances
        members = book.rows.members[rows[chosen]]
        return _SameAgeLives(kind, age, own, np.array(weights), alone, both, members)

    for same in _alike(nodes[MEMBER][:, points]):
        for chosen in np.split(same, range(_LIVES_AT_A_TIME, len(same), _LIVES_AT_A_TIME)):
            couples = _alike(nodes[PARTNER][:, points[chosen]]) if batch.joint else []
            partners = [(places, lives(chosen[places], PARTNER)) for places in couples]
            targets, target = np.unique(outputs[:, points[chosen]], axis=1, return_inverse=True)
            share = 1.0 * (target.ravel() == np.arange(targets.shape[1])[:, None])
            yield _Group(lives(chosen, MEMBER), partners, share, targets, rows[chosen])


def _alike(nodes: Ints) -> list[Ints]:
    """The places of the lives (kind or age, life) that share a kind and an age."""
    key = (nodes[0].max(initial=0) + 1) * nodes[1] + nodes[0]
    return [np.flatnonzero(key == each) for each in np.unique(key)]
