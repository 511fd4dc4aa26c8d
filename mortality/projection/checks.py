"""What a projection refuses, and what it warns of."""

from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.errors import spans

from ..closing.closing import OLDEST_AGE, Closing
from ..dynamics.dynamics import Dynamics
from ..dynamics.system import System
from ..models.refit import ConvergenceError
from ..parallel import check_whole
from .shock_years import outlier_warnings

if TYPE_CHECKING:
    from .projection import Projection

MAX_HORIZON = 200
_LOWEST_CLOSING_AGE = 80


def check_options(projection: "Projection") -> None:
    """Refuse a fit that did not converge, and options that do not suit it."""
    fit, data = projection.fit, projection.fit.data
    if not all(fit.converged):
        raise ConvergenceError(fit.convergence_message)
    if projection.jump_off not in ("fitted", "observed"):
        raise InputError(f"jump_off is {projection.jump_off!r}. Use 'fitted' or 'observed'.")
    for option, kind, example in (
        ("dynamics", Dynamics, "RandomWalk()"),
        ("cohort_dynamics", Dynamics | None, "AR1()"),
        ("closing", Closing, "Kannisto()"),
    ):
        if not isinstance(value := getattr(projection, option), kind):
            raise InputError(f"{option} is {value!r}. Give a specification, such as {example}.")
    if projection.valuation_year is not None:
        first = projection.first_year
        check_whole("valuation_year", projection.valuation_year, first, first + MAX_HORIZON)
    if projection.trend_start is not None:
        earliest = int((data.group or data).years[0])
        check_whole("trend_start", projection.trend_start, earliest, int(data.years[-3]))
    if len(data.ages) < projection.closing.span or data.ages[-1] > OLDEST_AGE:
        raise InputError(
            f"The closing needs {projection.closing.span} fitted ages, none above {OLDEST_AGE}, "
            f"and the fit has ages {spans(data.ages)}. Choose other ages."
        )
    if (half_life := projection.excess_half_life) is not None:
        if not isinstance(half_life, Real) or not half_life > 0:
            raise InputError(f"excess_half_life is {half_life!r}. Use a number of years above 0.")
        if projection.first_year - 1 not in fit.shock_years:
            raise InputError(
                f"excess_half_life carries forward the excess of the last data year, and "
                f"{projection.first_year - 1} is not in shock_years. Add it, or leave the "
                "half-life out."
            )


def projection_warnings(projection: "Projection") -> list[str]:
    """Estimate the dynamics, and say what about them or the options deserves a second look."""
    fit, data = projection.fit, projection.fit.data
    systems = projection.forecaster.systems
    trends = {term.name for term in fit.predictor.terms if term.role == "trend"}
    messages = outlier_warnings(
        System(tuple(s for s in systems["period"].series if s.name in trends))
    )
    for system in systems.values():
        for i, series in enumerate(system.series):
            if not series.process.stationary(system.own(system.estimate.coefficients, i))[0]:
                messages.append(
                    f"The estimated AR coefficient of the {series.sex} {series.name} is 1 or more "
                    "in size, so the index never reverts and the projection is not coherent. "
                    "Try other years, or reversion_constant."
                )
    if data.ages[-1] < _LOWEST_CLOSING_AGE:
        messages.append(
            f"The closing fills every age above {data.ages[-1]}, though it is meant for the "
            "oldest ages alone. Fit up to about age 90."
        )
    if projection.jump_off == "observed":
        empty = np.zeros_like(data.usable)
        empty[..., -1] = ~(data.usable & (data.deaths > 0))[..., -1]
        if empty.any():
            messages.append(
                "An observed rate of zero would stay zero for ever, so the projection jumps off "
                f"from the fitted rate where there are no deaths: {data.describe(empty)}."
            )
    if (unseen := projection.first_year - 1 - int(data.years[-1])) > 0:
        messages.append(
            f"The trend was last seen in {data.years[-1]}. Scenarios start there, so the one "
            f"year of data in a one-year VaR reveals {unseen + 1} years of shocks."
        )
    return messages
