"""A block of future mortality, and survival through it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hmd_loaders.arrays import Floats

from ..closing.closing import OLDEST_AGE
from ..kernels import aligned

# Years evaluated at a time: few enough to stay in cache and to skip ages that no life still has.
_YEARS_A_PASS = 6


class Rates(ABC):
    """The force of mortality in ``size`` scenarios, worked out when it is asked for."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of scenarios."""

    @abstractmethod
    def force(self, sex: str, years: range, youngest: int) -> Floats:
        """A new array of μ with axes (year, age, scenario), for ages ``youngest`` to 120."""

    @property
    def beyond_closing(self) -> Mapping[int, str]:
        """By scenario, the first cell so far that lay outside the closing's domain."""
        return {}

    def survival(self, sex: str, ages: range, year: int, out: Floats | None = None) -> Floats:
        """ₖp with axes (k, age, scenario), for lives of exact ``ages`` on 1 January of ``year``.

        A life aged x meets μ(x + k, year + k), and ₖp is zero beyond age 120. ``out`` is an
        earlier result for the same ages and number of scenarios, to be overwritten.
        """
        horizon = OLDEST_AGE - ages.start
        alive = aligned((horizon + 1, len(ages), self.size)) if out is None else out
        alive[0] = 1
        self.carry(alive, sex, ages.start, year, range(horizon))
        return alive

    def carry(self, alive: Floats, sex: str, youngest: int, year: int, steps: range) -> None:
        """Fill ``alive[k + 1]`` from ``alive[k]`` for each k in ``steps``. Internal."""
        for first in steps[::_YEARS_A_PASS]:
            part = range(first, min(first + _YEARS_A_PASS, steps.stop))
            force = self.force(sex, range(year + first, year + part.stop), youngest + first)
            staying = np.exp(np.negative(force, out=force), out=force)
            for row, k in enumerate(part):
                count = min(alive.shape[1], OLDEST_AGE - youngest - k)
                np.multiply(
                    alive[k, :count], staying[row, row : row + count], out=alive[k + 1, :count]
                )


@dataclass(frozen=True, eq=False)
class Spliced(Rates):
    """``early`` before the year ``switch``, and ``late`` from then on."""

    early: Rates
    late: Rates
    switch: int

    @property
    def size(self) -> int:
        return self.late.size

    @property
    def beyond_closing(self) -> Mapping[int, str]:
        return {**self.late.beyond_closing, **self.early.beyond_closing}

    def carry(self, alive: Floats, sex: str, youngest: int, year: int, steps: range) -> None:
        early = max(self.switch - year - steps.start, 0)
        self.early.carry(alive, sex, youngest, year, steps[:early])
        self.late.carry(alive, sex, youngest, year, steps[early:])

    def force(self, sex: str, years: range, youngest: int) -> Floats:
        before = range(years.start, min(years.stop, self.switch))
        after = range(max(years.start, self.switch), years.stop)
        parts = [
            rates.force(sex, span, youngest)
            for rates, span in ((self.early, before), (self.late, after))
            if span
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def closing_warnings(cells: Sequence[str], scenarios: int) -> tuple[str, ...]:
    """A warning from the ``beyond_closing`` cells of a whole run, if there are any."""
    if not cells:
        return ()
    return (
        f"In {len(cells):,} of {scenarios:,} scenarios a rate rises beyond what the closing can "
        f"extend. In the first, {cells[0]}. In such a year the older ages keep the highest rate "
        "of the last fitted ones.",
    )
