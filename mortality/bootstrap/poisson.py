"""The Poisson bootstraps of Brouhns et al. (2005)."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats

from .bootstrap import Resampling


@dataclass(frozen=True, kw_only=True)
class SemiparametricBootstrap(Resampling):
    """Poisson deaths around the observed ones."""

    name = "semiparametric"

    def resample(
        self, observed: Floats, expected: Floats, rng: np.random.Generator, count: int
    ) -> Floats:
        return rng.poisson(observed, (count, len(observed))).astype(np.float64)


@dataclass(frozen=True, kw_only=True)
class ParametricBootstrap(Resampling):
    """Poisson deaths around the fitted ones.

    This is the scheme of Della Corte (2022), §4.3.1.
    """

    name = "parametric"

    def resample(
        self, observed: Floats, expected: Floats, rng: np.random.Generator, count: int
    ) -> Floats:
        return rng.poisson(expected, (count, len(expected))).astype(np.float64)
