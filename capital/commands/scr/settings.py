"""The study's ``[backtest]`` and ``[model_risk]`` sections."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from capital.scr.value_at_risk import FEWEST_SCENARIOS
from capital.validation.backtest import DEFAULT_SCENARIOS
from mortality.runtime.blocks import MAX_SCENARIOS
from mortality.settings.sections import ModelSettings, Section, Span, named


class BacktestSettings(Section):
    origins: Span | None = None
    scenarios: int = Field(default=DEFAULT_SCENARIOS, ge=FEWEST_SCENARIOS, le=MAX_SCENARIOS)


class ModelRiskSettings(Section):
    models: list[Annotated[ModelSettings, BeforeValidator(named)]] = Field(min_length=1)
