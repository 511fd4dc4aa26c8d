"""Blocks of refits, and the altered data that they are fitted to."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Bools, Floats, InputError

from .predictor import Predictor

# More than this share of failed refits could bias a 99.5% quantile, so it stops the run.
MAX_FAILED_SHARE = 0.001


class ConvergenceError(InputError):
    """A fit, or too many refits, found no maximum of the likelihood.

    It is raised when such a fit is projected or bootstrapped, when over 0.1% of a VaR's refits
    fail, and when over half of a bootstrap's replicates do.
    """


@dataclass(frozen=True, eq=False)
class Refits:
    """The parameters of a block of refits, as ``Fit.refit`` gives them.

    Attributes:
        predictor: The parameters, with a leading scenario axis on every array.
        converged: Whether each scenario's refit converged. One that did not holds the original
            parameters, and must not be used.
        retried: Marks the scenarios that a fast solver passed to the safeguarded one.
    """

    predictor: Predictor
    converged: Bools
    retried: Bools


# Takes the population's deaths and its group's, as ``Fit.refit`` describes them.
Refitter = Callable[[Floats, Floats | None], Refits]


def with_deaths(data: MortalityData, deaths: Floats) -> MortalityData:
    """``data`` with other deaths in as many of its last years as ``deaths`` has."""
    altered = data.deaths.copy()
    years = deaths.shape[-1]
    altered[..., -years:] = np.where(data.usable[..., -years:], deaths, altered[..., -years:])
    return replace(data, deaths=altered)


def with_year(data: MortalityData, year: int, deaths: Floats, exposures: Floats) -> MortalityData:
    """``data`` with a later year, whose arrays are (sex, age)."""
    return replace(
        data,
        deaths=np.concatenate([data.deaths, deaths[..., None]], axis=-1),
        exposures=np.concatenate([data.exposures, exposures[..., None]], axis=-1),
        years=np.append(data.years, year),
    )


def check_failures(failed: int, total: int) -> None:
    """Stop a run in which too many refits have failed."""
    if failed > MAX_FAILED_SHARE * total:
        raise ConvergenceError(
            f"{failed:,} or more of {total:,} refits did not converge, and at most "
            f"{MAX_FAILED_SHARE:.1%} may fail. The data are too thin for this model: leave out "
            "the ages with few deaths, use more years, or set clip_cohorts for a cohort model."
        )
