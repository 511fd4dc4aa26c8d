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
    """Read ``country`` from a folder, a zip or a workbook of HMD files, or from a list of those.

    ``country`` is HMD's code or the title's name, and ``"DEUTE+DEUTW"`` adds populations up.
    ``ages`` and ``years`` are (first, last), both included. Left out, they are every single age
    below the open age group, and every year that the files share.

    ``group`` lists every member of a group to sum, ``country`` included if it belongs. Without
    ``group_years``, the group has those of the country's years that all its members have.
    ``group_from`` gives some members a first year, before which the sum is of the others.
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
    """Read deaths and exposures from long or wide tables: files, workbooks or pandas frames.

    ``source`` is one of those, a list, or a mapping whose keys say what each table holds, such as
    ``{"deaths": ..., "exposures": ...}``. ``exposure`` is "central" (person-years) or "initial"
    (lives at the start of the year, converted by E − D/2); it is needed unless the table says
    which. ``country`` picks the rows of a table that has such a column.

    ``sheets``, ``decimal``, ``sex_codes`` and ``encoding`` settle what a file leaves in doubt.
    So do the other ``declared`` keys of ``docs/tables.md``, such as ``unit=1000``.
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
