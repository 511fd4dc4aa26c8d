"""Checks on the numbers that describe a cohort."""

from numbers import Real

from hmd_loaders import InputError


def check_number(name: str, value: object, lowest: float, highest: float, example: str) -> None:
    """Refuse all but a number from ``lowest`` to ``highest``."""
    if (
        not isinstance(value, Real)
        or isinstance(value, bool)
        or not (lowest <= float(value) <= highest)
    ):
        raise InputError(
            f"{name} is {value!r}. Use a number from {lowest:g} to {highest:g}, such as {example}."
        )
