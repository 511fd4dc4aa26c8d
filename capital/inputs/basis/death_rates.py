"""From a published table's values to q, up to an age at which it is 1."""

import re
from dataclasses import replace

import numpy as np

from hmd_loaders.base import Floats, InputError, toml_choices
from mortality.tables.life_functions import death_probability
from mortality.tables.timeline import OLDEST_AGE

from .columns import OTHER, holds
from .generations import entered, left
from .rate_grid import RateGrid

KINDS = {"q": "probabilities of death", "lx": "survivors", "mx": "central rates"}
# A table that stops earlier with lives left was cut short, and closing it would shorten them.
_EARLIEST_END = 99
_CENTRAL = re.compile(
    r"(?i)central (?:\w+ )?rate|(?<![a-z])m_?\(?x(?![a-z])|death rates \((?:period|cohort)"
)
_DEATH_RATES = re.compile(r"(?i)death.?rate|crude")
_PROBABILITIES = re.compile(r"(?i)probabilit|(?<![a-z])q_?\(?x(?![a-z])")


def as_q(grid: RateGrid, kind: str | None) -> RateGrid:
    """A generation is NaN before its first age."""
    if kind is None and not holds(grid.column) and _DEATH_RATES.search(grid.column):
        grid = grid.warned(
            f'{grid} is taken as q. Confirm that with kind = "q", or give "mx" for central rates.'
        )
    kind, by_birth = kind or _kind(grid), grid.years_are == "birth"
    absent = ~entered(grid) & by_birth
    if by_birth:
        grid.refuse(np.isnan(grid.values) & ~absent & ~left(grid) | absent.all(axis=0), "no value")
        grid = replace(grid, values=np.where(absent | left(grid), np.nan, grid.values))
    else:
        grid = grid.whole()
    if kind == "lx":
        grid = _from_survivors(
            replace(grid, values=np.where(absent, np.nan, np.nan_to_num(grid.values)))
        )
    elif kind == "mx":
        grid = replace(grid, values=death_probability(grid.values))
        grid = grid.warned(f"{grid} holds central rates m, which are converted by q = 1 - exp(-m).")
    # The youngest generation serves any later one, so the table starts where that does.
    first = int(absent[:, -1].sum())
    grid = replace(grid, ages=grid.ages[first:], values=grid.values[first:])
    return _questioned(_closed(_ended(grid) if by_birth else grid))


def _kind(grid: RateGrid) -> str:
    """By the heading, or else by values that fall from a round number of lives."""
    if (named := holds(grid.column)) in KINDS:
        return named
    values = np.nan_to_num(grid.values)
    radix = values[np.argmax(values > 0, axis=0), np.arange(values.shape[1])]
    if named != OTHER and np.isin(radix, 10.0 ** np.arange(10)).all():
        return "lx"
    if named == OTHER or (
        _CENTRAL.search(grid.context) and not _PROBABILITIES.search(grid.context)
    ):
        raise InputError(
            f"{grid.source.place} may not hold q{f' under {grid.column!r}' * bool(grid.column)}. "
            f"State what it has{toml_choices('kind', KINDS.items())}"
        )
    return "q"


def _from_survivors(grid: RateGrid) -> RateGrid:
    lx = grid.values
    if (bad := (lx < 0) | (np.diff(lx, axis=0, prepend=np.inf) > 0)).any() or len(lx) < 2:
        raise InputError(
            f"{grid.source.place}: lx must fall with age, and does not at age "
            f'{grid.ages_of(bad | (len(lx) < 2))}. Correct it, or set kind = "q" if these are '
            "rates."
        )
    q = 1 - np.divide(lx[1:], lx[:-1], out=np.zeros_like(lx[1:]), where=lx[:-1] != 0)
    return replace(grid, ages=grid.ages[:-1], values=q)


def _ended(grid: RateGrid) -> RateGrid:
    """Each generation with q = 1 after its last rate."""
    assert grid.years is not None
    after = np.isnan(grid.values) & np.maximum.accumulate(~np.isnan(grid.values))
    q = np.where(after, 1, grid.values)
    if (early := (q == 1) & (grid.ages < _EARLIEST_END)[:, None]).any():
        age, year = np.argwhere(early)[0]
        raise InputError(
            f"{grid.source.place} stops at age {grid.ages[age]} for those born in "
            f"{grid.years[year]}. Extend each generation to age {_EARLIEST_END} or beyond."
        )
    if (cut := after[1:] & (q[:-1] < 1) & (grid.ages[1:] < OLDEST_AGE)[:, None]).any():
        ages = replace(grid, ages=grid.ages[1:]).ages_of(cut)
        grid = grid.warned(
            f"{grid.source.place}: generations that end are closed with q = 1 at age {ages}."
        )
    return replace(grid, values=q)


def _closed(grid: RateGrid) -> RateGrid:
    """The grid with q = 1 at its last age."""
    q, place, last = grid.values, grid.source.place, int(grid.ages[-1])
    if (bad := (q < 0) | (q > 1)).any():
        raise InputError(
            f"{place}: q is not from 0 to 1 at age {grid.ages_of(bad)}. Give plain probabilities, "
            "not per mille, or state what the values are" + toml_choices(*_other_readings(q))
        )
    used = (grid.ages <= OLDEST_AGE)[:, None]
    if (bad := np.maximum.accumulate(q == 1) & (q < 1) & used).any():
        raise InputError(
            f"{place}: q is below 1 at age {grid.ages_of(bad)}, after it has reached 1. Remove "
            'those ages, or set kind = "lx" if these are survivors.'
        )
    if (q[-1] == 1).all() or last >= OLDEST_AGE:
        return grid
    if last + 1 < _EARLIEST_END:
        raise InputError(
            f"{place} stops at age {last}, with lives left. Extend it to age {_EARLIEST_END} or "
            "beyond, or end it with q = 1."
        )
    longer = np.append(grid.ages, last + 1), np.vstack([q, np.ones(q.shape[1])])
    return replace(grid, ages=longer[0], values=longer[1]).warned(
        f"{place} has no q above age {last}. It is closed with q = 1 at age {last + 1}."
    )


def _questioned(grid: RateGrid) -> RateGrid:
    """Every human table's q at 65 lies within these bounds, and at least doubles by 85."""
    if not {65, 85} <= set(grid.ages.tolist()):
        return grid
    young, old = grid.values[np.array([65, 85]) - grid.ages[0], -1]
    if 0.0005 < young < 0.1 and 2 * young < old < 0.5:
        return grid
    return grid.warned(
        f"{grid} gives q = {young:.3g} at age 65 and {old:.3g} at 85, which is unlike human "
        "mortality. Check the column, its unit and its kind."
    )


def _other_readings(values: Floats) -> tuple[str, list[tuple[object, str]]]:
    """The key and the choices for values above 1."""
    if np.count_nonzero(np.diff(values, axis=0) < 0) > np.count_nonzero(
        np.diff(values, axis=0) > 0
    ):
        return "kind", [("lx", KINDS["lx"])]
    if (largest := np.nanmax(values)) < 10:
        return "kind", [("mx", KINDS["mx"])]
    units = {0.01: "per cent", 0.001: "per mille", 0.00001: "per 100,000"}
    return "unit", [(unit, words) for unit, words in units.items() if 0.1 < largest * unit <= 1]
