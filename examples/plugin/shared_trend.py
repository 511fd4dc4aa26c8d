"""A model plug-in with an estimator of its own. Install it with ``pip install examples/plugin``."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders import MortalityData
from mortality import Fit, Model, Predictor, Term


@dataclass(frozen=True)
class SharedTrend(Model):
    """Every age improves at the same pace.

    log μ(x, t) = α(x) + κ(t), by Poisson maximum likelihood: match each age's deaths and each
    year's deaths in turn.
    """

    name = "shared-trend"
    max_iterations: int = 100

    def formula(self) -> str:
        return "log mu(x,t) = alpha(x) + kappa(t)"

    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        deaths = np.where(data.usable, data.deaths, 0)
        exposures = np.where(data.usable, data.exposures, 0)
        sexes, ages, years = deaths.shape
        kappa = np.zeros((sexes, years))
        for _ in range(self.max_iterations):
            alpha = np.log(deaths.sum(2) / (exposures * np.exp(kappa)[:, None, :]).sum(2))
            previous = kappa
            kappa = np.log(deaths.sum(1) / (exposures * np.exp(alpha)[:, :, None]).sum(1))
            converged = np.abs(kappa - previous).max(axis=1) < 1e-10
            if converged.all():
                break
        mean = kappa.mean(axis=1, keepdims=True)
        trend = Term("kappa", np.ones((sexes, ages)), kappa - mean, data.years)
        return Fit(
            self,
            data,
            Predictor(data.ages, alpha + mean, (trend,)),
            n_parameters=(ages + years - 1,) * sexes,
            converged=tuple(converged.tolist()),
        )
