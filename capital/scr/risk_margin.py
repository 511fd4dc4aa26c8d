"""The risk margin: the cost of holding the SCR until the book has run off."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    ShownAsTable,
    check_choice,
    labelled,
    pd,
    suggest,
    with_notices,
)
from mortality.runtime.workers import StartProgress

from ..inputs import Curve
from .aged_book import future_vars
from .aggregation import aggregate
from .standard_formula import StandardFormula, in_proportion
from .value_at_risk import BASIC, ONE_YEAR, ValueAtRisk

Driver = Literal["aged-book", "standard-formula", "benefits"]
EXACT = "each shock applied from t on to the expected in-force book, valued at t"
DRIVERS = {
    "aged-book": "the one-year VaR of the expected in-force book at t, with today's volatility",
    "standard-formula": "the one-year VaR, in proportion to the longevity and mortality charges",
    "benefits": "the one-year VaR, in proportion to the value of the remaining benefits",
}
_RULES = {"eu-2016": (0.06, 1.0, 0.0), "eu-2027": (0.0475, 0.96, 0.5), "uk-2023": (0.04, 0.9, 0.25)}


@dataclass(frozen=True)
class RiskMarginRules:
    """RM = cost_of_capital × Σₜ max(decayᵗ, floor) × SCR(t) × P(t + 1), on the basic curve."""

    cost_of_capital: float
    decay: float = 1.0
    floor: float = 0.0

    def __post_init__(self) -> None:
        for name, highest in (("cost_of_capital", 0.5), ("decay", 1), ("floor", 1)):
            if not 0 <= (value := getattr(self, name)) <= highest:
                raise InputError(
                    f"{name} is {value!r}. Use a share from 0 to {highest}, such as 0.06 for 6%."
                )

    @classmethod
    def named(cls, name: str) -> "RiskMarginRules":
        """The rules "eu-2016", "eu-2027" or "uk-2023"."""
        if name not in _RULES:
            raise InputError(f"There are no risk margin rules {name!r}. {suggest(name, _RULES)}")
        return cls(*_RULES[name])

    def weights(self, years: int) -> Floats:
        """max(decayᵗ, floor) for t from 0."""
        return np.maximum(self.decay ** np.arange(years), self.floor)

    def costs(self, scr: Floats, curve: Curve) -> Floats:
        """Today's value of each year's cost of holding ``scr``, which runs over t from 0."""
        discount = curve.basic.discount_factors(np.arange(1.0, len(scr) + 1))
        return self.cost_of_capital * self.weights(len(scr)) * scr * discount


@dataclass(frozen=True, eq=False, repr=False)
class RiskMargin(ShownAsTable):
    """The margin on the run-off ``scr``, by t from 0. ``method`` says how that was found."""

    rules: RiskMarginRules
    scr: Floats
    curve: Curve
    method: str
    standard_error: float = 0.0
    synthetic: bool = False

    @property
    def amount(self) -> float:
        return float(self.rules.costs(self.scr, self.curve).sum())

    def to_frame(self) -> "pd.DataFrame":
        """By time: the SCR, its weight, P(t + 1) and the cost. The costs add up to the margin."""
        years = len(self.scr)
        columns = {
            "scr": self.scr,
            "weight": self.rules.weights(years),
            "discount_factor": self.curve.discount_factors(np.arange(1.0, years + 1)),
            "cost": self.rules.costs(self.scr, self.curve),
        }
        return labelled(pd.DataFrame(columns).rename_axis("time"), self.synthetic)

    def __repr__(self) -> str:
        return with_notices(
            f"Risk margin {self.amount:,.2f}; SCR(t) is {self.method}", self.synthetic
        )


def risk_margin(
    capital: StandardFormula | ValueAtRisk,
    rules: str | RiskMarginRules = "eu-2016",
    *,
    fund: str | None = None,
    driver: Driver = "aged-book",
    workers: int | None = None,
) -> RiskMargin:
    """The margin for the standard formula or for a one-year VaR, of the book or of one ``fund``.

    A VaR's later SCRs are one-year VaRs of the aged book, or with another ``driver`` today's in
    proportion. Neither the SCRs nor their discounting use a volatility adjustment.
    """
    rules = RiskMarginRules.named(rules) if isinstance(rules, str) else rules
    curve, synthetic = capital.valuation.curve.basic, capital.valuation.basis.synthetic
    if isinstance(capital, StandardFormula):
        scr = capital._basic.run_off(fund)["life"].to_numpy()
        return RiskMargin(rules, scr, curve, EXACT, synthetic=synthetic)
    view = BASIC if BASIC in capital.views else None
    formula = StandardFormula(capital.valuation)._basic
    return internal_margin(
        capital, formula, rules, fund=fund, driver=driver, view=view, workers=workers
    )


def internal_margin(
    var: ValueAtRisk,
    formula: StandardFormula,
    rules: RiskMarginRules,
    *,
    fund: str | None = None,
    driver: str,
    view: str | None = None,
    workers: int | None = None,
    progress: StartProgress | None = None,
) -> RiskMargin:
    """The margin for one ``view`` of a VaR. ``formula`` is for the same cash flows and curve."""
    if var.method != ONE_YEAR:
        raise InputError(f"A risk margin rests on a one-year SCR, not on the {var.method}.")
    check_choice("driver", driver, DRIVERS)
    today, curve = var.measures(fund=fund, view=view), formula.valuation.curve
    synthetic = var.valuation.basis.synthetic
    if driver == "aged-book":
        # Many funds' losses at every date would fill a disk, and the whole book needs only the sum.
        merged = fund is None and not var._rows.in_detail
        if (view, merged) not in var._future:
            book = formula.valuation.as_one_fund() if merged else formula.valuation
            var._future[view, merged] = future_vars(var, book, workers, progress)
        costs = rules.costs(np.ones(formula.valuation.years), curve)
        scr, error = var._future[view, merged].run_off(fund, costs)
        scr[0] = max(today.scr, 0)
        error = float(np.hypot(error, costs[0] * today.standard_error))
        return RiskMargin(rules, scr, curve, DRIVERS[driver], error, synthetic)
    run_off = {name: column.to_numpy() for name, column in formula.run_off(fund).items()}
    trend = aggregate({name: run_off[name] for name in ("longevity", "mortality")})
    if driver == "benefits" or trend[0] <= 0:
        driver, trend = "benefits", run_off["benefits"]
    shape = in_proportion(trend)
    error = today.standard_error * float(rules.costs(shape, curve).sum())
    return RiskMargin(rules, max(today.scr, 0) * shape, curve, DRIVERS[driver], error, synthetic)
