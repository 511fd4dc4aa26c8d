"""The sections [standard_formula] and [risk_margin]."""

from dataclasses import replace
from typing import Literal, Self

from pydantic import NonNegativeFloat, model_validator

from mortality.settings import Section

from ..scr.aggregation import GIVEN
from ..scr.risk_margin import RiskMarginRules
from ..scr.standard_formula import StandardFormula
from ..valuation.valuation import Valuation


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
