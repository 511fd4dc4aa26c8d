"""The variance of a figure, split among fitted parameters, drift and future shocks."""

from collections.abc import Callable

import numpy as np

from hmd_loaders.base import Floats, labelled, pd

from ..runtime.blocks import Block, Outcomes
from ..tables.rates import Rates
from .outlook import Outlook

SOURCES = ("parameters", "drift", "shocks")


def staged_figures(
    outlook: Outlook, figure: Callable[[Rates], Floats], last_year: int, block: Block
) -> Outcomes:
    """Each scenario's figure as its sources of randomness are switched on, one after another.

    The stages share their random numbers.
    """
    drift, shocks = outlook.drift_uncertainty, outlook.shocks
    switches = ((False, False), (drift, False), (drift, shocks))
    paths = (outlook.paths(block, last_year, *each) for each in switches)
    return Outcomes.of(np.array([np.reshape(figure(rates), block.size) for rates in paths]))


def split_variance(stages: Floats, synthetic: bool) -> "pd.DataFrame":
    """A source's part is the covariance of what it adds with the whole, so the parts add up."""
    centred = stages - stages.mean(axis=1, keepdims=True)
    parts = np.diff(centred, axis=0, prepend=0) @ centred[-1] / (stages.shape[1] - 1)
    variance = np.append(parts, parts.sum())
    share = variance / variance[-1] if variance[-1] > 0 else np.zeros_like(variance)
    index = pd.Index([*SOURCES, "total"], name="source")
    return labelled(pd.DataFrame({"variance": variance, "share": share}, index), synthetic)
