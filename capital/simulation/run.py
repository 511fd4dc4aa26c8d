"""A task's scenarios, gathered: the values, and what became of the refits and the closing."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np

from hmd_loaders.base import Bools, check_whole
from mortality.models.refit import check_failures
from mortality.runtime.blocks import MAX_SCENARIOS, Block, Outcomes
from mortality.runtime.runner import Task, run_blocks
from mortality.runtime.sampling import Strata
from mortality.runtime.workers import Progress
from mortality.tables.rates import closing_warnings

from .loss_store import LossStore
from .reduction import ReducedRun, Reducer

FEWEST_SCENARIOS = 10


@dataclass(frozen=True, eq=False)
class SimulatedRun:
    """``usable`` marks the scenarios whose refit converged. ``notes`` are about the closing."""

    store: LossStore
    usable: Bools
    retried: int
    notes: tuple[str, ...]
    reduced: ReducedRun | None = None


def check_scenarios(scenarios: int) -> None:
    check_whole("scenarios", scenarios, FEWEST_SCENARIOS, MAX_SCENARIOS)


def run_scenarios(
    task: Task,
    scenarios: int,
    seed: int,
    workers: int | None,
    progress: Progress | None = None,
    strata: Strata | None = None,
    reducer: Reducer | None = None,
) -> SimulatedRun:
    """Run ``task``'s blocks into a store. Too many failed refits stop the run at once."""
    check_scenarios(scenarios)
    store, usable, beyond = None, np.ones(scenarios, dtype=bool), list[str]()
    done = retried = failed = 0
    task, reduced = partial(_reducing, task, reducer) if reducer else task, None
    with closing(run_blocks(task, scenarios, seed, workers, progress, strata)) as results:
        for block in results:
            store = store or LossStore(len(block.values), scenarios)
            store.append(block.values)
            if reducer:
                reduced = reduced or ReducedRun(reducer, store)
                reduced.append(block.reduced or reducer(block.values))
            usable[done : done + len(block.converged)] = block.converged
            done += len(block.converged)
            retried += int(block.retried.sum())
            failed += int((~block.converged).sum())
            beyond += block.beyond_closing
            check_failures(failed, scenarios)
    assert store is not None
    notes = closing_warnings(beyond, scenarios)
    # The reduced blocks know nothing of scenarios that must be left out.
    return SimulatedRun(store, usable, retried, notes, None if failed else reduced)


def _reducing(task: Task, reducer: Reducer, block: Block) -> Outcomes:
    outcomes = task(block)
    return outcomes._replace(reduced=reducer(outcomes.values))
