"""Losses by row and scenario, in a temporary file once they outgrow a fixed amount of memory."""

import tempfile
import threading
import weakref
from collections.abc import Iterable
from typing import IO

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints

MEMORY_BYTES = 64 * 2**20


class LossStore:
    """Takes blocks (row, scenario) in order, and gives sums of whole rows."""

    def __init__(self, rows: int, scenarios: int) -> None:
        self.scenarios = scenarios
        self._page = np.empty((rows, min(scenarios, max(MEMORY_BYTES // (8 * rows), 1))))
        self._filled = self._pages_on_disk = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def append(self, losses: Floats) -> None:
        while losses.shape[1]:
            if self._filled == self._page.shape[1]:
                self._spill()
            fitting, losses = np.split(losses, [self._page.shape[1] - self._filled], axis=1)
            self._page[:, self._filled : self._filled + fitting.shape[1]] = fitting
            self._filled += fitting.shape[1]

    def summed(self, rows: Iterable[int], scenarios: slice = slice(None)) -> Floats:
        """The sum of ``rows`` in each of some consecutive ``scenarios``."""
        start, stop, _ = scenarios.indices(self.scenarios)
        total, width = np.zeros(stop - start), self._page.shape[1]
        for row in rows:
            for page in range(start // width, -(-stop // width) if stop > start else 0):
                low, high = max(start, page * width), min(stop, (page + 1) * width)
                total[low - start : high - start] += self._read(page, row, low % width, high - low)
        return total

    def only(self, scenarios: Ints) -> "LossStore":
        """A store of just these scenarios, which are in ascending order."""
        rows, width = self._page.shape
        chosen = LossStore(rows, len(scenarios))
        for page in np.unique(scenarios // width).tolist():
            places = scenarios[scenarios // width == page] % width
            read = (self._read(page, row, 0, places[-1] + 1) for row in range(rows))
            chosen.append(np.array([losses[places] for losses in read]))
        return chosen

    def _spill(self) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.write(self._page.data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"The losses do not fit in {tempfile.gettempdir()}: {error.strerror}. Free some "
                "space, set TMPDIR, or use fewer scenarios, funds or age bands."
            ) from error
        self._filled, self._pages_on_disk = 0, self._pages_on_disk + 1

    def _read(self, page: int, row: int, first: int, count: int) -> Floats:
        if self._file is None or page == self._pages_on_disk:
            return self._page[row, first : first + count]
        with self._lock:
            self._file.seek(page * self._page.nbytes + 8 * (row * self._page.shape[1] + first))
            return np.frombuffer(self._file.read(8 * count))
