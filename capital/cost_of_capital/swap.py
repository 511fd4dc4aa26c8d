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

from ..book.legs import CEDED_KINDS
from ..book.portfolio import Portfolio
from ..inputs import Basis, Curve
from ..scr.risk_margin import RiskMargin, RiskMarginRules, internal_margin, risk_margin, rules_on
from ..scr.simulation import simulate
from ..scr.standard_formula import StandardFormula, on_basic_curve
from ..scr.value_at_risk import ONE_YEAR, TERMINAL, ValueAtRisk, sample_of
from ..simulation.sample import CONFIDENCE
from ..valuation.valuation import Valuation

CEDED, RETAINED, CEDED_BASIC = "ceded", "retained", "ceded, basic"
# Beyond this the transform rests on the few worst scenarios.
LARGEST_LAMBDA = 3.0


@dataclass(frozen=True, eq=False, repr=False)
class LongevitySwap(ShownAsTable):
    """An indemnity swap on a book, with its prices and the SCR that it leaves.

    The reinsurer pays a share of the book's actual benefits less premiums. It receives their best
    estimate, which is the fixed leg, and a single premium on top, which is the price. Make one with
    ``longevity_swap``.

    Attributes:
        formula: The standard formula of the whole book, before the swap.
        one_year_var: The whole book's one-year VaR. Its views ``"ceded"`` and ``"retained"`` hold
            the two parts, on the same scenarios.
        terminal_var: The terminal VaR, with the same views.
    """

    formula: StandardFormula
    one_year_var: ValueAtRisk
    terminal_var: ValueAtRisk
    _views: dict[str, Valuation]

    @property
    def fixed_leg(self) -> float:
        """The present value of the best estimate of the cash flows that are swapped."""
        return self._parts[CEDED].bel

    def cost_of_capital_prices(
        self,
        rules: str | RiskMarginRules = "eu-2016",
        driver: str = "aged-book",
        *,
        workers: int | None = None,
    ) -> dict[str, RiskMargin]:
        """Price the swap as the risk margin of the swapped cash flows alone.

        Args:
            rules: The cost-of-capital rate and its decay, or the name ``"eu-2016"``, ``"eu-2027"``
                or ``"uk-2023"``, or ``"eu"`` for the EU's rules of the valuation date.
            driver: How the internal model's later SCRs are found, as in ``risk_margin``:
                ``"aged-book"``, ``"standard-formula"`` or ``"benefits"``.
            workers: How many cores to use, or None for all.

        Returns:
            The margins under the keys ``"standard_formula"`` and ``"internal_model"``, of which the
            second rests on the one-year VaR. Each one's ``amount`` is the price.
        """
        rules = rules_on(rules, self.formula.valuation.date)
        ceded, view = self._parts[CEDED], CEDED_BASIC if CEDED_BASIC in self._views else CEDED
        internal = internal_margin(
            self.one_year_var,
            on_basic_curve(ceded),
            rules,
            driver=driver,
            view=view,
            workers=workers,
        )
        return {"standard_formula": risk_margin(ceded, rules), "internal_model": internal}

    def wang_price(self, price_of_risk: float) -> tuple[float, float]:
        """Price the swap as the mean of its run-off loss under the transform of Wang (2000).

        The loss is the present value of the swapped cash flows less the fixed leg, in the scenarios
        of ``terminal_var``. The transform turns the chance S of a larger loss into Φ(Φ⁻¹(S) + λ),
        where Φ is the standard normal distribution function. It applies to the present value as a
        whole, so the price is the mean loss plus about λ standard deviations.

        Args:
            price_of_risk: λ, from 0 to 3. Beyond that the price would rest on the few worst
                scenarios.

        Returns:
            The single premium, and its standard error.
        """
        check_number("Wang's λ", price_of_risk, 0, LARGEST_LAMBDA, "0.25")
        return sample_of(self.terminal_var, view=CEDED).wang_mean(price_of_risk)

    def implied_lambda(self, price: float) -> float | None:
        """The price of risk λ at which Wang's transform gives a price.

        Args:
            price: A single premium on top of the fixed leg, such as a reinsurer's quote.

        Returns:
            λ, which is negative for a price below the mean loss. None if it lies beyond ±3.
        """
        from scipy.optimize import brentq

        sample = sample_of(self.terminal_var, view=CEDED)

        def excess(price_of_risk: float) -> float:
            return sample.wang_mean(price_of_risk)[0] - price

        if not excess(-LARGEST_LAMBDA) < 0 < excess(LARGEST_LAMBDA):
            return None
        return float(brentq(excess, -LARGEST_LAMBDA, LARGEST_LAMBDA, xtol=1e-9))

    def scr(self) -> dict[str, dict[str, float]]:
        """The SCR ``before`` and ``after`` the swap, by method.

        The methods are ``"standard_formula"``, ``"one_year_var"`` and ``"terminal_var"``. The two
        VaRs also have each figure's standard error and bias. The SCR after the swap is that of the
        retained cash flows, from the same scenarios as the SCR before. It has no charge for the
        reinsurer's default.
        """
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
        """The figures of ``scr``, with a row for each method."""
        frame = pd.DataFrame(self.scr()).T.rename_axis("method")
        return labelled(frame, self.formula.valuation.basis.synthetic)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the standard formula and of the two VaRs, each once."""
        own = (*self.formula.warnings, *self.one_year_var.warnings, *self.terminal_var.warnings)
        return tuple(dict.fromkeys(own))

    @cached_property
    def _parts(self) -> dict[str, StandardFormula]:
        # The other sub-modules stay with the insurer.
        return {
            CEDED: replace(self.formula, valuation=self._views[CEDED], given={}),
            RETAINED: replace(self.formula, valuation=self._views[RETAINED]),
        }

    def __repr__(self) -> str:
        text = f"Longevity swap with a fixed leg of {self.fixed_leg:,.2f}\n{self.to_frame()}"
        return with_notices(text, self.formula.valuation.basis.synthetic, self.warnings)


def swap_views(valuation: Valuation, share: float, term: int | None) -> dict[str, Valuation]:
    """The cash flows that are ceded and those that are retained."""
    if not isinstance(share, Real) or not 0 < share <= 1:
        raise InputError(f"The swap's share is {share!r}. Use one above 0 and up to 1, like 0.8.")
    if term is not None:
        check_whole("The swap's term", term, 1)
    curve, cover = valuation.curve, share * (np.arange(valuation.years) < (term or np.inf))
    ceded = valuation.part(CEDED_KINDS, 1.0 * cover)
    views = {CEDED: ceded, RETAINED: valuation.without(ceded)}
    if curve.basic is not curve:
        views[CEDED_BASIC] = replace(ceded, curve=curve.basic)
    return views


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
    """Simulate an indemnity swap on a book, to price it and to find the SCR that it leaves.

    The reinsurer pays a share of the book's actual benefits less premiums, and receives their best
    estimate and a single premium. The one-year and the terminal VaR are both run, each for the
    whole book and for its ceded and retained parts.

    Args:
        basis: The best-estimate mortality. It needs a fitted model.
        portfolio: The members. Any expenses stay with the insurer, and so does their risk.
        discount: The risk-free curve, or one yearly rate such as 0.02 for 2%.
        share: The share of each benefit and premium that is swapped, above 0 and up to 1.
        term: The whole years from the valuation date for which the swap runs. None runs it until
            the book has run off.
        scenarios: How many to simulate for each VaR.
        seed: Fixes the random numbers. The same seed gives the same figures with any ``workers``.
        confidence: The level of both VaRs, such as 0.995.
        own_deaths: Also draw which members die, so that the losses include the randomness of the
            book's own deaths.
        workers: How many cores to use, or None for all.

    Returns:
        The swap, whose methods give its prices and the SCRs.

    Example:
        >>> from capital import Portfolio, longevity_swap
        >>> from hmd_loaders import synthetic_data
        >>> from mortality import LeeCarter
        >>> projection = LeeCarter().fit(synthetic_data()).project()
        >>> members = Portfolio.read("demo/members.csv")
        >>> swap = longevity_swap(projection, members, 0.02, share=0.8, scenarios=2000)
        >>> price, error = swap.wang_price(0.25)
        >>> print(f"{price / swap.fixed_leg:.1%} of {swap.fixed_leg / 1e6:,.0f} million")
        0.5% of 1,349 million
    """
    valuation = Valuation.of(basis, portfolio, discount)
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
