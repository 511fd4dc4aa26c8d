"""The scenarios behind both VaRs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders import InputError
from hmd_loaders.arrays import Bools, Floats
from mortality import Block
from mortality.models.refit import check_failures
from mortality.parallel import MAX_SCENARIOS, Progress, check_whole, one_blas_thread, run_blocks

from ..basis.basis import Basis
from ..curves.curve import Curve, as_curve
from ..valuation.kernel import Cubes, Kernel
from ..valuation.valuation import Valuation, View
from .loss_store import LossStore
from .own_deaths import OwnDeaths
from .risk_measures import check_confidence
from .value_at_risk import BASIC, COMPONENTS, FEWEST_SCENARIOS, ONE_YEAR, ValueAtRisk


@dataclass(frozen=True, eq=False)
class LossTask:
    """A block to its losses (row, scenario), and whether each refit converged and was retried.

    The rows are the kernel's outputs. With ``lives`` they hold both risks together, and are
    followed by each fund's trend loss and each fund's idiosyncratic loss. ``expected`` are the
    outputs' best estimates, and ``by_fund`` (fund, segment) adds up the first of them.
    """

    basis: Basis
    one_year: bool
    kernel: Kernel
    expected: Floats
    by_fund: Floats
    lives: OwnDeaths | None = None
    central: Cubes | None = None

    def __call__(self, block: Block) -> tuple[Floats, Bools, Bools]:
        if self.one_year:
            year = self.basis.one_year(block)
            rates, converged, retried = year.rates, year.converged, year.retried
        else:
            rates, converged = self.basis.paths(block), np.ones(block.size, dtype=bool)
            retried = ~converged
        cubes = self.kernel.cubes(rates)
        trend = self.kernel.present_values(cubes) - self.expected
        if not (self.lives and self.central):
            return trend, converged, retried
        # The same draws serve both, so that their difference is the trend's alone.
        together, idiosyncratic = (
            self.lives.present_values(each, block.rng("own deaths"), block.size) - self.expected
            for each in (cubes, self.central)
        )
        apart = [self.by_fund @ each[: self.by_fund.shape[1]] for each in (trend, idiosyncratic)]
        return np.vstack([together, *apart]), converged, retried


def simulate(
    method: str,
    valuation: Valuation,
    views: Mapping[str, View],
    *,
    scenarios: int,
    seed: int,
    confidence: float,
    own_deaths: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> ValueAtRisk:
    """One VaR, with each fund's losses also under the named ``views``."""
    check_whole("scenarios", scenarios, FEWEST_SCENARIOS, MAX_SCENARIOS)
    check_confidence(confidence)
    views = dict(views)
    if valuation.curve.basic is not valuation.curve:
        views[BASIC] = View(valuation.curve.basic, valuation.cover)
    task = loss_task(valuation, list(views.values()), method == ONE_YEAR, own_deaths)
    names = [*views, *(COMPONENTS if own_deaths else ())]
    rows = len(valuation.segments) + len(names) * len(valuation.portfolio.funds)
    losses, usable = LossStore(rows, scenarios), np.ones(scenarios, dtype=bool)
    retried = failed = 0

    def collect(block: Block, result: tuple[Floats, Bools, Bools]) -> None:
        nonlocal retried, failed
        values, usable[block.rows], safeguarded = result
        losses.append(values)
        retried += int(safeguarded.sum())
        failed += int((~usable[block.rows]).sum())
        check_failures(failed, scenarios)

    run_blocks(task, collect, scenarios, seed, workers, progress)
    return ValueAtRisk(method, confidence, seed, valuation, losses, usable, retried, tuple(names))


def curve_views(curves: Mapping[str, Curve | float]) -> dict[str, View]:
    """A view for each of the user's curves."""
    if taken := curves.keys() & {BASIC, *COMPONENTS}:
        raise InputError(f"The name {min(taken)!r} has a meaning of its own. Rename that curve.")
    return {name: View(as_curve(curve)) for name, curve in curves.items()}


def loss_task(
    valuation: Valuation, views: list[View], one_year: bool, own_deaths: bool
) -> LossTask:
    kernel = valuation.kernel(views)
    with one_blas_thread():
        central = kernel.cubes(valuation.basis.best_estimate())
        expected = kernel.present_values(central)
    funds = np.arange(len(valuation.portfolio.funds))
    by_fund = 1.0 * (valuation.segments.codes[:, 0] == funds[:, None])
    task = LossTask(valuation.basis, one_year, kernel, expected, by_fund)
    if own_deaths:
        return replace(task, lives=OwnDeaths(valuation, views, one_year), central=central)
    return task
