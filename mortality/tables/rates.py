"""A block of future mortality, and survival through it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hmd_loaders.base import Floats

from ..runtime.kernels import aligned, worthwhile
from .timeline import OLDEST_AGE, ValuationDate

# Years evaluated at a time: few enough to stay in cache and to skip ages that no life still has.
_YEARS_A_PASS = 6


@dataclass(frozen=True, eq=False)
class SurvivalState:
    """Cohorts of consecutive ages on 1 January, on their way from ``date`` through some rates.

    ``alive`` (k, age, scenario) holds duration k at k modulo its length. ``sums`` (sum, scenario)
    gathers it, times ``weights`` (k, age, sum).
    """

    sex: str
    youngest: int
    date: ValuationDate
    alive: Floats
    weights: Floats
    sums: Floats


class Scaling(NamedTuple):
    """What some rates are multiplied by: μ by ``ratios`` (step, age from 0), and then μ, or else q,
    by ``factors`` (age from 0, scenario).
    """

    ratios: Floats | None = None
    factors: Floats | None = None
    on_q: bool = False


class Rates(ABC):
    """The force of mortality in a block of scenarios, worked out when it is asked for.

    ``Projection.best_estimate`` and ``Projection.paths`` give one, and valuations read their
    mortality from one. A subclass writes ``size`` and ``force``, and gets ``survival`` from them.
    """

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of scenarios."""

    @abstractmethod
    def force(self, sex: str, years: range, youngest: int) -> Floats:
        """The force of mortality μ of one sex.

        Args:
            sex: "male", "female" or "total", as far as the rates have it.
            years: Consecutive calendar years.
            youngest: The first age that is needed. The last is always 120.

        Returns:
            An array with axes (year, age, scenario). It must be a new one, since the caller may
            overwrite it.
        """

    @property
    def beyond_closing(self) -> Mapping[int, str]:
        """By scenario, in words, the first cell so far that lay outside the closing's domain."""
        return {}

    def survival(self, sex: str, ages: range, year: int) -> Floats:
        """The probability ₖp of surviving k years, in which a life aged x meets μ(x + k, year + k).

        Args:
            sex: As in ``force``.
            ages: The lives' consecutive exact ages on 1 January of ``year``.
            year: The calendar year in which they start.

        Returns:
            An array with axes (k, age, scenario), from k = 0 until the youngest life is 120. It is
            zero beyond age 120.
        """
        return survival_from(self, sex, ages, ValuationDate(year)).alive

    def _carry(self, lives: SurvivalState, steps: range) -> None:
        """Take ``lives`` from duration k to k + 1, for each k in ``steps``."""
        for rates, own in self._pieces(lives.date, steps):
            quick = own and worthwhile(self.size) and rates._compiled(lives, own, Scaling())
            if not quick:
                rates._plainly(lives, own)

    def _pieces(self, date: ValuationDate, steps: range) -> list[tuple["Rates", range]]:
        """Rates that are the same as these in some of the ``steps`` each, and may be simpler."""
        return [(self, steps)]

    def _compiled(self, lives: SurvivalState, steps: range, scaling: Scaling) -> bool:
        """Carry them on these rates, scaled. False, with nothing changed, if it cannot be done."""
        return False

    def _plainly(self, lives: SurvivalState, steps: range) -> None:
        alive, years = (
            lives.alive,
            along_cohorts(self, lives.sex, lives.youngest, lives.date, steps),
        )
        for k, force in zip(steps, years, strict=True):
            count = min(alive.shape[1], len(force) - 1)
            now, later = alive[k % len(alive), :count], alive[(k + 1) % len(alive), :count]
            hazard = np.negative(force[:count], out=force[:count])
            np.multiply(now, np.exp(hazard, out=hazard), out=later)
            lives.sums[...] += lives.weights[k + 1, :count].T @ later


def survival_from(
    rates: Rates, sex: str, ages: range, date: ValuationDate, weights: Floats | None = None
) -> SurvivalState:
    """Survival to every duration from ``date``, and its sums with any ``weights``."""
    horizon = OLDEST_AGE - ages.start
    weights = np.zeros((horizon + 1, len(ages), 0)) if weights is None else weights
    return _from_date(rates, sex, ages, date, weights, horizon + 1)


def survival_sums(
    rates: Rates, sex: str, ages: range, date: ValuationDate, weights: Floats
) -> Floats:
    """Σ ``weights`` (k, age, sum) × ₖp, with axes (sum, scenario).

    It holds two years of survival at a time, so the work stays in the processor's cache.
    """
    return _from_date(rates, sex, ages, date, weights, 2).sums


def _from_date(
    rates: Rates, sex: str, ages: range, date: ValuationDate, weights: Floats, held: int
) -> SurvivalState:
    """Through the years of ``weights``. Of the first, only what is left of it counts."""
    alive, sums = aligned((held, len(ages), rates.size)), aligned((weights.shape[2], rates.size))
    alive[0], sums[:], count = 1, weights[0].sum(axis=0)[:, None], len(weights) - 1
    lives = SurvivalState(sex, ages.start, date, alive, weights, sums)
    begun = bool(lives.date.elapsed and count)
    if begun:
        rates._carry(replace(lives, sums=np.zeros_like(lives.sums)), range(1))
        lives.alive[1] **= 1 - lives.date.elapsed
        lives.sums[...] += lives.weights[1].T @ lives.alive[1]
    rates._carry(lives, range(begun, count))
    return lives


def along_cohorts(
    rates: Rates, sex: str, youngest: int, date: ValuationDate, steps: range
) -> Iterator[Floats]:
    """For each k in ``steps``: μ(x + k) in year k from ``date``, with axes (age, scenario).

    The ages x are those at that date, from ``youngest`` up to the life that is then 120.
    """
    for first in steps[::_YEARS_A_PASS]:
        years = date.years(min(first + _YEARS_A_PASS, steps.stop))[first:]
        yield from (x[row:] for row, x in enumerate(rates.force(sex, years, youngest + first)))


def cohort_force(rates: Rates, sex: str, youngest: int, date: ValuationDate, years: int) -> Floats:
    """μ along each cohort, with axes (year, age at ``date`` from ``youngest`` to 120, scenario).

    Nobody outlives age 120, so from that age on it is infinite, and q is 1.
    """
    force = np.full((years, OLDEST_AGE + 1 - youngest, rates.size), np.inf)
    steps = range(min(years, OLDEST_AGE - youngest))
    for k, year in enumerate(along_cohorts(rates, sex, youngest, date, steps)):
        force[k, : len(year) - 1] = year[:-1]
    return force


@dataclass(frozen=True, eq=False)
class Spliced(Rates):
    """``early`` before the year ``switch``, and ``late`` from then on.

    In that year itself the ``share`` of the time still has the early rates.
    """

    early: Rates
    late: Rates
    switch: int
    share: float = 0.0

    @property
    def size(self) -> int:
        return self.late.size

    @property
    def beyond_closing(self) -> Mapping[int, str]:
        return {**self.late.beyond_closing, **self.early.beyond_closing}

    def _pieces(self, date: ValuationDate, steps: range) -> list[tuple[Rates, range]]:
        early = max(self.switch - date.year - steps.start, 0)
        late = early + (bool(self.share) and self.switch - date.year in steps)
        first, last = self.early._pieces(date, steps[:early]), self.late._pieces(date, steps[late:])
        return [*first, (self, steps[early:late]), *last]

    def force(self, sex: str, years: range, youngest: int) -> Floats:
        before = range(years.start, min(years.stop, self.switch))
        after = range(max(years.start, self.switch), years.stop)
        parts = [
            rates.force(sex, span, youngest)
            for rates, span in ((self.early, before), (self.late, after))
            if span
        ]
        if self.share and self.switch in years:
            early = self.early.force(sex, range(self.switch, self.switch + 1), youngest)[0]
            parts[-1][0] = self.share * early + (1 - self.share) * parts[-1][0]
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
