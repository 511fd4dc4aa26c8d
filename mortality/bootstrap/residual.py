"""The residual bootstrap of Koissi et al. (2006)."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats

from ..fitting.links import LINKS
from .resampling import Resampling


@dataclass(frozen=True, kw_only=True)
class ResidualBootstrap(Resampling):
    """Deviance residuals shuffled over the cells; it keeps any overdispersion.

    This is the bootstrap of Koissi et al. (2006). Each cell draws a residual r, with replacement,
    from all of its sex's. It gets the deaths D that have this residual against its fitted deaths
    F::

        r = sign(D − F) √(2 (D log(D / F) − D + F))

    The residuals are Poisson ones under either link. No deaths at all is the furthest that a cell
    can go, so that is what a still lower residual gives. The intervals are wider than the Poisson
    bootstraps' where the fit's ``dispersion`` is above 1.
    """

    name = "residual"

    def resample(
        self, observed: Floats, expected: Floats, rng: np.random.Generator, count: int
    ) -> Floats:
        residuals = LINKS["log"].residuals(observed, expected, expected)
        drawn = residuals[rng.integers(len(residuals), size=(count, len(residuals)))]
        return np.array([deaths_with_residual(row, expected) for row in drawn])


def deaths_with_residual(residuals: Floats, expected: Floats) -> Floats:
    """Invert r = ±√(2 (D log(D / D̂) − D + D̂)) for D, by Newton's method on u = D / D̂."""
    scaled = residuals / np.sqrt(expected)
    target = scaled**2 / 2
    # The series u = 1 + s + s²/6 − s³/72 is exact to rounding where s is this small.
    ratio = 1 + scaled + scaled**2 / 6
    ratio[scaled <= -np.sqrt(2)] = 0
    cells = np.flatnonzero((np.abs(scaled) > 1e-4) & (scaled > -np.sqrt(2)))
    # The function is convex, so from beyond the root on either side the steps never cross it.
    ratio[cells[scaled[cells] < -1]] = 1e-300
    for _ in range(100):
        u = ratio[cells]
        log = np.log(u)
        step = (u * log - u + 1 - target[cells]) / log
        ratio[cells] = np.maximum(u - step, 1e-300)
        if not len(cells := cells[np.abs(step) > 1e-11 * u + 1e-14]):
            break
    return ratio * expected
