"""Compiled loops for the two hot spots. Each has a NumPy twin that a test holds it to.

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


def aligned(shape: tuple[int, ...]) -> Floats:
    """Zeros that start on a cache line, so that no group of scenarios straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + 8)
    first = -spare.ctypes.data % 64 // 8
    return spare[first : first + size].reshape(shape)
