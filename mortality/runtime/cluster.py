"""Running the same tasks on a Dask cluster."""

import logging
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

from hmd_loaders.base import InputError

from .workers import Item, Result, remote_runner

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
_POLL_SECONDS = 2
# Dask spends milliseconds on each task, so short ones travel in batches of about this length.
_BATCH_SECONDS, _LARGEST_BATCH = 1.0, 32


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Within this block, scenarios, bootstraps and backtests run on the Dask scheduler's workers.

    The figures are those of a local run. Dask runs any code that reaches its scheduler, and the
    tasks carry the book's model points, so use it only on a network that you trust.

    Args:
        address: The scheduler's, such as "tcp://10.0.0.1:8786". With None the work stays local.

    Returns:
        A context manager, for a ``with`` statement.
    """
    if address in (None, getattr(remote_runner.get(), "address", None)):
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with pip install ".[cluster]" in the clone.'
        ) from None
    with _quiet("distributed", "distributed.client"):
        try:
            client: Any = cast(Any, Client)(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answered at {address} within {CONNECT_SECONDS} seconds "
                f"({error}). Check the address and that it is running, or leave it out."
            ) from None
        token = remote_runner.set(_Cluster(client, address))
        try:
            yield
        finally:
            remote_runner.reset(token)
            client.close()


@contextmanager
def _quiet(*names: str) -> Iterator[None]:
    """Dask logs a lost connection with tracebacks, and our own error says all that matters."""
    levels = {log: log.level for log in map(logging.getLogger, names)}
    for log in levels:
        log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


class _Cluster:
    def __init__(self, client: Any, address: str | None) -> None:
        self._client, self.address = client, address

    def __call__(
        self, task: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[Result, None, None]:
        import cloudpickle

        from .cluster_worker import SharedTask, run_items

        client, shared = self._client, SharedTask(task)
        running: deque[Any] = deque()
        waiting, counted = deque(items), time.monotonic()
        try:
            threads, size = self._threads(), 1
            client.register_plugin(shared)
            while waiting or running:
                while waiting and len(running) < 2 * threads:
                    # Towards the end batches shrink, so that no worker is left with a long one.
                    count = max(min(size, len(waiting) // (2 * threads)), 1)
                    batch = cloudpickle.dumps([waiting.popleft() for _ in range(count)])
                    running.append(client.submit(run_items, shared.name, batch, pure=False))
                results, seconds = self._result(running.popleft())
                size = min(int(_BATCH_SECONDS * len(results) / (seconds + 1e-9)), _LARGEST_BATCH)
                if time.monotonic() > counted + _POLL_SECONDS:
                    threads, counted = self._threads(), time.monotonic()
                yield from results
        except ImportError as error:
            raise InputError(
                f"The cluster at {self.address} lacks a package ({error}). Install this version "
                "of mortality-capital and the same plug-ins on the scheduler and every worker."
            ) from None
        except OSError as error:
            raise self._lost(error) from None
        finally:
            for future in running:
                future.release()
            if client.status == "running":
                with suppress(OSError, ValueError):
                    client.unregister_worker_plugin(shared.name)

    def _threads(self) -> int:
        """The cluster's worker threads, once it has any."""
        deadline = time.monotonic() + WORKER_SECONDS
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > deadline:
                raise InputError(
                    f"The scheduler at {self.address} has had no workers for {WORKER_SECONDS} "
                    f"seconds. Start some with: dask worker {self.address}"
                )
            time.sleep(0.2)
        return threads

    def _result(self, future: Any) -> Any:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        while True:
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                self._threads()
            except (CancelledError, KilledWorker) as error:
                raise self._lost(error) from None

    def _lost(self, error: BaseException) -> InputError:
        return InputError(
            f"The cluster at {self.address} stopped working ({type(error).__name__}). "
            "Check its scheduler and workers, and run again."
        )
