"""The one way to run scenarios: in seeded blocks, stratified or plain, anywhere, and resumable."""

from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial

from .blocks import Block, Outcomes, blocks
from .journal import next_journal
from .sampling import Strata
from .workers import Progress, in_worker, map_tasks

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

    for outcomes in journal.finished(lambda: next(map_tasks(task, plan[:1], 1))) if journal else ():
        finished += 1
        yield counted(outcomes)
    with closing(map_tasks(task, plan[finished:], workers)) as results:
        for outcomes in results:
            if journal:
                journal.add(outcomes)
            yield counted(outcomes)


def _stratified(task: Task, strata: Strata, block: Block) -> Outcomes:
    return task(strata.block(block))
