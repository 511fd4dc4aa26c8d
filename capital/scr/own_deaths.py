"""Idiosyncratic risk: present values when each member and partner lives or dies by chance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints
from hmd_loaders.populations.data import SEXES
from mortality.tables.life_functions import survival

from ..inputs.basis.evidence import BookYear, Evidence
from ..inputs.policies.portfolio import Policies
from ..valuation.contracts import Contracts
from ..valuation.kernel import Cubes
from ..valuation.valuation import Valuation
from ..valuation.weights import CurveAndCover, output_rows, unit_weights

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

    Over ``one_year`` only the first year's deaths are drawn, and the survivors keep their value.
    A life's survival changes in a scenario as that of the nearest cohort in ``central`` does.
    The members' deaths in that year add to any ``evidence`` on their mortality.
    """

    def __init__(
        self,
        valuation: Valuation,
        views: Sequence[CurveAndCover],
        one_year: bool,
        central: Cubes,
        evidence: Evidence | None = None,
    ) -> None:
        _check_counts(valuation)
        self._one_year, self._central, self._cohorts = one_year, central, valuation.cohorts
        self._times = valuation.date.spanned(valuation.years) + 1
        self._outputs = len(valuation.segments) + len(views) * len(valuation.portfolio.funds)
        self._in_parts = valuation.portfolio._policies.in_parts
        self._groups = list(_groups(valuation, views))
        self._evidence = _book_year(valuation, evidence) if evidence and one_year else None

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
            staying = self._staying(group.members, self._change(group.members, cubes))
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
    def _staying(lives: _SameAgeLives, change: Floats) -> Floats:
        """Through the first year, with axes (life, scenario)."""
        return lives.alive[lives.rows[:, None] * (len(lives.alive) > 1), 1] * change[1]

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
        if self._one_year:
            return (self._staying(lives, change) > uniforms).astype(np.int64)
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
        if not self._one_year:
            drawn = np.cumsum(weights, axis=-1)[:, rows[:, None], last]
            return drawn - ((weights * alive) @ change)[:, rows]
        chance = np.broadcast_to(alive[:, 1:2] * change[1], (weights.shape[1], change.shape[1]))
        later = (weights * alive)[..., 1:] @ change[1:] / np.where(chance > 0, chance, 1)
        return (last - chance[rows]) * later[:, rows]


def _book_year(valuation: Valuation, evidence: Evidence) -> tuple[Floats, BookYear]:
    """What a death in each row counts for (parameter, row), and the year without its surprise."""
    portfolio, q = valuation.portfolio, np.zeros(len(valuation.portfolio))
    for batch in valuation.contracts():
        q[batch.points] = batch.own_q(valuation.q)[0, :, 0]
    policies, sexes = portfolio._policies, portfolio._codes("sex")
    own = portfolio._own.design[0] if portfolio._own else None
    design = evidence.design(sexes, portfolio._rated_ages[0].astype(np.int64), own)[policies.point]
    # A member with several parts dies once.
    scores = design.T * (evidence.weights(policies.sizes[0]) * policies.amounts[-1])
    deaths = policies.counts * q[policies.point]
    by_sex: Any = np.bincount(sexes[policies.point], deaths * policies.amounts[-1], len(SEXES))
    return scores, BookYear(scores * deaths @ design, by_sex, np.zeros(0))


def _groups(valuation: Valuation, views: Sequence[CurveAndCover]) -> Iterator[_Group]:
    policies, outputs = valuation.portfolio._policies, output_rows(valuation, views)
    row_of_life = np.repeat(np.arange(len(policies.counts)), policies.counts.astype(np.int64))
    for batch, weights in unit_weights(valuation, views):
        rows = row_of_life[np.isin(policies.point[row_of_life], batch.points)]
        yield from _batch_groups(valuation, batch, weights, policies, rows, outputs)


def _batch_groups(
    valuation: Valuation,
    batch: Contracts,
    weights: Floats,
    policies: Policies,
    rows: Ints,
    outputs: Ints,
) -> Iterator[_Group]:
    """``rows`` has each life's row in the member file."""
    points = np.searchsorted(batch.points, policies.point[rows])
    nodes = [valuation.cohorts.nearest(batch, who) for who in range(len(batch.lives))]
    alive = survival(batch.of_statuses(1 - batch.own_q(valuation.q)))

    def lives(chosen: Ints, who: int) -> _SameAgeLives:
        distinct, first, own = np.unique(rows[chosen], return_index=True, return_inverse=True)
        at, amounts = points[chosen][first], policies.amounts[:, distinct]
        scaled = np.array([batch.by_status(view[:, at], amounts)[who] for view in weights])
        kind, age = nodes[who][:, at[0]].tolist()
        alone, both = alive[:, at[:1] if batch.whole else at][[who, -1]]
        return _SameAgeLives(kind, age, own, scaled, alone, both, policies.members[rows[chosen]])

    for same in _alike(nodes[0][:, points]):
        for chosen in np.split(same, range(_LIVES_AT_A_TIME, len(same), _LIVES_AT_A_TIME)):
            couples = _alike(nodes[1][:, points[chosen]]) if batch.joint else []
            partners = [(places, lives(chosen[places], 1)) for places in couples]
            own_outputs = outputs[:, batch.points[points[chosen]]]
            targets, target = np.unique(own_outputs, axis=1, return_inverse=True)
            share = 1.0 * (target.ravel() == np.arange(targets.shape[1])[:, None])
            yield _Group(lives(chosen, 0), partners, share, targets, rows[chosen])


def _alike(nodes: Ints) -> list[Ints]:
    """The places of the lives (kind or age, life) that share a kind and an age."""
    key = (nodes[0].max(initial=0) + 1) * nodes[1] + nodes[0]
    return [np.flatnonzero(key == each) for each in np.unique(key)]


def _check_counts(valuation: Valuation) -> None:
    portfolio = valuation.portfolio
    counts, members = portfolio._policies.counts, portfolio._policies.members
    if len(broken := np.flatnonzero((counts % 1 > 0) | ((members >= 0) & (counts > 1)))):
        need = "one life for each id that has parts" if members[broken[0]] >= 0 else "whole lives"
        raise InputError(
            f"{portfolio._place_of_line(portfolio._policies.lines[broken[0]])}: the count is "
            f"{counts[broken[0]]:g}, and own_deaths needs {need}. Round it."
        )
    if counts.sum() > MOST_LIVES:
        raise InputError(
            f"own_deaths simulates each life, up to {MOST_LIVES:,}, and {portfolio.source.place} "
            f"has {counts.sum():,.0f}. Leave it off, or value a part of the book."
        )
