"""From model points' terms to their legs, by way of their products' schedules."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from hmd_loaders.base import Bools, Floats, Ints
from mortality.tables.timeline import OLDEST_AGE

from ..inputs.policies.rows import Policies
from ..inputs.products.product import SLACK, Schedule, Terms
from .legs import MONTHS, Leg

_AT_START, _AT_END = np.eye(MONTHS + 1)[[[0], [MONTHS]]]
_NOTHING = np.zeros((1, 1))


def legs_of(
    points: Policies,
    ages: Floats,
    years: int,
    inflation: Floats | None,
    per_policy: Floats | None,
    share_of_benefits: float,
) -> list[Leg]:
    """Those with any amount, of some ``points`` that share their product, frequency and timing.

    ``ages`` (member or partner, point) are those of the rates. ``inflation`` and the expenses
    ``per_policy`` are by year.
    """
    terms, amounts = Terms(points.terms, inflation), points.amounts
    product = points.products[points.product_codes[0]]
    schedule = product.schedule(terms, np.arange(float(years))).filled(len(points), years)
    # The chance that each life is there at all, and not yet past the oldest age.
    member, partner = np.arange(years) <= OLDEST_AGE - np.floor(ages)[..., None]
    partner = partner * terms.get("partner_probability", 1)
    insured = amounts.benefit[:, None] > 0

    def held(levels: Floats, *factors: Floats | Bools) -> Floats:
        """Most products lack most legs, whose zeros are not worth multiplying."""
        return reduce(np.multiply, factors, levels) if levels.any() else _NOTHING

    own = held(schedule.survival, member, insured), held(schedule.guaranteed, insured)
    widowed = held(schedule.partner, partner, amounts.partner[:, None] > 0)
    frequency, arrears = points.codes("frequency", 1)[0], points.codes("timing", 0)[0]
    months = (np.arange(frequency) + arrears) * (MONTHS // frequency)
    on_death = held(schedule.death, member, insured)
    legs = [
        *_instalments(schedule, months, *own, widowed),
        Leg("death_benefits", "benefit", "death", on_death, _AT_END, in_arrears=True),
    ]
    if share := share_of_benefits:
        legs += [replace(x, kind="benefit_expenses", levels=share * x.levels) for x in legs]
    premiums = held(schedule.premiums, member, amounts.premium[:, None] > 0)
    legs.append(Leg("premiums", "premium", "alive", premiums, _AT_START))
    if per_policy is not None:
        levels = per_policy * schedule.in_force
        legs.append(Leg("expenses", "policies", "alive", levels * member, _AT_START))
        legs.append(Leg("expenses", "policies", "widowed", levels * partner, _AT_START))
    return [leg for leg in legs if leg.levels.any()]


def _instalments(
    schedule: Schedule, months: Ints, own: Floats, certain: Floats, widowed: Floats
) -> Iterator[Leg]:
    """The whole years' pensions, and what changes in a year in which they or a guarantee end."""
    years, early = schedule.survival.shape[1], schedule.early
    start = np.maximum(np.minimum(schedule.guaranteed_from, years) - early, 0)
    shifted = months + MONTHS * (1 - early[:, None]) if early.any() else 1.0 * months[None]
    width = (1 + early.any()) * MONTHS + 1

    def paid(due: Bools, own: Floats, certain: Floats, widowed: Floats) -> Iterator[Leg]:
        """Of the instalments that are ``due`` (point, instalment)."""
        timing = _pattern(shifted, due / len(months), width), bool(months[0])
        yield Leg("survival_benefits", "benefit", "alive", own, *timing)
        yield Leg("survival_benefits", "benefit", "guaranteed", certain, *timing, start)
        yield Leg("survival_benefits", "partner", "widowed", widowed, *timing)

    def after(end: Floats) -> Iterator[tuple[Bools, Bools]]:
        """The instalments that follow an ``end`` within a year, and that year, if there is one."""
        share, year = (x[:, None] for x in np.modf(end))
        if share.any():
            due, within = months / MONTHS, (share > 0) & (year == np.arange(years))
            yield due > share + SLACK if months[0] else due >= share - SLACK, within

    yield from paid(np.ones((1, len(months)), bool), own, certain, widowed)
    for later, year in after(schedule.guaranteed_until):
        yield from paid(later, year * certain, year * -certain, _NOTHING)
    for later, year in after(schedule.until):
        yield from paid(later, year * -(own + certain), _NOTHING, year * -widowed)


def _pattern(months: Floats, shares: Floats, width: int) -> Floats:
    """From instalments (point, instalment), each shared between the months on either side."""
    months, shares = np.broadcast_arrays(months, shares)
    pattern, (part, whole) = np.zeros((len(months), width + 1)), np.modf(months)
    points, month = np.arange(len(months))[:, None], whole.astype(np.int64)
    pattern[points, month] = shares * (1 - part)
    pattern[points, month + 1] += shares * part
    return pattern[:, :width]
