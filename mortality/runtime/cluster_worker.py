"""What runs on a Dask worker. Importing this module needs Dask."""

import threading
import time
import uuid
import zlib
from collections.abc import Callable
from typing import Any

import cloudpickle
from distributed import WorkerPlugin, get_worker

from hmd_loaders.base import InputError

from .code_hash import code_hash
from .workers import as_worker

_loading = threading.Lock()


class SharedTask(WorkerPlugin):
    """A task with its data. Dask gives a plug-in to each worker once, also to one that joins later.

    As a future, the data would be sent again whenever Dask tidied away a worker's copy.
    """

    def __init__(self, task: Callable[[Any], Any]) -> None:
        self.name = f"mortality-capital-{uuid.uuid4().hex}"
        self._code, self._pickled = code_hash(), zlib.compress(cloudpickle.dumps(task), 1)
        self._task: Callable[[Any], Any] | None = None

    def task(self) -> Callable[[Any], Any]:
        with _loading:
            if self._code != code_hash():
                raise InputError(
                    "A worker has other code for mortality-capital than this machine, and could "
                    "give other figures. Install the same version on every worker."
                )
            self._task = self._task or cloudpickle.loads(zlib.decompress(self._pickled))
        return self._task


def run_items(name: str, items: bytes) -> tuple[list[Any], float]:
    """The results, and their seconds. Items come pickled, or Dask would take them apart."""
    shared = get_worker().plugins[name]
    assert isinstance(shared, SharedTask)
    task, start = shared.task(), time.perf_counter()
    with as_worker():
        return [task(item) for item in cloudpickle.loads(items)], time.perf_counter() - start
