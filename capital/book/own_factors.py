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

from ..inputs.basis.effects import LEVELS, NO_VALUE, Trait
from ..inputs.basis.evidence import FittedEvidence
from ..inputs.basis.experience import Experience, doubts_on_counts, evidence_of
from ..inputs.policies.lives import RATINGS
from ..inputs.policies.reader import distinct_rows
from ..inputs.policies.rows import LIVES, Policies
from .book import OWN_FACTORS, Book, OwnFactors
from .points import MOST_EXACT_POINTS, point_means, sample_rows

# Of the log factors. The finest that leaves no more than twice the points of a large book is used.
_STEPS = (0, 0.01, 0.025, 0.05, 0.1, 0.2)
_OTHER_SIZE = 1.5


def with_own_factors(book: Book, fitted: FittedEvidence | None) -> Book:
    """Without a fit, the book as it was read."""
    if book.own_factors and book.own_factors.fitted is fitted:
        return book
    plain = book.own_factors.plain if book.own_factors else book
    if fitted is None:
        return plain
    rows, effects = plain.rows, fitted.effects
    lives = range(1 + bool((plain.ratings.sexes[1] >= 0).any()))
    values = [_values(rows, trait) for trait in effects.traits]
    sizes = effects.size.of(rows.sizes) if effects.size else rows.sizes

    def columns(who: int) -> Iterator[Floats]:
        sexes = plain.ratings.sexes[who, plain.point_of_row]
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
        point, first = distinct_rows([plain.point_of_row, *keys])
        if len(first) <= 2 * max(MOST_EXACT_POINTS, len(plain)):
            break
    means = [[point_means(rows, point, z, bool(who)) for z in columns(who)] for who in lives]
    design, split = np.swapaxes(means, 1, 2), plain.split([point])
    own = {
        LIVES[who] + key: np.exp(design[who] @ part)
        for who in lives
        for key, part in zip(OWN_FACTORS, parts, strict=True)
        if part.any()
    }
    return replace(
        split,
        points=replace(split.points, terms=split.points.terms | own),
        sample=_sample(plain, point) if step or plain.sample else None,
        own_factors=OwnFactors(fitted, plain, design),
    )


def doubts_on_book(book: Book, experience: Experience) -> Iterator[str]:
    """Where the book may not be like the lives that the ``experience`` was estimated from."""
    yield from doubts_on_counts(experience, float(book.points.amounts.policies.sum()))
    if evidence_of(experience) and any(book.points.term(key, 0).any() for key in RATINGS):
        yield (
            "The book's ratings come on top of the estimated experience, which takes every life as "
            "standard. If its deaths include rated lives, their extra mortality counts twice."
        )
    if not (book.own_factors and (scale := book.own_factors.fitted.effects.size)):
        return
    fitted, lives = book.own_factors.fitted, book.rows.totals.policies + 1e-300
    own = scale.typical * np.exp(np.average(scale.of(book.rows.sizes[0]), weights=lives))
    if not 1 / _OTHER_SIZE < (times := own / fitted.surviving_size) < _OTHER_SIZE and times > 0:
        yield (
            f"The book's amounts are typically {own:,.0f} on the experience's scale, and those of "
            f"the records' survivors {fitted.surviving_size:,.0f}. That multiplies mortality by "
            f"{times ** fitted.estimates[LEVELS]:.2f}. Check that both are one life's amount for a "
            "year, in the same money."
        )


def _values(rows: Policies, trait: Trait) -> Ints:
    """Each row's place among the trait's values."""
    known = [folded(value) for value in trait.values]
    if (labels := rows.traits.get(trait.name)) is None:
        raise InputError(
            f"The experience goes by {trait.name!r}, and {rows.sources[0].place} was read without "
            f"it. Read it with traits=[{trait.name!r}]."
        )
    names = [folded(value or NO_VALUE) for value in labels.values]
    places = labels.spread([known.index(x) if x in known else -1 for x in names])
    if (unknown := places < 0).any():
        value = labels.values[labels.codes[row := unknown.argmax()]]
        raise InputError(
            f"{rows.place(row)}: no life in the experience has the "
            f"{trait.name} {value!r}. {suggest(value, trait.values)} Or leave it out of effects."
        )
    return places


def _sample(plain: Book, point: Ints) -> tuple[Book, Ints]:
    """Some rows that are few enough to keep their exact factors, and the points that hold them."""
    if plain.sample:
        return plain.sample[0], np.unique(point[np.isin(plain.point_of_row, plain.sample[1])])
    rows = sample_rows(point)
    return plain.split([], rows), np.unique(point[rows])
