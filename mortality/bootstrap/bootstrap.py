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
    """A way to draw ``draws`` sets of a fit's parameters. A plug-in writes ``sample``."""

    name: ClassVar[str]
    draws: int = 1000
    seed: int = 1

    def __post_init__(self) -> None:
        check_whole("draws", self.draws, 2, MAX_DRAWS)
        check_whole("seed", self.seed, 0)

    def draw(
        self, fit: Fit, *, workers: int | None = None, progress: Progress | None = None
    ) -> ParameterDraws:
        """Draw the parameters of ``fit``. The number of workers changes no draw."""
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
        """The draws for a fit that has converged."""


@dataclass(frozen=True, kw_only=True)
class Resampling(Bootstrap):
    """Refits the model to resampled deaths, a block at a time. A plug-in writes ``resample``."""

    @abstractmethod
    def resample(
        self, observed: Floats, expected: Floats, rng: np.random.Generator, count: int
    ) -> Floats:
        """Deaths (replicate, cell), from one sex's observed and fitted deaths (cell,)."""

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
