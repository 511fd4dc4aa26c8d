"""The keyword arguments of ``Fit.project``, for type checkers. ``Projection`` explains them."""

from collections.abc import Mapping
from datetime import date
from typing import Any, Literal, TypedDict

from ..bootstrap.bootstrap import Bootstrap
from ..bootstrap.draws import ParameterDraws
from ..closing.closing import Closing
from ..dynamics.process import Process

JumpOff = Literal["fitted", "observed"]
ExcessFit = Literal["each-year", "ag"]
CatchingUp = Literal["apart", "included"]
# The options about the excess, and their defaults.
OF_EXCESS: dict[str, Any] = {
    "excess_half_life": None,
    "excess_lasting_share": None,
    "excess_fit": "each-year",
    "excess_from_age": None,
    "excess_stated": None,
}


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
    excess_lasting_share: float | None
    excess_fit: ExcessFit
    excess_from_age: int | None
    excess_stated: Mapping[int, float] | None
    catching_up: CatchingUp
    legacy_shock_years: bool
    allow_implausible: bool
    valuation_year: int | None
    valuation_date: date | None
