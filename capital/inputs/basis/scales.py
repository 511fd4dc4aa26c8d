"""From an improvement scale's values to the share by which q falls in each year."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hmd_loaders.base import InputError, check_option, check_whole, toml_lines

from .columns import EXPONENT, holds
from .rate_grid import RateGrid

KINDS, SIGNS = ("reduction", "exponential", "factor"), ("positive", "negative")
_LARGEST = 0.2
# How long before its base year a table may be needed, for past experience.
_YEARS_BACK = 200


def as_reductions(grid: RateGrid, kind: str | None, sign: str | None) -> RateGrid:
    """``sign`` is that of a value with which q falls."""
    check_option("improvement_kind", kind or KINDS[0], KINDS)
    check_option("improvement_sign", sign or SIGNS[0], SIGNS)
    place, values = grid.source.place, grid.whole().values * (-1 if sign == "negative" else 1)
    if kind is None and holds(grid.column) == EXPONENT:
        raise InputError(
            f"{place}: {grid.column!r} reads like a trend F in q(x, t) = q(x) exp(-F t). State "
            f'that, or "reduction" for q(x) (1 - F)^t:{toml_lines(improvement_kind="exponential")}'
        )
    if kind == "factor" and sign:
        raise InputError("A factor has no sign. Leave out improvement_sign.")
    if kind == "exponential":
        values = -np.expm1(-values)
    elif kind == "factor":
        values = 1 - values
    if (large := np.abs(values) > _LARGEST).any():
        factors = kind is None and np.abs(values - 1).max() < _LARGEST
        raise InputError(
            f"{place}: the improvement at age {grid.ages_of(large)} is more than {_LARGEST:.0%} a "
            "year. Write 0.015 or 1.5% for a fall of 1.5%, or state what the values are:"
            + (
                toml_lines(improvement_kind="factor")
                if factors
                else toml_lines(improvement_reading={"unit": 0.01})
            )
        )
    grid = replace(grid, values=values, years_are="calendar")
    adult = values[(grid.ages >= 40) & (grid.ages <= 90)]
    adult = adult if adult.any() else values
    if adult.sum() < 0 and sign is None and kind != "factor":
        raise InputError(
            f"{place}: the improvements are mostly negative, which would make mortality rise each "
            'year. State the sign with which the file writes a fall in q, "positive" or:'
            + toml_lines(improvement_sign="negative")
        )
    # The last year goes on for ever, and no publisher expects adults' mortality to rise for ever.
    rising = adult[:, -1].sum() < 0
    return grid.warned(
        *[f"{grid} makes mortality rise in every year from its last on."] * bool(rising)
    )


def towards(
    start: RateGrid, target: RateGrid, base_year: int, transition: Sequence[int]
) -> RateGrid:
    """DAV 2004R's second order: the trend goes over linearly from ``start`` to ``target``.

    ``transition`` is T1 and T2. The start trend's weight in the year s after ``base_year`` is
    1 − (s − T1 − 1) / (T2 − T1), from 0 to 1.
    """
    if np.shape(transition) != (2,):
        raise InputError("improvement_transition is missing. Give T1 and T2, such as [10, 15].")
    first, last = transition
    check_whole("The first of improvement_transition", first, 0, 200)
    check_whole("The last of improvement_transition", last, first + 1, 200)
    if start.years is not None or not np.array_equal(start.ages, target.ages):
        raise InputError("A target trend needs a trend by age alone, with the same ages.")
    steps = np.arange(-_YEARS_BACK, last + 2)
    weights = np.clip(1 - (steps - first - 1) / (last - first), 0, 1)
    kept = (1 - start.values) ** weights * (1 - target.values) ** (1 - weights)
    column = f"{start.column}, going over to {target.column} after {first} to {last} years"
    return replace(start, years=base_year + steps, values=1 - kept, column=column)
