"""A block of scenarios to its losses: the unit of work of both VaRs."""

from dataclasses import dataclass, replace

import numpy as np

from hmd_loaders.base import Floats
from mortality import Block, Rates
from mortality.runtime.blocks import Outcomes
from mortality.runtime.workers import one_blas_thread

from ..inputs.basis.basis import scenarios_of
from ..inputs.basis.evidence import EstimateDraw
from ..inputs.basis.scenarios import Horizon, Scenarios
from ..valuation.kernel import Cubes, Kernel
from ..valuation.member_effects import MemberEffects
from ..valuation.own_deaths import OwnDeaths
from ..valuation.position import Position
from ..valuation.valuation import Valuation
from ..valuation.weights import build_kernel
from .loss_rows import LossRows

TREND, MIS_ESTIMATION, IDIOSYNCRATIC = COMPONENTS = ("trend", "mis_estimation", "idiosyncratic")


@dataclass(frozen=True, eq=False)
class LossTask:
    """The rows are the kernel's outputs, with every risk together. Each fund's loss from each of
    the ``components`` alone follows. ``expected`` are the outputs' best estimates. The
    worker adds up its own block to the ``rows`` that are kept.
    """

    scenarios: Scenarios
    kernel: Kernel
    expected: Floats
    rows: LossRows
    members: MemberEffects | None = None
    components: tuple[str, ...] = ()
    lives: OwnDeaths | None = None
    central: Cubes | None = None

    def __call__(self, block: Block) -> Outcomes:
        scenarios, lives, alone = self.scenarios, self.lives, dict[str, Floats]()
        standard, converged, retried = scenarios.of_standard(block)
        draw = scenarios.draw(block)
        if lives and self.central:
            cubes = self.kernel.cubes(scenarios.experienced(standard, draw))
            # The same draws serve each use, so the deaths that cost money also revise the estimate.
            if book := lives.as_evidence(cubes, block.rng("own deaths"), block.size):
                draw = scenarios.draw(block, book)
                cubes = self.kernel.cubes(scenarios.experienced(standard, draw))
            together, alone[IDIOSYNCRATIC] = (
                lives.deviations(each, block.rng("own deaths"), block.size)
                for each in (cubes, self.central)
            )
            alone[TREND] = self._beyond(self.kernel.present_values(cubes), draw)
            losses: Floats = alone[TREND] + together
        else:
            losses = self._losses(standard, draw)
        if MIS_ESTIMATION in self.components:
            alone[TREND] = self._losses(standard, None)
            alone[MIS_ESTIMATION] = self._losses(scenarios.standard.best_estimate(), draw)
        apart = [self.rows.by_fund(alone[key]) for key in self.components]
        beyond = [cell for _, cell in sorted(standard.beyond_closing.items())]
        return Outcomes(np.vstack([*self.rows.kept(losses), *apart]), converged, retried, beyond)

    @property
    def systematic(self) -> "LossTask":
        """Without the members' own deaths, which take no normals, and without the components."""
        return replace(self, lives=None, components=())

    def total(self, result: Outcomes) -> Floats:
        """The whole book's loss in each scenario, and NaN where the refit failed."""
        total = result.values[self.rows.whole].sum(axis=0)
        return np.where(result.converged, total, np.nan)

    def _losses(self, standard: Rates, draw: EstimateDraw | None) -> Floats:
        return self._beyond(self.kernel.values(self.scenarios.experienced(standard, draw)), draw)

    def _beyond(self, values: Floats, draw: EstimateDraw | None) -> Floats:
        losses = np.subtract(values, self.expected, out=values)
        return losses + self.members.losses(draw) if self.members and draw else losses


def loss_task(
    valuation: Valuation,
    views: list[Position],
    horizon: Horizon,
    own_deaths: bool,
    in_detail: bool | None = None,
) -> LossTask:
    basis, scenarios = valuation.basis, scenarios_of(valuation.basis, horizon)
    kernel = build_kernel(valuation, views, valuation.cohorts) if views else valuation.kernel
    evidence = scenarios.evidence
    with one_blas_thread():
        central = kernel.cubes(basis.best_estimate())
        expected = kernel.present_values(central)
        members = MemberEffects.of(valuation, views) if evidence else None
    rows = LossRows(valuation.segments, valuation.segments.in_detail(in_detail))
    task = LossTask(scenarios, kernel, expected, rows, members)
    if not own_deaths:
        return replace(task, components=COMPONENTS[:2]) if evidence else task
    evidence = None if basis.experience and basis.experience.drawn_apart else evidence
    lives = OwnDeaths(valuation, views, None if horizon == "terminal" else 0, central, evidence)
    components = COMPONENTS if evidence else (TREND, IDIOSYNCRATIC)
    return replace(task, components=components, lives=lives, central=central)
