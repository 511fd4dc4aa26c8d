"""Cairns, Blake and Dowd (2006), and its cohort extensions in Cairns et al. (2009)."""

from dataclasses import dataclass

from hmd_loaders.base import Floats, check_whole

from ..dynamics.autoregression import AR1
from .cohorts import CohortEffectModel
from .gapc import AgePeriodCohortModel
from .structure import CENTRED, CONSTANT, AgeTerm, Structure


def _curvature(ages: Floats) -> Floats:
    return (ages - ages.mean()) ** 2 - ages.var()


@dataclass(frozen=True, kw_only=True)
class CBD(AgePeriodCohortModel):
    """A straight line in age for each year; meant for older ages.

    This is the model of Cairns, Blake and Dowd (2006). With x̄ the mean of the fitted ages::

        η(x, t) = κ₁(t) + (x − x̄) κ₂(t)

    η is log μ by default, and ``link="logit"`` gives the paper's logit q. It needs no constraint.
    It has no α(x), so fit it to ages such as 55-89. By default the indexes are projected as
    correlated random walks with drift.
    """

    name = "cbd"

    def structure(self) -> Structure:
        return Structure(static_age=False, period=(CONSTANT, CENTRED))


@dataclass(frozen=True, kw_only=True)
class M6(CohortEffectModel):
    """CBD with a cohort effect.

    This is model M6 of Cairns et al. (2009). With η and x̄ as in ``CBD``, and c = t − x::

        η(x, t) = κ₁(t) + (x − x̄) κ₂(t) + γ(c),    with Σγ = Σcγ = 0

    By default γ is projected as ARIMA(1,1,0) with drift. It takes up any curvature in age, and can
    then drive the projected rates up without bound. So fit ages from 55, and see
    ``flatten_cohorts``.
    """

    name = "m6"

    def structure(self) -> Structure:
        return Structure(
            static_age=False, period=(CONSTANT, CENTRED), cohort=CONSTANT, cohort_degree=1
        )


@dataclass(frozen=True, kw_only=True)
class M7(CohortEffectModel):
    """CBD with a quadratic in age and a cohort effect.

    This is model M7 of Cairns et al. (2009). With η and x̄ as in ``CBD``, σ² the variance of the
    fitted ages, and c = t − x::

        η(x, t) = κ₁(t) + (x − x̄) κ₂(t) + ((x − x̄)² − σ²) κ₃(t) + γ(c)

    The constraints are Σγ = Σcγ = Σc²γ = 0. By default γ is projected as an AR(1) with a constant,
    so the projection depends on them. Fit ages from 55, and see ``flatten_cohorts``.
    """

    name = "m7"
    cohort_dynamics = AR1()

    def structure(self) -> Structure:
        curvature = AgeTerm(_curvature, "((x - mean x)^2 - var x)")
        return Structure(
            static_age=False,
            period=(CONSTANT, CENTRED, curvature),
            cohort=CONSTANT,
            cohort_degree=2,
        )


@dataclass(frozen=True, kw_only=True)
class M8(CohortEffectModel):
    """CBD with a cohort effect that fades with age.

    This is model M8 of Cairns et al. (2009). With η and x̄ as in ``CBD``, and c = t − x::

        η(x, t) = κ₁(t) + (x − x̄) κ₂(t) + (pivot_age − x) γ(c),    with Σγ = 0

    By default γ is projected as an AR(1) with a constant. Fit ages from 55, and see
    ``flatten_cohorts``.

    Args:
        pivot_age: The age at which the cohort effect vanishes. It is not estimated, and None means
            the oldest fitted age.
    """

    name = "m8"
    cohort_dynamics = AR1()
    pivot_age: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pivot_age is not None:
            check_whole("pivot_age", self.pivot_age, 1, 1000)

    def structure(self) -> Structure:
        pivot = self.pivot_age
        fading = AgeTerm(lambda ages: (pivot or ages[-1]) - ages, f"({pivot or 'max x'} - x)")
        return Structure(
            static_age=False, period=(CONSTANT, CENTRED), cohort=fading, cohort_degree=0
        )
