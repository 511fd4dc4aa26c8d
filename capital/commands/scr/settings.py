"""The sections [sensitivities], [model_risk] and [backtest]."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from capital.simulation.run import FEWEST_SCENARIOS
from capital.study.fields import Confidence, Rate
from capital.study.schema import SharedSettings
from capital.validation.backtest import DEFAULT_SCENARIOS
from mortality.runtime.blocks import MAX_SCENARIOS
from mortality.settings.sections import PLUGIN_KIND, ModelSettings, Section, Span, named


class BacktestSettings(Section):
    """A test of the one-year VaR against past years, in `capital scr`.

    The model is fitted up to each origin, and the VaR is held against the loss that the next year
    brought.
    """

    origins: Span | None = Field(
        default=None,
        description="The first and the last of the years up to which the model is fitted. If left "
        "out, they are the latest twenty that the data allow.",
    )
    populations: list[str] = Field(
        default=[],
        description="The codes of other populations in `data.source`, whose past years are pooled "
        'with those of the study\'s own, such as `["BEL", "DNK"]`.',
    )
    scenarios: int = Field(
        default=DEFAULT_SCENARIOS,
        ge=FEWEST_SCENARIOS,
        le=MAX_SCENARIOS,
        description="The number of scenarios at each origin.",
    )


class ModelRiskSettings(Section):
    """The same book under other mortality models, in `capital scr`."""

    models: list[
        Annotated[ModelSettings, BeforeValidator(named, json_schema_input_type=str | ModelSettings)]
    ] = Field(
        min_length=1,
        json_schema_extra={PLUGIN_KIND: "model"},
        description="The other models to run the study on. Each is a name, or a table with the "
        "keys of `[model]`.",
    )


class SensitivitySettings(Section):
    """The figures of `capital scr` under other assumptions, from the same scenarios."""

    rates: list[Rate] = Field(
        default=[],
        max_length=20,
        description="Up to 20 flat interest rates to use in place of the curve, such as `[0.01, "
        "0.03]`.",
    )
    shifts: list[Rate] = Field(
        default=[],
        max_length=20,
        description="Up to 20 parallel shifts of the curve's spot rates: `0.01` is a rise of 100 "
        "basis points.",
    )
    confidence_levels: list[Confidence] = Field(
        default=[],
        max_length=20,
        description="Up to 20 other confidence levels for both VaRs, such as `[0.95, 0.99]`.",
    )


class Sections(SharedSettings):
    sensitivities: SensitivitySettings = SensitivitySettings()
    model_risk: ModelRiskSettings | None = None
    backtest: BacktestSettings | None = None
