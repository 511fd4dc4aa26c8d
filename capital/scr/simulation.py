"""The scenarios behind both VaRs."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Literal, get_args

import numpy as np

from hmd_loaders.base import InputError, check_confidence, check_option, check_whole
from mortality.projection.projection import outlook_of
from mortality.runtime.journal import StaleRunError
from mortality.runtime.sampling import Strata, find_strata
from mortality.runtime.workers import Progress, StartProgress

from ..simulation.loss_store import LossStore
from ..simulation.reduction import Reducer
from ..simulation.run import check_scenarios, run_scenarios
from ..valuation.position import Position
from ..valuation.valuation import Valuation
from .hedge import side_views
from .loss_task import IDIOSYNCRATIC, LossTask, loss_task
from .value_at_risk import (
    BASIC,
    CATCHING_UP,
    HORIZONS,
    ONE_YEAR,
    ORDINARY_YEAR,
    TERMINAL,
    ValueAtRisk,
)

Sampling = Literal["stratified", "plain"]
# Finding the direction costs several hundred scenarios, which a shorter run would not earn back.
FEWEST_TO_STRATIFY = 1000
MOST_FOR_PRECISION = 2_000_000
_MOST_FOR_BREAKDOWN = 10_000
# A run for a precision starts with this many scenarios beyond the quantile.
_FIRST_IN_TAIL = 25
# The Harrell-Davis quantile of a normal loss is too high by this share over that number. A run for
# a precision is long enough to keep that within the precision too.
_SMOOTHING = 0.06


def simulate(
    method: str,
    valuation: Valuation,
    views: Mapping[str, Position],
    scenarios: int,
    seed: int,
    confidence: float,
    workers: int | None = None,
    progress: Progress | None = None,
    *,
    sampling: Sampling = "stratified",
    precision: float | None = None,
    own_deaths: bool = False,
    in_detail: bool | None = None,
) -> ValueAtRisk:
    """One VaR, with each fund's losses also under the named ``views``.

    A ``precision`` takes the place of ``scenarios``: longer and longer runs are made until the
    standard error is at most that share of the SCR.
    """
    check_confidence(confidence)
    if precision is not None:
        check_precision(precision)
        in_tail = max(_FIRST_IN_TAIL, _SMOOTHING / precision)
        scenarios = min(round(in_tail / (1 - confidence)), MOST_FOR_PRECISION)
        scenarios = max(scenarios, FEWEST_TO_STRATIFY)
    check_scenarios(scenarios)
    check_whole("seed", seed, 0)
    check_option("sampling", sampling, get_args(Sampling))
    given, views = views, dict(views)
    # A basic curve that is not known stops only a risk margin.
    with suppress(InputError):
        if valuation.curve.basic is not valuation.curve:
            views[BASIC] = replace(valuation, curve=valuation.curve.basic)
    views |= side_views(valuation) if method in (ONE_YEAR, TERMINAL) else {}
    task = loss_task(valuation, list(views.values()), HORIZONS[method], own_deaths, in_detail)
    names, strata = (*views, *task.components), None
    if sampling == "stratified" and scenarios >= FEWEST_TO_STRATIFY:
        strata = find_strata(task.systematic, task.total, scenarios, seed, workers)

    while True:
        strata = strata and replace(strata, scenarios=scenarios)
        reducer = Reducer.of(task.rows.reported(len(names)), scenarios, confidence)
        run = run_scenarios(task, scenarios, seed, workers, progress, strata, reducer)
        notes = tuple(f"{method[0].upper()}{method[1:]}: {note}" for note in run.notes)
        order = strata.numbers(slice(scenarios)) if strata else None
        # A task can take far more memory than its losses, so it is kept only if it may run again.
        again = partial(_in_detail, task, scenarios, seed, workers, strata)
        result = ValueAtRisk(
            method,
            confidence,
            seed,
            valuation,
            run.store,
            run.usable,
            run.retried,
            names,
            order,
            notes,
            strata.direction if strata else None,
            _given_views=given,
            _rows=task.rows,
            _reduced=run.reduced,
            _again_in_detail=None if task.rows.in_detail else again,
        )
        if precision is None or result.standard_error <= precision * abs(result.scr):
            return result
        if scenarios == MOST_FOR_PRECISION:
            note = (
                f"The {method} did not reach a precision of {precision:g} in {scenarios:,} "
                "scenarios. Give a number of scenarios to go further."
            )
            return replace(result, notes=(*notes, note))
        # The margin makes it likely that the next run is the last.
        growth = 1.3 * (result.standard_error / (precision * abs(result.scr) or math.nan)) ** 2
        scenarios = int(np.fmin(1000 * np.ceil(scenarios * growth / 1000), MOST_FOR_PRECISION))


def _in_detail(
    task: LossTask, scenarios: int, seed: int, workers: int | None, strata: Strata | None
) -> LossStore:
    detailed = replace(task, rows=replace(task.rows, in_detail=True))
    return run_scenarios(detailed, scenarios, seed, workers, None, strata).store


def with_breakdown(
    var: ValueAtRisk, workers: int | None, progress: StartProgress | None = None
) -> ValueAtRisk:
    """A one-year VaR with its catching-up and its ordinary year alone, if it has those."""
    news = outlook_of(var.valuation.model).news
    if not news.has_catching_up:
        return var
    try:
        catching_up = _part_of(var, CATCHING_UP, {}, False, workers, progress)
        ordinary = None if news.apart else ordinary_year_var(var, workers, progress)
    except StaleRunError:
        raise
    except InputError as error:
        note = f"The catching-up on the shock years cannot be shown alone: {error}"
        return replace(var, notes=(*var.notes, note))
    return replace(var, catching_up=catching_up, ordinary_year=ordinary)


def ordinary_year_var(
    var: ValueAtRisk, workers: int | None, progress: StartProgress | None = None
) -> ValueAtRisk:
    """A one-year VaR without any catching-up that it includes, in all its views."""
    news = outlook_of(var.valuation.model).news
    if news.apart or not news.has_catching_up:
        return var
    return var.ordinary_year or _part_of(
        var, ORDINARY_YEAR, var._given_views, IDIOSYNCRATIC in var.views, workers, progress
    )


def _part_of(
    var: ValueAtRisk,
    method: str,
    views: Mapping[str, Position],
    own_deaths: bool,
    workers: int | None,
    progress: StartProgress | None,
) -> ValueAtRisk:
    count = min(var.scenarios, _MOST_FOR_BREAKDOWN)
    report = progress and progress(method[0].upper() + method[1:], count)
    options = (count, var.seed, var.confidence, workers, report)
    sampling: Sampling = "plain" if var.sampling == "plain" else "stratified"
    return simulate(
        method, var.valuation, views, *options, sampling=sampling, own_deaths=own_deaths
    )


def check_precision(precision: float) -> None:
    if not isinstance(precision, Real) or not 0 < precision <= 0.2:
        raise InputError(
            f"precision is {precision!r}. Use a share up to 0.2, such as 0.002 for a standard "
            "error of 0.2% of the SCR."
        )
