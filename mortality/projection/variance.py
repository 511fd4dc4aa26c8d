"""The variance of a figure, split among fitted parameters, drift and future shocks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders.base.arrays import Floats
from hmd_loaders.base.display import labelled

from ..runtime.blocks import Block
from ..tables.rates import Rates

if TYPE_CHECKING:
    import pandas as pd

    from .projection import Projection

SOURCES = ("parameters", "drift", "shocks")


@dataclass(frozen=True, eq=False)
class Stages:
    """Each scenario's figure as its sources of randomness are switched on, one after another."""

    projection: "Projection"
    figure: Callable[[Rates], Floats]
    last_year: int | None

    def __call__(self, block: Block) -> Floats:
        """Values with axes (stage, scenario). The stages share their random numbers."""
        projection = self.projection
        drift, shocks = projection.drift_uncertainty, projection.shocks
        paths = (
            projection.projected_paths(block, self.last_year, drift=with_drift, shocks=with_shocks)
            for with_drift, with_shocks in ((False, False), (drift, False), (drift, shocks))
        )
        return np.array([np.reshape(self.figure(rates), block.size) for rates in paths])


def split_variance(stages: Floats, synthetic: bool) -> "pd.DataFrame":
    """A source's part is the covariance of what it adds with the whole, so the parts add up."""
    import pandas as pd

    centred = stages - stages.mean(axis=1, keepdims=True)
    parts = np.diff(centred, axis=0, prepend=0) @ centred[-1] / (stages.shape[1] - 1)
    variance = np.append(parts, parts.sum())
    share = variance / variance[-1] if variance[-1] > 0 else np.zeros_like(variance)
    index = pd.Index([*SOURCES, "total"], name="source")
    return labelled(pd.DataFrame({"variance": variance, "share": share}, index), synthetic)
