"""The study file's sections and keys. ``docs/study-file.md`` explains each one."""

from typing import Literal

from pydantic import Field, field_validator

from mortality.data_settings import DataSettings
from mortality.parallel import MAX_SCENARIOS
from mortality.settings import ModelSettings, ProjectionSettings, Section
from mortality.tables.life_functions import check_rate

from ..scr.risk_measures import CONFIDENCE, check_confidence
from ..scr.value_at_risk import FEWEST_SCENARIOS
from ..valuation.segments import AGE_BANDS, band_labels

Method = Literal["standard-formula", "one-year-var", "terminal-var"]


class PortfolioSettings(Section):
    file: str
    decimal: Literal[".", ","] | None = None
    age_bands: list[int] = Field(default=list(AGE_BANDS))

    @field_validator("age_bands")
    @classmethod
    def _rising(cls, starts: list[int]) -> list[int]:
        band_labels(starts)
        return starts


class DiscountSettings(Section):
    rate: float

    @field_validator("rate")
    @classmethod
    def _not_a_percentage(cls, rate: float) -> float:
        check_rate(rate, "the rate")
        return rate


class SimulationSettings(Section):
    scenarios: int = Field(default=10_000, ge=FEWEST_SCENARIOS, le=MAX_SCENARIOS)
    seed: int = Field(default=1, ge=0)
    workers: int | None = Field(default=None, ge=1, le=1024)


class ScrSettings(Section):
    methods: list[Method] = Field(
        default=["standard-formula", "one-year-var", "terminal-var"], min_length=1
    )
    confidence: float = CONFIDENCE

    @field_validator("confidence")
    @classmethod
    def _a_share(cls, confidence: float) -> float:
        check_confidence(confidence)
        return confidence


class StudySettings(Section):
    """A section that has no default is needed only by the commands that use it."""

    data: DataSettings | None = None
    model: ModelSettings = ModelSettings()
    projection: ProjectionSettings = ProjectionSettings()
    portfolio: PortfolioSettings | None = None
    discount: DiscountSettings | None = None
    simulation: SimulationSettings = SimulationSettings()
    scr: ScrSettings = ScrSettings()
