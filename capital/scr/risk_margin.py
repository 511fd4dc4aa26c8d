"""The risk margin: the cost of holding the SCR until the book has run off."""

from dataclasses import dataclass
from datetime import date
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    ShownAsTable,
    check_choice,
    labelled,
    pd,
    suggest,
    warn,
    with_notices,
)
from mortality.runtime.workers import StartProgress
from mortality.tables.timeline import ValuationDate

from ..inputs import Curve
from .aged_book import FutureVars, future_vars
from .aggregation import aggregate
from .simulation import ordinary_year_var
from .standard_formula import StandardFormula, in_proportion, on_basic_curve
from .value_at_risk import BASIC, ONE_YEAR, ValueAtRisk

Driver = Literal["aged-book", "standard-formula", "benefits"]
EXACT = "each shock applied from t on to the expected in-force book, valued at t"
DRIVERS = {
    "aged-book": "the one-year VaR of the expected in-force book at t, with today's volatility",
    "standard-formula": "the one-year VaR, in proportion to the longevity and mortality charges",
    "benefits": "the one-year VaR, in proportion to the value of the remaining benefits",
}
_RULES = {"eu-2016": (0.06, 1.0, 0.0), "eu-2027": (0.0475, 0.96, 0.5), "uk-2023": (0.04, 0.9, 0.25)}
# The name that stands for the EU's rules of the valuation date.
EU_BY_DATE = "eu"
RULE_NAMES = (EU_BY_DATE, *_RULES)
_EU_CHANGE, _UK_CHANGE = date(2027, 1, 30), date(2023, 12, 31)
# By VaR and view, the one-year VaRs of the aged book, once a margin has asked for them.
_FUTURE = WeakKeyDictionary[ValueAtRisk, dict[tuple[str | None, bool], FutureVars]]()


@dataclass(frozen=True)
class RiskMarginRules:
    """The parameters of a risk margin. ``named`` gives those of the EU and the UK.

    With P the discount factor of the curve without any volatility adjustment::

        RM = cost_of_capital × Σₜ max(decayᵗ, floor) × SCR(t) × P(t + 1), for t from 0

    Args:
        cost_of_capital: The yearly cost of holding the SCR, as a share up to 0.5: 0.06 is 6%.
        decay: The factor, from 0 to 1, by which each later year's weight falls.
        floor: The least weight that any year has, from 0 to 1.
    """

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
        """The rules of a regime.

        - ``"eu-2016"``: a cost of capital of 6% and no decay, until 29 January 2027.
        - ``"eu-2027"``: 4.75%, a decay of 0.96 and a floor of 0.5, from 30 January 2027. These are
          from Delegated Regulation 2026/269, which was seen only at second hand.
        - ``"uk-2023"``: 4%, a decay of 0.9 and a floor of 0.25, for life business from
          31 December 2023.

        Args:
            name: One of those three.

        Returns:
            That regime's parameters.
        """
        if name not in _RULES:
            raise InputError(f"There are no risk margin rules {name!r}. {suggest(name, _RULES)}")
        return cls(*_RULES[name])

    def weights(self, years: int) -> Floats:
        """The weight of each year's SCR.

        Args:
            years: How many weights to give.

        Returns:
            max(decayᵗ, floor), for t from 0.
        """
        return np.maximum(self.decay ** np.arange(years), self.floor)

    def costs(self, scr: Floats, curve: Curve) -> Floats:
        """Today's value of each year's cost of holding the SCR.

        Args:
            scr: SCR(t) for t from 0, each valued at its own time t.
            curve: The discount curve. Any volatility adjustment is left out.

        Returns:
            The terms of the risk margin's sum, one for each t.
        """
        discount = curve.basic.discount_factors(np.arange(1.0, len(scr) + 1))
        return self.cost_of_capital * self.weights(len(scr)) * scr * discount


def rules_name(name: str, valued: ValuationDate) -> str:
    """The name itself, or for "eu" that of the rules which are in force on the valuation date."""
    if name != EU_BY_DATE:
        return name
    return "eu-2016" if valued.last_day < _EU_CHANGE else "eu-2027"


def rules_warnings(name: str, valued: ValuationDate) -> list[str]:
    """A warning if the named rules are not in force on the valuation date."""
    eu = rules_name(EU_BY_DATE, valued)
    if name in ("eu-2016", "eu-2027") and name != eu:
        when = "ended on 29 January 2027" if name == "eu-2016" else "start on 30 January 2027"
        effect = "far higher" if name == "eu-2016" else "far lower"
        return [
            f"The risk margin's rules {name} {when}, and the book is valued on {valued}. They give "
            f'a {effect} margin than {eu}, which are in force then. Set rules = "{EU_BY_DATE}" to '
            "follow the valuation date."
        ]
    if name == "uk-2023" and valued.last_day < _UK_CHANGE:
        return [
            f"The risk margin's rules uk-2023 start on 31 December 2023, and the book is valued on "
            f'{valued}. Until then the UK had the parameters of rules = "eu-2016".'
        ]
    return []


def rules_on(rules: str | RiskMarginRules, valued: ValuationDate) -> RiskMarginRules:
    """An argument's parameters, with a warning if they are named and not in force."""
    if not isinstance(rules, str):
        return rules
    warn(rules_warnings(rules, valued))
    return RiskMarginRules.named(rules_name(rules, valued))


@dataclass(frozen=True, eq=False, repr=False)
class RiskMargin(ShownAsTable):
    """A risk margin, and the run-off of the SCR that it rests on. Make one with ``risk_margin``.

    Attributes:
        rules: The cost of capital and the weights of later years.
        scr: SCR(t) for whole years t from 0, each valued at its own time t.
        curve: The discount curve, without any volatility adjustment.
        method: A phrase that says how SCR(t) was found.
        standard_error: The sampling error of ``amount``, which is 0 for the standard formula.
        synthetic: Whether the mortality was fitted to synthetic data.
    """

    rules: RiskMarginRules
    scr: Floats
    curve: Curve
    method: str
    standard_error: float = 0.0
    synthetic: bool = False

    @property
    def amount(self) -> float:
        """The margin, in the member file's currency."""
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
    """The cost of holding the SCR until the book has run off.

    ``RiskMarginRules`` has the formula. The SCRs and their discounting are on ``Curve.basic``, the
    curve without its volatility adjustment. Operational and counterparty risk are left out. For the
    standard formula, SCR(t) is the column ``life`` of ``StandardFormula.run_off``.

    For a one-year VaR, SCR(0) is that VaR, and the margin covers its risks alone: no catastrophe
    and no other sub-module. The ``driver`` gives the later SCRs:

    - ``"aged-book"``: the one-year VaR of the expected in-force book at t, with today's volatility
      and length of history, so that a hedge counts only while it lasts. One further run serves
      every t: each scenario's change in log μ is applied from t on, and the loss is taken to first
      order in it. That run has a fifth of the VaR's scenarios, kept between 1,000 and 5,000 at
      99.5% and never more than the VaR's own. Its quantiles are corrected for their bias.
    - ``"standard-formula"``: today's VaR, in proportion to the aggregated longevity and mortality
      charges at t. Where those are zero today, the next driver stands in.
    - ``"benefits"``: today's VaR, in proportion to the value of the remaining benefits.

    The last two keep today's mix of risks for ever, and their standard error says nothing of that.

    After shock years SCR(0) includes the catching-up, and with any driver the later SCRs have one
    ordinary year's news. In the aged book the news of an estimated experience shrinks with t. If
    the VaR drew the members' own deaths, SCR(t) is the mean over eight aged books of
    whole lives. For a handful of lives that makes the last years' SCRs coarse, which the standard
    error does not show.

    Args:
        capital: The result of ``standard_formula`` or of ``one_year_var``. A terminal VaR is
            refused.
        rules: "eu-2016", "eu-2027" or "uk-2023", with a warning if they are not in force on the
            valuation date; "eu" for the EU's rules of that date; or parameters of your own.
        fund: The name of a fund to take alone, or None for the whole book.
        driver: How a VaR's later SCRs are found, as above. The standard formula does not use it.
        workers: How many cores to use for the aged book's run, or None for all.

    Returns:
        The margin as ``amount``, with the SCR and the cost of each year.

    Example:
        >>> from capital import Study, risk_margin, standard_formula
        >>> study = Study.read("demo/study.toml")
        >>> formula = standard_formula(study.basis(), study.portfolio(), 0.02)
        >>> for rules in ("eu-2016", "eu-2027", "uk-2023"):
        ...     print(rules, f"{risk_margin(formula, rules).amount / 1e6:.0f}m")
        eu-2016 148m
        eu-2027 81m
        uk-2023 46m
    """
    rules = rules_on(rules, capital.valuation.date)
    curve, synthetic = capital.valuation.curve.basic, capital.valuation.basis.synthetic
    if isinstance(capital, StandardFormula):
        scr = on_basic_curve(capital).run_off(fund)["life"].to_numpy()
        return RiskMargin(rules, scr, curve, EXACT, synthetic=synthetic)
    view = BASIC if BASIC in capital.views else None
    formula = on_basic_curve(StandardFormula(capital.valuation))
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
        merged, known = fund is None and not var._rows.in_detail, _FUTURE.setdefault(var, {})
        if (view, merged) not in known:
            book = formula.valuation
            if merged:
                book = book.in_funds(book.book.rows.funds.renamed(lambda _: "all"))
            known[view, merged] = future_vars(var, book, workers, progress)
        costs = rules.costs(np.ones(formula.valuation.years), curve)
        scr, error = known[view, merged].run_off(fund, costs)
        scr[0] = max(today.scr, 0)
        error = float(np.hypot(error, costs[0] * today.standard_error))
        return RiskMargin(rules, scr, curve, DRIVERS[driver], error, synthetic)
    run_off = {name: column.to_numpy() for name, column in formula.run_off(fund).items()}
    trend = aggregate({name: run_off[name] for name in ("longevity", "mortality")})
    if driver == "benefits" or trend[0] <= 0:
        driver, trend = "benefits", run_off["benefits"]
    # A catching-up happens once, so the later years go by an ordinary year's VaR.
    legacy = var.valuation.model.legacy_shock_years
    later = today if legacy else ordinary_year_var(var, workers).measures(fund=fund, view=view)
    shape = in_proportion(trend)
    scr, errors = max(later.scr, 0) * shape, later.standard_error * shape
    scr[0], errors[0] = max(today.scr, 0), today.standard_error
    error = float(rules.costs(errors, curve).sum())
    return RiskMargin(rules, scr, curve, DRIVERS[driver], error, synthetic)
