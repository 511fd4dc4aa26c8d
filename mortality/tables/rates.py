"""A block of future mortality, and survival through it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base.arrays import Floats

from ..runtime.kernels import aligned
from .timeline import OLDEST_AGE

# Years evaluated at a time: few enough to stay in cache and to skip ages that no life still has.
_YEARS_A_PASS = 6


@dataclass(frozen=True, eq=False)
class SurvivalState:
    """Lives of consecutive ages on 1 January of ``year``, on their way through a block's rates.

    ``alive`` (k, age, scenario) holds duration k at k modulo its length. ``sums`` (sum, scenario)
    gathers it, times ``weights`` (k, age, sum).
    """

    sex: str
    youngest: int
    year: int
    alive: Floats
    weights: Floats
    sums: Floats

    def years(self, steps: range) -> range:
        return range(self.year + steps.start, self.year + steps.stop)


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

    def survival(self, sex: str, ages: range, year: int) -> Floats:
        """ₖp with axes (k, age, scenario), for lives of exact ``ages`` on 1 January of ``year``.

        A life aged x meets μ(x + k, year + k), and ₖp is zero beyond age 120.
        """
        horizon = OLDEST_AGE - ages.start
        alive = aligned((horizon + 1, len(ages), self.size))
        alive[0] = 1
        nothing = np.zeros((horizon + 1, len(ages), 0)), np.zeros((0, self.size))
        self.carry(SurvivalState(sex, ages.start, year, alive, *nothing), range(horizon))
        return alive

    def survival_sums(self, sex: str, ages: range, year: int, weights: Floats) -> Floats:
        """Σ ``weights`` (k, age, sum) × ₖp, with axes (sum, scenario). Internal.

        It holds two years of survival at a time, so the work stays in the processor's cache.
        """
        alive, sums = aligned((2, len(ages), self.size)), aligned((weights.shape[2], self.size))
        alive[0], sums[:] = 1, weights[0].sum(axis=0)[:, None]
        self.carry(
            SurvivalState(sex, ages.start, year, alive, weights, sums), range(len(weights) - 1)
        )
        return sums

    def carry(self, lives: SurvivalState, steps: range) -> None:
        """Take ``lives`` from duration k to k + 1, for each k in ``steps``. Internal."""
        alive, youngest = lives.alive, lives.youngest
        for first in steps[::_YEARS_A_PASS]:
            part = range(first, min(first + _YEARS_A_PASS, steps.stop))
            force = self.force(lives.sex, lives.years(part), youngest + first)
            staying = np.exp(np.negative(force, out=force), out=force)
            for row, k in enumerate(part):
                count = min(alive.shape[1], OLDEST_AGE - youngest - k)
                now, later = alive[k % len(alive), :count], alive[(k + 1) % len(alive), :count]
                np.multiply(now, staying[row, row : row + count], out=later)
                lives.sums[...] += lives.weights[k + 1, :count].T @ later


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

    def carry(self, lives: SurvivalState, steps: range) -> None:
        early = max(self.switch - lives.year - steps.start, 0)
        self.early.carry(lives, steps[:early])
        self.late.carry(lives, steps[early:])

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
