"""The excess of the shock years at the end of the data, measured against the trend."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Bools, Floats, InputError, Ints, spans

from ..models.model import Fit, seen_by
from ..tables.excess import Excess, ExcessOrigin
from .forecaster import Forecaster
from .options import ExcessFit

AG_FROM_AGE = 55
# Each age pools this many ages on either side, with falling weights.
_POOLED_AGES = 5
# The excess has a level at each of these ages, and is flat beyond them. With more levels it would
# follow the cohort effects that a fit misses, and the closing would carry their slope on to 120.
_LEVEL_AGES = (30, 55, 80)
# A level with far fewer expected deaths than this takes the excess of all ages together.
_CREDIBLE_DEATHS = 25
_MISFIT_YEARS = 3
_MOST_STEPS, _TOLERANCE = 2000, 1e-12


@dataclass(frozen=True)
class ExcessOptions:
    """A projection's options of the same names. ``legacy`` is its ``legacy_shock_years``."""

    half_life: float | None
    lasting_share: float | None
    fit: ExcessFit
    from_age: int | None
    stated: Mapping[int, float] | None
    legacy: bool

    @property
    def origin(self) -> ExcessOrigin:
        return "stated" if self.stated else self.fit

    def affected(self, ages: Ints) -> Bools:
        first = AG_FROM_AGE * (self.origin == "ag") if self.from_age is None else self.from_age
        return ages >= first

    def excess(self, data: MortalityData, years: Ints, ratios: Floats) -> Excess:
        """With these ``ratios`` (sex, year, age) wherever they are known and have an excess."""
        return Excess(
            np.where(self.affected(data.ages) & np.isfinite(ratios), ratios, 1),
            data.sexes,
            years,
            data.ages,
            origin=self.origin,
            half_life=self.half_life,
            lasting_share=self.lasting_share or 0.0,
            synthetic=data.synthetic,
            _carries_deficit=self.legacy or self.origin != "each-year",
        )


def stated_excess(data: MortalityData, options: ExcessOptions) -> Excess:
    sizes = options.stated or {}
    ratios = np.tile([[1 + sizes[year]] for year in sorted(sizes)], (len(data.sexes), 1, 1))
    return options.excess(data, np.array(sorted(sizes)), ratios)


def measured_excess(
    trend: Forecaster, options: ExcessOptions, of_group: bool = False
) -> Excess | None:
    """That of the years after the last fitted one, if the population or its group has any."""
    seen = seen_by(trend.fit.model, trend.fit.observed)
    data, fit = (seen.group, trend.fit.group) if of_group else (seen, trend.fit)
    if data is None:
        return None
    later = (data.years > trend.jump_off_year) & data.usable.any(axis=(0, 1))
    if not len(years := data.years[later]):
        return None
    affected = options.affected(data.ages)
    counted = data.usable[..., later].swapaxes(1, 2) & affected
    actual = np.where(counted, data.deaths[..., later].swapaxes(1, 2), 0)
    exposures = np.where(counted, data.exposures[..., later].swapaxes(1, 2), 0)
    expected = exposures * trend.central_force(years, of_group)
    if options.origin == "ag":
        ratios = np.exp(list(map(_one_pattern, actual, expected)))
    elif options.legacy:
        ratios = pooled_ratios(actual, expected, data.ages)
    else:
        ratios = _net_ratios(actual, expected, _misfit(fit) if fit else 1.0, data.ages)
    if (options.half_life or options.lasting_share) and not of_group:
        _check_measured(data, years[-1], np.where(affected, ratios[:, -1], 1), options.origin)
    return options.excess(data, years, ratios)


def pooled_ratios(actual: Floats, expected: Floats, ages: Ints) -> Floats:
    """Actual over expected deaths (..., age), around each age. NaN where none are expected."""
    pooling = np.maximum(_POOLED_AGES + 1 - np.abs(ages - ages[:, None]), 0)
    expected = expected @ pooling
    return actual @ pooling / np.where(expected > 0, expected, np.nan)


def _misfit(fit: Fit) -> Floats:
    """Actual over fitted deaths in the last fitted years, with axes (sex, 1, age)."""
    actual, fitted = (
        np.where(fit.cell_weights > 0, deaths, 0)[..., -_MISFIT_YEARS:].sum(axis=-1)
        for deaths in (fit.data.deaths, fit.expected_deaths)
    )
    # One death more on each side keeps the ratio of ages without any at one.
    return pooled_ratios(actual + 1, fitted + 1, fit.data.ages)[:, None]


def _net_ratios(actual: Floats, expected: Floats, misfit: Floats | float, ages: Ints) -> Floats:
    """Smooth ratios (sex, year, age), net of the ``misfit`` in each year that still shows it.

    A year shows it if its deaths are likelier with it than without. Taking it off a year that has
    none, such as one that went as projected, would put its mirror image into the excess.
    """
    ratios, likelihoods = [], []
    for baseline in (expected * misfit, expected):
        ratios.append(_smooth_ratios(actual, baseline, ages))
        fitted = np.maximum(np.nan_to_num(baseline * ratios[-1]), 1e-300)
        likelihoods.append((actual * np.log(fitted) - fitted).sum(axis=(0, 2)))
    shows_misfit = likelihoods[0] > likelihoods[1]
    return np.where(shows_misfit[:, None], *ratios)


def _smooth_ratios(actual: Floats, expected: Floats, ages: Ints) -> Floats:
    """The curve through the levels that is nearest to actual over expected deaths (..., age), in
    squares weighted by the expected deaths. NaN where none are expected at all.
    """
    whole, part = np.divmod(np.interp(ages, _LEVEL_AGES, range(len(_LEVEL_AGES))), 1)
    place = whole + part**2 * (3 - 2 * part)
    shapes = np.maximum(1 - np.abs(place[:, None] - np.arange(len(_LEVEL_AGES))), 0)
    total = expected.sum(axis=-1, keepdims=True)
    overall = actual.sum(axis=-1, keepdims=True) / np.where(total > 0, total, np.nan)
    information = shapes.T @ (expected[..., None] * shapes)
    information += _CREDIBLE_DEATHS * np.eye(len(_LEVEL_AGES))
    levels = np.linalg.solve(information, ((actual - overall * expected) @ shapes)[..., None])
    return np.maximum(overall + (shapes @ levels)[..., 0], 0)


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
