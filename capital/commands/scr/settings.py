"""The sections [sensitivities], [model_risk] and [backtest]."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from capital.simulation.run import FEWEST_SCENARIOS
from capital.study.fields import Confidence, Rate
from capital.study.schema import SharedSettings
from capital.validation.backtest import DEFAULT_SCENARIOS
from mortality.runtime.blocks import MAX_SCENARIOS
from mortality.settings.sections import ModelSettings, Section, Span, named


class BacktestSettings(Section):
    origins: Span | None = None
    populations: list[str] = Field(default=[])
    scenarios: int = Field(default=DEFAULT_SCENARIOS, ge=FEWEST_SCENARIOS, le=MAX_SCENARIOS)


class ModelRiskSettings(Section):
    models: list[Annotated[ModelSettings, BeforeValidator(named)]] = Field(min_length=1)


class SensitivitySettings(Section):
    rates: list[Rate] = Field(default=[], max_length=20)
    shifts: list[Rate] = Field(default=[], max_length=20)
    confidence_levels: list[Confidence] = Field(default=[], max_length=20)


class Sections(SharedSettings):
    sensitivities: SensitivitySettings = SensitivitySettings()
    model_risk: ModelRiskSettings | None = None
    backtest: BacktestSettings | None = None
