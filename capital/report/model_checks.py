"""What a report shows of any model, beyond the record."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hmd_loaders.base import pd
from mortality import Projection, diagnose
from mortality.projection.fans import Fans
from mortality.projection.projection import fans_of

from ..study.schema import SimulationSettings

FAN_PATHS = 1000


@dataclass(frozen=True, eq=False)
class ModelChecks:
    projection: Projection
    simulation: SimulationSettings

    @cached_property
    def fans(self) -> Fans:
        seed, workers = self.simulation.seed, self.simulation.workers
        return fans_of(self.projection.simulate(FAN_PATHS, seed=seed, workers=workers))

    @cached_property
    def shock_tests(self) -> list[dict[str, Any]]:
        return diagnose(self.projection).shock_tests()

    @cached_property
    def parts(self) -> "pd.DataFrame | None":
        states = self.projection.fit.states
        return states.parts() if states else None
