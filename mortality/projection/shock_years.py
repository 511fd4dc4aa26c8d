"""Finding the years of wars and epidemics that were not named.

It looks at the data and not at an index, so it says the same for every model.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Bools, Floats, Ints, spans

from ..models.model import FEWER_YEARS

# Among a hundred normal shocks, the chance of one this far out is under 5%.
_OUTLYING_DEVIATIONS = 3.5
_FEWEST_STEPS = 15
# In several countries this pandemic came on too slowly for any one year's change to stand out.
_PANDEMIC, _ONSET_YEARS = 2020, 3
_TREND_YEARS, _LONGEST = 10, 8
# A share of the trend, and a multiple of the years' scatter about it. One of an episode's first
# years must exceed both of the first pair, and each year that is named both of the second.
_STARTS, _ABOVE = (0.03, 2.0), (0.02, 1.5)
_RECENT_YEARS = FEWER_YEARS[0]


class _Stretch(NamedTuple):
    """The years that lie ``above`` the trend of the ``base`` years, with their excess."""

    base: Ints
    above: dict[int, float]


def shock_year_warnings(data: MortalityData, named: Collection[int], first_year: int) -> list[str]:
    """One warning, with the ``shock_years`` that would answer it. ``data`` have all their years."""
    years, changes = _changes(data.without_years(named), first_year)
    outlying = robust_outliers(changes) if len(years) >= _FEWEST_STEPS else np.zeros(0, dtype=int)
    jumps = years[outlying][changes[outlying] > 0].tolist()
    onsets = {*jumps, *named, *[_PANDEMIC] * (not data.synthetic)}
    findings, wanted = [], set(named)
    if len(years[outlying]):
        findings.append(
            f"Mortality moves unusually far in {spans(years[outlying])}, which weighs on the drift "
            "and the volatility."
        )
    stretches = list(_stretches(data, sorted(x for x in onsets if x > first_year), named))
    for stretch in stretches:
        if unnamed := {year: x for year, x in stretch.above.items() if year not in named}:
            wanted |= set(range(min(stretch.above), max(stretch.above) + 1))
            if max(unnamed) > data.years[-1] - _RECENT_YEARS:
                findings.append(_finding(stretch.base, unnamed, named))
    if not findings:
        return []
    new = sorted(wanted.difference(named).intersection(data.years.tolist()))
    advice = "name its years in shock_years"
    if new and new[0] <= data.years[-1] - _RECENT_YEARS:
        last = int(data.years[-1])
        recent = sorted(x for x in (*named, *new) if x > last - _RECENT_YEARS)
        advice = f"name {spans(new)} in shock_years, or better fit only the years "
        advice += f"[{last + 1 - _RECENT_YEARS}, {last}]"
        advice += f", with shock_years = {recent}" * bool(recent or named)
    elif new:
        advice = f"set shock_years = {sorted([*map(int, named), *new])}"
    return [f"{' '.join(findings)} If a war or an epidemic is the cause, {advice}."]


def _finding(base: Ints, unnamed: dict[int, float], named: Collection[int]) -> str:
    trend, first = f"the trend of {base[0]}-{base[-1]}", min(unnamed)
    sizes = ", ".join(f"{excess:.0%} in {year}" for year, excess in unnamed.items())
    if first - 1 not in named:
        return f"Mortality lies above {trend}: by {sizes}."
    return (
        f"In {first}, the first year after the named ones, mortality still lies above {trend}: by "
        f"{sizes}. The fit takes that for the new normal."
    )


def _stretches(
    data: MortalityData, onsets: list[int], named: Collection[int]
) -> Iterator[_Stretch]:
    """From each onset that starts an episode, until two years in a row are back at the trend."""
    years, seen = data.years, data.usable.any(axis=(0, 1))
    ordinary, reached = seen & ~np.isin(years, list(named)), years[0]
    for onset in onsets:
        base = np.flatnonzero(ordinary & (years < onset))[-_TREND_YEARS:]
        later = np.flatnonzero(seen & (years >= onset) & (years < onset + _LONGEST))
        if onset <= reached or len(base) < _TREND_YEARS or not len(later):
            continue
        levels = _log_levels(data, base)
        if not np.isfinite(levels[base]).all():
            continue
        line = np.polyfit(years[base] - onset, levels[base], 1)
        gaps = levels - np.polyval(line, years - onset)
        scatter, excess = gaps[base].std(ddof=2), np.expm1(gaps[later])
        starts, above = (excess > max(x, times * scatter) for x, times in (_STARTS, _ABOVE))
        if not starts[:_ONSET_YEARS].any():
            continue
        back = ~above & ordinary[later] & (np.arange(len(later)) > starts.argmax())
        above[1:] &= np.cumsum(back[1:] & back[:-1]) == 0
        ordinary[later[above]], reached = False, years[later[above]][-1]
        found = zip(years[later[above]].tolist(), excess[above].tolist(), strict=True)
        yield _Stretch(years[base], dict(found))


def _log_levels(data: MortalityData, base: Ints) -> Floats:
    """By year: the log of all deaths over those at the ``base`` years' rates."""
    deaths, exposures = (np.where(data.usable, x, 0) for x in (data.deaths, data.exposures))
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.nan_to_num(deaths[..., base].sum(axis=-1) / exposures[..., base].sum(axis=-1))
        return np.log(deaths.sum(axis=(0, 1)) / (exposures * rates[..., None]).sum(axis=(0, 1)))


def _changes(data: MortalityData, first_year: int) -> tuple[Ints, Floats]:
    """The years that follow another, and their change in the log death rate at fixed ages."""
    years = data.years[1:]
    steps = (np.diff(data.years) == 1) & (years > first_year)
    known = data.usable[..., 1:] & data.usable[..., :-1]
    rates = np.divide(data.deaths, data.exposures, np.zeros(data.deaths.shape), where=data.usable)
    standard = np.where(known, np.minimum(data.exposures[..., 1:], data.exposures[..., :-1]), 0)
    after, before = (
        (standard * part).sum(axis=(0, 1)) for part in (rates[..., 1:], rates[..., :-1])
    )
    steps &= (after > 0) & (before > 0)
    return years[steps], np.log(after[steps] / before[steps])


def robust_outliers(values: Floats) -> Bools:
    """The values that lie far from the median."""
    distance = np.abs(values - np.median(values))
    # The median absolute deviation, scaled to a normal's, is not itself moved by outliers.
    return distance > _OUTLYING_DEVIATIONS * max(1.4826 * float(np.median(distance)), 1e-9)
