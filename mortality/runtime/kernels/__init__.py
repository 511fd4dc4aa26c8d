"""Compiled loops for the hot spots. Each has a NumPy twin that a test holds it to.

Loading Numba takes about half a second, so small jobs use the twins.
"""

import math
import os

import numpy as np

from hmd_loaders.base import Floats

_FEWEST_SCENARIOS = 128


def worthwhile(scenarios: int) -> bool:
    """Whether a block of this size should use the compiled loops."""
    return scenarios >= _FEWEST_SCENARIOS and not os.environ.get("MORTALITY_CAPITAL_NO_COMPILE")


def aligned(shape: tuple[int, ...], kind: type = np.float64) -> Floats:
    """Zeros that start on a cache line, so that no group of scenarios straddles two."""
    size = math.prod(shape)
    spare: Floats = np.zeros(size + 16, kind)
    first = -spare.__array_interface__["data"][0] % 64 // spare.itemsize
    return spare[first : first + size].reshape(shape)
