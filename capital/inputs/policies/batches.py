"""Model points with their schedules, a batch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders.base import Floats, Ints
from mortality.tables.timeline import OLDEST_AGE

from ..products.product import Schedule, Terms
from .assumptions import index_of, yearly_inflation
from .points import TOTALS
from .reader import distinct_rows

if TYPE_CHECKING:
    from .portfolio import Portfolio

# Model points valued at a time, which bounds the memory that a varied book takes.
_BATCH = 2048
MONTHS = 12


@dataclass(frozen=True, eq=False)
class PointBatch:
    """Model points of one product that are paid in the same ``months`` of each year.

    ``lives`` has axes (member or partner, sex or age, point); there is no partner's row if these
    points have none. The age is the whole part of ``ages`` (member or partner, point), which are
    those of the rates. ``factors`` multiply μ, and so do ``fadings`` to the power ``fade`` (age).
    ``amounts`` (amount, point) are the ``TOTALS``. ``expenses``
    (member or partner, point, year) are a policy's, if it has any.
    """

    points: Ints
    lives: Ints
    ages: Floats
    factors: Floats
    fadings: Floats
    fade: Floats
    amounts: Floats
    schedule: Schedule
    months: Ints
    expenses: Floats | None
    expense_share: float


def batches(portfolio: "Portfolio", years: int) -> Iterator[PointBatch]:
    ages, factors, costs = portfolio._rated_ages, portfolio._factors, portfolio.expenses
    sexes = [portfolio._codes("sex"), portfolio._codes("partner_sex")]
    lives = np.stack([sexes, np.nan_to_num(ages, nan=-1).astype(np.int64)], axis=1)
    kinds = [
        portfolio._codes("product"),
        portfolio._codes("frequency", 1),
        portfolio._codes("timing", 0),
        lives[1, 1] >= 0,
    ]
    curve = portfolio.inflation
    inflation = yearly_inflation(curve, years) if curve and portfolio._linked.any() else None
    yearly = None
    if costs and costs.per_policy:
        yearly = costs.per_policy * index_of(costs._rises(curve, years))
    kind, firsts = distinct_rows(kinds)
    for code, first in enumerate(firsts):
        product, frequency, arrears, has_partner = (int(values[first]) for values in kinds)
        months = (np.arange(frequency) + arrears) * (MONTHS // frequency)
        every, who = np.flatnonzero(kind == code), slice(1 + has_partner)
        for points in np.split(every, range(_BATCH, len(every), _BATCH)):
            columns = {key: values[points] for key, values in portfolio._points.items()}
            amounts, own = np.array([columns[key] for key in TOTALS]), lives[who, :, points]
            terms = Terms({k: x for k, x in columns.items() if k not in TOTALS[:-1]}, inflation)
            schedule = portfolio.products[product].schedule(terms, np.arange(float(years)))
            schedule = schedule.filled(len(points), years)
            # The chance that each life is there at all, and not yet past the oldest age.
            there = 1.0 * (own[:, 1, :, None] + np.arange(years) <= OLDEST_AGE)
            there[1:] *= terms.get("partner_probability", 1)
            expenses = None if yearly is None else yearly * there * schedule.in_force
            yield PointBatch(
                points,
                own,
                ages[who, points],
                factors[who, points],
                portfolio._fadings[who, points],
                portfolio._fade,
                amounts,
                _within_life(schedule, there, amounts),
                months,
                expenses,
                costs.share_of_benefits if costs else 0.0,
            )


def _within_life(schedule: Schedule, there: Floats, amounts: Floats) -> Schedule:
    """The schedule without the years past age 120 and the legs that have no amount."""
    amount, premium, partner, _ = amounts[..., None] > 0
    return replace(
        schedule,
        survival=schedule.survival * (there[0] * amount),
        death=schedule.death * (there[0] * amount),
        premiums=schedule.premiums * (there[0] * premium),
        partner=schedule.partner * (there[-1] * partner),
        guaranteed=schedule.guaranteed * amount,
        guaranteed_from=np.minimum(schedule.guaranteed_from, there.shape[-1]),
    )
