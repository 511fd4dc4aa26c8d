"""Plat (2009)."""

from dataclasses import dataclass

import numpy as np

from ..dynamics.autoregression import AR1
from .cohorts import CohortEffectModel
from .structure import CONSTANT, AgeTerm, Structure


@dataclass(frozen=True, kw_only=True)
class Plat(CohortEffectModel):
    """An age pattern, three period indexes and a cohort effect.

    This is the model of Plat (2009). With η = log μ, or logit q, x̄ the mean of the fitted ages,
    and c = t − x::

        η(x, t) = α(x) + κ₁(t) + (x̄ − x) κ₂(t) + max(x̄ − x, 0) κ₃(t) + γ(c)

    Each κ sums to zero, and Σγ = Σcγ = Σc²γ = 0. By default the κ are projected as random walks
    with drift, and γ as an AR(1) with a constant, so the projection depends on the constraints on
    γ. See ``flatten_cohorts`` for a steadier one.
    """

    name = "plat"
    cohort_dynamics = AR1()

    def structure(self) -> Structure:
        slope = AgeTerm(lambda ages: ages.mean() - ages, "(mean x - x)")
        young = AgeTerm(lambda ages: np.maximum(ages.mean() - ages, 0), "max(mean x - x, 0)")
        return Structure(period=(CONSTANT, slope, young), cohort=CONSTANT, cohort_degree=2)
