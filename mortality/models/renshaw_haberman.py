"""Renshaw and Haberman (2006), with the constant cohort loading of Haberman and Renshaw (2011)."""

from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders import MortalityData

from .cohorts import STEADY_SETTING, CohortEffectModel
from .model import Fit
from .structure import CONSTANT, ESTIMATED, Structure

# A yearly trend in γ beyond this is larger than any real improvement, so κ must be cancelling it.
_STEEP_TREND = 0.03


@dataclass(frozen=True, kw_only=True)
class RenshawHaberman(CohortEffectModel):
    """Lee-Carter with a cohort effect.

    This is the model of Renshaw and Haberman (2006), with the constant cohort loading of Haberman
    and Renshaw (2011). With η = log μ, or logit q, and c = t − x::

        η(x, t) = α(x) + β(x) κ(t) + γ(c),    with Σβ = 1 and Σκ = Σγ = 0

    By default κ is projected as a random walk with drift, and γ as ARIMA(1,1,0) with drift.

    A linear trend can pass almost freely between κ and γ, and an ordinary search often follows it
    to infinity while the maximum lies on the other side. The solver uses coordinates in which that
    infinity is an ordinary point, starts on both sides of it, and keeps the higher result. The
    maximum can still have a steep trend in γ that κ cancels. Such a fit projects badly and refits
    slowly, and a trend beyond 3% a year gets a warning.

    Args:
        cohort_trend: False also holds Σcγ = 0, as Hunt and Villegas (2015) do. That model has one
            parameter fewer and a steadier fit, but its projection often still needs
            ``flatten_cohorts``.
    """

    name = "renshaw-haberman"
    convergence_advice = f"Set {STEADY_SETTING}, set cohort_trend = false, or use more years."
    cohort_trend: bool = True

    def structure(self) -> Structure:
        return Structure(
            period=(ESTIMATED,), cohort=CONSTANT, cohort_degree=0, cohort_trend=self.cohort_trend
        )

    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        fit = super().estimate(data, start)
        gamma = fit.predictor.term("gamma")
        notes = [
            f"The {sex} cohort index has a trend of {slope:+.1%} a year, which the period index "
            "cancels. The data hardly tell the two apart, and the projection depends on the "
            f"split. For a steadier model, set {STEADY_SETTING}; cohort_trend = false does less."
            for sex, slope in zip(
                data.sexes, np.polyfit(gamma.times, gamma.index.T, 1)[0], strict=True
            )
            if abs(slope) > _STEEP_TREND
        ]
        return replace(fit, notes=tuple(notes))
