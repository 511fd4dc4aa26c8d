"""Work in pure Python, such as drawing, on all cores. Threads would only take turns at it."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from .workers import available_cores

Result = TypeVar("Result")
# A copy of the process has these without their being sent, so they need not be picklable.
_jobs: list[Callable[[], Any]] = []


@contextmanager
def started(
    jobs: Sequence[Callable[[], Result]], workers: int | None
) -> Iterator[list[Callable[[], Result]]]:
    """For each job, a function that gives its result. Within the block, the jobs run meanwhile.

    That takes copies of this process, which are safe only on Linux and with no other thread
    running. Elsewhere, or if a copy is lost, a job runs when its result is asked for.
    """
    count = min(workers or available_cores(), len(jobs))
    alone = threading.active_count() == 1 and not multiprocessing.parent_process()
    results = list(jobs)
    with ExitStack() as stack:
        if count > 1 and alone and sys.platform == "linux":
            _jobs[:] = jobs
            stack.callback(_jobs.clear)
            with suppress(OSError):
                pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"))
                stack.callback(pool.shutdown, cancel_futures=True)
                futures = [pool.submit(_run, place) for place in range(len(jobs))]
                results = [
                    partial(_or_else, x.result, job) for x, job in zip(futures, jobs, strict=True)
                ]
        yield results


def _run(place: int) -> Any:
    return _jobs[place]()


def _or_else(result: Callable[[], Result], job: Callable[[], Result]) -> Result:
    """A job that failed in a copy runs again here, so that its error is the usual one."""
    with suppress(Exception):
        return result()
    return job()
