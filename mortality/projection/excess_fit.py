"""The excess of the shock years at the end of the data, measured against the trend."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, InputError, Ints, spans

from ..tables.excess import Excess, ExcessOrigin
from .forecaster import Forecaster

if TYPE_CHECKING:
    from .projection import Projection

AG_FROM_AGE = 55
# Each age pools this many ages on either side, with falling weights.
_POOLED_AGES = 5
_MOST_STEPS, _TOLERANCE = 2000, 1e-12


def excess_of(projection: "Projection", trend: Forecaster) -> Excess | None:
    """The stated excess, or that of the years after the last fitted one, if there are any."""
    data, origin = projection.fit.observed, _origin(projection)
    first = projection.excess_from_age
    affected = data.ages >= (AG_FROM_AGE * (origin == "ag") if first is None else first)
    if projection.excess_stated:
        years, ratios = _stated(projection.excess_stated, len(data.sexes))
    else:
        later = (data.years > trend.jump_off_year) & data.usable.any(axis=(0, 1))
        if not len(years := data.years[later]):
            return None
        force = trend.central_force(years)
        actual, expected = (
            np.where(data.usable[..., later].swapaxes(1, 2), values, 0) * affected
            for values in (
                data.deaths[..., later].swapaxes(1, 2),
                data.exposures[..., later].swapaxes(1, 2) * force,
            )
        )
        if origin == "ag":
            ratios = np.exp(list(map(_one_pattern, actual, expected)))
        else:
            ratios = pooled_ratios(actual, expected, data.ages)
        if projection.excess_half_life or projection.excess_lasting_share:
            _check_measured(data, years[-1], np.where(affected, ratios[:, -1], 1), origin)
    return Excess(
        np.where(affected & np.isfinite(ratios), ratios, 1),
        data.sexes,
        years,
        data.ages,
        origin=origin,
        half_life=projection.excess_half_life,
        lasting_share=projection.excess_lasting_share or 0.0,
        synthetic=projection.synthetic,
    )


def pooled_ratios(actual: Floats, expected: Floats, ages: Ints) -> Floats:
    """Actual over expected deaths (..., age), around each age. NaN where none are expected."""
    pooling = np.maximum(_POOLED_AGES + 1 - np.abs(ages - ages[:, None]), 0)
    expected = expected @ pooling
    return actual @ pooling / np.where(expected > 0, expected, np.nan)


def _origin(projection: "Projection") -> ExcessOrigin:
    return "stated" if projection.excess_stated else projection.excess_fit


def _stated(sizes: Mapping[int, float], sexes: int) -> tuple[Ints, Floats]:
    years = sorted(sizes)
    return np.array(years), np.tile([[1 + sizes[year]] for year in years], (sexes, 1, 1))


def _one_pattern(actual: Floats, expected: Floats) -> Floats:
    """b(x) X(t) with axes (year, age), for Poisson deaths with the mean expected × exp(b X).

    Newton's steps take X and b in turn. It is NaN at an age that has no deaths to go by.
    """
    known = (actual > 0).any(axis=0)
    deaths, trend = actual[:, known], expected[:, known]
    pattern, sizes = np.ones(known.sum()), np.zeros(len(actual))
    term: Floats = np.zeros(deaths.shape)

    def step(loading: Floats, axis: int) -> Floats:
        fitted = trend * np.exp(np.outer(sizes, pattern))
        curvature = (fitted * loading**2).sum(axis=axis)
        move = ((deaths - fitted) * loading).sum(axis=axis) / np.maximum(curvature, 1e-300)
        # No step moves a log rate by more than one.
        return move / np.maximum(np.abs(move) * np.abs(loading).max(initial=0), 1)

    for _ in range(_MOST_STEPS):
        sizes = sizes + step(pattern[None], 1)
        pattern = pattern + step(sizes[:, None], 0)
        before, term = term, np.outer(sizes, pattern)
        if np.abs(term - before).max(initial=0) < _TOLERANCE:
            whole = np.full(actual.shape, np.nan)
            whole[:, known] = term
            return whole
    raise InputError(
        'The shock years have no one age pattern for excess_fit = "ag" to find. Raise '
        "excess_from_age, or leave out excess_fit."
    )


def _check_measured(data: MortalityData, year: int, ratios: Floats, origin: ExcessOrigin) -> None:
    if (lacking := ~(ratios > 0).all(axis=0)).any():
        ages = data.ages[lacking]
        raise InputError(
            f"{data.name} has no deaths {'at' if origin == 'ag' else 'around'} age {spans(ages)} "
            f"in {year}, so the excess cannot be measured there. Set excess_from_age above those "
            "ages, or give the excess in excess_stated."
        )
