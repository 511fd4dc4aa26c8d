"""A longevity swap on a book: its price, and the SCR that is left."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np

from hmd_loaders.base import (
    InputError,
    ShownAsTable,
    check_number,
    check_whole,
    labelled,
    pd,
    warn,
    with_notices,
)
from mortality import Projection

from ..inputs import Basis, Curve, Portfolio
from ..scr.risk_margin import RiskMargin, RiskMarginRules, internal_margin, risk_margin
from ..scr.simulation import simulate
from ..scr.standard_formula import StandardFormula
from ..scr.value_at_risk import ONE_YEAR, TERMINAL, ValueAtRisk
from ..simulation.sample import CONFIDENCE
from ..valuation.valuation import Valuation
from ..valuation.weights import CurveAndCover

CEDED, RETAINED, CEDED_BASIC = "ceded", "retained", "ceded, basic"
# Beyond this the transform rests on the few worst scenarios.
LARGEST_LAMBDA = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class LongevitySwap(ShownAsTable):
    """The reinsurer pays a share of the book's actual cash flows, and gets their best estimate.

    A price is the single premium on top of that. ``formula`` is the whole book's standard formula.
    """

    formula: StandardFormula
    one_year_var: ValueAtRisk
    terminal_var: ValueAtRisk
    _views: dict[str, CurveAndCover]

    @property
    def fixed_leg(self) -> float:
        """The best estimate of the cash flows that are swapped."""
        return self._parts[CEDED].bel

    def cost_of_capital_prices(
        self,
        rules: str | RiskMarginRules = "eu-2016",
        driver: str = "aged-book",
        *,
        workers: int | None = None,
    ) -> dict[str, RiskMargin]:
        """The risk margin of the swapped cash flows: "standard_formula" and "internal_model"."""
        rules = RiskMarginRules.named(rules) if isinstance(rules, str) else rules
        ceded, view = self._parts[CEDED], CEDED_BASIC if CEDED_BASIC in self._views else CEDED
        internal = internal_margin(
            self.one_year_var, ceded._basic, rules, driver=driver, view=view, workers=workers
        )
        return {"standard_formula": risk_margin(ceded, rules), "internal_model": internal}

    def wang_price(self, price_of_risk: float) -> tuple[float, float]:
        """The floating leg's mean under Wang's transform less the fixed leg, and its error."""
        check_number("Wang's λ", price_of_risk, 0, LARGEST_LAMBDA, "0.25")
        return self.terminal_var._part(view=CEDED).wang_mean(price_of_risk)

    def implied_lambda(self, price: float) -> float | None:
        """The λ at which Wang's transform gives ``price``. None if it lies beyond ±3."""
        from scipy.optimize import brentq

        sample = self.terminal_var._part(view=CEDED)

        def excess(price_of_risk: float) -> float:
            return sample.wang_mean(price_of_risk)[0] - price

        if not excess(-LARGEST_LAMBDA) < 0 < excess(LARGEST_LAMBDA):
            return None
        return float(brentq(excess, -LARGEST_LAMBDA, LARGEST_LAMBDA, xtol=1e-9))

    def scr(self) -> dict[str, dict[str, float]]:
        """By method: the SCR before and after the swap, and a VaR's standard errors and biases."""
        rows = {
            "standard_formula": {"before": self.formula.life, "after": self._parts[RETAINED].life}
        }
        for key, var in (("one_year_var", self.one_year_var), ("terminal_var", self.terminal_var)):
            after = var.measures(view=RETAINED)
            rows[key] = {
                "before": var.scr,
                "after": after.scr,
                "before_standard_error": var.standard_error,
                "after_standard_error": after.standard_error,
                "before_bias": var.bias,
                "after_bias": after.bias,
            }
        return rows

    def to_frame(self) -> "pd.DataFrame":
        """``scr`` as a table."""
        frame = pd.DataFrame(self.scr()).T.rename_axis("method")
        return labelled(frame, self.formula.valuation.basis.synthetic)

    @property
    def warnings(self) -> tuple[str, ...]:
        unseen = self.formula.valuation.basis._model()._news.notes
        own = (*self.formula.warnings, *self.one_year_var.warnings, *self.terminal_var.warnings)
        return tuple(dict.fromkeys([*own, *unseen]))

    @cached_property
    def _parts(self) -> dict[str, StandardFormula]:
        whole = self.formula
        ceded, retained = (whole.valuation.seen_as(self._views[name]) for name in (CEDED, RETAINED))
        # The other sub-modules stay with the insurer.
        return {
            CEDED: replace(whole, valuation=ceded, given={}),
            RETAINED: replace(whole, valuation=retained),
        }

    def __repr__(self) -> str:
        text = f"Longevity swap with a fixed leg of {self.fixed_leg:,.2f}\n{self.to_frame()}"
        return with_notices(text, self.formula.valuation.basis.synthetic, self.warnings)


def swap_views(valuation: Valuation, share: float, term: int | None) -> dict[str, CurveAndCover]:
    """The cash flows that are ceded and those that are retained."""
    if not isinstance(share, Real) or not 0 < share <= 1:
        raise InputError(f"The swap's share is {share!r}. Use one above 0 and up to 1, like 0.8.")
    if valuation.portfolio.expenses:
        raise InputError(
            "A swap cedes benefits, and not expenses. Leave out [expenses] to price it."
        )
    if term is not None:
        check_whole("The swap's term", term, 1)
    curve, cover = valuation.curve, share * (np.arange(valuation.years) < (term or np.inf))
    views = {CEDED: CurveAndCover(curve, 1.0 * cover), RETAINED: CurveAndCover(curve, 1.0 - cover)}
    return views | (
        {} if curve.basic is curve else {CEDED_BASIC: CurveAndCover(curve.basic, 1.0 * cover)}
    )


def longevity_swap(
    basis: Basis | Projection,
    portfolio: Portfolio,
    discount: Curve | float,
    *,
    share: float = 1.0,
    term: int | None = None,
    scenarios: int = 10_000,
    seed: int = 1,
    confidence: float = CONFIDENCE,
    own_deaths: bool = False,
    workers: int | None = None,
) -> LongevitySwap:
    """Swap a ``share`` of the book's cash flows for ``term`` years, by default all and for good."""
    valuation = Valuation(basis, portfolio, discount)
    views = swap_views(valuation, share, term)
    one_year, terminal = (
        simulate(
            method, valuation, views, scenarios, seed, confidence, workers, own_deaths=own_deaths
        )
        for method in (ONE_YEAR, TERMINAL)
    )
    swap = LongevitySwap(StandardFormula(valuation), one_year, terminal, views)
    warn(swap.warnings)
    return swap
