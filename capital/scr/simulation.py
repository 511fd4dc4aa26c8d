"""The scenarios behind both VaRs."""

import math
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import replace
from numbers import Real
from typing import Literal, get_args

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.base.checks import check_confidence, check_option, check_whole
from mortality import blocks
from mortality.models.refit import check_failures
from mortality.runtime.blocks import MAX_SCENARIOS
from mortality.runtime.journal import Checkpoints, Journal
from mortality.runtime.sampling import find_strata
from mortality.runtime.workers import Progress, map_tasks
from mortality.tables.rates import closing_warnings

from ..inputs.curves.curve import Curve, as_curve
from ..simulation.loss_store import LossStore
from ..valuation.valuation import CurveAndCover, Valuation
from .loss_task import BlockLosses, LossTask, loss_task
from .value_at_risk import BASIC, COMPONENTS, FEWEST_SCENARIOS, ONE_YEAR, ValueAtRisk

Sampling = Literal["stratified", "plain"]
# Finding the direction costs several hundred scenarios, which a shorter run would not earn back.
FEWEST_TO_STRATIFY = 1000
MOST_FOR_PRECISION = 2_000_000
# A run for a precision starts with this many scenarios beyond the quantile.
_FIRST_IN_TAIL = 25
# The Harrell-Davis quantile of a normal loss is too high by this share over that number. A run for
# a precision is long enough to keep that within the precision too.
_SMOOTHING = 0.06


def simulate(
    method: str,
    valuation: Valuation,
    views: Mapping[str, CurveAndCover],
    *,
    scenarios: int,
    seed: int,
    confidence: float,
    sampling: Sampling = "stratified",
    precision: float | None = None,
    own_deaths: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
    checkpoints: Checkpoints | None = None,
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
    check_whole("scenarios", scenarios, FEWEST_SCENARIOS, MAX_SCENARIOS)
    check_whole("seed", seed, 0)
    check_option("sampling", sampling, get_args(Sampling))
    views = dict(views)
    if valuation.curve.basic is not valuation.curve:
        views[BASIC] = CurveAndCover(valuation.curve.basic, valuation.cover)
    names = (*views, *(COMPONENTS if own_deaths else ()))
    task = loss_task(valuation, list(views.values()), method == ONE_YEAR, own_deaths)
    strata = None
    if sampling == "stratified" and scenarios >= FEWEST_TO_STRATIFY:
        # The members' own deaths take no normals, so the direction is the trend's.
        strata = find_strata(replace(task, lives=None), task.total, scenarios, seed, workers)

    while True:
        task = replace(task, strata=strata and replace(strata, scenarios=scenarios))
        journal = checkpoints.journal(valuation, method, scenarios) if checkpoints else None
        rows = len(valuation.segments) + len(names) * len(valuation.portfolio.funds)
        losses, usable = LossStore(rows, scenarios), np.ones(scenarios, dtype=bool)
        done = retried = failed = 0
        beyond: list[str] = []
        with closing(_results(task, scenarios, seed, workers, journal)) as results:
            for block in results:
                usable[done : done + len(block.converged)] = block.converged
                losses.append(block.losses)
                done += len(block.converged)
                retried += int(block.retried.sum())
                failed += int((~block.converged).sum())
                beyond += block.beyond_closing
                check_failures(failed, scenarios)
                if progress:
                    progress(len(block.converged))
        notes = tuple(
            f"{method[0].upper()}{method[1:]}: {x}" for x in closing_warnings(beyond, done)
        )
        order = task.strata.numbers(slice(scenarios)) if task.strata else None
        result = ValueAtRisk(
            method, confidence, seed, valuation, losses, usable, retried, names, order, notes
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


def check_precision(precision: float) -> float:
    if not isinstance(precision, Real) or not 0 < precision <= 0.2:
        raise InputError(
            f"precision is {precision!r}. Use a share up to 0.2, such as 0.002 for a standard "
            "error of 0.2% of the SCR."
        )
    return precision


def curve_views(curves: Mapping[str, Curve | float]) -> dict[str, CurveAndCover]:
    """A view for each of the user's curves."""
    if taken := curves.keys() & {BASIC, *COMPONENTS}:
        raise InputError(f"The name {min(taken)!r} has a meaning of its own. Rename that curve.")
    return {name: CurveAndCover(as_curve(curve)) for name, curve in curves.items()}


def _results(
    task: LossTask, scenarios: int, seed: int, workers: int | None, journal: Journal | None
) -> Generator[BlockLosses, None, None]:
    """The blocks that an interrupted run had finished, and then the rest."""
    finished = 0
    for block in journal.finished() if journal else ():
        finished += 1
        yield block
    with closing(map_tasks(task, blocks(scenarios, seed)[finished:], workers)) as results:
        for block in results:
            if journal:
                journal.add(block)
            yield block
