"""Lee and Carter (1992) as they fitted it: least squares, then a match to each year's deaths."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Bools, Floats, InputError

from ..fitting.newton import TOLERANCE
from .model import Fit, Model
from .predictor import Predictor, Term, combine
from .refit import Refits, Refitter

_MAX_STEPS = 200
_SCENARIOS_A_PASS = 16


@dataclass(frozen=True)
class LeeCarterSVD(Model):
    """The classic Lee-Carter, by singular value decomposition.

    This is the least-squares fit of Lee and Carter (1992)::

        log μ(x, t) = α(x) + β(x) κ(t),    with Σβ = 1 and Σκ = 0

    α is the mean log rate, and β κ the first singular term of what is left. It needs a rate in
    every cell. A cell without deaths counts as half a death in the decomposition, with a warning,
    and so does one in a refit. ``LeeCarter`` needs neither rule.

    Args:
        match_deaths: Whether each κ(t) then moves until the year's fitted deaths equal the observed
            ones.
    """

    name = "lee-carter-svd"
    match_deaths: bool = True

    def formula(self) -> str:
        return "log mu(x,t) = alpha(x) + beta(x) kappa(t), by least squares"

    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        if not data.usable.all():
            raise InputError(
                f"{self.name} needs a rate in every cell, and {data.name} has none for "
                f"{data.describe(~data.usable)}. Choose other ages or years, or use lee-carter."
            )
        predictor, converged = self._decompose(data, data.deaths, None)
        notes = []
        if (empty := data.deaths == 0).any():
            notes.append(
                "A rate of zero has no logarithm, so the decomposition counts half a death for "
                f"{data.describe(empty)}. The model lee-carter needs no such rule."
            )
        count = 2 * len(data.ages) + len(data.years) - 2
        flags = tuple(converged.tolist())
        return Fit(self, data, predictor, (count,) * len(flags), flags, notes=tuple(notes))

    def refitter(self, fit: Fit) -> Refitter:
        data = fit.data

        def refit(deaths: Floats, group_deaths: Floats | None) -> Refits:
            parts = []
            for first in range(0, len(deaths), _SCENARIOS_A_PASS):
                changed = deaths[first : first + _SCENARIOS_A_PASS]
                whole = np.repeat(data.deaths[None], len(changed), axis=0)
                whole[..., -changed.shape[-1] :] = changed
                parts.append(self._decompose(data, whole, fit.predictor.terms[0].loading))
            converged = np.logical_and.reduce(np.concatenate([flags for _, flags in parts]).T)
            predictor = combine([part for part, _ in parts], np.concatenate)
            return Refits(predictor, converged, np.zeros_like(converged))

        return refit

    def _decompose(
        self, data: MortalityData, deaths: Floats, near: Floats | None
    ) -> tuple[Predictor, Bools]:
        """``deaths`` is (..., sex, age, year). ``near`` is a β to start from."""
        rates = np.log(np.where(deaths > 0, deaths, 0.5) / data.exposures)
        alpha = rates.mean(axis=-1)
        rates -= alpha[..., None]
        beta = _first_singular_vector(rates, near)
        kappa = (beta[..., None, :] @ rates)[..., 0, :]
        total = beta.sum(axis=-1, keepdims=True)
        beta, kappa = beta / total, kappa * total
        converged = np.isfinite(kappa.sum(axis=-1))
        if self.match_deaths:
            base = data.exposures * np.exp(alpha)[..., None]
            kappa, converged = _matched(base, beta, kappa, deaths.sum(axis=-2))
        mean = kappa.mean(axis=-1, keepdims=True)
        term = Term("kappa", beta, kappa - mean, data.years)
        return Predictor(data.ages, alpha + beta * mean, (term,)), converged


def _first_singular_vector(matrices: Floats, near: Floats | None) -> Floats:
    """The first left singular vector: by power iteration from ``near``, or else directly."""
    if near is not None:
        vector = near[..., None]
        for _ in range(_MAX_STEPS):
            previous, vector = vector, matrices @ (matrices.mT @ vector)
            vector /= np.linalg.norm(vector, axis=-2, keepdims=True)
            if np.abs(vector - previous).max() < 1e-11:
                return vector[..., 0]
    return np.linalg.svd(matrices, full_matrices=False)[0][..., 0]


def _matched(base: Floats, beta: Floats, start: Floats, totals: Floats) -> tuple[Floats, Bools]:
    """Newton's method on log Σₓ base × exp(β κ) = log deaths, for each year.

    With β of both signs a year may have no solution. Such a fit keeps ``start``, and is marked.
    """
    kappa, reach = start, np.abs(beta).max(axis=-1)
    with np.errstate(all="ignore"):
        for _ in range(_MAX_STEPS):
            expected = np.exp(beta[..., None] * kappa[..., None, :]) * base
            fitted, slope = expected.sum(axis=-2), (beta[..., None, :] @ expected)[..., 0, :]
            step = np.log(totals / fitted) * fitted / slope
            kappa, move = kappa + step, np.abs(step).max(axis=-1) * reach
            if not (move >= TOLERANCE).any():
                break
    converged = move < TOLERANCE
    return np.where(converged[..., None], kappa, start), converged
