"""What a source of parameter draws provides, and the part that all resampling schemes share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from hmd_loaders.base import Floats, InputError, check_whole, warn

from ..models.fit import Fit
from ..models.predictor import as_rows, combine, from_rows, select
from ..models.refit import ConvergenceError
from ..runtime.blocks import Block, Outcomes
from ..runtime.runner import run_blocks
from ..runtime.workers import Progress
from .draws import ParameterDraws

MAX_DRAWS = 100_000


@dataclass(frozen=True, kw_only=True)
class Bootstrap(ABC):
    """A way to draw a fit's parameters from their uncertainty, and the base class of such ways.

    A projection has uncertain shocks and an uncertain drift by default. Its option ``bootstrap``
    adds the uncertainty of the fitted parameters to the paths, and so to the terminal VaR, whose
    standard error takes the draws as given. The best estimate stays at the fit. So does the
    one-year VaR, whose refit already responds to the noise in new data. A fit with hidden states is
    refused, since those carry their own uncertainty.

    A plug-in is a frozen dataclass whose fields are its options, and a study finds it in the
    entry-point group ``mortality_capital.bootstraps``. It sets ``name`` and writes ``sample``. One
    that refits the model to other deaths need only be a ``Resampling``.

    Args:
        draws: The number of sets of parameters, from 2 to 100,000.
        seed: Fixes the draws. It is apart from the seed of the paths that use them.

    Attributes:
        name: What studies, commands and messages call the method.
    """

    name: ClassVar[str]
    draws: int = 1000
    seed: int = 1

    def __post_init__(self) -> None:
        check_whole("draws", self.draws, 2, MAX_DRAWS)
        check_whole("seed", self.seed, 0)

    def draw(
        self, fit: Fit, *, workers: int | None = None, progress: Progress | None = None
    ) -> ParameterDraws:
        """Draw the parameters of a fit, and issue the draws' warnings.

        Args:
            fit: A fit that has converged, and has no hidden states.
            workers: How many cores to use, or None for all. It changes no draw.
            progress: A function to call with the number of draws that have just finished, or None.

        Returns:
            The draws, which ``fit.project(bootstrap=draws)`` carries into the paths.
        """
        if not all(fit.converged):
            raise ConvergenceError(fit.convergence_message)
        if fit.states:
            raise InputError(
                f"bootstrap has no meaning for the model {fit.model.name}, whose states carry "
                "their own uncertainty. Leave it out."
            )
        draws = self.sample(fit, workers, progress)
        warn(draws.warnings)
        return draws

    @abstractmethod
    def sample(self, fit: Fit, workers: int | None, progress: Progress | None) -> ParameterDraws:
        """Make the draws. A plug-in writes this, and a user calls ``draw``.

        Args:
            fit: A fit that has converged, and has no hidden states.
            workers: How many cores may be used, or None for all. The draws must not depend on it.
            progress: A function to call with the number of draws that have just finished, or None.

        Returns:
            Draws whose predictor is the fit's, with a leading axis of draws on every array.
        """


@dataclass(frozen=True, kw_only=True)
class Resampling(Bootstrap):
    """The base class of the bootstraps that refit the model to resampled deaths.

    A plug-in sets ``name`` and writes ``resample``. The exposures stay as they were. The group of a
    ``LiLee`` fit is resampled too, independently of the country. A replicate that does not converge
    is left out, counted in ``ParameterDraws.failed`` and warned of, and more than half of them stop
    the run.

    A replicate's index has sampling noise on top of the noise in the fitted one, so its shocks are
    estimated as somewhat larger. That matters little for a large country, but overstates the risk
    for a very small one.
    """

    @abstractmethod
    def resample(
        self, observed: Floats, expected: Floats, rng: np.random.Generator, count: int
    ) -> Floats:
        """Draw new deaths for one sex.

        Args:
            observed: The deaths in each cell that has weight in the fit, as a flat array.
            expected: The fitted deaths in the same cells.
            rng: The generator to draw from, so that ``seed`` fixes the result.
            count: The number of replicates.

        Returns:
            Deaths with axes (replicate, cell). They may be fractional, but not negative or missing.
        """

    def sample(self, fit: Fit, workers: int | None, progress: Progress | None) -> ParameterDraws:
        task = partial(_replicates, self, fit)
        parts = list(run_blocks(task, self.draws, self.seed, workers, progress))
        converged = np.concatenate([part.converged for part in parts])
        failed = int((~converged).sum())
        if failed > self.draws / 2 or self.draws - failed < 2:
            raise ConvergenceError(
                f"{failed:,} of {self.draws:,} {self.name} replicates did not converge. "
                f"{fit.model.convergence_advice}"
            )
        refits = [part.attachment or from_rows(fit.predictor, part.values) for part in parts]
        predictor = combine(refits, np.concatenate)
        return ParameterDraws(
            fit, self, select(predictor, np.flatnonzero(converged)), failed=failed
        )


def _replicates(scheme: Resampling, fit: Fit, block: Block) -> Outcomes:
    def deaths(of: Fit, purpose: str) -> Floats:
        rng, observed = block.rng(purpose), of.data.deaths
        values = np.empty((block.size, *observed.shape))
        for sex, counted in enumerate(of.cell_weights > 0):
            cells = (observed[sex][counted], of.expected_deaths[sex][counted])
            drawn = scheme.resample(*cells, rng, block.size)
            if counted.all():
                values[:, sex] = drawn.reshape(block.size, *counted.shape)
            else:
                values[:, sex] = observed[sex]
                values[:, sex, counted] = drawn
        return values

    group = deaths(fit.group, "bootstrap group") if fit.group else None
    refits = fit.refit(deaths(fit, "bootstrap"), group)
    # An estimated offset is a function, which rows of numbers cannot hold.
    whole = None if refits.predictor.offset is fit.predictor.offset else refits.predictor
    return Outcomes(as_rows(refits.predictor), refits.converged, refits.retried, (), whole)
