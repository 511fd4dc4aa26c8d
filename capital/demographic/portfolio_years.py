"""A member file's profits in a policy year, in scenarios that begin at that year's start."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders.base import Floats
from hmd_loaders.populations.data import SEXES
from mortality import Block, Rates
from mortality.tables.timeline import OLDEST_AGE, ValuationDate

from ..inputs.basis.basis import scenarios_of
from ..inputs.basis.scenarios import Scenarios
from ..valuation.member_effects import yearly_slopes
from ..valuation.own_deaths import OwnDeaths
from ..valuation.segments import Segments
from ..valuation.valuation import Valuation
from .second_order import relative_changes


@dataclass(frozen=True, eq=False)
class _Delayed(Rates):
    """The ``central`` μ, times a scenario's ``changes`` as they would be ``wait`` years later.

    Both are by sex, with axes (calendar year, age up to 120, scenario). The changes act only from
    the anniversary ``start`` of the valuation ``date``.
    """

    central: Mapping[str, Floats]
    changes: Mapping[str, Floats]
    date: ValuationDate
    wait: int
    start: int

    @property
    def size(self) -> int:
        return next(iter(self.changes.values())).shape[-1]

    def force(self, sex: str, years: range, youngest: int) -> Floats:
        rows, ages = np.array(years) - self.date.year, slice(youngest - OLDEST_AGE - 1, None)
        changes = self.changes[sex][np.maximum(rows - self.wait, 0), ages]
        # Of the first calendar year, only the part after the valuation date is ever used.
        acting = np.clip(rows + 1 - self.start - self.date.elapsed * bool(self.start), 0, 1)
        return self.central[sex][rows, ages] * (1 + acting[:, None, None] * (changes - 1))


class PortfolioYears:
    """The rows of each of the ``years`` are the trend's profit, and that with the year's own rates.

    With ``lives`` the joint profit follows, and then each fund's.
    """

    def __init__(self, valuation: Valuation, years: Sequence[int], lives: bool) -> None:
        by_fund = replace(valuation, segments=Segments.of(valuation.book.points, None))
        self.funds = by_fund.segments.funds.tolist() if lives else []
        self._date, self._discount = by_fund.date, by_fund.discount_factors
        self._kernel, best = by_fund.kernel, valuation.basis.best_estimate()
        # Survival is read between new years, so what is settled by a start must be left out.
        starts = {start for year in years for start in (year - 1, year)}
        later = {x: replace(by_fund, first_time=x + 1) if x else by_fund for x in starts}
        self._after = {start: (part.kernel, part.bel[:, None]) for start, part in later.items()}
        self._central = {
            SEXES[sex]: best.force(SEXES[sex], self._date.years(max(OLDEST_AGE - age, 1)), age)
            for sex, age in enumerate(valuation.table.youngest.tolist())
            if SEXES[sex] in valuation.book.sexes
        }
        evidence, experience = (
            scenarios_of(valuation.basis, "one year").evidence,
            valuation.basis.experience,
        )
        self._own_slopes = None
        if evidence and valuation.book.own_factors:
            self._own_slopes = yearly_slopes(valuation)[:, by_fund.segments.funds]
        taught, cubes = (
            None if experience and experience.drawn_apart else evidence,
            self._kernel.cubes(best),
        )
        self._lives = {x: OwnDeaths(by_fund, [], x - 1, cubes, taught) for x in years if lives}

    def profits(self, year: int, scenarios: Scenarios, rates: Rates, block: Block) -> Floats:
        """From the standard's ``rates``, with axes (row, scenario)."""
        k, lives, stream = year - 1, self._lives.get(year), f"lives of year {year}"
        draw = scenarios.draw(block)
        if lives and draw and year == 1:
            # The same deaths that cost money also revise an estimated experience.
            cubes = self._kernel.cubes(scenarios.experienced(rates, draw))
            draw = scenarios.draw(block, lives.as_evidence(cubes, block.rng(stream), block.size))
        changes = self._changes(scenarios.experienced(rates, draw))
        losses = []
        for start in (year, k):
            kernel, bel = self._after[start]
            cubes = kernel.cubes(_Delayed(self._central, changes, self._date, k, start))
            losses.append(kernel.present_values(cubes) - bel)
        if draw and (slopes := self._own_slopes) is not None:
            # The errors in the members' own factors, to first order.
            later = slopes[year:].sum(axis=0) @ draw.revised
            losses = [losses[0] + later, losses[1] + later + slopes[k] @ draw.true]
        rows = [each.sum(axis=0) for each in losses]
        if lives:
            joint = losses[-1] + lives.deviations(cubes, block.rng(stream), block.size)
            rows += [joint.sum(axis=0), *joint]
        return -np.array(np.broadcast_arrays(*rows)) / self._discount[year]

    def _changes(self, rates: Rates) -> dict[str, Floats]:
        return {
            sex: relative_changes(
                rates.force(sex, self._date.years(len(central)), OLDEST_AGE + 1 - central.shape[1]),
                central[..., 0],
            )
            for sex, central in self._central.items()
        }
