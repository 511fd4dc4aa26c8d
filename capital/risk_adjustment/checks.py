"""The checks on arguments that the risk adjustment's parts share."""

from collections.abc import Iterable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from hmd_loaders import InputError
from hmd_loaders.arrays import Floats, frozen
from hmd_loaders.errors import suggest


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    if value not in (known := tuple(choices)):
        raise InputError(f"There is no {name} {value!r}. {suggest(str(value), known)}")


def check_level(level: float) -> None:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise InputError(f"level is {level!r}. Use a share between 0 and 1, such as 0.2 for 20%.")


def finite(name: str, values: ArrayLike, *dimensions: int) -> Floats:
    """``values`` as a read-only array with one of these numbers of axes."""
    try:
        array = frozen(values)
    except (TypeError, ValueError):
        array = None
    if array is None or array.ndim not in dimensions:
        shapes = ("one number", "a list of numbers", "rows of numbers, all of one length")
        wanted = ", or ".join(shapes[count] for count in dimensions)
        raise InputError(f"{name} cannot be used as it is. Give {wanted}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} has a missing or infinite value. Give finite numbers.")
    return array


def checked_volatility(volatility: ArrayLike, bands: int = 1) -> Floats:
    """One volatility for each age band. A single number serves them all."""
    values = finite("volatility", volatility, 0, 1)
    if values.ndim and len(values) != bands:
        remedy = f"one for each of the {bands} age bands" if bands > 1 else "add age_bands"
        raise InputError(f"volatility has {len(values)} values. Give one number, or {remedy}.")
    if len(bad := values[(values < 0) | (values >= 1)]):
        raise InputError(
            f"volatility is {bad[0]:g}. Use a share from 0 up to 1, such as 0.01 for 1% a year."
        )
    return frozen(np.broadcast_to(values, bands))
