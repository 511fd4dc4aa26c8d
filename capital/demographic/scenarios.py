"""A book's profits in scenarios of future mortality, which all its cohorts share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError
from mortality import Block
from mortality.projection.projection import outlook_of
from mortality.runtime.blocks import Outcomes
from mortality.runtime.workers import Progress, one_blas_thread

from ..inputs import Basis
from ..inputs.basis.basis import scenarios_of
from ..inputs.basis.scenarios import Horizon, ScenarioBlock
from ..inputs.basis.standard import Standard
from ..simulation.loss_store import LossStore
from ..simulation.run import run_scenarios
from .book import CohortBook, running_cohorts
from .decomposition import ROWS, MarketChange, decompose
from .portfolio import PortfolioBook
from .portfolio_years import PortfolioYears
from .profit import check_year
from .rates import CohortRates
from .sampling import draw_outcomes
from .second_order import SecondOrder

TREND, SYSTEMATIC, JOINT = "trend", "systematic", "joint"
_JOINT_ROWS = [ROWS.index(("demographic", part)) for part in ("idiosyncratic", "trend")]
# A name, a decomposition's part, or a cohort's or a fund's place for its own joint profit.
Row = str | tuple[str, str] | int


@dataclass(frozen=True, eq=False)
class BookTask:
    """A block to its profits (row, scenario), and to what became of its refits and closing.

    ``running`` has the cohorts of each policy year. With ``market``, each life is simulated too.
    """

    basis: Basis
    one_year: bool
    second_order: SecondOrder
    running: Mapping[int, Mapping[int, CohortRates]]
    market: MarketChange | None

    def rows(self, year: int) -> list[Row]:
        lives: list[Row] = [JOINT, *ROWS, *self.running[year]]
        return [TREND, SYSTEMATIC, *(lives if self.market else [])]

    def __call__(self, block: Block) -> Outcomes:
        converged, retried = np.ones(block.size, bool), np.zeros(block.size, bool)
        profits, beyond = [], dict[int, str]()
        changes: dict[Horizon, dict[str, Floats]] = {}
        for year in self.running:
            if (horizon := _horizon(self.basis, self.one_year, year)) not in changes:
                rates, usable, again = scenarios_of(self.basis, horizon).block(block)
                changes[horizon] = self.second_order.changes(rates)
                for each in changes[horizon].values():
                    # A failed refit is left out later, and must not reach the draws of the lives.
                    each[..., ~np.broadcast_to(usable, block.size)[: each.shape[-1]]] = 1
                converged, retried = converged & usable, retried | again
                beyond |= rates.beyond_closing
            profits.append(self._year(year, changes[horizon], block))
        return Outcomes(np.vstack(profits), converged, retried, list(beyond.values()))

    def _year(self, year: int, changes: Mapping[str, Floats], block: Block) -> Floats:
        k, rng = year - 1, block.rng(f"lives of year {year}")
        expected, parts, alone = np.zeros((2, block.size)), np.zeros((len(ROWS), block.size)), []
        for rates in self.running[year].values():
            q = self.second_order.changed(rates.cohort, k, changes)
            discount, sums = rates.discount(year), rates.sums
            before, after = (
                rates.revalued(year, later, discount) for later in (rates.q[year:, None], q[1:])
            )
            staying = sums.total * rates.in_force[k] * (1 - rates.lapse[k])
            expected[0] -= staying * (1 - rates.q[k]) * (after - before)
            expected[1] -= staying * (1 - q[0]) * (after - before)
            expected[1] -= staying * (q[0] - rates.q[k]) * rates.market_at_risk[k]
            if self.market:
                outcomes = draw_outcomes(sums, rates.chances(k, q[0]), block.size, rng)
                own = decompose(rates, k, outcomes, q[1:], self.market)
                parts += own
                alone.append(own[_JOINT_ROWS].sum(axis=0))
        if not self.market:
            return expected
        return np.vstack([expected, parts[_JOINT_ROWS].sum(axis=0), parts, *alone])


@dataclass(frozen=True, eq=False)
class PortfolioTask:
    """The same for a member file, which has no decompositions."""

    basis: Basis
    one_year: bool
    years: Sequence[int]
    book: PortfolioYears

    def rows(self, year: int) -> list[Row]:
        return [TREND, SYSTEMATIC, *([JOINT, *self.book.funds] if self.book.funds else [])]

    def __call__(self, block: Block) -> Outcomes:
        found, profits = dict[Horizon, ScenarioBlock](), []
        for year in self.years:
            scenarios = scenarios_of(self.basis, _horizon(self.basis, self.one_year, year))
            if scenarios.horizon not in found:
                found[scenarios.horizon] = scenarios.of_standard(block)
            own = self.book.profits(year, scenarios, found[scenarios.horizon].rates, block)
            profits.append(np.broadcast_to(own, (len(own), block.size)))
        rates, converged, retried = zip(*found.values(), strict=True)
        beyond = {key: cell for each in rates for key, cell in each.beyond_closing.items()}
        flags = np.all(converged, axis=0), np.any(retried, axis=0)
        return Outcomes(np.vstack(profits), *flags, list(beyond.values()))


def _horizon(basis: Basis, one_year: bool, year: int) -> Horizon:
    """A catching-up on shock years happens once, in the coming year."""
    if not one_year:
        return "terminal"
    model = Standard.of(basis).model
    once = outlook_of(model).news.has_catching_up and not model.legacy_shock_years
    return "later year" if once and year > 1 else "one year"


@dataclass(frozen=True, eq=False)
class BookProfits:
    """A run's profits. ``places`` finds a policy year's row in the ``store``."""

    store: LossStore
    places: Mapping[tuple[int, Row], int]
    usable: Bools
    retried: int
    warnings: tuple[str, ...]

    @property
    def years(self) -> tuple[int, ...]:
        return tuple(dict.fromkeys(year for year, _ in self.places))

    def parts(self, year: int) -> list[int]:
        """The places of the cohorts or the funds that have a joint profit of their own."""
        self.profits(year, JOINT)
        return [row for own, row in self.places if own == year and isinstance(row, int)]

    def profits(self, year: int, row: Row) -> Floats:
        """In the scenarios whose refit converged."""
        if year not in self.years:
            raise InputError(
                f"Policy year {year!r} was not simulated. Choose from {list(self.years)}."
            )
        return self.store.summed([self.places[year, row]])[self.usable]


def simulate_book(
    book: CohortBook | PortfolioBook,
    basis: Basis,
    years: int | Sequence[int],
    one_year: bool,
    market: MarketChange | None,
    scenarios: int,
    seed: int,
    workers: int | None,
    progress: Progress | None,
) -> BookProfits:
    """The book's profits in the scenarios of ``basis``. One run serves all the ``years``."""
    if not (wanted := list(dict.fromkeys(np.ravel(years).tolist()))):
        raise InputError("There are no policy years. Give at least one.")
    for year in wanted:
        check_year(year, book.years)
    task: BookTask | PortfolioTask
    if isinstance(book, CohortBook):
        running = {year: running_cohorts(book, year) for year in wanted}
        task = BookTask(basis, one_year, SecondOrder.of(book.basis, book.cohorts), running, market)
    else:
        with one_blas_thread():
            own = PortfolioYears(book.valuation, wanted, market is not None)
        task = PortfolioTask(basis, one_year, wanted, own)
    rows = [(year, row) for year in wanted for row in task.rows(year)]
    run = run_scenarios(task, scenarios, seed, workers, progress)
    warnings = run.notes + tuple(
        outlook_of(Standard.of(basis).model).news.notes if one_year else ()
    )
    if failed := int((~run.usable).sum()):
        warnings += (
            f"{failed:,} of {scenarios:,} refits did not converge. Those scenarios are left out.",
        )
    places = {row: i for i, row in enumerate(rows)}
    return BookProfits(run.store, places, run.usable, run.retried, warnings)
