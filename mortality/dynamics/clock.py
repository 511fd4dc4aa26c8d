"""The process of an index that is time itself."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats, Ints

from .process import ProcessEstimate, Randomness, StateProcess


@dataclass(frozen=True)
class Clock(StateProcess):
    """It rises by one each year, for certain."""

    name = "clock"

    def estimate(
        self, series: Floats, times: Ints, start: ProcessEstimate | None
    ) -> ProcessEstimate:
        return _Reading(series[..., -1].T, int(times[-1]))


@dataclass(frozen=True, eq=False)
class _Reading(ProcessEstimate):
    """``values`` (sex, scenario) in the ``year``."""

    values: Floats
    year: int

    def future(self, last: int, random: Randomness | None) -> Floats:
        return self.values[:, None] + np.arange(1, last - self.year + 1)[:, None]

    def estimates(self) -> list[dict[str, float]]:
        return [{} for _ in self.values]
