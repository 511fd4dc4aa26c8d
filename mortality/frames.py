"""Labelling arrays at the edge of the library."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from hmd_loaders import InputError
from hmd_loaders.arrays import Floats, Ints
from hmd_loaders.data import SYNTHETIC_NOTICE

if TYPE_CHECKING:
    import pandas as pd


def sex_position(sexes: Sequence[str], sex: str) -> int:
    """Where ``sex`` lies on the sex axis."""
    if sex not in sexes:
        raise InputError(
            f"There are no rates for {sex!r} lives, only for {' and '.join(sexes)}. "
            "Choose one of those, or fit the model to that sex too."
        )
    return sexes.index(sex)


def labelled(frame: "pd.DataFrame", synthetic: bool) -> "pd.DataFrame":
    """``frame``, marked with whether it comes from synthetic data."""
    frame.attrs["synthetic"] = synthetic
    return frame


def grid_frame(values: Floats, ages: Ints, years: Ints, synthetic: bool) -> "pd.DataFrame":
    """(age, year) values as a frame with ages down and years across."""
    import pandas as pd

    frame = pd.DataFrame(values, pd.Index(ages, name="age"), pd.Index(years, name="year"))
    return labelled(frame, synthetic)


def with_notices(text: str, synthetic: bool, warnings: Iterable[str] = ()) -> str:
    """A result's printed form, followed by what its reader must know."""
    notices = [SYNTHETIC_NOTICE] if synthetic else []
    return "\n".join([text, *notices, *(f"Warning: {message}" for message in warnings)])
