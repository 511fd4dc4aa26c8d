"""Two series for each sex to one population's deaths and central exposures."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from ..base import Floats, InputError, Ints, spans
from ..populations.data import MortalityData
from ..tables.selection import check_names
from . import checks
from .catalogue import Catalogue, Choice
from .series import Series, read_series
from .titles import DEATHS, EXPOSURES, POPULATION, RATES
from .window import Window

Span = tuple[int, int]
_RATE_ROUNDING = 0.5e-6


def read_population(
    catalogue: Catalogue,
    country: str | None,
    ages: Span | None,
    years: Span | None,
    sexes: tuple[str, ...],
    *,
    named: bool = False,
    within: bool = False,
) -> MortalityData:
    """With ``within``, ``years`` is a bound and not a demand: the data have those that exist."""
    choice = catalogue.choose(country, sexes, named)
    found: dict[tuple[str, str], Series] = {}
    for contents in dict.fromkeys(choice.tables.values()):
        needs = [need for need, table in choice.tables.items() if table is contents]
        found |= read_series(contents, needs, choice.key, Window.of(ages, years))
    series = list(found.values())
    check_names([each.contents.table for each in series], catalogue.declared)
    notes = [*choice.notes, *(note for each in series for note in each.notes)]
    notes += checks.check_origin(choice, sexes)
    name = next((s.contents.population for s in series if s.contents.population), choice.label)

    all_ages, all_years = _shared("ages", series), _shared("years", series)
    open_ages = {each.open_age for each in series}
    lowest_open = min((age for age in open_ages if age is not None), default=all_ages[-1] + 1)
    age_labels = _range("ages", ages, series) if ages else all_ages[all_ages < lowest_open]
    year_labels = all_years
    if years and not within:
        year_labels = _range("years", years, series)
    else:
        if years:
            year_labels = all_years[(all_years >= years[0]) & (all_years <= years[1])]
        notes += _uneven_years(series, years)
    if not len(age_labels) or not len(year_labels):
        raise InputError(
            f"{catalogue.place} has ages {spans(all_ages)} and years {spans(all_years)} for "
            f"{name or 'its population'}, and none of them can be used. Choose others."
        )
    if lowest_open <= age_labels[-1]:
        if len(open_ages) > 1:
            raise InputError(
                f"{catalogue.place}: the tables have different open age groups, one of them "
                f"{lowest_open}+. Choose ages below {lowest_open}."
            )
        notes.append(
            f"{name or catalogue.place}: age {lowest_open} stands for all ages from there up."
        )
    for (quantity, _), each in found.items():
        notes += checks.check_rows(each, quantity, age_labels, year_labels)

    # Ages that are not fitted still show whether the two tables belong together.
    values = {
        quantity: np.array([found[quantity, s].at(all_ages, year_labels)[0] for s in choice.sexes])
        for quantity in choice.pair
    }
    deaths, exposures = _complete(values)
    notes += checks.check_values(choice, deaths, exposures, all_ages, year_labels)
    chosen = age_labels - all_ages[0]
    deaths, exposures = deaths[:, chosen], exposures[:, chosen]
    if not catalogue.declared.unit and not any(each.contents.title for each in series):
        notes += checks.check_units(choice, deaths, exposures)
    if RATES in values:
        notes.append(_derivation(choice, values[RATES][:, chosen]))
    data = MortalityData(
        deaths,
        exposures,
        age_labels,
        year_labels,
        choice.sexes,
        name=name or "population",
        sources=tuple(dict.fromkeys(each.source for each in series)),
        synthetic=any("synthetic" in each.contents.head.title.casefold() for each in series),
        notes=tuple(dict.fromkeys(notes)),
    )
    data = _to_central(data, [found.get((EXPOSURES, sex)) for sex in choice.sexes], RATES in values)
    if choice.sexes == sexes:
        return data
    deaths, exposures = (each.sum(axis=0, keepdims=True) for each in (data.deaths, data.exposures))
    return replace(data, deaths=deaths, exposures=exposures, sexes=sexes)


def check_span(axis: str, bounds: Span | None) -> None:
    if bounds is None:
        return
    if np.shape(bounds) != (2,) or not all(isinstance(bound, Integral) for bound in bounds):
        raise InputError(f"{axis} is {bounds!r}. Give the first and the last, as whole numbers.")
    if bounds[0] > bounds[1]:
        raise InputError(
            f"{axis} run from {bounds[0]} down to {bounds[1]}. Give the lower one first."
        )


def _shared(axis: str, series: Sequence[Series]) -> Ints:
    held = [getattr(each, axis) for each in series]
    labels = np.arange(max(each[0] for each in held), min(each[-1] for each in held) + 1)
    if not len(labels):
        raise InputError(f"The tables have no {axis} in common: {_coverage(axis, series)}.")
    return labels


def _coverage(axis: str, series: Sequence[Series]) -> str:
    each = (f"{one.source.place} covers {spans(getattr(one, axis))}" for one in series)
    return ", and ".join(dict.fromkeys(each))


def _uneven_years(series: Sequence[Series], bounds: Span | None) -> list[str]:
    low, high = bounds or (0, 9999)
    if len({(max(each.years[0], low), min(each.years[-1], high)) for each in series}) == 1:
        return []
    return [
        f"{_coverage('years', series)}. Only the years in both are used."
        + " Download them again if one is old or was cut short." * series[0].contents.hmd_shaped
    ]


def _range(axis: str, bounds: Span, series: Sequence[Series]) -> Ints:
    first, last = bounds
    for each in series:
        held = getattr(each, axis)
        if first < held[0] or last > held[-1]:
            cut = " The file was cut short." if checks.is_cut_short(each) else ""
            raise InputError(
                f"{each.source.place} has {axis} {spans(held)}, but {axis} {first}-{last} were "
                f"asked for.{cut} Choose {axis} within {spans(held)}."
            )
    return np.arange(first, last + 1)


def _complete(values: dict[str, Floats]) -> tuple[Floats, Floats]:
    """Deaths and exposures from any two of them and m = D / E."""
    exposures = values.get(EXPOSURES, values.get(POPULATION))
    if exposures is None:
        deaths, rates = values[DEATHS], values[RATES]
        return deaths, deaths / np.where((rates > 1e-12) & (deaths > 0), rates, np.nan)
    if DEATHS in values:
        return values[DEATHS], exposures
    return np.where(exposures == 0, 0, values[RATES] * exposures), exposures


def _derivation(choice: Choice, rates: Floats) -> str:
    place = choice.tables[RATES, choice.sexes[0]].place
    derived = "Exposures are deaths over" if DEATHS in choice.pair else "Deaths are exposures times"
    error = _RATE_ROUNDING / rates[rates > 1e-12].min(initial=np.inf)
    note = (
        f"{derived} the central rates in {place}. "
        f"Rates rounded to six decimals put a cell out by up to {error:.2%}."
    )
    if DEATHS in choice.pair and (zeros := np.count_nonzero(rates == 0)):
        note += (
            f" The {zeros:,} cells without deaths have no known exposure. Leaving them out "
            "overstates mortality at their ages, so use the exposures if you can."
        )
    return note


def _to_central(
    data: MortalityData, exposures: Sequence[Series | None], from_rates: bool
) -> MortalityData:
    """Central exposure is initial exposure less half the deaths."""
    initial = np.array([each is not None and each.initial for each in exposures])[:, None, None]
    if not initial.any():
        return data
    place = next(each.source.place for each in exposures if each is not None and each.initial)
    if from_rates:
        raise InputError(f"{place}: rates need central exposure. Give the deaths instead.")
    if (over := initial & (data.deaths > data.exposures)).any():
        raise InputError(
            f"{place}: there are more deaths than initial lives for {data.describe(over)}. "
            "Correct them, or check whether the exposure is central."
        )
    note = f"The initial exposure in {place} is made central by taking off half the deaths."
    central = np.where(initial, data.exposures - data.deaths / 2, data.exposures)
    return replace(data, exposures=central, notes=(*data.notes, note))
