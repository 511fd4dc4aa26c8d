"""A book's model points, split so that each has one factor of a fitted experience.

A member's size is that of their whole pension, and a partner's that of their own. A partner has the
member's traits. The sexes' levels are left to the basis.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints, suggest
from hmd_loaders.tables.column import folded

from ..basis.effects import LEVELS, NO_VALUE, Trait
from ..basis.evidence import FittedEvidence
from ..basis.experience import Experience
from .lives import RATINGS
from .points import MOST_EXACT_POINTS, TOTALS, ModelPoints
from .portfolio import LIVES, OWN_FACTORS, OwnFactors, Portfolio
from .reader import distinct_rows

# Of the log factors. The finest that leaves no more than twice the points of a large book is used.
_STEPS = (0, 0.01, 0.025, 0.05, 0.1, 0.2)
_OTHER_SIZE = 1.5


def with_own_factors(portfolio: Portfolio, fitted: FittedEvidence | None) -> Portfolio:
    """Without a fit, the book as it was read."""
    if portfolio._own and portfolio._own.fitted is fitted:
        return portfolio
    plain = portfolio._own.plain if portfolio._own else portfolio
    if fitted is None:
        return plain
    policies, effects = plain._policies, fitted.effects
    lives = range(1 + bool((plain._codes("partner_sex") >= 0).any()))
    values = [_values(plain, trait) for trait in effects.traits]
    sizes = effects.size.of(policies.sizes) if effects.size else policies.sizes

    def columns(who: int) -> Iterator[Floats]:
        sexes = plain._codes(f"{LIVES[who]}sex")[policies.point]
        return (z * (sexes >= 0) for z in effects.columns(sexes, sizes[who], values))

    # The lasting and the fading part of a log factor, from z.
    parts = fitted.estimates * np.array([~effects.fades, effects.fades])
    parts[:, :LEVELS] = 0
    logs: list[Any] = [
        sum(np.outer(part, z) for part, z in zip(parts.T, columns(who), strict=True))
        for who in lives
    ]
    for step in _STEPS:
        # A partner's factor matters less.
        keys = [np.floor(x / step / 2**who) if step else x for who in lives for x in logs[who]]
        point, first = distinct_rows([policies.point, *keys])
        if len(first) <= 2 * max(MOST_EXACT_POINTS, len(plain)):
            break
    # A point has its rows' mean z, by amount, so its value is right to first order.
    totals = policies.counts * policies.amounts
    weights = np.array([totals[:3].sum(axis=0), totals[2]]) + 1e-300
    design = np.array(
        [
            [
                np.bincount(point, weights[who] * z) / np.bincount(point, weights[who])
                for z in columns(who)
            ]
            for who in lives
        ]
    ).swapaxes(1, 2)
    split = _regrouped(plain, np.arange(len(point)), point, first)
    own = {
        LIVES[who] + key: np.exp(design[who] @ part)
        for who in lives
        for key, part in zip(OWN_FACTORS, parts, strict=True)
        if part.any()
    }
    sample = _sample(plain, point) if step or plain._sample else None
    factors = OwnFactors(fitted, plain, design)
    return replace(split, _points={**split._points, **own}, _own=factors, _sample=sample)


def doubts_on_book(portfolio: Portfolio, experience: Experience) -> Iterator[str]:
    """Where the book may not be like the lives that the ``experience`` was estimated from."""
    yield from experience._doubts_on(float(portfolio.counts.sum()))
    if experience._evidence and any(portfolio._term(key, 0).any() for key in RATINGS):
        yield (
            "The book's ratings come on top of the estimated experience, which takes every life as "
            "standard. If its deaths include rated lives, their extra mortality counts twice."
        )
    if not (portfolio._own and (scale := portfolio._own.fitted.effects.size)):
        return
    fitted, policies = portfolio._own.fitted, portfolio._policies
    lives = policies.counts * policies.amounts[-1] + 1e-300
    own = scale.typical * np.exp(np.average(scale.of(policies.sizes[0]), weights=lives))
    if not 1 / _OTHER_SIZE < (times := own / fitted.surviving_size) < _OTHER_SIZE and times > 0:
        yield (
            f"The book's amounts are typically {own:,.0f} on the experience's scale, and those of "
            f"the records' survivors {fitted.surviving_size:,.0f}. That multiplies mortality by "
            f"{times ** fitted.estimates[LEVELS]:.2f}. Check that both are one life's amount for a "
            "year, in the same money."
        )


def _values(portfolio: Portfolio, trait: Trait) -> Ints:
    """Each row's place among the trait's values."""
    policies, known = portfolio._policies, [folded(value) for value in trait.values]
    if (labels := policies.traits.get(trait.name)) is None:
        raise InputError(
            f"The experience goes by {trait.name!r}, and {portfolio.source.place} was read without "
            f"it. Read it with traits=[{trait.name!r}]."
        )
    names = [folded(value or NO_VALUE) for value in labels.values]
    places = labels.spread([known.index(x) if x in known else -1 for x in names])
    if (unknown := places < 0).any():
        value = labels.values[labels.codes[row := unknown.argmax()]]
        raise InputError(
            f"{portfolio._place_of_line(policies.lines[row])}: no life in the experience has the "
            f"{trait.name} {value!r}. {suggest(value, trait.values)} Or leave it out of effects."
        )
    return places


def _regrouped(portfolio: Portfolio, rows: Ints, point: Ints, first: Ints) -> Portfolio:
    """Some ``rows`` in new points, each of which lies within an old one."""
    policies = portfolio._policies.take(rows)
    columns: dict[str, Any] = {
        key: x[policies.point[first]] for key, x in portfolio._points.items()
    }
    totals = policies.counts * policies.amounts
    columns |= {key: np.bincount(point, x) for key, x in zip(TOTALS, totals, strict=True)}
    columns["line"] = policies.lines[first].astype(np.float64)
    return replace(portfolio, _points=columns, _policies=replace(policies, point=point))


def _sample(plain: Portfolio, point: Ints) -> tuple[Portfolio, Ints]:
    """Some rows that are few enough to keep their exact factors, and the points that hold them."""
    if plain._sample:
        return plain._sample[0], np.unique(point[np.isin(plain._policies.point, plain._sample[1])])
    rows = ModelPoints({}, point).sample()
    exact = _regrouped(plain, rows, *distinct_rows([plain._policies.point[rows]]))
    return exact, np.unique(point[rows])
