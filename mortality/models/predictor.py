"""What every fitted model hands to the projection: a level, and terms that move with time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hmd_loaders.base import Floats, Ints

from ..fitting.links import LINKS, LinkName

# From ages (age, 1) and years (year,), values that broadcast to (sex, age, year).
Surface = Callable[[Ints, Ints], Floats]
Role = Literal["trend", "deviation", "cohort", "time"]


@dataclass(frozen=True, eq=False)
class Term:
    """One term of a ``Predictor``, which is a loading by age times an index by time.

    The arrays of a block of refits have a leading scenario axis, and those of a single fit have
    none.

    Args:
        name: The index's name, such as "kappa". Each term of a predictor needs its own.
        loading: How the index bears on each age, with axes (..., sex, age).
        index: Its values, with axes (..., sex, time).
        times: Increasing calendar years, or for a cohort term years of birth. They may have gaps.
        role: Chooses the dynamics. A "trend" follows the projection's ``dynamics``, and a "cohort"
            its ``cohort_dynamics``. A "deviation" reverts as an AR(1), and "time" rises by one each
            year.
    """

    name: str
    loading: Floats
    index: Floats
    times: Ints
    role: Role = "trend"


@dataclass(frozen=True, eq=False)
class Predictor:
    """A fit's parameters, as a level and terms that move with time.

    Every model hands its parameters to the projection in this form::

        η(x, t) = offset(x, t) + level(x) + Σ loading(x) × index(t, or t − x for a cohort)

    The arrays of a block of refits or draws have a leading scenario axis, and those of a single fit
    have none.

    Args:
        ages: The fitted ages.
        level: α(x), with axes (..., sex, age).
        terms: The terms of the sum.
        link: "log" if η is log μ, or "logit" if it is logit q.
        offset: A function of ages (age, 1) and years (year,) whose values broadcast to (sex, age,
            year), or None. It is called for the projected years too.
        group_level: The group's part of ``level``, where the first term is a group's trend, as in
            ``LiLee``. Otherwise it is None.
    """

    ages: Ints
    level: Floats
    terms: tuple[Term, ...]
    link: LinkName = "log"
    offset: Surface | None = None
    group_level: Floats | None = field(default=None, kw_only=True)

    def term(self, name: str) -> Term:
        """Look up one of the terms.

        Args:
            name: The name of its index, such as "kappa" or "gamma".

        Returns:
            The term. An unknown name raises ``KeyError``.
        """
        return {term.name: term for term in self.terms}[name]

    def values(self, years: Ints) -> Floats:
        """The predictor η at the fitted ages.

        Args:
            years: An array of calendar years.

        Returns:
            η with axes (..., sex, age, year). It is NaN where an index has no value, so nothing is
            projected here.
        """
        eta = self.level[..., None] + np.zeros(len(years))
        for term in self.terms:
            times = years - self.ages[:, None] if term.role == "cohort" else years[None, :]
            place = np.minimum(np.searchsorted(term.times, times), len(term.times) - 1)
            index = np.where(term.times[place] == times, term.index[..., place], np.nan)
            loading = term.loading[..., None]
            eta = eta + np.where(loading == 0, 0, loading * index)
        return eta if self.offset is None else eta + self.offset(self.ages[:, None], years)

    def force(self, years: Ints) -> Floats:
        """The force of mortality at the fitted ages, under either link.

        Args:
            years: An array of calendar years.

        Returns:
            μ with axes (..., sex, age, year). It is NaN where an index has no value.
        """
        return LINKS[self.link].force(self.values(years))


@dataclass(frozen=True, eq=False)
class ScenarioOffsets:
    """A block's offset where the model estimates it, so that each scenario has its own."""

    offsets: NDArray[np.object_]
    sexes: int

    def __call__(self, ages: Ints, years: Ints) -> Floats:
        """With axes (scenario, sex, age, year)."""
        zeros = np.zeros((self.sexes, len(ages), len(years)))
        return np.array([zeros + each(ages, years) if each else zeros for each in self.offsets])


def combine(predictors: Sequence[Predictor], join: Callable[[list[Any]], Any]) -> Predictor:
    """One predictor whose every array is ``join`` of the same array in each of ``predictors``."""
    first = predictors[0]
    terms = tuple(
        replace(
            term,
            loading=join([each.terms[i].loading for each in predictors]),
            index=join([each.terms[i].index for each in predictors]),
        )
        for i, term in enumerate(first.terms)
    )
    offset = first.offset
    if isinstance(offset, ScenarioOffsets) or any(x.offset is not offset for x in predictors):
        offset = ScenarioOffsets(join(list(map(_offsets, predictors))), first.level.shape[-2])
    level = join([each.level for each in predictors])
    of_group = None if first.group_level is None else join([x.group_level for x in predictors])
    return replace(first, level=level, terms=terms, offset=offset, group_level=of_group)


def _offsets(predictor: Predictor) -> NDArray[np.object_]:
    """Each scenario's offset. That of a single fit has no axis."""
    if isinstance(predictor.offset, ScenarioOffsets):
        return predictor.offset.offsets
    offsets = np.empty(predictor.level.shape[:-2], dtype=object)
    offsets.fill(predictor.offset)
    return offsets


def as_block(predictor: Predictor) -> Predictor:
    """A single fit's predictor as a block of one scenario."""
    return combine([predictor], np.stack)


def select(predictor: Predictor, scenarios: Ints) -> Predictor:
    """Some scenarios of a block."""
    return combine([predictor], lambda arrays: arrays[0][scenarios])


def named_arrays(predictor: Predictor) -> list[tuple[str, str, Ints, Floats]]:
    """Each parameter's name, the name and the labels of its last axis, and its values."""
    arrays = [("alpha", "age", predictor.ages, predictor.level)]
    timed = any(term.role == "time" for term in predictor.terms)
    for term in predictor.terms:
        name = term.name
        loading = name.replace("kappa", "beta")
        if term.role == "time":
            loading = "beta"
        elif timed or "kappa" not in name:
            loading = f"{name}_loading"
        arrays.append((loading, "age", predictor.ages, term.loading))
        arrays.append((name, "cohort" if term.role == "cohort" else "year", term.times, term.index))
    return arrays


def _arrays(predictor: Predictor) -> list[Floats]:
    of_group = [] if predictor.group_level is None else [predictor.group_level]
    return [values for _, _, _, values in named_arrays(predictor)] + of_group


def as_rows(block: Predictor) -> Floats:
    """A block's parameters with axes (parameter, scenario)."""
    return np.hstack([x.reshape(len(x), -1) for x in _arrays(block)]).T


def from_rows(single: Predictor, rows: Floats) -> Predictor:
    """The inverse of ``as_rows``, for a block of refits of ``single``."""
    shapes = [values.shape for values in _arrays(single)]
    parts = np.split(rows, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
    level, *others = (x.T.reshape(-1, *shape) for x, shape in zip(parts, shapes, strict=True))
    of_group = None if single.group_level is None else others.pop()
    pairs = zip(single.terms, others[::2], others[1::2], strict=True)
    terms = tuple(replace(term, loading=b, index=k) for term, b, k in pairs)
    return replace(single, level=level, terms=terms, group_level=of_group)
