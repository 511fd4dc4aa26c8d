"""The study file's sections and keys. ``docs/study-file.md`` explains each one."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hmd_loaders.base.checks import check_confidence
from mortality.runtime.blocks import MAX_SCENARIOS
from mortality.settings.data import DataSettings
from mortality.settings.sections import ModelSettings, ProjectionSettings, Section

from ..commands.demographic.settings import CohortSettings, DemographicSettings
from ..commands.risk_adjustment.settings import RiskAdjustmentSettings
from ..commands.scr.settings import BacktestSettings, ModelRiskSettings
from ..scr.simulation import Sampling, check_precision
from ..scr.value_at_risk import FEWEST_SCENARIOS
from ..simulation.sample import CONFIDENCE
from .basis_settings import ExperienceSettings, TableSettings
from .book_settings import PortfolioSettings
from .capital_settings import (
    CostOfCapitalSettings,
    RiskMarginSettings,
    StandardFormulaSettings,
    SwapSettings,
)
from .discount_settings import DiscountSettings
from .fields import Rate

Method = Literal["standard-formula", "one-year-var", "terminal-var"]


def _a_share(confidence: float) -> float:
    check_confidence(confidence)
    return confidence


Confidence = Annotated[float, AfterValidator(_a_share)]


class SimulationSettings(Section):
    scenarios: int = Field(default=10_000, ge=FEWEST_SCENARIOS, le=MAX_SCENARIOS)
    seed: int = Field(default=1, ge=0)
    workers: int | None = Field(default=None, ge=1, le=1024)


class ClusterSettings(Section):
    scheduler: str | None = None


class OutputSettings(Section):
    report: bool = True
    workbook: bool = True


class ScrSettings(Section):
    methods: list[Method] | None = Field(default=None, min_length=1)
    confidence: Confidence = CONFIDENCE
    own_deaths: bool = False
    sampling: Sampling = "stratified"
    precision: Annotated[float, AfterValidator(check_precision)] | None = None


class SensitivitySettings(Section):
    rates: list[Rate] = Field(default=[], max_length=20)
    shifts: list[Rate] = Field(default=[], max_length=20)
    confidence_levels: list[Confidence] = Field(default=[], max_length=20)


class StudySettings(Section):
    """A section that has no default is needed only by the commands that use it."""

    data: DataSettings | None = None
    model: ModelSettings = ModelSettings()
    projection: ProjectionSettings = ProjectionSettings()
    table: TableSettings | None = None
    experience: ExperienceSettings | None = None
    portfolio: PortfolioSettings | None = None
    discount: DiscountSettings | None = None
    simulation: SimulationSettings = SimulationSettings()
    cluster: ClusterSettings = ClusterSettings()
    output: OutputSettings = OutputSettings()
    scr: ScrSettings = ScrSettings()
    standard_formula: StandardFormulaSettings = StandardFormulaSettings()
    sensitivities: SensitivitySettings = SensitivitySettings()
    model_risk: ModelRiskSettings | None = None
    backtest: BacktestSettings | None = None
    risk_margin: RiskMarginSettings | None = None
    cohort: CohortSettings | None = None
    demographic: DemographicSettings = DemographicSettings()
    cost_of_capital: CostOfCapitalSettings | None = None
    swap: SwapSettings | None = None
    risk_adjustment: RiskAdjustmentSettings | None = None

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.scr.precision and self.simulation.scenarios != SimulationSettings().scenarios:
            raise ValueError("Give simulation.scenarios or scr.precision, and not both.")
        return self

    def recorded(self) -> dict[str, Any]:
        """Every setting that can change a figure: not where the work is done, nor the files."""
        left_out: Any = {"simulation": {"workers"}, "cluster": True, "output": True}
        return self.model_dump(mode="json", exclude=left_out)
