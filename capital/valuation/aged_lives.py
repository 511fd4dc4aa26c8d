"""Chance in the deaths of one future year, among the members who are then still alive.

An aged book has whole lives, so several are drawn. They are drawn systematically: each life is in
about its share ₜp of them, and each of them has about the expected number of lives of each age.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, Ints
from mortality import Block

from .lives import COUPLE
from .valuation import Valuation

_BOOKS, _LIVES_AT_A_TIME = 8, 512
# Steps by these spread any run of lives evenly, and members independently of their partners.
_STRIDES = np.array([[0.7548776662466927], [0.5698402909980532]])


@dataclass(frozen=True, eq=False)
class _FundLives:
    """Some lives of one fund. Their statuses are the member's, and any partner's and couple's.

    ``q`` (status, time, life) is the chance that a status ends within the year, and ``values``
    today's value of what it is paid later if it does not. ``last`` (status, book, life) is the
    last time at which it is in force. ``members`` are as in ``Policies``.
    """

    fund: int
    q: Floats
    values: Floats
    last: Ints
    members: Ints


class AgedLives:
    """The loss when fewer or more lives die in a year than its rates say."""

    books = _BOOKS

    def __init__(self, valuation: Valuation, seed: int) -> None:
        self._shape = len(valuation.book.funds), _BOOKS, valuation.years
        self._in_parts = valuation.book.rows.in_parts
        self._parts = list(_parts(valuation, Block(seed, 0, 0).rng("aged books")))

    def losses(self, block: Block) -> Floats:
        """Valued today, with axes (fund, book, time, scenario). All times share their draws."""
        losses, rng = np.zeros((*self._shape, block.size)), block.rng("aged deaths")
        shared = rng.random((2, self._in_parts, block.size))
        for part in self._parts:
            draws = rng.random((min(len(part.q), 2), part.q.shape[-1], block.size))
            draws[:, part.members >= 0] = shared[: len(draws), part.members[part.members >= 0]]
            for time in range(part.last.max() + 1):
                q = part.q[:, time]
                ends = list(draws < q[: len(draws), :, None])
                ends += [ends[0] | ends[1]] if len(ends) > 1 else []
                at_stake = (part.last >= time) * part.values[:, time, None]
                for own, chance, ended in zip(at_stake, q, ends, strict=True):
                    losses[part.fund, :, time] += (own @ chance)[:, None] - own @ ended.astype(
                        float
                    )
        return losses


def _parts(valuation: Valuation, rng: np.random.Generator) -> Iterator[_FundLives]:
    book, point = valuation.book, valuation.book.point_of_row
    for batch in valuation.batches():
        rows, at_stake = book.lives_in(batch.points), batch.at_stake
        rows = rows[np.lexsort([book.rows.amounts.benefit[rows], point[rows]])]
        for fund in np.unique(funds := book.rows.funds.codes[rows]).tolist():
            own = rows[funds == fund]
            for chosen in np.split(own, range(_LIVES_AT_A_TIME, len(own), _LIVES_AT_A_TIME)):
                points = np.searchsorted(batch.points, point[chosen])
                values = at_stake.at(points).by_status(book.rows.amounts.take(chosen))
                q, members = 1 - batch.lives.staying[:, points], book.rows.members[chosen]
                last = _last_in_force(batch.lives.alive[:COUPLE, points, :-1], members, rng)
                q, values = (x.swapaxes(1, 2).copy() for x in (q, values))
                yield _FundLives(fund, q, values, last, members)


def _last_in_force(alive: Floats, members: Ints, rng: np.random.Generator) -> Ints:
    """From the members' and any partners' survival (who, life, time), to (status, book, life)."""
    who, lives, _ = alive.shape
    start = rng.random((who, 1)) + _STRIDES[:who] * np.arange(lives)
    start = np.where(members < 0, start, _STRIDES[:who] * members)
    # Partners go through the books in another order than members.
    turns = np.outer([1, 3][:who], np.arange(_BOOKS)) / _BOOKS
    levels = (start[:, None] + turns[..., None]) % 1
    last = (alive[:, None] > levels[..., None]).sum(axis=-1) - 1
    return np.concatenate([last, last.min(axis=0, keepdims=True)]) if who > 1 else last
