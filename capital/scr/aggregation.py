"""The life underwriting module: Delegated Regulation (EU) 2015/35, Article 136."""

from collections.abc import Mapping

import numpy as np

from hmd_loaders.base import Floats

SUB_MODULES = (
    "mortality",
    "longevity",
    "disability",
    "expense",
    "revision",
    "lapse",
    "catastrophe",
)
GIVEN = ("disability", "expense", "revision", "lapse")
CORRELATIONS = np.array(
    [
        [1, -0.25, 0.25, 0.25, 0, 0, 0.25],
        [-0.25, 1, 0, 0.25, 0.25, 0.25, 0],
        [0.25, 0, 1, 0.5, 0, 0, 0.25],
        [0.25, 0.25, 0.5, 1, 0.5, 0.5, 0.25],
        [0, 0.25, 0, 0.5, 1, 0, 0],
        [0, 0.25, 0, 0.5, 0, 1, 0.25],
        [0.25, 0, 0.25, 0.25, 0, 0.25, 1],
    ]
)


def aggregate(charges: Mapping[str, Floats | float]) -> Floats:
    """√(Σᵢⱼ Corrᵢⱼ SCRᵢ SCRⱼ). A sub-module that is left out is zero."""
    scr = np.array(np.broadcast_arrays(*(charges.get(name, 0.0) for name in SUB_MODULES)))
    return np.sqrt(np.einsum("i...,ij,j...->...", scr, CORRELATIONS, scr))
