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

    η = κ₁(t) + (x − x̄) κ₂(t). It needs no constraint.
    """

    name = "cbd"

    def structure(self) -> Structure:
        return Structure(static_age=False, period=(CONSTANT, CENTRED))


@dataclass(frozen=True, kw_only=True)
class M6(CohortEffectModel):
    """CBD with a cohort effect.

    η = κ₁(t) + (x − x̄) κ₂(t) + γ(t − x), with no level or linear trend in γ.
    """

    name = "m6"

    def structure(self) -> Structure:
        return Structure(
            static_age=False, period=(CONSTANT, CENTRED), cohort=CONSTANT, cohort_degree=1
        )


@dataclass(frozen=True, kw_only=True)
class M7(CohortEffectModel):
    """CBD with a quadratic in age and a cohort effect.

    η = κ₁(t) + (x − x̄) κ₂(t) + ((x − x̄)² − σ²) κ₃(t) + γ(t − x), with no quadratic trend in γ.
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

    η = κ₁(t) + (x − x̄) κ₂(t) + (``pivot_age`` − x) γ(t − x), with Σγ = 0. The pivot is the oldest
    fitted age unless it is given.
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
