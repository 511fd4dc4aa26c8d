"""The Poisson bootstraps of Brouhns et al. (2005)."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats

from .resampling import Resampling


@dataclass(frozen=True, kw_only=True)
class SemiparametricBootstrap(Resampling):
    """Poisson deaths around the observed ones.

    This is the bootstrap of Brouhns et al. (2005). Each replicate refits the model to these
    deaths::

        new deaths(x, t) ~ Poisson(observed deaths(x, t))

    It has Poisson noise alone, so its intervals are too narrow where the fit's ``dispersion`` is
    well above 1. ``ResidualBootstrap`` allows for that.

    Example:
        >>> from hmd_loaders import synthetic_data
        >>> from mortality import LeeCarter, SemiparametricBootstrap
        >>> fit = LeeCarter().fit(synthetic_data())
        >>> draws = SemiparametricBootstrap(draws=200).draw(fit)
        >>> paths = fit.project(bootstrap=draws).simulate(1000)
        >>> paths.split_variance("male", 65)["share"].round(2).to_dict()
        {'parameters': 0.0, 'drift': 0.26, 'shocks': 0.73, 'total': 1.0}
    """

    name = "semiparametric"

    def resample(
        self, observed: Floats, expected: Floats, rng: np.random.Generator, count: int
    ) -> Floats:
        return rng.poisson(observed, (count, len(observed))).astype(np.float64)


@dataclass(frozen=True, kw_only=True)
class ParametricBootstrap(Resampling):
    """Poisson deaths around the fitted ones.

    This is the scheme of Della Corte (2022), §4.3.1. Each replicate refits the model to these
    deaths::

        new deaths(x, t) ~ Poisson(fitted deaths(x, t))

    It takes the model to be right, so its intervals are too narrow where the fit's ``dispersion``
    is well above 1. ``ResidualBootstrap`` allows for that.
    """

    name = "parametric"

    def resample(
        self, observed: Floats, expected: Floats, rng: np.random.Generator, count: int
    ) -> Floats:
        return rng.poisson(expected, (count, len(expected))).astype(np.float64)
