"""The quantiles behind a fan chart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hmd_loaders.base import Figure, pd

from .options import ProjectionAssumptions

FAN_BANDS = ((0.005, 0.995), (0.05, 0.95), (0.25, 0.75))


@dataclass(frozen=True, eq=False)
class Fans:
    """Each sex's ``Simulation.by_year`` at the ``FAN_BANDS``."""

    projection: ProjectionAssumptions
    ages: Sequence[int]
    by_sex: Mapping[str, "pd.DataFrame"]

    def plot(self) -> Figure:
        from ..plots.fans import plot_fans

        return plot_fans(self)
