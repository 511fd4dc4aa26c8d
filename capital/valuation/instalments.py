"""Payments within the year, on survival that is linear between anniversaries.

They lie on a grid of months. One that falls between two months is shared between them, which is
exact for its survival, and changes its discount factor by a few parts in ten million.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmd_loaders.base import Bools, Floats, Ints

from ..inputs import Curve
from ..inputs.policies.batches import MONTHS
from ..inputs.products.product import SLACK, Schedule

MEMBER, GUARANTEED, PARTNER = "survival", "guaranteed", "partner"


class Stream(NamedTuple):
    """Yearly ``levels`` (point, year) by who must be alive, and when in the year they are paid.

    ``pattern`` (point, month) has the shares of a level, and may have one row for all the points.
    """

    pattern: Floats
    levels: Mapping[str, Floats]


# For each stream: what its whole level would be at each anniversary around the year, with axes
# (anniversary, point, year).
Paid = list[Floats]


class Instalments:
    """Those of a ``schedule`` that is paid in these ``months``, for the share ``cover`` of a year.

    Early instalments can fall in the year before, so a pattern then spans two years.
    """

    def __init__(self, schedule: Schedule, months: Ints, joint: bool, cover: Floats | None) -> None:
        self._schedule, self._months, self._years = schedule, months, schedule.survival.shape[1]
        self._lead = lead = int(schedule.early.any())
        offsets = np.arange((1 + lead) * MONTHS + 1)
        self._hats = np.maximum(1 - np.abs(offsets / MONTHS - np.arange(2 + lead)[:, None]), 0)
        self._month = MONTHS * (np.arange(self._years)[:, None] - lead) + offsets
        # An instalment in arrears belongs to the year that it ends.
        year = (self._month - bool(months[0])) // MONTHS
        self._earlier = year[0] < 0
        self._share = 1.0 * (year >= 0) if cover is None else (year >= 0) * cover[year % len(cover)]
        self._share[self._month == 0] = 1 if cover is None else cover[0]
        kinds = [MEMBER, *[GUARANTEED] * bool(schedule.guaranteed.any()), *[PARTNER] * joint]
        self._levels = {kind: getattr(schedule, kind) for kind in kinds}

    def weights(self, curve: Curve) -> Floats:
        """Today's values as weights (member or widowed partner, point, time) on survival."""
        count, lead, discount = len(self._schedule.survival), self._lead, self._discount(curve)
        weights = np.zeros((2, count, lead + self._years + 1))
        for pattern, levels in self._streams:
            values = [pattern @ (discount * hat).T for hat in self._hats]
            for kind, level in levels.items():
                if kind == GUARANTEED:
                    value = (level * sum(values)).sum(axis=1)
                    for time, share in self._start:
                        weights[0, np.arange(count), lead + time] += share * value
                    continue
                for place, each in enumerate(values):
                    weights[int(kind == PARTNER), :, place : place + self._years] += level * each
        return weights[..., lead:]

    def paid(self, member: Floats, widowed: Floats | None, amounts: Floats) -> Paid:
        """From each status's survival (point, time), and the member's and partner's amounts."""
        points, (own, partner) = np.arange(len(member)), amounts[..., None]
        started = sum(share * member[points, time] for time, share in self._start)
        alive = {MEMBER: own * member} | ({} if widowed is None else {PARTNER: partner * widowed})
        alive = {kind: np.pad(x, [(0, 0), (self._lead, 0)]) for kind, x in alive.items()}
        alive[GUARANTEED] = np.broadcast_to(own * np.c_[started], alive[MEMBER].shape)
        places = [slice(first, first + self._years) for first in range(len(self._hats))]
        return [
            np.array([sum(x * alive[kind][:, at] for kind, x in levels.items()) for at in places])
            for _, levels in self._streams
        ]

    def discounted(self, paid: Paid, curve: Curve) -> Floats:
        """Today's value of each year's instalments, with axes (point, year)."""
        discount, values = self._discount(curve), np.zeros(paid[0].shape[1:])
        for (pattern, _), amounts in zip(self._streams, paid, strict=True):
            for hat, amount in zip(self._hats, amounts, strict=True):
                values += amount * (pattern @ (discount * hat * ~self._earlier).T)
                if self._lead:
                    values[:, :-1] += (amount * (pattern @ (discount * hat * self._earlier).T))[
                        :, 1:
                    ]
        return values

    def by_month(self, paid: Paid, groups: Ints, count: int) -> Floats:
        """The amounts of the points' ``groups``, with axes (group, month)."""
        dated = np.zeros((count, self._years * MONTHS + 1))
        for group in np.unique(groups).tolist():
            rows, amounts = groups == group, np.zeros(self._month.shape)
            for (pattern, _), each in zip(self._streams, paid, strict=True):
                if len(pattern) == 1:
                    amounts += each[:, rows].sum(axis=1).T @ (self._hats * pattern)
                else:
                    amounts += (each[:, rows].mT @ pattern[rows] * self._hats[:, None]).sum(axis=0)
            months = np.maximum(self._month, 0).ravel()
            dated[group] = np.bincount(months, (amounts * self._share).ravel(), dated.shape[1])
        return dated

    def _discount(self, curve: Curve) -> Floats:
        factors = curve.discount_factors(np.arange(self._years * MONTHS + 1) / MONTHS)
        return factors[np.maximum(self._month, 0)] * self._share

    @cached_property
    def _start(self) -> list[tuple[Ints, Floats]]:
        """The anniversaries around the guarantee's start, each with its share."""
        start, early = self._schedule.guaranteed_from, self._schedule.early
        return [(start, 1 - early), (np.maximum(start - 1, 0), early)]

    @cached_property
    def _streams(self) -> list[Stream]:
        return [
            Stream(self._pattern(np.ones((1, len(self._months)), bool)), self._levels),
            *self._ends(),
        ]

    def _ends(self) -> Iterator[Stream]:
        """What changes in the years within which the guarantee ends, and the payments do."""
        schedule, levels = self._schedule, self._levels
        pattern, year = self._after(schedule.guaranteed_until)
        if year.any() and GUARANTEED in levels:
            level = year * levels[GUARANTEED]
            yield Stream(pattern, {GUARANTEED: -level, MEMBER: level})
        pattern, year = self._after(schedule.until)
        if year.any():
            ended = {kind: -(year * x) for kind, x in levels.items() if kind != GUARANTEED}
            yield Stream(pattern, ended | {MEMBER: ended[MEMBER] - year * schedule.guaranteed})

    def _after(self, end: Floats) -> tuple[Floats, Bools]:
        """The pattern of the instalments that follow an ``end`` within a year, and that year."""
        share, year = (x[:, None] for x in np.modf(end))
        within = (share > 0) & (year == np.arange(self._years))
        if not within.any():
            return np.zeros(0), within
        due = self._months / MONTHS
        later = due > share + SLACK if self._months[0] else due >= share - SLACK
        return self._pattern(later), within

    def _pattern(self, chosen: Bools) -> Floats:
        """Of the ``chosen`` (point, instalment) of a year."""
        months = self._months[None] + MONTHS * self._lead * (1 - self._schedule.early[:, None])
        months = months if self._lead else self._months[None]
        near = np.maximum(1 - np.abs(months[..., None] - np.arange(self._month.shape[1])), 0)
        return (chosen[..., None] * near).sum(axis=1) / len(self._months)
