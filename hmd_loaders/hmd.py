"""A population's deaths and exposures, from a folder of HMD files."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path

import numpy as np

from .arrays import Floats, Ints
from .data import SEXES, MortalityData, check_sexes
from .errors import InputError, spans
from .groups import sum_populations
from .hmd_file import HmdFile, read_hmd_file
from .hmd_folder import find_files

CITATION = (
    "Human Mortality Database. Max Planck Institute for Demographic Research (Germany), "
    "University of California, Berkeley (USA), and French Institute for Demographic Studies "
    "(France). www.mortality.org"
)


def read_hmd(
    source: str | PathLike[str],
    country: str | None = None,
    *,
    ages: tuple[int, int] | None = None,
    years: tuple[int, int] | None = None,
    sexes: str | Sequence[str] = SEXES,
    group: Sequence[str] | None = None,
    group_years: tuple[int, int] | None = None,
) -> MortalityData:
    """Read Deaths_1x1 and Exposures_1x1 for ``country`` from the folder ``source``.

    ``ages`` and ``years`` are (first, last), both included. Left out, they are every single age
    below the open age group, and every year that the two files share.

    ``group`` lists every member of a group to sum, ``country`` included if it belongs. Without
    ``group_years``, the group has those of the country's years that all its members have.
    """
    sexes = (sexes,) if isinstance(sexes, str) else tuple(sexes)
    check_sexes(sexes)
    data = _read_population(Path(source), country, ages, years, sexes)
    if group is None:
        if group_years is not None:
            raise InputError("group_years is given without a group. Name the group's members.")
        return data
    codes = [] if isinstance(group, str) else [code.upper() for code in group]
    if not codes or len(set(codes)) < len(codes):
        raise InputError(f"group is {group!r}. List each member's code once.")
    ages = (int(data.ages[0]), int(data.ages[-1]))
    members = [_read_population(Path(source), code, ages, group_years, sexes) for code in codes]
    if group_years is None:
        members = [m.without_years(np.setdiff1d(m.years, data.years).tolist()) for m in members]
    return replace(data, group=sum_populations(members, f"the group {', '.join(codes)}"))


def _read_population(
    source: Path,
    country: str | None,
    ages: tuple[int, int] | None,
    years: tuple[int, int] | None,
    sexes: tuple[str, ...],
) -> MortalityData:
    code, deaths_path, exposures_path = find_files(source, country)
    deaths = read_hmd_file(deaths_path, "deaths", sexes)
    exposures = read_hmd_file(exposures_path, "exposures", sexes)
    files = (deaths, exposures)
    notes = [*deaths.warnings, *exposures.warnings, *_check_pair(deaths, exposures)]

    if ages is None:
        ages = (
            max(int(file.ages[0]) for file in files),
            min(file.open_age - 1 if file.open_age else int(file.ages[-1]) for file in files),
        )
    if years is None:
        years = (
            max(int(file.years[0]) for file in files),
            min(int(file.years[-1]) for file in files),
        )
        if not np.array_equal(deaths.years, exposures.years):
            notes.append(
                f"{code}: deaths cover {spans(deaths.years)} and exposures "
                f"{spans(exposures.years)}. Only the years in both are used."
            )
    age_labels, year_labels = _range("ages", ages, files), _range("years", years, files)
    if deaths.open_age in age_labels:
        notes.append(f"{code}: age {deaths.open_age} stands for all ages from there up.")
    data = MortalityData(
        _select(deaths, age_labels, year_labels),
        _select(exposures, age_labels, year_labels),
        age_labels,
        year_labels,
        sexes,
        name=deaths.population or exposures.population or code,
        sources=(deaths.source, exposures.source),
        synthetic=deaths.synthetic or exposures.synthetic,
        notes=tuple(notes),
    )
    if np.nansum(data.deaths) > 2 * np.nansum(data.exposures):
        raise InputError(
            f"{deaths_path} gives far more deaths than {exposures_path} gives person-years. "
            "Check whether the two files are swapped."
        )
    return data


def _check_pair(deaths: HmdFile, exposures: HmdFile) -> list[str]:
    names = {file.population.casefold() for file in (deaths, exposures) if file.population}
    if len(names) > 1:
        raise InputError(
            f"{deaths.source.path} is for {deaths.population}, but {exposures.source.path} is for "
            f"{exposures.population}. Use the two files of one population."
        )
    revisions = [file.source.last_modified for file in (deaths, exposures)]
    if all(revisions) and revisions[0] != revisions[1]:
        return [
            f"{deaths.source.path} was revised on {revisions[0]}, and {exposures.source.path} on "
            f"{revisions[1]}. Download both on the same day."
        ]
    return []


def _range(axis: str, bounds: tuple[int, int], files: Sequence[HmdFile]) -> Ints:
    if len(bounds) != 2 or not all(isinstance(bound, Integral) for bound in bounds):
        raise InputError(f"{axis} is {bounds!r}. Give the first and the last, as whole numbers.")
    first, last = bounds
    if first > last:
        raise InputError(f"{axis} run from {first} down to {last}. Give the lower one first.")
    for file in files:
        held = getattr(file, axis)
        if first < held[0] or last > held[-1]:
            raise InputError(
                f"{file.source.path} has {axis} {spans(held)}, but {axis} {first}-{last} were "
                f"asked for. Choose {axis} within {spans(held)}."
            )
    return np.arange(first, last + 1)


def _select(file: HmdFile, ages: Ints, years: Ints) -> Floats:
    cells = np.ix_(ages - file.ages[0], years - file.years[0])
    if len(absent := np.argwhere(~file.listed[cells])):
        age, year = ages[absent[0, 0]], years[absent[0, 1]]
        others = f", nor for {len(absent) - 1:,} other cells" if len(absent) > 1 else ""
        raise InputError(
            f"{file.source.path} has no row for age {age} in {year}{others}. Download it again if "
            "it was cut short, or write '.' where a value is missing."
        )
    return np.array([values[cells] for values in file.values.values()])
