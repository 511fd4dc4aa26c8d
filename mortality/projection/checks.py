"""What a projection refuses."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, get_args

from hmd_loaders.base import InputError, check_number, check_option, check_whole, spans

from ..bootstrap.draws import Bootstrap, ParameterDraws
from ..closing.closing import Closing
from ..dynamics.process import Process
from ..dynamics.random_walk import RandomWalk
from ..models.model import scenario_fit
from ..models.refit import ConvergenceError
from ..runtime.plugins import plugin_label
from ..tables.timeline import OLDEST_AGE
from .aftermath import episode_start
from .options import OF_EXCESS, CatchingUp, ExcessFit, JumpOff, ProjectionAssumptions, valued_on
from .trend_tail import has_one_trend

MAX_HORIZON = 200
_STATED_YEARS_BACK = 10
# The options that act on a predictor's indexes, and their defaults.
_OF_INDEXES: dict[str, Any] = {
    "dynamics": RandomWalk(),
    "reversion_constant": False,
    "jump_off": "fitted",
}
_OF_INDEXES |= dict.fromkeys(("cohort_dynamics", "trend_start", "bootstrap"))


def check_options(projection: ProjectionAssumptions) -> None:
    """Refuse a fit that did not converge, and options that do not suit it."""
    fit, data = projection.fit, projection.fit.data
    if not all(fit.converged):
        raise ConvergenceError(fit.convergence_message)
    check_option("jump_off", projection.jump_off, get_args(JumpOff))
    for option, kind, example in (
        ("dynamics", Process, "RandomWalk()"),
        ("cohort_dynamics", Process | None, "AR1()"),
        ("closing", Closing, "Kannisto()"),
        ("bootstrap", Bootstrap | ParameterDraws | None, "ParametricBootstrap()"),
    ):
        if not isinstance(value := getattr(projection, option), kind):
            raise InputError(f"{option} is {value!r}. Give a specification, such as {example}.")
    if fit.states:
        for option, default in _OF_INDEXES.items():
            of_scenarios = scenario_fit(fit) and option not in ("jump_off", "bootstrap")
            if getattr(projection, option) != default and not of_scenarios:
                raise InputError(
                    f"{option} has no meaning for the model {fit.model.name}, which forecasts from "
                    "its own states and their uncertainty. Leave it out."
                )
    if isinstance(projection.bootstrap, ParameterDraws) and projection.bootstrap.fit is not fit:
        raise InputError("The parameter draws are of another fit. Draw them from this one.")
    if projection.valuation_year is not None:
        first = projection.first_year
        check_whole("valuation_year", projection.valuation_year, first, first + MAX_HORIZON)
    if projection.valuation_date is not None:
        _check_date(projection)
    if projection.trend_start is not None:
        earliest = int((data.group or data).years[0])
        check_whole("trend_start", projection.trend_start, earliest, int(data.years[-3]))
    if len(data.ages) < projection.closing.span or data.ages[-1] > OLDEST_AGE:
        raise InputError(
            f"The closing needs {projection.closing.span} fitted ages, none above {OLDEST_AGE}, "
            f"and the fit has ages {spans(data.ages)}. Choose other ages."
        )
    if projection.closing._by_parameters and not has_one_trend(fit):
        raise InputError(
            f"The {projection.closing.name} closing extends the parameters of li-lee or "
            f"lee-carter, with the log link and no offset. This is {plugin_label(fit.model)}, so "
            "choose the kannisto-parameters closing."
        )
    check_option("catching_up", projection.catching_up, get_args(CatchingUp))
    _check_excess(projection)


def _check_date(projection: ProjectionAssumptions) -> None:
    date, years = valued_on(projection), projection.fit.observed.years
    if date.year < projection.first_year:
        raise InputError(
            f"The valuation date, {date}, is before the end of the data, 31 December {years[-1]}. "
            "Value on a later date, or fit only what was known: "
            f"years = [{years[0]}, {date.year - 1}]."
        )
    first = projection.first_year
    check_whole("The valuation date's year", date.year, first, first + MAX_HORIZON)


def _check_excess(projection: ProjectionAssumptions) -> None:
    fit, last = projection.fit, projection.first_year - 1
    half_life, share = projection.excess_half_life, projection.excess_lasting_share
    if half_life is not None and not (isinstance(half_life, Real) and half_life > 0):
        raise InputError(f"excess_half_life is {half_life!r}. Use a number of years above 0.")
    if share is not None:
        check_number("excess_lasting_share", share, 0, 1, "0.25 for a quarter")
    check_option("excess_fit", projection.excess_fit, get_args(ExcessFit))
    if (age := projection.excess_from_age) is not None:
        # The closing would carry a step among its own ages on to all the older ones.
        check_whole("excess_from_age", age, 0, int(fit.data.ages[-projection.closing.span]))
    given = [key for key, default in OF_EXCESS.items() if getattr(projection, key) != default]
    if fit.states and fit.states.excess():
        if measuring := [x for x in given if x not in ("excess_half_life", "excess_lasting_share")]:
            raise InputError(
                f"{measuring[0]} has no meaning where the model finds the excess itself. Leave it "
                "out, or set learns_excess = false under [model]."
            )
    elif (stated := projection.excess_stated) is not None:
        if not (isinstance(stated, Mapping) and stated) or "excess_fit" in given:
            raise InputError(
                "excess_stated takes the place of a fitted excess. Give it by year, such as "
                "{ 2023 = 0.07 }, and without excess_fit."
            )
        earliest = int(fit.data.years[-1]) + 1
        recent = (
            episode_start(fit.shock_years) if fit.shock_years else last + 1 - _STATED_YEARS_BACK
        )
        earliest = min(earliest, recent)
        for year, size in stated.items():
            check_whole("A year of excess_stated", year, earliest, projection.last_year)
            check_number(f"excess_stated for {year}", size, -0.5, 1, "0.07 for 7%")
    elif given and projection.legacy_shock_years and last not in fit.shock_years:
        raise InputError(
            f"With legacy_shock_years, {given[0]} needs data that end in a shock year, and {last} "
            "is not one. Leave out legacy_shock_years."
        )
    elif given and not fit.shock_years:
        raise InputError(
            f"{given[0]} is about the excess of the last shock year, and there is none. Name the "
            "years in shock_years; or state a year's excess, such as "
            f"excess_stated = {{ {last + 1} = 0.07 }}; or leave {given[0]} out."
        )
