"""The section [risk_adjustment]."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from capital.inputs import band_labels
from capital.risk_adjustment.adjustment import Measure, Technique
from capital.risk_adjustment.aggregation import checked_correlations
from capital.risk_adjustment.books import PolicyChoice
from capital.risk_adjustment.death_history import Exposure
from capital.risk_adjustment.death_strain import MortalityRisk
from capital.risk_adjustment.lognormal_sum import Conditioning
from capital.risk_adjustment.longevity import LongevityRisk
from capital.risk_adjustment.risk import checked_volatility
from capital.risk_adjustment.surrender import SURRENDER_MODELS, SurrenderModel, checked_remain_rate
from capital.risk_adjustment.volatility import Estimator
from capital.scr.risk_margin import RiskMarginRules
from capital.study.fields import AgeBands, FileSettings, Numbers, Sex, refuse
from capital.study.schema import SharedSettings
from hmd_loaders.base import check_choice, check_confidence
from mortality.settings.declarations import DECLARING, Declarations
from mortality.settings.sections import Span

_MODELS = {
    "surrender": SURRENDER_MODELS,
    "longevity": LongevityRisk.models,
    "mortality": MortalityRisk.models,
}
_LIFE_KEYS = "age_bands policies sex sex_codes deaths deaths_sheet exposure history_ages"


class RiskSettings(FileSettings):
    """One risk."""

    risk: Literal["surrender", "longevity", "mortality"] | None = None
    name: str | None = Field(default=None, min_length=1)
    model: SurrenderModel | None = None
    volatility: Numbers | None = None
    conditioning: Conditioning = "taylor"
    technique: Technique | None = None
    amounts: list[float] = Field(default=[], max_length=20)
    cash_flows: str | None = None
    remain_rate: Numbers | None = None
    present_values: str | None = None
    with_survival: bool = False
    age_bands: AgeBands = Field(default=[])
    policies: PolicyChoice = "harmed"
    sex: Sex | None = None
    sex_codes: dict[str, Sex] | None = None
    history: str | None = None
    history_sheet: str | None = None
    history_reading: Declarations | None = None
    history_ages: Span | None = None
    deaths: str | None = None
    deaths_sheet: str | None = None
    exposure: Exposure = "initial"
    estimator: Estimator = "maximum-likelihood"

    @property
    def label(self) -> str:
        return self.name or self.risk or ""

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
        elif self.history is None:
            raise ValueError("Give a volatility, or a history to estimate it from.")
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
    """One risk's keys, or several ``risks``, beside what they all share."""

    confidence: float
    measure: Measure = "quantile"
    cost_of_capital: float = 0.06
    confidence_levels: list[float] = Field(
        default=[0.7, 0.8, 0.9, 0.95, 0.995], min_length=1, max_length=50
    )
    horizons: list[PositiveInt] | None = Field(default=None, min_length=1, max_length=150)
    volatility_factors: list[NonNegativeFloat] = Field(
        default=[0.5, 0.75, 1.0, 1.5, 2.0], min_length=1, max_length=50
    )
    risks: list[RiskSettings] = Field(default=[], max_length=20)
    correlations: list[list[float]] | None = None

    @property
    def each(self) -> list[RiskSettings]:
        return self.risks or [self]

    def _check(self) -> None:
        for confidence in (self.confidence, *self.confidence_levels):
            check_confidence(confidence)
        RiskMarginRules(self.cost_of_capital)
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
