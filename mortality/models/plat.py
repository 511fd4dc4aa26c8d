"""Plat (2009)."""

from dataclasses import dataclass

import numpy as np

from ..dynamics.autoregression import AR1
from .cohorts import CohortEffectModel
from .structure import CONSTANT, AgeTerm, Structure


@dataclass(frozen=True, kw_only=True)
class Plat(CohortEffectModel):
    """An age pattern, three period indexes and a cohort effect.

    η = α(x) + κ₁(t) + (x̄ − x) κ₂(t) + (x̄ − x)⁺ κ₃(t) + γ(t − x), with each Σκ = 0 and no
    quadratic trend in γ.
    """

    name = "plat"
    cohort_dynamics = AR1()

    def structure(self) -> Structure:
        slope = AgeTerm(lambda ages: ages.mean() - ages, "(mean x - x)")
        young = AgeTerm(lambda ages: np.maximum(ages.mean() - ages, 0), "max(mean x - x, 0)")
        return Structure(period=(CONSTANT, slope, young), cohort=CONSTANT, cohort_degree=2)
