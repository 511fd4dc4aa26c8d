"""The part that all resampling schemes share."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np

from hmd_loaders.base import Floats

from ..models.model import Fit
from ..models.predictor import as_rows, combine, from_rows, select
from ..models.refit import ConvergenceError
from ..runtime.blocks import Block, Outcomes
from ..runtime.runner import run_blocks
from ..runtime.workers import Progress
from .draws import Bootstrap, ParameterDraws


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
