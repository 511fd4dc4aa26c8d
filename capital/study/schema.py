"""The sections that commands share. ``docs/study-file.md`` explains each one."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from mortality.runtime.blocks import MAX_SCENARIOS
from mortality.settings.data import DataSettings
from mortality.settings.sections import ModelSettings, ProjectionSettings, Section

from ..scr.aggregation import GIVEN
from ..scr.risk_margin import Driver, RiskMarginRules
from ..scr.simulation import Sampling, check_precision
from ..scr.standard_formula import StandardFormula
from ..simulation.run import FEWEST_SCENARIOS
from ..simulation.sample import CONFIDENCE
from ..valuation.valuation import Valuation
from .book_settings import (
    InflationSettings,
    PolicyExpenseSettings,
    PortfolioSettings,
    ValuationSettings,
)
from .discount_settings import DiscountSettings
from .experience_settings import ExperienceSettings
from .fields import Confidence, checked_by
from .table_settings import TableSettings

Method = Literal["standard-formula", "one-year-var", "terminal-var"]


class SimulationSettings(Section):
    scenarios: int = Field(default=10_000, ge=FEWEST_SCENARIOS, le=MAX_SCENARIOS)
    seed: int = Field(default=1, ge=0)
    workers: int | None = Field(default=None, ge=1, le=1024)


class ClusterSettings(Section):
    scheduler: str | None = None


class OutputSettings(Section):
    report: bool = True
    workbook: bool = True
    track_record: bool = True
    fund_detail: bool | None = None


class ScrSettings(Section):
    methods: list[Method] | None = Field(default=None, min_length=1)
    confidence: Confidence = CONFIDENCE
    own_deaths: bool = False
    sampling: Sampling = "stratified"
    precision: Annotated[float, checked_by(check_precision)] | None = None


class StandardFormulaSettings(Section):
    shock_on: Literal["q", "mu"] = "q"
    use_simplifications: bool = False
    show_simplifications: bool = False
    disability: NonNegativeFloat = 0.0
    expense: NonNegativeFloat = 0.0
    revision: NonNegativeFloat = 0.0
    lapse: NonNegativeFloat = 0.0

    def on(self, valuation: Valuation) -> StandardFormula:
        given = {name: amount for name in GIVEN if (amount := getattr(self, name))}
        return StandardFormula(valuation, self.shock_on, given, self.use_simplifications)


class RiskMarginSettings(Section):
    rules: str | None = None
    cost_of_capital: float | None = None
    decay: float | None = None
    floor: float | None = None
    driver: Driver = "aged-book"

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self.parameters()
        return self

    def parameters(self) -> RiskMarginRules:
        """The named rules, with any given parameter in place of their own."""
        keys = ("cost_of_capital", "decay", "floor")
        given = {key: value for key in keys if (value := getattr(self, key)) is not None}
        if self.rules is not None:
            return replace(RiskMarginRules.named(self.rules), **given)
        if self.cost_of_capital is None:
            raise ValueError('Give rules ("eu-2016", "eu-2027" or "uk-2023"), or cost_of_capital.')
        return RiskMarginRules(**given)


class SharedSettings(Section):
    """A section that has no default is needed only by the commands that use it."""

    data: DataSettings | None = None
    model: ModelSettings = ModelSettings()
    projection: ProjectionSettings = ProjectionSettings()
    table: TableSettings | None = None
    experience: ExperienceSettings | None = None
    valuation: ValuationSettings | None = None
    portfolio: PortfolioSettings | None = None
    expenses: PolicyExpenseSettings | None = None
    inflation: InflationSettings | None = None
    discount: DiscountSettings | None = None
    simulation: SimulationSettings = SimulationSettings()
    cluster: ClusterSettings = ClusterSettings()
    output: OutputSettings = OutputSettings()
    scr: ScrSettings = ScrSettings()
    standard_formula: StandardFormulaSettings = StandardFormulaSettings()
    risk_margin: RiskMarginSettings | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scr.precision and self.simulation.scenarios != SimulationSettings().scenarios:
            raise ValueError("Give simulation.scenarios or scr.precision, and not both.")
        for name in ("expenses", "inflation"):
            if getattr(self, name) and not self.portfolio:
                raise ValueError(f"[{name}] plays no part without a [portfolio]. Remove it.")
        if self.valuation and self.projection.valuation_year is not None:
            raise ValueError("Give valuation.date or projection.valuation_year, and not both.")
        return self

    def recorded(self) -> dict[str, Any]:
        """Every setting that can change a figure: not where the work is done, nor the files."""
        left_out: Any = {"simulation": {"workers"}, "cluster": True, "output": True}
        left_out["experience"] = self.experience.idle if self.experience else set()
        return self.model_dump(mode="json", exclude=left_out)
