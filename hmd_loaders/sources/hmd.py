"""A population's deaths and exposures, from HMD's files or from tables of one's own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from ..base import InputError, check_whole, suggest
from ..populations.data import SEXES, MortalityData, check_sexes
from ..populations.groups import absent_before, sum_populations
from ..tables import Source
from .catalogue import Catalogue, Sources
from .population import Span, check_span, read_population

CITATION = (
    "Human Mortality Database. Max Planck Institute for Demographic Research (Germany), "
    "University of California, Berkeley (USA), and French Institute for Demographic Studies "
    "(France). www.mortality.org"
)
_SISTERS = {
    "JMD": "Japanese Mortality Database. National Institute of Population and Social Security "
    "Research (Japan)",
    "Canada-": "Canadian Human Mortality Database. Université de Montréal (Canada)",
}


def read_hmd(
    source: str | PathLike[str] | Sequence[str | PathLike[str]],
    country: str | None = None,
    *,
    ages: Span | None = None,
    years: Span | None = None,
    sexes: str | Sequence[str] = SEXES,
    group: Sequence[str] | None = None,
    group_years: Span | None = None,
    group_from: Mapping[str, int] | None = None,
) -> MortalityData:
    """Read a population's deaths and exposures from files of the Human Mortality Database (HMD).

    It takes the first of these pairs that the source has, by single age and calendar year. All but
    the first get a warning.

    - Deaths and exposures, as they are. Lexis triangles are added up to squares.
    - Central rates m and exposures E, which give the deaths D = m × E.
    - Deaths and rates, which give E = D / m. A cell without deaths then has no known exposure, and
      gets no weight.
    - Deaths or rates, and population counts. E is approximated by the mean of the counts on 1
      January at the year's start and end.

    Life tables, five-year files and cohort files cannot be fitted; ``read_hmd_table`` reads those.
    ``docs/reference/population-data.md`` lists the layouts, and the checks on the data.

    Args:
        source: A folder, a zip or a workbook, or a list of those or of single files. Zips are read
            in place, and a folder is searched four levels down.
        country: HMD's code, such as "NLD", the name in the files' title, or the start of their
            names. "DEUTE+DEUTW" adds populations up, in a group too. None serves where the source
            has one population.
        ages: The first and the last age, both included. None takes every single age below the open
            age group, which is 110+ in HMD's files.
        years: The first and the last calendar year, both included. None takes every year that the
            files share.
        sexes: "male", "female" or both, or "total" for the two together.
        group: The codes of the populations to sum as the group of a model such as ``LiLee``. List
            every member, and so ``country`` too if it belongs.
        group_years: The group's first and last year. None takes those of the country's years that
            all the members have.
        group_from: A first year for some members, such as ``{"DEUTE": 1990}``. Before it the sum is
            of the others.

    Returns:
        The data, with any group as their ``group``. What the checks noticed is in their
        ``warnings``, which each fit issues.

    Example:
        >>> from hmd_loaders import read_hmd
        >>> data = read_hmd("demo/data", "SYNA", ages=(60, 90), years=(1990, 2019))
        >>> data
        Synthetic population A (synthetic), male and female, ages 60-90, years 1990-2019
        >>> data.to_frame().loc["male", 65, 2019].to_dict()
        {'deaths': 1237.0, 'exposure': 84239.7}
    """
    catalogue = Catalogue(source)
    data = read_country(catalogue, country, ages, years, sexes)
    return with_group(data, catalogue, group, group_years, group_from)


def read_experience(
    source: Sources,
    country: str | None = None,
    *,
    exposure: str | None = None,
    ages: Span | None = None,
    years: Span | None = None,
    sexes: str | Sequence[str] = SEXES,
    sheets: Sequence[str] | None = None,
    decimal: str | None = None,
    sex_codes: Mapping[str, str] | None = None,
    encoding: str | None = None,
    **declared: Any,
) -> MortalityData:
    """Read deaths and exposures by age and year from tables of your own, or from Eurostat's.

    A table may be long, with the columns year, age, sex, deaths and exposure. It may also have a
    column for each sex, or the years or the ages across. Where the headings do not say what a table
    holds, or for which sex, the name of its file or sheet must. A frame's named index counts as
    columns. ``docs/reference/population-data.md`` has the layouts.

    Args:
        source: A file, a workbook, a folder or a pandas frame; a list of those; or a mapping whose
            keys say what each table holds, such as ``{"deaths": ..., "exposures": ...}``.
        country: Picks the rows of a table that has a country column. None serves where there is one
            population.
        exposure: "central" for person-years, or "initial" for the lives at the start of the year,
            which are converted by E − D/2. It is needed unless the table says which.
        ages: The first and the last age, both included. None takes every single age below any open
            age group.
        years: The first and the last calendar year, both included. None takes every year that the
            tables share. Bad cells outside the chosen ages and years get a warning, and stop
            nothing.
        sexes: "male", "female" or both, or "total" for the two together.
        sheets: The names of a workbook's sheets to read. None looks through the visible ones.
        decimal: The decimal mark, "." or ",", where the numbers leave it in doubt.
        sex_codes: What digits, or letters of your own, mean, such as
            ``{"1": "male", "2": "female"}``.
        encoding: The code page of a text file that is neither Unicode nor Windows-1252.
        **declared: Anything else that a file cannot say for itself, such as ``unit=1000``.
            ``docs/reference/input-files.md`` lists the keys.

    Returns:
        The deaths and the central exposures. What the checks noticed is in their ``warnings``.

    Example:
        >>> import pandas as pd
        >>> from hmd_loaders import read_experience
        >>> rows = {"year": 2024, "age": [70, 71], "deaths": [20, 24], "exposure": [1000, 950]}
        >>> data = read_experience(pd.DataFrame(rows), exposure="initial", sexes="male")
        >>> data.to_frame()["exposure"].tolist()
        [990.0, 938.0]
    """
    catalogue = Catalogue(
        source,
        exposure=exposure,
        sheets=sheets,
        decimal=decimal,
        sex_codes=sex_codes,
        encoding=encoding,
        **declared,
    )
    return read_country(catalogue, country, ages, years, sexes)


def read_country(
    catalogue: Catalogue,
    country: str | None,
    ages: Span | None,
    years: Span | None,
    sexes: str | Sequence[str],
    *,
    named: bool = False,
    within: bool = False,
) -> MortalityData:
    """One population, or the sum of those that ``+`` joins."""
    sexes = (sexes,) if isinstance(sexes, str) else tuple(sexes)
    check_sexes(sexes)
    check_span("ages", ages)
    check_span("years", years)
    if country is None or "+" not in country:
        return read_population(catalogue, country, ages, years, sexes, named=named, within=within)
    members = [
        read_population(catalogue, code.strip(), ages, years, sexes, named=True, within=within)
        for code in country.split("+")
    ]
    _check_distinct(members, f"country is {country!r}")
    return sum_populations(members)


def with_group(
    data: MortalityData,
    catalogue: Catalogue,
    group: Sequence[str] | None,
    years: Span | None,
    firsts: Mapping[str, int] | None = None,
) -> MortalityData:
    """``data`` with the sum of the ``group``'s members."""
    if group is None:
        if years is not None or firsts:
            key = "group_from" if years is None else "group_years"
            raise InputError(f"{key} is given without a group. Name the group's members.")
        return data
    codes = [] if isinstance(group, str) else [code.upper() for code in group]
    ages, own_years = ((int(axis[0]), int(axis[-1])) for axis in (data.ages, data.years))
    check_span("group_years", years)
    first, last = years or own_years
    joining = _joining(firsts or {}, codes, first, last)
    members = [
        read_country(
            catalogue,
            code,
            ages,
            (joining.get(code, first), last),
            data.sexes,
            named=True,
            within=not years and code not in joining,
        )
        for code in codes
    ]
    _check_distinct(members, f"group is {group!r}")
    if years is None:
        members = [m.without_years(np.setdiff1d(m.years, data.years).tolist()) for m in members]
    pairs = zip(codes, members, strict=True)
    members = [absent_before(m, first) if code in joining else m for code, m in pairs]
    names = (f"{code} from {joining[code]}" if code in joining else code for code in codes)
    return replace(data, group=sum_populations(members, f"the group {', '.join(names)}"))


def _joining(firsts: Mapping[str, int], codes: list[str], first: int, last: int) -> dict[str, int]:
    """The members that join after the group's ``first`` year."""
    late: dict[str, int] = {}
    for code, year in firsts.items():
        if code.upper() not in codes:
            advice = suggest(code.upper(), codes)
            raise InputError(f"group_from names {code}, which is not in the group. {advice}")
        check_whole(f"group_from for {code}", year, 1500, last)
        late |= {code.upper(): year} if year > first else {}
    if late and late.keys() == set(codes):
        raise InputError(
            f"With group_from, the group has no member in {first}. Start group_years in "
            f"{min(late.values())}."
        )
    return late


def citation(sources: Iterable[Source]) -> str:
    """The databases that the titles of ``sources`` show them to come from, or ""."""
    databases = (
        next((name for mark, name in _SISTERS.items() if mark in source.title), CITATION)
        for source in sources
        if source.last_modified
    )
    return "; ".join(dict.fromkeys(databases))


def _check_distinct(members: Sequence[MortalityData], setting: str) -> None:
    """Two spellings may lead to one population, which would then count twice."""
    seen = [name for m in members for name in m.name.split(" + ")]
    if not seen or len(set(seen)) < len(seen):
        raise InputError(f"{setting}. List each member's code once.")
