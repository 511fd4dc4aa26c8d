"""Finding the years of wars and epidemics that were not named.

It looks at the data and not at an index, so it says the same for every model.

Leaving out the years that happen to be high, while the low ones stay, lowers the fitted mortality.
So an episode must start with more than chance gives, and whether it goes on into a year is decided
by the year before, and never by that year's own deaths.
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
_PANDEMIC = range(2020, 2023)
_TREND_YEARS, _LONGEST, _LINGERING_YEARS = 10, 8, 3
# In standard deviations of a forecast. The pandemic's years are known to have had a cause, so the
# one-sided 10% point is enough for them. A year after named ones is tested on both sides.
_OF_PANDEMIC, _OF_AFTERMATH = 1.28, 2.0
# A share of the trend, and a multiple of the years' scatter about it. An episode's first year must
# exceed both of the first pair, and it goes on after each year that exceeds both of the second.
_STARTS, _ABOVE = (0.03, 2.0), (0.02, 1.5)
_RECENT_YEARS = FEWER_YEARS[0]


class _Gaps(NamedTuple):
    """By year from an onset: the log of mortality over the trend of the ``base`` years, and the
    standard deviation that chance gives it. ``scatter`` is that of the base years themselves.

    ``walked`` is the gap from a random walk with the long-run drift, in standard deviations.
    """

    base: Ints
    scatter: float
    gaps: dict[int, float]
    errors: dict[int, float]
    walked: dict[int, float]

    def exceeds(self, year: int, limits: tuple[float, float]) -> bool:
        return bool(np.expm1(self.gaps.get(year, 0)) > max(limits[0], limits[1] * self.scatter))

    def deviations(self, year: int) -> float:
        """The lesser distance from the recent trend and the long-run one, or 0 between them."""
        if year not in self.gaps:
            return 0.0
        return float(np.median([self.gaps[year] / self.errors[year], self.walked[year], 0]))

    def going_on(self, first_years: Collection[int]) -> list[int]:
        """Those that have data, and each later year that follows one above the trend."""
        years = [year for year in first_years if year in self.gaps]
        while self.exceeds(years[-1], _ABOVE) and years[-1] + 1 in self.gaps:
            years.append(years[-1] + 1)
        return years

    def finding(self, years: list[int]) -> str:
        sizes = ", ".join(f"{np.expm1(self.gaps[year]):+z.0%} in {year}" for year in years)
        return f"Against the trend of {self.base[0]}-{self.base[-1]}, mortality is {sizes}."


def shock_year_warnings(data: MortalityData, named: Collection[int], first_year: int) -> list[str]:
    """One warning, with the ``shock_years`` that would answer it. ``data`` have all their years."""
    years, changes, outlying = _changes(data.without_years(named), first_year)
    findings, new = [], list[int]()
    if outlying.any():
        findings.append(
            f"Mortality moves unusually far in {spans(years[outlying])}, which weighs on the drift "
            "and the volatility."
        )
    jumps = years[outlying & (changes > 0)].tolist()
    usual = dict(zip(years[~outlying].tolist(), changes[~outlying].tolist(), strict=True))
    for episode, finding in _episodes(data, named, first_year, jumps, usual):
        new += episode
        findings += [finding] * bool(episode[-1] > data.years[-1] - _RECENT_YEARS)
    if not findings:
        return []
    advice = "name its years in shock_years"
    if new and new[0] <= data.years[-1] - _RECENT_YEARS:
        last = int(data.years[-1])
        recent = sorted(x for x in (*named, *new) if x > last - _RECENT_YEARS)
        advice = f"name {spans(new)} in shock_years, or better fit only the years "
        advice += f"[{last + 1 - _RECENT_YEARS}, {last}]"
        advice += f", with shock_years = {recent}" * bool(recent or named)
    elif new:
        advice = f"set shock_years = {sorted([*map(int, named), *new])}"
    return [
        f"{' '.join(findings)} If a war or an epidemic is the cause, {advice}. Name an episode "
        "whole, with its low years: leaving out only the high ones biases the trend."
    ]


def lingering_warnings(data: MortalityData, named: Collection[int]) -> list[str]:
    """Where no excess is foreseen, and the year after the named ones is high within chance."""
    if not named or not data.years[-1] - _LINGERING_YEARS <= (last := max(named)) < data.years[-1]:
        return []
    years, changes, outlying = _changes(data.without_years(named), 0)
    usual = dict(zip(years[~outlying].tolist(), changes[~outlying].tolist(), strict=True))
    onset = next(year for year in range(last, 0, -1) if year - 1 not in named)
    found = _gaps(data, onset, named, usual)
    if not (found and found.exceeds(last, _ABOVE) and found.exceeds(last + 1, _STARTS)):
        return []
    if found.deviations(last + 1) > _OF_AFTERMATH:
        return []
    return [
        f"{found.finding([last, last + 1])} The gap of {last + 1} is within what chance gives, so "
        "long after the last ordinary year. The data cannot tell the shock's aftermath from noise, "
        "and the fit takes it for trend. Do not leave a year out for its size. If you hold that "
        "the excess fades slowly, whichever way a year goes, say so with excess_half_life."
    ]


def _episodes(
    data: MortalityData,
    named: Collection[int],
    first_year: int,
    jumps: list[int],
    usual_changes: dict[int, float],
) -> Iterator[tuple[list[int], str]]:
    """Each episode's years that are not named, and what shows it."""
    shocks = set(map(int, named))
    onsets = {*jumps, *(x for x in shocks if x - 1 not in shocks)}
    onsets |= set() if data.synthetic else {_PANDEMIC[0]}
    for onset in sorted(x for x in onsets if x > first_year):
        if onset - 1 in shocks and onset in shocks:
            continue
        if not (found := _gaps(data, onset, shocks, usual_changes)):
            continue
        known, years, finding = onset == _PANDEMIC[0] and not data.synthetic, [], ""
        jumped = onset in jumps and found.exceeds(onset, _STARTS)
        if known and (jumped or max(map(found.deviations, _PANDEMIC)) > _OF_PANDEMIC):
            # Where the first years are named already, how far it went on is the user's judgement.
            years = [] if shocks.issuperset(_PANDEMIC) else found.going_on(_PANDEMIC)
        elif jumped:
            years = found.going_on([onset])
        after = next(year for year in range(onset, 10**4) if year not in shocks)
        if set(years) <= shocks and after > onset and abs(found.deviations(after)) > _OF_AFTERMATH:
            years = found.going_on([after])
            finding = (
                f" In {after}, the first year after the named ones, that is more than chance "
                "gives, and the fit takes it for the new normal."
            )
        if unnamed := [year for year in years if year not in shocks]:
            shocks.update(unnamed)
            yield unnamed, found.finding(unnamed) + finding


def _gaps(
    data: MortalityData, onset: int, shocks: Collection[int], usual_changes: dict[int, float]
) -> _Gaps | None:
    """Chance is a random walk with the ``usual_changes`` before the onset, as in Lee-Carter."""
    years, seen = data.years, data.usable.any(axis=(0, 1))
    base = np.flatnonzero(seen & ~np.isin(years, list(shocks)) & (years < onset))[-_TREND_YEARS:]
    later = np.flatnonzero(seen & (years >= onset) & (years < onset + _LONGEST))
    steps = [x for year, x in usual_changes.items() if onset - _RECENT_YEARS <= year < onset]
    if len(base) < _TREND_YEARS or not len(later) or len(steps) < 2:
        return None
    levels, times = _log_levels(data, base), years[np.r_[base, later]] - years[base[0]]
    if not np.isfinite(levels := levels[np.r_[base, later]]).all():
        return None
    # Each row takes the line through the base years off one year's level.
    lines, less_trend = np.vander(times, 2), np.eye(len(times))
    less_trend[:, : len(base)] -= lines @ np.linalg.pinv(lines[: len(base)])
    gaps, variances = (
        less_trend @ levels,
        less_trend @ np.minimum.outer(times, times) @ less_trend.T,
    )
    volatility = max(float(np.std(steps, ddof=1)), 1e-9)
    errors = np.sqrt(np.diag(variances)[len(base) :]) * volatility
    ahead = years[later] - years[base[-1]]
    walked = levels[len(base) :] - levels[len(base) - 1] - np.mean(steps) * ahead
    walked /= volatility * np.sqrt(ahead * (1 + ahead / len(steps)))
    by_year = (
        dict(zip(years[later].tolist(), x.tolist(), strict=True))
        for x in (gaps[len(base) :], errors, walked)
    )
    return _Gaps(years[base], float(gaps[: len(base)].std(ddof=2)), *by_year)


def _log_levels(data: MortalityData, base: Ints) -> Floats:
    """By year: the log of all deaths over those at the ``base`` years' rates."""
    deaths, exposures = (np.where(data.usable, x, 0) for x in (data.deaths, data.exposures))
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.nan_to_num(deaths[..., base].sum(axis=-1) / exposures[..., base].sum(axis=-1))
        return np.log(deaths.sum(axis=(0, 1)) / (exposures * rates[..., None]).sum(axis=(0, 1)))


def _changes(data: MortalityData, first_year: int) -> tuple[Ints, Floats, Bools]:
    """The years that follow another, their change in the log death rate at fixed ages, and whether
    that is outlying.
    """
    years = data.years[1:]
    steps = (np.diff(data.years) == 1) & (years > first_year)
    known = data.usable[..., 1:] & data.usable[..., :-1]
    rates = np.divide(data.deaths, data.exposures, np.zeros(data.deaths.shape), where=data.usable)
    standard = np.where(known, np.minimum(data.exposures[..., 1:], data.exposures[..., :-1]), 0)
    after, before = (
        (standard * part).sum(axis=(0, 1)) for part in (rates[..., 1:], rates[..., :-1])
    )
    steps &= (after > 0) & (before > 0)
    changes = np.log(after[steps] / before[steps])
    few = len(changes) < _FEWEST_STEPS
    return years[steps], changes, np.zeros(len(changes), bool) if few else robust_outliers(changes)


def robust_outliers(values: Floats) -> Bools:
    """The values that lie far from the median."""
    distance = np.abs(values - np.median(values))
    # The median absolute deviation, scaled to a normal's, is not itself moved by outliers.
    return distance > _OUTLYING_DEVIATIONS * max(1.4826 * float(np.median(distance)), 1e-9)
