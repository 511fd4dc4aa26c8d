"""Tasks on all cores, or on a cluster."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from hmd_loaders.base.checks import check_whole

from .blocks import Block, blocks

Item = TypeVar("Item")
Result = TypeVar("Result")
# Called with the number of scenarios that have just finished.
Progress = Callable[[int], None]
_in_worker = ContextVar("in_worker", default=False)
# Set by ``on_cluster``: takes a task and its items, and gives the results in order.
remote_runner: ContextVar[Callable[..., Iterator[Any]] | None] = ContextVar("runner", default=None)


def available_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_blocks(
    task: Callable[[Block], Result],
    collect: Callable[[Block, Result], None],
    scenarios: int,
    seed: int,
    workers: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Run ``task`` on each block in worker threads, and ``collect`` the results here, in order."""
    plan = blocks(scenarios, seed)
    with closing(map_tasks(task, plan, workers)) as results:
        for block, result in zip(plan, results, strict=True):
            collect(block, result)
            if progress:
                progress(block.size)


def map_tasks(
    task: Callable[[Item], Result], items: Iterable[Item], workers: int | None = None
) -> Generator[Result, None, None]:
    """``task`` of each item, in order. A task that starts tasks of its own runs them itself."""
    workers = available_cores() if workers is None else workers
    check_whole("workers", workers, 1, 1024)
    with one_blas_thread():
        if (runner := remote_runner.get()) and not _in_worker.get():
            yield from runner(task, items)
            return
        if workers == 1 or _in_worker.get():
            yield from map(task, items)
            return
        running: deque[Future[Result]] = deque()
        pool = ThreadPoolExecutor(workers, initializer=_in_worker.set, initargs=(True,))
        try:
            for item in items:
                running.append(pool.submit(task, item))
                # A short queue keeps the workers fed without holding every result.
                if len(running) > 2 * workers:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def as_worker() -> Iterator[None]:
    """The conditions under which a task runs, for a thread that is not one of ours."""
    token = _in_worker.set(True)
    try:
        with one_blas_thread():
            yield
    finally:
        _in_worker.reset(token)


class _BlasLimit:
    """Holds BLAS to one thread while anyone asks, and then restores what the user had.

    The matrices here are small, so BLAS's own threads only compete with the workers. One thread
    also fixes the order of each sum, and with it the last digit.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._controller: Any = None
        self._limit: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._controller = self._controller or ThreadpoolController()
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limit.restore_original_limits()


one_blas_thread = _BlasLimit()
