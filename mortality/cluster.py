"""Running the same tasks on a Dask cluster."""

import logging
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from hashlib import sha256
from importlib.resources import files
from typing import Any, cast

from hmd_loaders import InputError

from .parallel import Item, Result, as_worker, remote_runner

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
_POLL_SECONDS = 2


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Within this block, scenarios, bootstraps and backtests run on the Dask scheduler's workers.

    The figures are those of a local run. An ``address`` of None changes nothing.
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
    # Dask logs a failed connection at length, and the error below says all that matters.
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        client: Any = cast(Any, Client)(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answered at {address} within {CONNECT_SECONDS} seconds ({error}). "
            "Check the address and that it is running, or leave it out to run locally."
        ) from None
    finally:
        log.setLevel(level)
    token = remote_runner.set(_Cluster(client, address))
    try:
        yield
    finally:
        remote_runner.reset(token)
        client.close()


class _Cluster:
    def __init__(self, client: Any, address: str | None) -> None:
        self._client, self.address = client, address

    def __call__(
        self, task: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[Result, None, None]:
        import cloudpickle

        client = self._client
        # As the result of a task, the data reach each worker once, and Dask can make them again
        # if every worker that holds them dies.
        shared = client.submit(_load, cloudpickle.dumps(task), code_hash(), pure=False)
        running: deque[Any] = deque()
        try:
            room = 4 * self._threads()
            for count, item in enumerate(items, 1):
                running.append(client.submit(_run, shared, _Opaque(item), code_hash(), pure=False))
                while len(running) > room:
                    yield self._result(running.popleft())
                if count % room == 0:
                    room = 4 * self._threads()
            while running:
                yield self._result(running.popleft())
        except OSError as error:
            raise self._lost(error) from None
        finally:
            for future in (shared, *running):
                future.release()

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
            except ImportError as error:
                raise InputError(
                    f"A worker of {self.address} lacks a package ({error}). Install this version "
                    "of mortality-capital and the same plug-ins on every worker."
                ) from None

    def _lost(self, error: BaseException) -> InputError:
        return InputError(
            f"The cluster at {self.address} stopped working ({type(error).__name__}: {error}). "
            "Check its scheduler and workers, and run again."
        )


class _Opaque:
    """Keeps Dask from taking a tuple or a dataclass apart."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _load(task: bytes, code: str) -> _Opaque:
    import cloudpickle

    _check_code(code)
    return _Opaque(cloudpickle.loads(task))


def _run(task: _Opaque, item: _Opaque, code: str) -> Any:
    _check_code(code)
    with as_worker():
        return task.value(item.value)


def _check_code(code: str) -> None:
    if code != code_hash():
        raise InputError(
            "A worker has other code for mortality-capital than this machine, and could give "
            "other figures. Install the same version on every worker, and restart them."
        )


@cache
def code_hash() -> str:
    """Of every source file that is installed beside this one, whatever its line ends."""
    digest, pending = sha256(), [files(name) for name in ("hmd_loaders", "mortality", "capital")]
    while pending:
        entry = pending.pop()
        if entry.is_dir():
            pending += sorted(entry.iterdir(), key=lambda each: each.name)
        elif entry.name.endswith(".py"):
            digest.update(entry.read_bytes().replace(b"\r", b""))
    return digest.hexdigest()
