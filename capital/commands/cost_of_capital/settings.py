"""The sections [cost_of_capital] and [swap]."""

from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, model_validator

from capital.cost_of_capital.swap import LARGEST_LAMBDA
from capital.cost_of_capital.value_in_force import CapitalBase, CapitalRule
from capital.study.fields import Rate, Sex, refuse
from capital.study.schema import SharedSettings
from mortality.settings.sections import Section
from mortality.tables.timeline import OLDEST_AGE


class CostOfCapitalSettings(Section):
    age: int | None = Field(default=None, ge=0, lt=OLDEST_AGE)
    sex: Sex | None = None
    best_estimate_factor: float = Field(default=1.0, ge=0.1, le=10)
    capital_rule: CapitalRule = "solvency-2"
    capital_parameter: float | None = None
    capital_base: CapitalBase = "portfolio"
    risk_premium: Rate = 0.06
    vif_shares: list[Annotated[float, Field(ge=0, le=1)]] = Field(
        default=[1.0, 0.75, 0.5, 0.25, 0.0]
    )
    reinsurance_premium: NonNegativeFloat | None = None
    bond_price: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.age is None:
            refuse(self, "sex", "without an age")
        return self


class SwapSettings(Section):
    share: float = Field(default=1.0, gt=0, le=1)
    term: int | None = Field(default=None, ge=1)
    wang_lambda: float = Field(default=0.25, ge=0, le=LARGEST_LAMBDA)


class Sections(SharedSettings):
    cost_of_capital: CostOfCapitalSettings | None = None
    swap: SwapSettings | None = None
