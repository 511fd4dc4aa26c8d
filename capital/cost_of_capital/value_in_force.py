"""Value in force, traditional and risk-neutral: Olivieri and Pitacco, §§3 to 5.

The paper has one flat rate i. On a curve, each year's i is its forward rate, and the risk discount
rate ρ is that plus a constant risk premium.
"""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Literal

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    ShownAsFields,
    ShownAsTable,
    check_choice,
    labelled,
    pd,
    with_notices,
)
from mortality import Projection
from mortality.tables.life_functions import survival

from ..inputs import Basis, Curve, Portfolio, scaled_q
from ..inputs.curves.curve import FlatRate
from ..scr.shocks import OtherBasis, Shock, run_off
from ..scr.standard_formula import StandardFormula
from ..valuation.cash_flows import remaining_values
from ..valuation.contracts import MEMBER
from ..valuation.valuation import Valuation

CapitalRule = Literal["solvency-1", "solvency-2", "standard-formula"]
CapitalBase = Literal["portfolio", "per-survivor"]
_DEFAULT_PARAMETER = {"solvency-1": 0.04, "solvency-2": 0.25, "standard-formula": None}
_PREMIUMS_TRIED = (0.01, 0.03, 0.1, 0.3, 1.0, 10.0)


@dataclass(frozen=True)
class Bounds(ShownAsFields):
    """The bonds pay what deaths save the book, for as long as the best estimate has survivors.

    A book with death benefits has no such bonds, and their prices are None.
    """

    reinsurance_premium_max: float
    bond_price_min: float | None
    bond_price_max: float | None

    def reinsurance_premium_min(self, bond_price: float) -> float | None:
        """(10): the premium at which the reinsurer, having sold the bonds, breaks even."""
        return None if self.bond_price_max is None else self.bond_price_max - bond_price


@dataclass(frozen=True)
class Appraisal(ShownAsFields):
    """The present value of future profits, less the cost of capital, is the value in force.

    ``risk_premium`` is ρ − i. ``rate`` is the rate that discounts, where the curve is flat.
    """

    risk_premium: float
    rate: float | None
    pvfp: float
    cost_of_capital: float
    vif: float


@dataclass(frozen=True, eq=False, repr=False)
class ValueInForce(ShownAsTable):
    """A book's expected run-off. ``reserve``, ``bel`` and ``capital`` are at t = 0, 1, ..."""

    valuation: Valuation
    reserve: Floats
    bel: Floats
    capital: Floats

    @property
    def total_cash_flow(self) -> float:
        """CF₀ of (7): the reserve less the BEL, which is all future profit at risk-free rates."""
        return float(self.reserve[0] - self.bel[0])

    @property
    def profits(self) -> Floats:
        """U(t + 1) of (3): what each year releases from the reserve's margin, with interest."""
        margin = self.reserve - self.bel
        return margin * (1 + self._forwards) - np.append(margin[1:], 0)

    @property
    def discounted_capital(self) -> float:
        """Σ M(t − 1) P(t), the denominator of (19)."""
        return float(self.capital @ self.valuation.discount_factors[1:])

    @property
    def risk_reward_factor(self) -> float | None:
        """(19): the equivalent risk reward for each unit of premium. None without capital."""
        return 1 / self.discounted_capital if self.discounted_capital > 0 else None

    @cached_property
    def bounds(self) -> Bounds:
        """§4: the premiums and bond prices at which both parties would deal."""
        return _bounds(self.valuation, float(self.reserve[0]), float(self.bel[0]))

    def traditional(self, risk_premium: float) -> Appraisal:
        """(3) to (5): profits and the cost of capital, discounted at ρ."""
        discount = np.cumprod(1 / (1 + self._forwards + risk_premium))
        pvfp, cost = float(self.profits @ discount), float(risk_premium * self.capital @ discount)
        return Appraisal(risk_premium, self._flat(risk_premium), pvfp, cost, pvfp - cost)

    def risk_neutral(self, risk_reward: float) -> Appraisal:
        """(17) and (18): the same reward on capital, with everything discounted risk-free."""
        pvfp, cost = self.total_cash_flow, risk_reward * self.discounted_capital
        return Appraisal(risk_reward, self._flat(0), pvfp, cost, pvfp - cost)

    def equivalent(self, reinsurance_premium: float) -> Appraisal | None:
        """(14): the traditional appraisal whose value is CF₀ less the premium, if there is one."""
        from scipy.optimize import brentq

        if reinsurance_premium == 0:
            return self.traditional(0.0)
        target, low = self.total_cash_flow - reinsurance_premium, 0.0

        def excess(risk_premium: float) -> float:
            return self.traditional(risk_premium).vif - target

        for high in _PREMIUMS_TRIED:
            if excess(low) * excess(high) <= 0:
                return self.traditional(brentq(excess, low, high, xtol=1e-13))
            low = high
        return None

    def to_frame(self) -> "pd.DataFrame":
        """By time t: the reserve, BEL and capital, and the rate and profit of the coming year."""
        columns = {
            "reserve": self.reserve,
            "bel": self.bel,
            "capital": self.capital,
            "forward_rate": self._forwards,
            "profit": self.profits,
        }
        return labelled(pd.DataFrame(columns).rename_axis("time"), self.valuation.basis.synthetic)

    @property
    def _forwards(self) -> Floats:
        discount = self.valuation.discount_factors
        return discount[:-1] / discount[1:] - 1

    def _flat(self, risk_premium: float) -> float | None:
        curve = self.valuation.curve
        return curve.rate + risk_premium if isinstance(curve, FlatRate) else None

    def __repr__(self) -> str:
        text = (
            f"Reserve {self.reserve[0]:,.5f} on a BEL of {self.bel[0]:,.5f}: future profits "
            f"{self.total_cash_flow:,.5f}, discounted capital {self.discounted_capital:,.5f}"
        )
        return with_notices(text, self.valuation.basis.synthetic)


def value_in_force(
    basis: Basis | Projection,
    portfolio: Portfolio,
    discount: Curve | float,
    *,
    pricing: Basis | Projection | float = 1.0,
    capital_rule: CapitalRule = "solvency-2",
    capital_parameter: float | None = None,
    capital_base: CapitalBase = "portfolio",
) -> ValueInForce:
    """Run a book off on its best estimate ``basis``, with reserves on the ``pricing`` basis.

    A number for ``pricing`` is the best estimate's q over the pricing q, such as 1.2.
    "solvency-1" capital is a share of the reserve, by default 0.04. "solvency-2" capital is the
    cost of a lasting fall in q, by default 0.25. "per-survivor" holds one survivor's capital in
    every year, as the paper's tables do, and needs a single model point.
    """
    valuation = Valuation(basis, portfolio, discount)
    if isinstance(pricing, Basis | Projection):
        priced = Valuation(pricing, portfolio, discount)
        if priced.date != valuation.date:
            raise InputError("The pricing basis has another valuation year. Give both the same.")
        if priced.basis._of_members is not valuation.basis._of_members:
            raise InputError(
                "The two bases give the members different factors of their own. Give both the "
                "same experience, or give pricing as a number."
            )
        # Two routes to one table differ in the last digit, which is no profit and no loss.
        same = np.allclose(priced.q, valuation.q, rtol=1e-12, atol=0)
        pricing_q = valuation.q if same else priced.q
    elif isinstance(pricing, Real) and 0.1 <= pricing <= 10:
        pricing_q = scaled_q(valuation.q, 1 / pricing)
    else:
        raise InputError(f"pricing is {pricing!r}. Give a basis, or a factor such as 1.2.")
    bel = np.subtract(*remaining_values(valuation).sum(axis=1))
    reserve = bel + run_off(valuation, OtherBasis(q=pricing_q), harmed_only=False).sum(axis=0)
    if reserve[0] < bel[0]:
        raise InputError(
            f"The reserve on the pricing basis is {bel[0] - reserve[0]:,.6g} below the BEL, so "
            "there is no profit to value. Annuities need a best_estimate_factor of 1 or more, "
            "and insurance on death one of 1 or less."
        )
    capital = _capital(valuation, reserve, capital_rule, capital_parameter)
    if capital_base == "per-survivor":
        capital = _per_survivor(valuation, capital)
    elif capital_base != "portfolio":
        raise InputError(f"capital_base is {capital_base!r}. Use 'portfolio' or 'per-survivor'.")
    return ValueInForce(valuation, reserve, bel, capital)


def _capital(valuation: Valuation, reserve: Floats, rule: str, parameter: float | None) -> Floats:
    check_choice("capital_rule", rule, _DEFAULT_PARAMETER)
    if (default := _DEFAULT_PARAMETER[rule]) is None:
        if parameter is not None:
            raise InputError("The standard formula has no capital_parameter. Remove it.")
        return StandardFormula(valuation).run_off()["life"].to_numpy()
    parameter = default if parameter is None else parameter
    if not 0 < parameter < 1:
        raise InputError(f"capital_parameter is {parameter!r}. Use a share, such as {default}.")
    if rule == "solvency-1":
        return parameter * np.maximum(reserve, 0)
    return run_off(valuation, Shock(factor=1 - parameter)).sum(axis=0)


def _per_survivor(valuation: Valuation, capital: Floats) -> Floats:
    batch = next(valuation.contracts())
    if len(valuation.portfolio) > 1 or batch.joint or batch.schedule.guaranteed.any():
        raise InputError(
            "Capital per survivor has a meaning only for one cohort on single lives, without a "
            'guarantee. Use capital_base = "portfolio".'
        )
    alive = survival(batch.staying(valuation.q))[0, 0, :-1]
    return np.divide(capital, alive, out=np.zeros_like(capital), where=alive > 0)


def _bounds(valuation: Valuation, reserve: float, bel: float) -> Bounds:
    """(9), (11) and (13)."""
    if_nobody_died = 0.0
    for batch in valuation.contracts():
        if batch.schedule.death.any():
            return Bounds(reserve - bel, None, None)
        alive = 1.0 * (survival(batch.staying(valuation.q)) > 0)
        alive[batch.statuses != MEMBER] = 0
        yearly = batch.discounted(batch.flows(alive), valuation.curve)
        if_nobody_died += (yearly.outgo - yearly.premiums).sum()
    return Bounds(reserve - bel, float(if_nobody_died - reserve), float(if_nobody_died - bel))
