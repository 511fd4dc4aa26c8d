"""The one way to run scenarios: in seeded blocks, stratified or plain, anywhere, and resumable."""

from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial

from .blocks import Block, Outcomes, blocks
from .forks import map_long_run
from .journal import next_journal
from .sampling import Strata
from .workers import Progress, in_worker

Task = Callable[[Block], Outcomes]


def run_blocks(
    task: Task,
    scenarios: int,
    seed: int,
    workers: int | None = None,
    progress: Progress | None = None,
    strata: Strata | None = None,
) -> Generator[Outcomes, None, None]:
    """Each block's outcomes, in order. Within ``resuming``, finished blocks are not run again."""
    plan, finished = blocks(scenarios, seed), 0
    task = partial(_stratified, task, strata) if strata else task
    # Tasks finish in any order, so their own runs have no fixed place among the journals.
    journal = None if in_worker() else next_journal(scenarios, seed)

    def counted(outcomes: Outcomes) -> Outcomes:
        if progress:
            progress(len(outcomes.converged))
        return outcomes

    def first() -> Outcomes:
        return next(map_long_run(task, plan[:1], 1))

    for outcomes in journal.finished(first) if journal else ():
        finished += 1
        yield counted(outcomes)
    with closing(map_long_run(task, plan[finished:], workers)) as results:
        for outcomes in results:
            if journal:
                journal.add(outcomes)
            yield counted(outcomes)


def _stratified(task: Task, strata: Strata, block: Block) -> Outcomes:
    return task(strata.block(block))
