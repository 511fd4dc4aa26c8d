"""Several populations added up."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base import InputError, spans
from .data import MortalityData

# Among a sum's ``members``, this stands between a name and the year in which it joins.
LATE = " from "


def sum_populations(members: Sequence[MortalityData], name: str | None = None) -> MortalityData:
    """Add up the deaths and the exposures of several populations.

    Args:
        members: The populations, which must have the same sexes and ages.
        name: What to call the sum. None joins the members' names with " + ".

    Returns:
        The sum over the years that all the members have, with a warning if that is fewer than some
        member has. A cell that any member lacks is missing in the sum.
    """
    if not members:
        raise InputError("There are no populations to add up. Name at least one.")
    first = members[0]
    years = first.years
    for member in members:
        if member.sexes != first.sexes or not np.array_equal(member.ages, first.ages):
            raise InputError(
                f"{member.name} and {first.name} have different sexes or ages, so they cannot be "
                "added up. Read the same ones for both."
            )
        years = np.intersect1d(years, member.years)
    if not len(years):
        raise InputError("The populations have no year in common. Choose other populations.")
    notes = [note for member in members for note in member.notes]
    most = max(len(member.years) for member in members)
    if len(years) < most:
        short = [f"{m.name} has {spans(m.years)}" for m in members if len(m.years) < most]
        notes.append("; ".join([f"The sum covers only {spans(years)}", *short]) + ".")
    deaths, exposures = (
        np.sum([getattr(m, key)[..., np.isin(m.years, years)] for m in members], axis=0)
        for key in ("deaths", "exposures")
    )
    return MortalityData(
        deaths,
        exposures,
        first.ages,
        years,
        first.sexes,
        name=name or " + ".join(member.name for member in members),
        sources=tuple(source for member in members for source in member.sources),
        synthetic=any(member.synthetic for member in members),
        notes=tuple(notes),
        members=tuple(each for x in members for each in x.members or [x.name]),
    )


def absent_before(member: MortalityData, first: int) -> MortalityData:
    """``member`` from the year ``first`` on, with nothing to add to a sum until its own years."""
    earlier = np.arange(first, member.years[0])
    margins = [(0, 0), (0, 0), (len(earlier), 0)]
    deaths, exposures = (np.pad(x, margins) for x in (member.deaths, member.exposures))
    years = np.append(earlier, member.years)
    names = tuple(f"{name}{LATE}{member.years[0]}" for name in member.members or [member.name])
    return replace(member, deaths=deaths, exposures=exposures, years=years, members=names)
