"""Bands of age, given by the age at which each starts."""

from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from hmd_loaders.base import InputError, Ints

AGE_BANDS = (40, 50, 60, 70, 80)


def band_labels(starts: Sequence[int]) -> list[str]:
    """``(40, 60)`` gives 0-39, 40-59 and 60+."""
    if not all(isinstance(start, Integral) and start >= 0 for start in starts) or any(
        high <= low for low, high in pairwise(starts)
    ):
        raise InputError(
            f"age_bands is {list(starts)}. Give the age at which each band starts, as rising "
            "whole numbers such as [40, 60, 80]."
        )
    edges = sorted({0, *starts})
    return [f"{low}-{high - 1}" for low, high in pairwise(edges)] + [f"{edges[-1]}+"]


def band_of(ages: ArrayLike, starts: Sequence[int]) -> Ints:
    """Each age's place among the ``band_labels``."""
    return np.searchsorted([age for age in starts if age], np.asarray(ages), "right")
