"""The keyword arguments of ``Fit.project``, for type checkers. ``Projection`` explains them."""

from typing import Literal, TypedDict

from ..bootstrap.bootstrap import Bootstrap
from ..bootstrap.draws import ParameterDraws
from ..closing.closing import Closing
from ..dynamics.process import Process

JumpOff = Literal["fitted", "observed"]


class ProjectionOptions(TypedDict, total=False):
    dynamics: Process
    cohort_dynamics: Process | None
    reversion_constant: bool
    trend_start: int | None
    jump_off: JumpOff
    closing: Closing
    shocks: bool
    drift_uncertainty: bool
    bootstrap: Bootstrap | ParameterDraws | None
    death_noise: bool
    excess_half_life: float | None
    valuation_year: int | None
