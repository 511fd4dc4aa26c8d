"""Simulated losses, and the capital that they imply."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hmd_loaders.base import (
    Bools,
    Floats,
    InputError,
    Ints,
    ShownAsTable,
    pd,
    suggest,
    with_notices,
)
from mortality import Block
from mortality.models.model import random_fit
from mortality.projection.projection import outlook_of
from mortality.runtime.sampling import find_strata

from ..inputs import On
from ..inputs.basis.scenarios import Horizon
from ..simulation.loss_store import LossStore
from ..simulation.reduction import ReducedRun
from ..simulation.sample import MOST_SCENARIOS, RiskMeasures, Sample, too_few
from ..valuation.position import Position
from ..valuation.valuation import Valuation
from .hedge import SIDES, NaturalHedge, forced_hedge_warnings, hedge_of
from .loss_rows import LossRows
from .loss_task import loss_task
from .uniform_change import UniformChanges

ONE_YEAR, TERMINAL, CATCHING_UP = "one-year VaR", "terminal VaR", "catching-up"
ORDINARY_YEAR = "ordinary year's VaR"
HORIZONS: dict[str, Horizon] = {
    ONE_YEAR: "one year",
    TERMINAL: "terminal",
    CATCHING_UP: "catching-up",
    ORDINARY_YEAR: "later year",
}
BASIC = "basic"
_FEWEST_IN_TAIL = 5


@dataclass(frozen=True, eq=False, repr=False)
class ValueAtRisk(ShownAsTable):
    """The simulated losses of ``one_year_var`` or ``terminal_var``, and the capital they imply.

    A loss is a scenario's present value less the BEL, in the portfolio's currency. The SCR of any
    part of the book comes from that part's losses, summed scenario by scenario.

    Attributes:
        method: "one-year VaR", "terminal VaR", "catching-up" or "ordinary year's VaR".
        confidence: The level of the quantile, such as 0.995.
        seed: What fixed the random numbers.
        valuation: The book on its best-estimate basis.
        retried: The number of scenarios whose refit needed the slower, safeguarded solver.
        views: The names of the other losses that each fund has in the same scenarios: those on
            other curves, and "basic" for the curve without its volatility adjustment. Where the
            trend is not the only risk, each risk also stands alone: "trend", "mis_estimation" of
            the book's experience, and "idiosyncratic" for which members die. A book that has both
            has its "longevity_side" and its "mortality_side", as in ``hedge``.
        notes: What the simulation itself had to warn of. ``warnings`` includes these.
        catching_up: For a one-year VaR after shock years, the VaR of learning the trend that those
            years hid, taken alone. The SCR includes that risk, unless the projection has
            ``catching_up="apart"``. None otherwise.
        ordinary_year: Where the SCR includes a catching-up, the VaR of one ordinary year's news
            alone. None otherwise. The two do not add up to the SCR, as they seldom strike together.
    """

    method: str
    confidence: float
    seed: int
    valuation: Valuation
    _losses: LossStore
    _usable: Bools
    retried: int = 0
    views: tuple[str, ...] = ()
    _strata: Ints | None = None
    notes: tuple[str, ...] = ()
    _direction: Mapping[str, Floats] | None = None
    catching_up: "ValueAtRisk | None" = field(default=None, kw_only=True)
    ordinary_year: "ValueAtRisk | None" = field(default=None, kw_only=True)
    _given_views: Mapping[str, Position] = field(default_factory=dict, kw_only=True)
    _rows: LossRows = field(kw_only=True)
    _reduced: ReducedRun | None = field(default=None, kw_only=True)
    # The same scenarios again, for a part that those rows do not keep apart. None if they keep all.
    _again_in_detail: Callable[[], LossStore] | None = field(kw_only=True)
    _allocating: dict[LossStore, LossStore] = field(default_factory=dict, init=False)
    _changes: dict[str, UniformChanges] = field(default_factory=dict, init=False)

    @property
    def sampling(self) -> str:
        """Whether "stratified" or "plain". Either way each scenario has the same weight."""
        return "plain" if self._strata is None else "stratified"

    @property
    def scenarios(self) -> int:
        """How many scenarios were run, with any that failed."""
        return len(self._usable)

    @property
    def failed(self) -> int:
        """The number of scenarios whose refit found no maximum. They are in no figure."""
        return int((~self._usable).sum())

    @property
    def bel(self) -> float:
        """The best estimate liability of the whole book."""
        return float(self.valuation.bel.sum())

    @cached_property
    def total(self) -> RiskMeasures:
        """The figures of the whole book."""
        return self._whole.measures(self.confidence)

    @property
    def scr(self) -> float:
        """The whole book's loss at the confidence level."""
        return self.total.scr

    @property
    def standard_error(self) -> float:
        """The sampling error of ``scr``, in money."""
        return self.total.standard_error

    @property
    def bias(self) -> float:
        """About how much too high the quantile's smoothing makes ``scr``, in money."""
        return self.total.bias

    @property
    def expected_shortfall(self) -> float:
        """The mean of the whole book's losses beyond the confidence level."""
        return self.total.expected_shortfall

    def losses(
        self,
        *,
        fund: str | None = None,
        sex: str | None = None,
        age_band: str | None = None,
        view: str | None = None,
    ) -> Floats:
        """The loss in each scenario, of the book or a part of it.

        Args:
            fund: Only the fund with this name. None takes all, here and below.
            sex: Only "male" or "female" members.
            age_band: Only this band, named as in ``to_frame("age_band")``.
            view: One of ``views``, in place of the main losses. It goes with ``fund`` only.

        Returns:
            An amount for each scenario, positive for a loss. A failed scenario's is NaN.
        """
        store, rows = self._find(fund, sex, age_band, view)
        return np.where(self._usable, store.summed(rows), np.nan)

    def measures(
        self,
        *,
        fund: str | None = None,
        sex: str | None = None,
        age_band: str | None = None,
        view: str | None = None,
        confidence: float | None = None,
    ) -> RiskMeasures:
        """The figures of the book, or of a part of it taken alone.

        Args:
            fund: Only the fund with this name. None takes all, here and below.
            sex: Only "male" or "female" members.
            age_band: Only this band, named as in ``to_frame("age_band")``.
            view: One of ``views``, in place of the main losses. It goes with ``fund`` only.
            confidence: A level such as 0.99, in place of the run's own.

        Returns:
            The SCR, the expected shortfall and their errors.
        """
        sample = self._sample(*self._find(fund, sex, age_band, view))
        return sample.measures(self.confidence if confidence is None else confidence)

    @cached_property
    def _convergence(self) -> dict[int, RiskMeasures]:
        fewest = min(_FEWEST_IN_TAIL / (1 - self.confidence), self.scenarios / 4)
        halved = (min(self.scenarios // 2, MOST_SCENARIOS) // 2**k for k in range(7, -1, -1))
        losses = self.losses()
        found = {
            n: self._shorter(losses, n).measures(self.confidence) for n in halved if n >= fewest
        }
        return found | {self.scenarios: self.total}

    def _shorter(self, losses: Floats, count: int) -> Sample:
        """A stratified run needs one scenario from each of ``count`` wider strata."""
        if self._strata is None:
            return Sample(losses[:count][self._usable[:count]])
        within = Block(self.seed, count, 0).rng("shorter run").random(count)
        wanted = ((np.arange(count) + within) * self.scenarios / count).astype(np.int64)
        chosen = self._strata.argsort()[wanted]
        usable = self._usable[chosen]
        return Sample(losses[chosen][usable], np.flatnonzero(usable))

    def equivalent_shock(self, fund: str | None = None, *, on: On = "q") -> float | None:
        """The fall in every q or μ that costs as much as the SCR: 0.2 is the longevity shock.

        Args:
            fund: The fund whose own SCR is meant. None means the whole book.
            on: Whether the change scales the chance of death, "q", or the force, "mu".

        Returns:
            A share. It is negative where a rise does the harm, and None where no uniform change
            costs so much.
        """
        scr = self.scr if fund is None else self.measures(fund=fund).scr
        return shock_costing(self, scr, self.valuation.segments.select(fund=fund), on)

    def hedge(self, fund: str | None = None) -> NaturalHedge | None:
        """How far the policies that lose on longer lives offset those that lose on shorter ones.

        Args:
            fund: A fund to take alone, or None for the whole book.

        Returns:
            Each side's SCR, their correlation and the credit taken. None for a one-sided book or
            fund, in which one side moves by under 1% of the other.
        """
        if SIDES[0] not in self.views:
            return None
        losses = [self.losses(fund=fund, view=side)[self._usable] for side in SIDES]
        if not all(each.any() for each in losses):
            return None
        alone = [sample_of(self, fund, side).quantile(self.confidence).value for side in SIDES]
        return hedge_of(self.measures(fund=fund).scr, alone, losses)

    def variance_shares(self) -> dict[str, float]:
        """Each part's share of the whole book's variance to first order, if the model has parts.

        The members' own deaths, and any doubt about their experience, are left out.
        """
        projection = self.valuation.basis.projection
        states, slopes = projection and random_fit(projection.fit).states, self._direction
        if not states:
            return {}
        if slopes is None:
            task = loss_task(self.valuation, [], HORIZONS[self.method], False)
            strata = find_strata(task.systematic, task.total, self.scenarios, self.seed, 1)
            slopes = strata.direction if strata else {}
        purpose = "one year " if self.method in (ONE_YEAR, ORDINARY_YEAR) else "paths "
        own = {key.removeprefix(purpose): x for key, x in slopes.items() if "experience" not in key}
        return states.variance_shares(own)

    @cached_property
    def _allocating_scenarios(self) -> tuple[Ints, Ints]:
        """Their numbers in ascending order, and the way from that to the order of the totals."""
        found = np.flatnonzero(self._usable)[self._whole.allocating_scenarios(self.confidence)]
        return np.unique(found, return_inverse=True)

    def to_frame(self, by: str | Sequence[str] = "fund") -> "pd.DataFrame":
        """The figures of the book's parts.

        Args:
            by: Any of "fund", "sex" and "age_band". An empty list gives the total.

        Returns:
            A row for each part, with its ``bel`` and the fields of ``RiskMeasures``, which take the
            part alone. ``allocated`` is its Euler share of the total SCR, and adds up to that.
        """
        valuation = self.valuation

        def row(segments: Ints) -> dict[str, float]:
            return {"bel": float(valuation.bel[segments].sum())} | part_figures(self, segments)

        return valuation.segments.frame(by, row, valuation.basis.synthetic)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the figures, such as too few scenarios or failed refits."""
        messages = [*too_few(self.scenarios, self.confidence), *self.notes]
        for part in filter(None, (self.ordinary_year, self.catching_up)):
            messages += part.warnings
        if self.method == ONE_YEAR:
            model = self.valuation.model
            messages += outlook_of(model).news.notes
            messages += forced_hedge_warnings(x, self.scr, model) if (x := self.hedge()) else ()
        if self.failed:
            messages.append(
                f"{self.failed:,} of {self.scenarios:,} refits did not converge. Those scenarios "
                f"are left out of the {self.method}."
            )
        return tuple(dict.fromkeys(messages))

    @cached_property
    def _whole(self) -> Sample:
        return self._sample(*self._find(None, None, None, None))

    def _sample(self, store: LossStore, rows: Ints) -> Sample:
        strata = None if self._strata is None else self._of_usable(self._strata)
        reduced = self._reduced if store is self._losses else None
        found = reduced and reduced.sample(rows, strata)
        return found or Sample(self._of_usable(store.summed(rows)), strata)

    def _of_usable(self, values: Any) -> Any:
        return values if self._usable.all() else values[self._usable]

    def _find(
        self, fund: str | None, sex: str | None, age_band: str | None, view: str | None
    ) -> tuple[LossStore, Ints]:
        """The store and the rows that add up to a part's losses."""
        rows = self.valuation.segments.select(fund=fund, sex=sex, age_band=age_band)
        if view is not None:
            if view not in self.views:
                raise InputError(f"This run has no view {view!r}. {suggest(view, self.views)}")
            if sex or age_band:
                raise InputError("A view is kept for each fund only. Leave out sex and age_band.")
            return self._losses, self._rows.of_view(self.views.index(view), rows)
        return self._of_segments(rows)

    def _of_segments(self, segments: Ints) -> tuple[LossStore, Ints]:
        if (rows := self._rows.adding_up_to(segments)) is None:
            return self._in_detail, segments
        return self._losses, rows

    @cached_property
    def _in_detail(self) -> LossStore:
        assert self._again_in_detail
        return self._again_in_detail()

    def __repr__(self) -> str:
        text = (
            f"{self.method[0].upper()}{self.method[1:]} at {self.confidence * 100:g}%: "
            f"SCR {self.scr:,.2f} (standard error {self.standard_error:,.2f}, bias "
            f"{self.bias:,.2f}) on a BEL of {self.bel:,.2f}, from {self.scenarios:,} scenarios "
            f"with seed {self.seed}"
        )
        for part in filter(None, (self.ordinary_year, self.catching_up)):
            text += f"\n  {part.method} alone: {part.scr:,.2f}"
        return with_notices(text, self.valuation.basis.synthetic, self.warnings)


def sample_of(var: ValueAtRisk, fund: str | None = None, view: str | None = None) -> Sample:
    """The usable losses, for further statistics."""
    whole = fund is None and view is None
    return var._whole if whole else var._sample(*var._find(fund, None, None, view))


def some_losses(var: ValueAtRisk, fund: str | None, scenarios: slice) -> Floats:
    """``losses`` in consecutive scenarios."""
    store, rows = var._find(fund, None, None, None)
    return np.where(var._usable[scenarios], store.summed(rows, scenarios), np.nan)


def part_figures(var: ValueAtRisk, segments: Ints) -> dict[str, float]:
    """The figures of some segments together, and their share of the total."""
    store, rows = var._of_segments(segments)
    scenarios, order = var._allocating_scenarios
    if store not in var._allocating:
        var._allocating[store] = store.only(scenarios)
    share, error = var._whole.allocation(var._allocating[store].summed(rows)[order], var.confidence)
    alone = asdict(var._sample(store, rows).measures(var.confidence))
    return alone | {"allocated": share, "allocated_standard_error": error}


def shock_costing(var: ValueAtRisk, loss: float, segments: Ints, on: str) -> float | None:
    """The uniform change in q or μ that costs some segments this ``loss``."""
    if on not in var._changes:
        var._changes[on] = UniformChanges(var.valuation, on)
    return var._changes[on].costing(loss, segments)


def shorter_runs(var: ValueAtRisk) -> dict[int, RiskMeasures]:
    """The figures of shorter runs that are made of this one's scenarios, and last its own."""
    return var._convergence


def refit_counts(var: ValueAtRisk) -> dict[str, int]:
    return {"total": var.scenarios, "retried": var.retried, "failed": var.failed}
