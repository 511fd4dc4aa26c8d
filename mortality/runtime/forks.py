"""Work on all cores in copies of this process. Threads must take turns at whatever is Python.

Copies are safe only on Linux, and with no other thread running.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from types import FunctionType, ModuleType
from typing import Any

from .workers import (
    Item,
    Result,
    as_worker,
    available_cores,
    in_order,
    in_worker,
    map_tasks,
    one_blas_thread,
    remote_runner,
)

# With fewer items than this for each worker, threads have finished before copies would pay.
_FEWEST_EACH = 8
_TRUSTED = {"capital", "mortality", "hmd_loaders", "numpy", "pandas", *sys.stdlib_module_names}
# A copy has its task without its being sent, so that need not be picklable.
_task: list[Callable[[Any], Any]] = []


@contextmanager
def started(
    jobs: Sequence[Callable[[], Result]], workers: int | None
) -> Iterator[list[Callable[[], Result]]]:
    """For each job, a function that gives its result. Within the block, the jobs run meanwhile.

    Without copies, a job runs when its result is asked for.
    """
    count = min(workers or available_cores(), len(jobs))
    if count < 2 or not _can_copy():
        yield list(jobs)
        return
    with _copies(lambda place: jobs[place](), count) as start:
        yield [start(place) for place in range(len(jobs))]


def map_long_run(
    task: Callable[[Item], Result], items: Sequence[Item], workers: int | None
) -> Generator[Result, None, None]:
    """As ``map_tasks``, and in copies where those are safe and pay."""
    count = available_cores() if workers is None else workers
    pays = isinstance(count, int) and 1 < count <= len(items) / _FEWEST_EACH
    if not (pays and _can_copy() and not remote_runner.get() and _is_own_code(task)):
        yield from map_tasks(task, items, workers)
        return

    def work(place: int) -> Result:
        with as_worker():
            return task(items[place])

    # Whatever the first item compiles or prepares, every copy then has.
    yield work(0)
    with one_blas_thread(), _copies(work, count) as start:
        yield from in_order(map(start, range(1, len(items))), count)


def _can_copy() -> bool:
    alone = threading.active_count() == 1 and not multiprocessing.parent_process()
    return alone and not in_worker() and sys.platform == "linux"


def _is_own_code(task: object) -> bool:
    """A plug-in may keep a state, or use a library whose threads a copy would wait for in vain."""
    seen, waiting = set[int](), [task]
    while waiting:
        if id(each := waiting.pop()) in seen or isinstance(each, ModuleType):
            continue
        seen.add(id(each))
        code = each if isinstance(each, type | FunctionType) else type(each)
        if str(code.__module__).partition(".")[0] not in _TRUSTED:
            return False
        if isinstance(each, FunctionType):
            waiting += [*(each.__closure__ or ()), each.__defaults__]
        elif not isinstance(each, type):
            waiting += gc.get_referents(each)
    return True


@contextmanager
def _copies(
    task: Callable[[int], Result], count: int
) -> Iterator[Callable[[int], Callable[[], Result]]]:
    """Gives a function that starts one call of ``task``, and returns the way to its result.

    A call that fails in a copy, or whose copy is lost, runs here. Its error is then the usual one.
    """

    def result(found: Callable[[], Result], place: int) -> Result:
        with suppress(Exception):
            return found()
        return task(place)

    def start(place: int) -> Callable[[], Result]:
        if pools:
            with suppress(OSError, BrokenExecutor):
                return partial(result, pools[0].submit(_run, place).result, place)
            pools.clear()
            # Those that were made before the system refused one would wait for work for ever.
            for copy in set(multiprocessing.active_children()) - others:
                copy.kill()
        return partial(task, place)

    pools, others = [], set(multiprocessing.active_children())
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            pools.append(
                ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _begin, (task,))
            )
            stack.callback(pools[0].shutdown, cancel_futures=True)
        yield start


def _begin(task: Callable[[int], Any]) -> None:
    """A copy leaves interrupts to the process that it came from, and does not outlive it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    _task[:] = [task]
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


def _run(place: int) -> Any:
    return _task[0](place)
