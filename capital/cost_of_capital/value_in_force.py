"""Value in force, traditional and risk-neutral: Olivieri and Pitacco, §§3 to 5.

The paper has one flat rate i. On a curve, each year's i is its forward rate, and the risk discount
rate ρ is that plus a constant risk premium.
"""

from dataclasses import dataclass, replace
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

from ..book.portfolio import Portfolio
from ..inputs import Basis, Curve, scaled_q
from ..inputs.basis.experience import by_member
from ..inputs.basis.shocks import Shock
from ..inputs.curves.curve import FlatRate
from ..scr.standard_formula import StandardFormula
from ..valuation.batch import Batch
from ..valuation.lives import MEMBER
from ..valuation.valuation import Valuation

CapitalRule = Literal["solvency-1", "solvency-2", "standard-formula"]
CapitalBase = Literal["portfolio", "per-survivor"]
_DEFAULT_PARAMETER = {"solvency-1": 0.04, "solvency-2": 0.25, "standard-formula": None}
_PREMIUMS_TRIED = (0.01, 0.03, 0.1, 0.3, 1.0, 10.0)


@dataclass(frozen=True)
class Bounds(ShownAsFields):
    """The reinsurance premiums and bond prices at which the insurer and the reinsurer would deal.

    They are those of Olivieri and Pitacco, §4, and ``ValueInForce.bounds`` gives them. The insurer
    pays a single premium for a swap that makes its cash flows certain. The reinsurer sells bonds
    that pay what deaths have saved the book, for as long as the best estimate has survivors. Below,
    C is the present value of those years' payments if nobody died. A book with death benefits has
    no such bonds, and both their prices are then None.

    Attributes:
        reinsurance_premium_max: The reserve less the BEL. A higher premium would cost the insurer
            more than all its future profit.
        bond_price_min: C less the reserve. At a lower price, the reinsurer would need a premium
            above ``reinsurance_premium_max``.
        bond_price_max: C less the BEL, which is the expected present value of what the bonds pay.
    """

    reinsurance_premium_max: float
    bond_price_min: float | None
    bond_price_max: float | None

    def reinsurance_premium_min(self, bond_price: float) -> float | None:
        """The premium at which the reinsurer, having sold the bonds, breaks even, formula (10).

        Args:
            bond_price: What the reinsurer gets for all the bonds together.

        Returns:
            ``bond_price_max`` less ``bond_price``. None for a book with death benefits.
        """
        return None if self.bond_price_max is None else self.bond_price_max - bond_price


@dataclass(frozen=True)
class Appraisal(ShownAsFields):
    """A book's value in force, which is its future profits less the cost of its capital.

    ``ValueInForce`` makes one by each of its methods. Amounts are present values for the whole
    book.

    Attributes:
        risk_premium: ρ − i, the yearly return above the risk-free rate i that the capital must
            earn, such as 0.06 for 6%.
        rate: The rate that discounts, which is ρ in a traditional appraisal and i in a risk-neutral
            one. None unless the book was valued at one flat rate.
        pvfp: The present value of future profits.
        cost_of_capital: The present value of ``risk_premium`` on the capital of each year.
        vif: The value in force, ``pvfp`` less ``cost_of_capital``.
    """

    risk_premium: float
    rate: float | None
    pvfp: float
    cost_of_capital: float
    vif: float


@dataclass(frozen=True, eq=False, repr=False)
class ValueInForce(ShownAsTable):
    """A book's expected run-off, from which its value in force is appraised.

    Make one with ``value_in_force``. The formula numbers are those of Olivieri and Pitacco. They
    have one flat risk-free rate i. On a curve, each year's i is its forward rate, and the risk
    discount rate ρ is that plus a constant risk premium. P(t) is the risk-free discount factor.

    The arrays run over the times t = 0, 1, … in years. Each value is for the book that is expected
    to be in force at t, in money at t.

    Attributes:
        valuation: The book on its best-estimate basis and its curve.
        reserve: R(t), the reserve on the pricing basis.
        bel: The best-estimate liability at each time.
        capital: M(t), the capital that is held from t to t + 1.
    """

    valuation: Valuation
    reserve: Floats
    bel: Floats
    capital: Floats

    @property
    def total_cash_flow(self) -> float:
        """CF₀ of (7), the reserve less the BEL at time 0.

        It equals Σ U(t) P(t), the value of all future profits at risk-free rates.
        """
        return float(self.reserve[0] - self.bel[0])

    @property
    def profits(self) -> Floats:
        """The profit U(t) of each year t = 1, 2, …, in money at the year's end.

        Element 0 is the first year's. It is what the year releases from the reserve, as in (3)::

            U(t) = R(t − 1) (1 + i) − the year's net payments with their interest − R(t)
        """
        margin = self.reserve - self.bel
        return margin * (1 + self._forwards) - np.append(margin[1:], 0)

    @property
    def discounted_capital(self) -> float:
        """Σ M(t − 1) P(t), each year's capital discounted from the year's end, as in (19)."""
        return float(self.capital @ self.valuation.discount_factors[1:])

    @property
    def risk_reward_factor(self) -> float | None:
        """1 over ``discounted_capital``, or None without capital.

        A reinsurance premium times this factor is the equivalent risk reward of (19). At that
        reward, ``risk_neutral`` has a cost of capital equal to the premium.
        """
        return 1 / self.discounted_capital if self.discounted_capital > 0 else None

    @cached_property
    def bounds(self) -> Bounds:
        """The reinsurance premiums and bond prices at which both parties would deal (§4)."""
        return _bounds(self.valuation, float(self.reserve[0]), float(self.bel[0]))

    def traditional(self, risk_premium: float) -> Appraisal:
        """Appraise the book with everything discounted at the risk discount rate ρ.

        These are formulas (3) to (5)::

            pvfp            = Σ U(t) (1 + ρ)^−t
            cost_of_capital = Σ M(t − 1) (ρ − i) (1 + ρ)^−t

        Args:
            risk_premium: ρ − i, a yearly rate such as 0.06 for 6%.

        Returns:
            The two present values, and the value in force.
        """
        discount = np.cumprod(1 / (1 + self._forwards + risk_premium))
        pvfp, cost = float(self.profits @ discount), float(risk_premium * self.capital @ discount)
        return Appraisal(risk_premium, self._flat(risk_premium), pvfp, cost, pvfp - cost)

    def risk_neutral(self, risk_reward: float) -> Appraisal:
        """Appraise the book with everything discounted at risk-free rates.

        These are formulas (17) and (18)::

            pvfp            = total_cash_flow
            cost_of_capital = risk_reward × Σ M(t − 1) P(t)

        Args:
            risk_reward: The yearly return above the risk-free rate that the capital must earn, such
                as 0.06 for 6%.

        Returns:
            The two present values, and the value in force.
        """
        pvfp, cost = self.total_cash_flow, risk_reward * self.discounted_capital
        return Appraisal(risk_reward, self._flat(0), pvfp, cost, pvfp - cost)

    def equivalent(self, reinsurance_premium: float) -> Appraisal | None:
        """Find the risk discount rate that a reinsurance premium implies, formula (14).

        A swap makes the cash flows certain, so it leaves a value of ``total_cash_flow`` less its
        premium. The equivalent rate gives the book the same traditional value without the swap.

        Args:
            reinsurance_premium: The swap's single premium for the whole book, in money.

        Returns:
            The traditional appraisal at that rate. None if the search, over risk premiums from 0 to
            10 (1,000%), finds no such rate.
        """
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
        """The ``reserve``, ``bel`` and ``capital`` by time t.

        ``forward_rate`` and ``profit`` are those of the year that starts at t.
        """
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
    """Run a book off on its best estimate, with reserves on a pricing basis and a rule for capital.

    The method is that of Olivieri and Pitacco, *Assessing the Cost of Capital for Longevity Risk*,
    §§3 to 5. The capital M(t) at each time follows one of three rules:

    - ``"solvency-1"`` holds a share of the reserve, by default 4%, and nothing if the reserve is
      negative.
    - ``"solvency-2"`` holds the rise in the BEL at t if q falls for good, by default by 25%, for
      the policies that this harms.
    - ``"standard-formula"`` holds the standard formula's longevity, mortality and catastrophe
      charges on q, aggregated.

    Args:
        basis: The best-estimate mortality, on which the book runs off.
        portfolio: The policies in force at the valuation date.
        discount: The risk-free curve, or one yearly rate such as 0.02 for 2%.
        pricing: The mortality of the reserves, with the same valuation date as ``basis``. A number
            from 0.1 to 10 is the best estimate's q over the pricing q, so 1.2 is prudent for
            annuities, and 1 leaves no profit. A basis that puts the reserve below the BEL is
            refused.
        capital_rule: One of the three above.
        capital_parameter: A share between 0 and 1 in place of the 4% or the 25%. None keeps the
            rule's own. The standard formula takes none.
        capital_base: ``"portfolio"`` holds capital for the lives that are expected to be in force.
            ``"per-survivor"`` divides that by the share that is alive, as the paper's tables do. It
            needs a single model point on one life, without a guarantee.

    Returns:
        The run-off, whose ``traditional`` and ``risk_neutral`` methods give the value in force.

    Example:
        >>> from capital import Portfolio, value_in_force
        >>> from hmd_loaders import synthetic_data
        >>> from mortality import LeeCarter
        >>> projection = LeeCarter().fit(synthetic_data()).project()
        >>> book = value_in_force(projection, Portfolio.read("demo/members.csv"), 0.02, pricing=1.2)
        >>> value = book.traditional(risk_premium=0.02)
        >>> [round(x / 1e6) for x in (value.pvfp, value.cost_of_capital, value.vif)]
        [90, 50, 41]
    """
    valuation = Valuation.of(basis, portfolio, discount)
    if isinstance(pricing, Basis | Projection):
        priced = Valuation.of(pricing, portfolio, discount)
        if priced.date != valuation.date:
            raise InputError("The pricing basis has another valuation year. Give both the same.")
        if by_member(priced.basis.experience) is not by_member(valuation.basis.experience):
            raise InputError(
                "The two bases give the members different factors of their own. Give both the "
                "same experience, or give pricing as a number."
            )
        # Two routes to one table differ in the last digit, which is no profit and no loss.
        same = np.allclose(priced.table.q, valuation.table.q, rtol=1e-12, atol=0)
        pricing_q = valuation.table.q if same else priced.table.q
    elif isinstance(pricing, Real) and 0.1 <= pricing <= 10:
        pricing_q = scaled_q(valuation.table.q, 1 / pricing)
    else:
        raise InputError(f"pricing is {pricing!r}. Give a basis, or a factor such as 1.2.")
    bel = valuation.reserves.bel.sum(axis=0)
    reserve = bel + valuation.run_off(replace(valuation.table, q=pricing_q), harmed_only=False).sum(
        axis=0
    )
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
    return valuation.run_off(Shock(factor=1 - parameter)).sum(axis=0)


def _per_survivor(valuation: Valuation, capital: Floats) -> Floats:
    batch = next(valuation.batches())
    guaranteed = any(leg.condition == "guaranteed" for leg in batch.legs)
    if len(valuation.book) > 1 or batch.joint or guaranteed:
        raise InputError(
            "Capital per survivor has a meaning only for one cohort on single lives, without a "
            'guarantee. Use capital_base = "portfolio".'
        )
    alive = batch.lives.alive[MEMBER, 0, :-1]
    return np.divide(capital, alive, out=np.zeros_like(capital), where=alive > 0)


def _bounds(valuation: Valuation, reserve: float, bel: float) -> Bounds:
    """(9), (11) and (13)."""

    def figures(batch: Batch) -> list[Floats]:
        possible = batch.weights[MEMBER] * (batch.lives.alive[MEMBER] > 0)
        return [possible.sum(axis=-1), batch.death_benefits.sum(axis=-1)]

    if_nobody_died, on_death = valuation.by_point(figures).sum(axis=-1).tolist()
    if on_death:
        return Bounds(reserve - bel, None, None)
    return Bounds(reserve - bel, if_nobody_died - reserve, if_nobody_died - bel)
