"""What each member of a book has at stake in a policy year, and the outcomes that follow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints

from ..inputs.basis.shocks import Shock
from ..inputs.policies.lives import RATINGS
from ..inputs.policies.reader import distinct_rows, split_by_code
from ..inputs.policies.rows import Policies
from ..simulation.sample import Moments
from ..valuation.lives import COUPLE, MEMBER, PARTNER
from ..valuation.position import Position
from .lives import IndependentLives, SumsInsured

# What can become of a member and of a partner: each had gone before the year, dies in it, or lasts.
# These say which statuses are there at its start and at its end, with axes (status, outcome).
_FATES = np.indices((3, 3)).reshape(2, -1)
_AT_START, _AT_END = (np.vstack([x, x.all(axis=0)]) * 1.0 for x in (_FATES > 0, _FATES > 1))
# Lives that differ in more than their size take time one by one.
MOST_KINDS = 100_000


class MemberYear(NamedTuple):
    """Each member's year, with a pension's parts together. ``counts`` members are alike.

    ``values`` (status, member) is what is paid later if a status lasts the year, in money at its
    end. ``alive`` and ``staying`` (status, member) are the chances of being there at its start, and
    of then lasting. ``expected`` is the profit that each is expected to bring.
    """

    counts: Floats
    values: Floats
    alive: Floats
    staying: Floats
    expected: Floats

    @property
    def outcomes(self) -> tuple[Floats, Floats]:
        """The profits less their mean, and their chances, with axes (member, outcome)."""
        profits = (self.values * self.staying).T @ _AT_START - self.values.T @ _AT_END
        alive, staying = self.alive[:COUPLE], self.staying[:COUPLE]
        fates = np.stack([1 - alive, alive * (1 - staying), alive * staying], axis=-1)
        return profits, fates[MEMBER][:, _FATES[MEMBER]] * fates[PARTNER][:, _FATES[PARTNER]]

    @property
    def moments(self) -> Moments:
        profits, chances = self.outcomes
        squares = chances * profits**2
        cumulants = self.expected, squares.sum(axis=1), (squares * profits).sum(axis=1)
        return Moments.of_cumulants(*np.array(cumulants) @ self.counts)

    def groups(self) -> list[IndependentLives]:
        """Members with the same chances, and with values in proportion, form one."""
        sizes = np.abs(self.values).sum(axis=0)
        held = np.flatnonzero((sizes > 0) & (self.counts > 0))
        mix = (self.values[:, held] / sizes[held]).round(12)
        kind, firsts = distinct_rows(
            [*mix, *self.alive[:COUPLE, held], *self.staying[:COUPLE, held]]
        )
        if len(firsts) > MOST_KINDS:
            raise InputError(
                f"The exact distribution takes up to {MOST_KINDS:,} kinds of member, who differ in "
                f"more than their size, and the book has {len(firsts):,}. Study a part of it."
            )
        one = MemberYear(*(each[..., held[firsts]] for each in self))
        members = split_by_code(held, kind)
        counts, groups = self.counts.astype(np.int64), []
        for rows, profits, chances in zip(members, *one.outcomes, strict=False):
            sums = SumsInsured(np.repeat(sizes[rows], counts[rows]))
            mean = float(self.expected[rows] @ counts[rows]) / sums.total
            groups.append(IndependentLives(sums, mean, profits / sizes[rows[0]], chances))
        return groups


class AtStake:
    """A ``position``'s reserves for each of its members, in every year.

    With a ``first_order`` shock they are on those rates, while the lives die at the best estimate.
    """

    def __init__(self, position: Position, first_order: Shock | None = None) -> None:
        self._book, self._discount = position.book, position.discount_factors
        self._batches = []
        for batch in position.batches():
            lives = batch.lives.shocked(first_order) if first_order else batch.lives
            values = replace(batch, lives=lives).at_stake
            rows = np.flatnonzero(np.isin(self._book.point_of_row, batch.points))
            points = np.searchsorted(batch.points, self._book.point_of_row[rows])
            self._batches.append((rows, points, values, batch.lives, lives))

    @property
    def years(self) -> int:
        """The last policy year in which anything depends on a life."""
        used = np.any([x.values.any(axis=(0, 1)) for _, _, x, _, _ in self._batches], axis=0)
        return int(np.flatnonzero(used).max(initial=-1)) + 1

    def by_row(self, k: int) -> MemberYear:
        """The year from time k, with each row of the member file taken for a member."""
        policies = self._book.rows
        values, alive, staying, assumed = np.zeros((4, COUPLE + 1, len(policies)))
        for rows, points, unit, lives, reserved in self._batches:
            own = slice(len(lives.staying)), rows
            values[own] = unit.at(points, k).by_status(policies.amounts.take(rows))
            alive[own], staying[own] = lives.alive[:, points, k], lives.staying[:, points, k]
            assumed[own] = reserved.staying[:, points, k]
        values /= self._discount[k + 1]
        expected = (alive * (assumed - staying) * values).sum(axis=0)
        return MemberYear(policies.counts, values, alive, staying, expected)


def in_whole_members(year: MemberYear, members: Ints) -> MemberYear:
    """From rows, of which those with one number among ``members`` are the parts of one pension."""
    if members.max() < 0:
        return year
    member, _ = distinct_rows([np.where(members < 0, -1 - np.arange(len(members)), members)])
    # A part that has the partner knows the chances of both.
    order = np.lexsort([-year.alive[PARTNER], member])
    leading = order[np.diff(member[order], prepend=-1) > 0]
    *values, expected = (np.bincount(member, x) for x in (*year.values, year.expected))
    chances = year.alive[:, leading], year.staying[:, leading]
    return MemberYear(year.counts[leading], np.array(values), *chances, np.asarray(expected, float))


def check_one_partner(rows: Policies) -> None:
    """A member's year has the fates of two lives."""
    couples = np.flatnonzero((rows.members >= 0) & (rows.amounts.partner > 0))
    members = rows.members[couples]
    if not len(members):
        return
    terms = [rows.term(f"partner_{key}", -1)[couples] for key in ("sex", "age", *RATINGS)]
    firsts = distinct_rows([members, *terms])[1]
    if len(others := np.setdiff1d(firsts, np.unique(members, return_index=True)[1])):
        raise InputError(
            f"{rows.place(couples[others[0]])}: this part has another partner than the member's "
            "other parts, and the demographic profit takes one for each member. Give all the parts "
            "the same partner. Or give this part an id of its own, which takes it for another life."
        )
