"""The sections [standard_formula], [risk_margin], [cost_of_capital] and [swap]."""

from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from mortality.settings.sections import Section
from mortality.tables.timeline import OLDEST_AGE

from ..cost_of_capital.swap import LARGEST_LAMBDA
from ..cost_of_capital.value_in_force import CapitalBase, CapitalRule
from ..scr.aggregation import GIVEN
from ..scr.risk_margin import RiskMarginRules
from ..scr.standard_formula import StandardFormula
from ..valuation.valuation import Valuation
from .fields import Rate, Sex, refuse


class StandardFormulaSettings(Section):
    shock_on: Literal["q", "mu"] = "q"
    use_simplifications: bool = False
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
    driver: Literal["standard-formula", "benefits"] = "standard-formula"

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
