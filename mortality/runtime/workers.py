"""Tasks on all cores, or on a cluster."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from hmd_loaders.base import check_whole

Item = TypeVar("Item")
Result = TypeVar("Result")
# Called with the number of scenarios that have just finished.
Progress = Callable[[int], None]
# Starts a progress report from a label and the number of scenarios.
StartProgress = Callable[[str, int], Progress]
_in_worker = ContextVar("in_worker", default=False)
# Set by ``on_cluster``: takes a task and its items, and gives the results in order.
remote_runner: ContextVar[Callable[..., Iterator[Any]] | None] = ContextVar("runner", default=None)


def available_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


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
            for item in items:
                with as_worker():
                    result = task(item)
                yield result
            return
        pool = ThreadPoolExecutor(workers, initializer=_in_worker.set, initargs=(True,))
        try:
            yield from in_order((pool.submit(task, item).result for item in items), workers)
        finally:
            pool.shutdown(cancel_futures=True)


def in_order(started: Iterable[Callable[[], Result]], workers: int) -> Iterator[Result]:
    """The results of calls that start as they are taken from ``started``.

    A short queue keeps the workers fed without holding every result.
    """
    running = deque[Callable[[], Result]]()
    for result in started:
        running.append(result)
        if len(running) > 2 * workers:
            yield running.popleft()()
    while running:
        yield running.popleft()()


def in_worker() -> bool:
    """Whether the caller is itself a task."""
    return _in_worker.get()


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
