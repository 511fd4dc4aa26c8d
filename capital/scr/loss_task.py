"""A block of scenarios to its losses: the unit of work of both VaRs."""

from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders.base import Floats
from mortality import Block
from mortality.runtime.blocks import Outcomes
from mortality.runtime.workers import one_blas_thread

from ..inputs import Basis
from ..inputs.basis.basis import Horizon
from ..valuation.kernel import Cubes, Kernel
from ..valuation.valuation import Valuation
from ..valuation.weights import CurveAndCover, build_kernel
from .own_deaths import OwnDeaths


@dataclass(frozen=True, eq=False)
class LossTask:
    """The rows are the kernel's outputs. With ``lives`` they hold both risks together, and are
    followed by each fund's trend loss and each fund's idiosyncratic loss. ``expected`` are the
    outputs' best estimates, and ``by_fund`` (fund, segment) adds up the first of them.
    """

    basis: Basis
    horizon: Horizon
    kernel: Kernel
    expected: Floats
    by_fund: Floats
    lives: OwnDeaths | None = None
    central: Cubes | None = None

    def __call__(self, block: Block) -> Outcomes:
        rates, converged, retried = self.basis._scenarios(block, self.horizon)
        if not (self.lives and self.central):
            losses = self.kernel.values(rates) - self.expected
        else:
            cubes = self.kernel.cubes(rates)
            trend = self.kernel.present_values(cubes) - self.expected
            # The same draws serve both, so that their difference is the trend's alone.
            together, alone = (
                self.lives.deviations(each, block.rng("own deaths"), block.size)
                for each in (cubes, self.central)
            )
            apart = [self.by_fund @ each[: self.by_fund.shape[1]] for each in (trend, alone)]
            losses = np.vstack([trend + together, *apart])
        beyond = [cell for _, cell in sorted(rates.beyond_closing.items())]
        return Outcomes(losses, converged, retried, beyond)

    def total(self, result: Outcomes) -> Floats:
        """The whole book's loss in each scenario, and NaN where the refit failed."""
        total = result.values[: self.by_fund.shape[1]].sum(axis=0)
        return np.where(result.converged, total, np.nan)


def loss_task(
    valuation: Valuation, views: list[CurveAndCover], horizon: Horizon, own_deaths: bool
) -> LossTask:
    kernel = build_kernel(valuation, views)
    with one_blas_thread():
        central = kernel.cubes(valuation.basis.best_estimate())
        expected = kernel.present_values(central)
    funds = np.arange(len(valuation.portfolio.funds))
    by_fund = 1.0 * (valuation.segments.codes[:, 0] == funds[:, None])
    task = LossTask(valuation.basis, horizon, kernel, expected, by_fund)
    if own_deaths:
        return replace(
            task, lives=OwnDeaths(valuation, views, horizon == "one year", central), central=central
        )
    return task
