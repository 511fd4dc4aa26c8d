"""A population and its group as the filter's cells."""

from dataclasses import replace

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, InputError, spans
from hmd_loaders.populations.groups import LATE

from .posterior import Counts

# A difference of exposures below this share of them is rounding.
_ROUNDING = 1e-9


def as_cells(own: Floats, group: Floats | None) -> Floats:
    """From axes (..., sex, age) to (..., cell)."""
    series = own if group is None else np.concatenate([own, group], axis=-2)
    return series.reshape(*series.shape[:-2], -1)


def counts_of(data: MortalityData) -> Counts:
    """From the first year of the population or its group, to the population's last."""
    first = min(each.years[0] for each in (data, data.group or data))

    def filled(each: MortalityData) -> Floats:
        arrays = np.zeros((2, data.years[-1] + 1 - first, *each.deaths.shape[:2]))
        known = np.where(each.usable, [each.deaths, each.exposures], 0)
        arrays[:, each.years - first] = np.moveaxis(known, -1, 1)
        return arrays

    return Counts(*as_cells(filled(data), filled(data.group) if data.group else None))


def apart_from_group(data: MortalityData) -> MortalityData:
    """``data`` with a group of other people, so that no death counts twice."""
    group = data.group
    if group is None:
        return data
    if group.years[-1] > data.years[-1]:
        raise InputError(
            f"The group has years {spans(group.years)}, and {data.name} {spans(data.years)}. The "
            "group may end earlier, but not later. Change years or group_years."
        )
    own, members = (each.members or (each.name,) for each in (data, group))
    if any(name.partition(LATE)[0] in own for name in members if name not in own):
        raise InputError(
            f"{data.name} is in its own group for some years only. Leave it out of the group and "
            "of group_from, since this model takes it out anyway."
        )
    if not (others := tuple(name for name in members if name not in own)):
        raise InputError(f"The group has no member but {data.name}. Add others, or leave it out.")
    if others == members:
        return data
    if not set(own) <= set(members):
        raise InputError(f"The group holds a part of {data.name}. Name all of it, or none.")
    # Where the population has no data, the others' are not known either.
    years = np.intersect1d(group.years, data.years)
    whole, part = (
        np.array([x.deaths, x.exposures])[..., np.isin(x.years, years)] for x in (group, data)
    )
    if (part > whole * (1 + _ROUNDING)).any():
        raise InputError(
            f"{data.name} has more deaths or exposure than the group that holds it. "
            "Leave it out of the group."
        )
    deaths, exposures = np.where(whole - part < _ROUNDING * whole, 0, whole - part)
    lost = np.setdiff1d(group.years, years)
    note = f"The group's years {spans(lost)} are not used, as {data.name} cannot be taken out of "
    note += "them. To use them, leave it out of the group."
    rest = replace(group, deaths=deaths, exposures=exposures, years=years, members=others)
    return replace(data, group=replace(rest, notes=(*group.notes, *[note] * bool(len(lost)))))
