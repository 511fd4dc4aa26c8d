"""The random walk with drift."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, Ints

from .dynamics import Dynamics, Regression


@dataclass(frozen=True)
class RandomWalk(Dynamics):
    """Random walk with drift.

    This is the default for a trend index::

        κ(t) = κ(t − 1) + drift + shock

    It spans a gap in the years exactly, since a step across k years has k drifts and k shocks.
    """

    name = "random-walk"

    @property
    def labels(self) -> tuple[str, ...]:
        return ("drift",)

    def regression(self, series: Floats, times: Ints) -> Regression:
        # A step across k years has k drifts and k shocks. Over √k it has one shock's variance.
        root = np.sqrt(np.diff(times))
        response = np.diff(series) / root
        return Regression(times[1:], response, np.broadcast_to(root, response.shape)[..., None])

    def advance(self, series: Floats, times: Ints, coefficients: Floats, shocks: Floats) -> Floats:
        central = series[:, -1] + np.arange(1, len(shocks) + 1)[:, None] * coefficients[:, 0]
        return central + (np.cumsum(shocks, axis=0) if shocks.any() else shocks)
