"""Later years from another source, added to a population's data."""

from dataclasses import replace

import numpy as np

from ..base import Floats, InputError, check_number, spans
from .data import MortalityData

TOLERANCE = 0.05
_BAND = 10
# Two sources may differ by a few lives anywhere, through rounding or late registration.
_SLACK = 10
# Without an overlap: how far the exposure and the level of mortality may move in one year.
_STEPS = {"exposure": 0.1, "mortality": 0.3}


def append_years(
    data: MortalityData, later: MortalityData, *, tolerance: float = TOLERANCE
) -> MortalityData:
    """Extend a population's data with later years from another source.

    In the years that both have, ``data`` stands. The two must then agree on the deaths and on the
    exposure of each sex, year and ten-year age band, within ``tolerance`` or within 10 deaths or
    person-years. Without a shared year, the first new year's exposure may differ from the last old
    year's by 10%, and its mortality by 30%, beyond what chance explains. Anything more is refused.

    Args:
        data: The population's data so far. Any group that they have is kept, and is not extended.
        later: Data with at least the same sexes and ages, and with the year that follows the last
            of ``data``.
        tolerance: The largest accepted difference, as a share of the figure in ``data``.

    Returns:
        The longer data. Their ``warnings`` give the added years, and the largest difference in any
        shared ones.
    """
    check_number("tolerance", tolerance, 0, 1, "0.05")
    origin = later.sources[0].place if later.sources else later.name
    if not set(data.sexes) <= set(later.sexes) or not np.isin(data.ages, later.ages).all():
        raise InputError(
            f"{origin} has {' and '.join(later.sexes)}, ages {spans(later.ages)}, but "
            f"{data.name} has {' and '.join(data.sexes)}, ages {spans(data.ages)}. "
            "Read the same sexes and ages for both."
        )
    cells = np.ix_([later.sexes.index(sex) for sex in data.sexes], data.ages - later.ages[0])
    deaths, exposures = later.deaths[cells], later.exposures[cells]
    later = MortalityData(
        deaths,
        exposures,
        data.ages,
        later.years,
        data.sexes,
        sources=later.sources,
        synthetic=later.synthetic,
        notes=later.notes,
    )
    last = data.years[-1]
    new = later.years > last
    if not new.any():
        raise InputError(f"{origin} has no year after {last}, so it adds nothing. Leave it out.")
    if later.years[new][0] > last + 1:
        raise InputError(
            f"{data.name} ends in {last}, and {origin} goes on in {later.years[new][0]}. "
            "Add the years between."
        )
    finding = _overlap(data, later, origin, tolerance) or _join(data, later, origin)
    note = f"{data.name}: the years {spans(later.years[new])} are from {origin}. {finding}"
    return replace(
        data,
        deaths=np.concatenate([data.deaths, deaths[..., new]], axis=2),
        exposures=np.concatenate([data.exposures, exposures[..., new]], axis=2),
        years=np.concatenate([data.years, later.years[new]]),
        sources=data.sources + later.sources,
        synthetic=data.synthetic or later.synthetic,
        notes=(*data.notes, *later.notes, note),
    )


def _overlap(data: MortalityData, later: MortalityData, origin: str, tolerance: float) -> str:
    """What the shared years show, or "" if they have no cell to compare."""
    years, own, other = np.intersect1d(data.years, later.years, return_indices=True)
    both = data.usable[..., own] & later.usable[..., other]
    if not both.any():
        return ""
    # A few ages left over join the last band, as one alone can differ by the size of a cohort.
    starts = np.arange(0, max(len(data.ages) - _BAND // 2 + 1, 1), _BAND)

    def bands(values: Floats) -> Floats:
        return np.add.reduceat(np.where(both, values, 0), starts, axis=1)

    largest = 0.0
    for quantity in ("deaths", "exposures"):
        ours = bands(getattr(data, quantity)[..., own])
        theirs = bands(getattr(later, quantity)[..., other])
        gap = np.abs(theirs - ours)
        share = gap / np.maximum(ours, _SLACK)
        largest = max(largest, float(share.max()))
        beyond = np.where((gap > _SLACK) & (share > tolerance), share, 0)
        if beyond.any():
            sex, band, year = worst = np.unravel_index(beyond.argmax(), beyond.shape)
            ages = spans(np.split(data.ages, starts[1:])[band])
            raise InputError(
                f"{origin} does not agree with {data.name}: for {data.sexes[sex]} ages {ages} in "
                f"{years[year]} its {quantity} are {theirs[worst]:,.0f} against "
                f"{ours[worst]:,.0f}, a difference of {share[worst]:.1%}. Check the population, "
                f"the definition of age and the kind of exposure, or raise the tolerance of "
                f"{tolerance:g}."
            )
    return (
        f"In {spans(years)}, which both have, the first source stands; they differ by at most "
        f"{largest:.1%} in a ten-year age band."
    )


def _join(data: MortalityData, later: MortalityData, origin: str) -> str:
    """With no year in common, the first new year must at least resemble the last old one."""
    year = int(np.searchsorted(later.years, data.years[-1] + 1))
    both = data.usable[..., -1] & later.usable[..., year]
    old_deaths, old_exposure = data.deaths[..., -1][both], data.exposures[..., -1][both]
    deaths, exposure = later.deaths[..., year][both], later.exposures[..., year][both]
    pairs = {
        "exposure": (old_exposure.sum(), exposure.sum()),
        "mortality": (exposure @ (old_deaths / old_exposure), deaths.sum()),
    }
    for what, (expected, found) in pairs.items():
        if abs(found - expected) > _STEPS[what] * expected + 4 * np.sqrt(2 * expected) + _SLACK:
            raise InputError(
                f"{origin} does not follow on from {data.name}: its {what} in {later.years[year]} "
                f"is {found / max(expected, 1):.2f} times that of {data.years[-1]}. Check the "
                "population and the units, or add a year that both have, to compare them on."
            )
    return "No year is in both, so their definitions could not be compared."
