"""Checks on arguments. Each message names the argument, its value and what to give instead."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, frozen
from .errors import InputError, suggest

LOWEST_RATE, HIGHEST_RATE = -0.1, 0.2


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_whole(name: str, value: Any, lowest: int, highest: int | None = None) -> None:
    """Refuse all but a whole number in range."""
    whole = _is_number(value) and isinstance(value, Integral)
    if not whole or value < lowest or (highest is not None and value > highest):
        allowed = f"of {lowest} or more" if highest is None else f"from {lowest} to {highest}"
        raise InputError(f"{name} is {value!r}. Use a whole number {allowed}.")


def check_number(name: str, value: Any, lowest: float, highest: float, example: str) -> None:
    """Refuse all but a number from ``lowest`` to ``highest``."""
    if not (_is_number(value) and lowest <= value <= highest):
        raise InputError(
            f"{name} is {value!r}. Use a number from {lowest:g} to {highest:g}, such as {example}."
        )


def check_level(level: float) -> None:
    if not (_is_number(level) and 0 < level < 1):
        raise InputError(f"level is {level!r}. Use a share between 0 and 1, such as 0.9 for 90%.")


def check_option(name: str, value: object, options: Iterable[object]) -> None:
    """Refuse all but one of a few ``options``, and list them."""
    if value not in (known := tuple(options)):
        *others, last = map(repr, known)
        raise InputError(f"{name} is {value!r}. Use {', '.join(others)} or {last}.")


def check_choice(kind: str, name: object, known: Iterable[str]) -> None:
    """Refuse a name that is not ``known``, and offer the nearest."""
    if name not in (names := tuple(known)):
        raise InputError(f"There is no {kind} {name!r}. {suggest(str(name), names)}")


def check_rate(rate: float, name: str = "The interest rate") -> None:
    """Refuse a rate that is almost surely a percentage."""
    if not (_is_number(rate) and np.isfinite(rate)):
        raise InputError(f"{name} is {rate!r}. Give a number, such as 0.02 for 2%.")
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"{name} is {rate:g}, which means {rate * 100:g}% a year. Write {rate / 100:g} for "
            f"{rate:g}%; rates from {LOWEST_RATE} to {HIGHEST_RATE} are accepted."
        )


def check_confidence(confidence: float) -> None:
    if not (_is_number(confidence) and 0.5 <= confidence < 1):
        raise InputError(
            f"confidence is {confidence!r}. Use a share from 0.5 up to 1, such as 0.995 for 99.5%."
        )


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
