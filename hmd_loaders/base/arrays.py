"""Array types shared by the three packages."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

# Always double precision. The wider type is what NumPy's stubs give for linear algebra.
Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """A read-only copy, so that a frozen result cannot change through its arrays."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array
