"""The section [risk_adjustment]."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from capital.inputs import band_labels
from capital.risk_adjustment.adjustment import Measure
from capital.risk_adjustment.aggregation import checked_correlations
from capital.risk_adjustment.books import PolicyChoice
from capital.risk_adjustment.death_history import Exposure
from capital.risk_adjustment.death_strain import MortalityRisk
from capital.risk_adjustment.lognormal_sum import Conditioning
from capital.risk_adjustment.longevity import LongevityRisk
from capital.risk_adjustment.risk import checked_volatility
from capital.risk_adjustment.run_off import RUN_OFF
from capital.risk_adjustment.surrender import SURRENDER_MODELS, SurrenderModel, checked_remain_rate
from capital.risk_adjustment.volatility import Estimator
from capital.scr.risk_margin import RiskMarginRules
from capital.study.fields import (
    CONFIDENCE_LEVELS,
    AgeBands,
    FileSettings,
    Numbers,
    Sex,
    numbers,
    refuse,
)
from capital.study.schema import SharedSettings
from hmd_loaders.base import check_choice, check_confidence
from mortality.settings.declarations import DECLARING, Declarations
from mortality.settings.sections import SEX_CODES, Span, within

_MODELS = {
    "surrender": SURRENDER_MODELS,
    "longevity": LongevityRisk.models,
    "mortality": MortalityRisk.models,
}
_LIFE_KEYS = "age_bands policies sex sex_codes deaths deaths_sheet exposure history_ages"


class RiskSettings(FileSettings):
    """One risk: its model, its volatility and the cash flows that it strikes."""

    sheet: str | None = Field(
        default=None,
        description="The sheet of `cash_flows` or `present_values`, where that file is a "
        "workbook. If left out, it is the one visible sheet that has the columns needed.",
    )
    risk: Literal["surrender", "longevity", "mortality"] | None = Field(
        default=None,
        description="The kind of risk. Each risk needs it; leave it out of `[risk_adjustment]` "
        "only where that has `risks`.",
    )
    name: str | None = Field(
        default=None,
        min_length=1,
        description="The risk's name in the results. If left out, it is named after its kind.",
    )
    model: SurrenderModel | None = Field(
        default=None,
        description='How shocks act on the rates. A `"lognormal"` shock lasts one year, a '
        '`"sticky"` one stays for good, and `"sticky-continuous"` is the latter in continuous '
        "time. Surrender takes all three, mortality the first two, and longevity only the first. "
        'If left out, it is `"sticky"` for surrender and otherwise `"lognormal"`.',
    )
    volatility: Numbers | None = Field(
        default=None,
        description="The standard deviation σ of a year's shock to the logarithm of the rate, "
        "such as `0.01`; or a list with one for each age band. If left out, it is estimated from "
        "the `history`.",
        json_schema_extra=numbers(within(0, 1, below=True)),
    )
    conditioning: Conditioning = Field(
        default="taylor",
        description="How the lower bound weighs the terms of the present value in the one "
        'variable on which it conditions: by their medians with `"taylor"`, by their means with '
        '`"max-variance"`, or by their part in the tail with `"tail"`.',
    )
    technique: Literal["lower-bound", "upper-bound", "simulated", "run-off"] | None = Field(
        default=None,
        description='The technique whose figure is the risk adjustment. `"run-off"` simulates the '
        "`[portfolio]` on the fitted model's paths, and needs no `volatility`. If left out, it is "
        "the lower bound where that is close to the true distribution, and otherwise the "
        "simulation, with a warning.",
    )
    amounts: list[float] = Field(
        default=[],
        max_length=20,
        description="Up to 20 amounts of money whose confidence level is wanted as well. Beside "
        "`risks`, they are held against the total of all the risks.",
    )
    cash_flows: str | None = Field(
        default=None,
        description="The file of net income by year if nobody surrenders. Surrender risk needs "
        "it; otherwise leave it out.",
    )
    remain_rate: Numbers | None = Field(
        default=None,
        description="For surrender risk: the share of the contracts that is expected to remain "
        "through a year, such as `0.96`; or a list with one for each year. If left out, "
        "`cash_flows` needs a column `remain_rate` or `surrender_rate`.",
        json_schema_extra=numbers(within(0, 1)),
    )
    present_values: str | None = Field(
        default=None,
        description="For longevity risk: a file with the present value of the payments by age and "
        "year, if nobody dies. If left out, the `[portfolio]` is valued.",
    )
    with_survival: bool = Field(
        default=False,
        description="Whether the `present_values` already allow for the chance of survival.",
    )
    age_bands: AgeBands = Field(
        default=[],
        description="The ages at which a new volatility starts, in rising order. With none, one "
        "volatility serves all ages.",
    )
    policies: PolicyChoice = Field(
        default="harmed",
        description='Which of the `[portfolio]`\'s policies bear the risk: those `"harmed"` by '
        'the standard formula\'s shock, or `"all"`, so that the others offset them.',
    )
    sex: Sex | None = Field(
        default=None,
        description="The sex of the lives in a file that has no column for it. It may be left out "
        "where the rates do not differ by sex.",
    )
    sex_codes: dict[str, Sex] | None = Field(
        default=None,
        description=SEX_CODES,
    )
    history: str | None = Field(
        default=None,
        description="The file of past surrender rates, or of past exposures and deaths, from "
        "which the volatility is estimated. Beside a given `volatility` the estimate is only "
        "reported. If left out, `volatility` is needed.",
    )
    history_sheet: str | None = Field(
        default=None,
        description="The sheet of `history`, where that file is a workbook. If left out, it is "
        "the one visible sheet that has the columns needed.",
    )
    history_reading: Declarations | None = Field(
        default=None,
        description="The keys that say what the files `history` and `deaths` mean, such as `{ "
        "unit = 1000 }`. If left out, the section's own keys hold for them; but where it also has "
        "`cash_flows` or `present_values`, only its `decimal` and `encoding` do.",
    )
    history_ages: Span | None = Field(
        default=None,
        description="The first and the last age of the history to use. If left out, all its ages "
        "are used.",
    )
    deaths: str | None = Field(
        default=None,
        description="A file of past deaths alone, where `history` has only the exposures. If left "
        "out, the deaths are a column of `history`.",
    )
    deaths_sheet: str | None = Field(
        default=None,
        description="The sheet of `deaths`, where that file is a workbook. If left out, it is the "
        "one visible sheet that has the columns needed.",
    )
    exposure: Exposure = Field(
        default="initial",
        description='The kind of exposure in the history: `"initial"` for the lives at the '
        'year\'s start, or `"central"` for years lived.',
    )
    estimator: Estimator = Field(
        default="maximum-likelihood",
        description="How the volatility is estimated from the history's shocks: by "
        '`"maximum-likelihood"`, or as their `"sample-deviation"`.',
    )

    @property
    def label(self) -> str:
        return self.name or self.risk or ""

    @property
    def on_members(self) -> bool:
        """Whether it is a risk of the ``[portfolio]``."""
        return self.risk != "surrender" and not (self.cash_flows or self.present_values)

    @property
    def model_used(self) -> SurrenderModel:
        return self.model or ("sticky" if self.risk == "surrender" else "lognormal")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check()
        return self

    def _check(self) -> None:
        if self.risk is None:
            raise ValueError('risk is missing. Add "surrender", "longevity" or "mortality".')
        check_choice(f"{self.risk} model", self.model_used, _MODELS[self.risk])
        if self.volatility is not None:
            checked_volatility(self.volatility, len(band_labels(self.age_bands)))
        elif self.history is None and self.technique != RUN_OFF:
            other = ' Or take the fitted model\'s own risk, with technique = "run-off".'
            raise ValueError(
                "Give a volatility, or a history to estimate it from." + other * self.on_members
            )
        elif self.history is None:
            refuse(self, "model age_bands conditioning", "in a run-off without a volatility")
        if self.technique == RUN_OFF and not self.on_members:
            raise ValueError(
                'technique = "run-off" is for the longevity or mortality risk of a [portfolio]. '
                "Choose another."
            )
        if self.risk == "surrender":
            refuse(self, f"{_LIFE_KEYS} present_values", "in surrender risk")
            if self.cash_flows is None:
                raise ValueError("cash_flows is missing. Name the file with the yearly net income.")
            if self.remain_rate is not None:
                checked_remain_rate(self.remain_rate)
        else:
            refuse(self, "cash_flows remain_rate", f"in {self.risk} risk")
        if self.risk == "mortality":
            refuse(self, "present_values", "in mortality risk, which needs a [portfolio]")
        if self.present_values is None:
            refuse(self, "with_survival", "without present_values")
        else:
            refuse(self, "policies", "with present_values")
        if not (self.cash_flows or self.present_values):
            refuse(self, "sheet", "without cash_flows or present_values")
        if self.history is None:
            refuse(
                self,
                "history_sheet history_reading history_ages deaths exposure estimator",
                "without a history",
            )
            if not (self.cash_flows or self.present_values):
                refuse(self, f"sex sex_codes {DECLARING}", "without a file")
        if self.deaths is None:
            refuse(self, "deaths_sheet", "without deaths")


class RiskAdjustmentSettings(RiskSettings):
    """The IFRS 17 risk adjustment, for `capital risk-adjustment`.

    For one risk, give its keys here. For several, give each a section `[[risk_adjustment.risks]]`,
    and keep only the keys that they share here.
    """

    confidence: float = Field(
        description="The confidence level, as a share: `0.8` looks at the worst 20% of outcomes.",
        json_schema_extra=CONFIDENCE_LEVELS,
    )
    measure: Measure = Field(
        default="quantile",
        description="Whether the adjustment is the distance from the best estimate to the "
        '`"quantile"`, or to the mean of the outcomes beyond it, with `"tail-mean"`.',
    )
    cost_of_capital: float = Field(
        default=0.06,
        description="The yearly rate of the cost-of-capital technique, which is shown for "
        "comparison: `0.04` is 4%.",
        json_schema_extra=within(0, 0.5),
    )
    confidence_levels: list[float] = Field(
        default=[0.7, 0.8, 0.9, 0.95, 0.995],
        min_length=1,
        max_length=50,
        description="The confidence levels for which the sensitivities give the adjustment.",
        json_schema_extra={"items": {"type": "number", **CONFIDENCE_LEVELS}},
    )
    horizons: list[PositiveInt] | None = Field(
        default=None,
        min_length=1,
        max_length=150,
        description="The numbers of years of cash flows for which the sensitivities give the "
        "adjustment. If left out, they are 2, 5, 10, 20 and 40, as far as the cash flows last, "
        "and all years.",
    )
    volatility_factors: list[NonNegativeFloat] = Field(
        default=[0.5, 0.75, 1.0, 1.5, 2.0],
        min_length=1,
        max_length=50,
        description="The multiples of the volatility for which the sensitivities give the "
        "adjustment.",
    )
    group: str | None = Field(
        default=None,
        min_length=1,
        description="The column of the member file that has each policy's group of contracts, "
        'such as `"fund"` or `"cohort"`. Each group then gets its BEL, its adjustment alone and '
        "its share of the total. If left out, there are no figures by group.",
    )
    risks: list[RiskSettings] = Field(
        default=[],
        max_length=20,
        description="Up to 20 risks to aggregate, each with its own keys. With none, this section "
        "itself describes the one risk.",
    )
    correlations: list[list[float]] | None = Field(
        default=None,
        description="The correlations between the risks' losses, with a row for each risk in "
        "their order, such as `[[1, 0.25], [0.25, 1]]`. Several risks need it; leave it out for "
        "one.",
    )

    @property
    def each(self) -> list[RiskSettings]:
        return self.risks or [self]

    def _check(self) -> None:
        for confidence in (self.confidence, *self.confidence_levels):
            check_confidence(confidence)
        RiskMarginRules(self.cost_of_capital)
        if not any(risk.on_members for risk in self.each):
            refuse(self, "group", "without a risk of the [portfolio]")
        if all(risk.technique == RUN_OFF for risk in self.each):
            refuse(self, "volatility_factors", "in a run-off")
        if len(self.each) == 1:
            refuse(self, "correlations", "with one risk")
        if not self.risks:
            super()._check()
            return
        for key, field in RiskSettings.model_fields.items():
            if getattr(self, key) != field.default and (key != "amounts" or len(self.risks) == 1):
                raise ValueError(
                    f"{key} belongs to one risk. Move it to [[risk_adjustment.risks]]."
                )
        labels = [risk.label for risk in self.risks]
        if twice := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"Two risks are called {twice[0]!r}. Give each a name of its own.")
        if self.correlations is not None:
            checked_correlations(self.correlations, len(labels))
        elif len(labels) > 1:
            raise ValueError(
                "correlations is missing. Add a row for each risk, such as [[1, 0.25], [0.25, 1]]."
            )


class Sections(SharedSettings):
    risk_adjustment: RiskAdjustmentSettings | None = None

    def member_columns(self) -> list[str]:
        group = self.risk_adjustment and self.risk_adjustment.group
        return super().member_columns() + ([group] if group and group != "fund" else [])
