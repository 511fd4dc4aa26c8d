"""The life shocks of Delegated Regulation (EU) 2015/35, Articles 137, 138, 140 and 143."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, get_args

import numpy as np

from hmd_loaders.base import (
    Floats,
    InputError,
    Ints,
    ShownAsTable,
    check_option,
    labelled,
    pd,
    suggest,
    warn,
    with_notices,
)
from mortality import Projection

from ..book.portfolio import Portfolio
from ..inputs import AGE_BANDS, Basis, Curve, On
from ..inputs.basis.shocks import Shock
from ..valuation.valuation import Valuation
from .aggregation import GIVEN, aggregate
from .expense_risk import expense_charges
from .simplifications import SimplifiedLongevity, SimplifiedMortality

SHOCKS = {
    "longevity": Shock(factor=0.8),
    "mortality": Shock(factor=1.15),
    "catastrophe": Shock(addition=0.0015, one_year=True),
}
_ARTICLES, _FAR = {"mortality": 91, "longevity": 92}, 0.1


@dataclass(frozen=True, eq=False, repr=False)
class StandardFormula(ShownAsTable):
    """The best estimate liability (BEL), and what each shock adds to the policies that it harms.

    Make one with ``standard_formula``, which describes the shocks. Every figure is an amount in the
    member file's currency.

    Attributes:
        valuation: The book as it was valued, with its ``basis``, ``portfolio`` and ``curve``.
        shock_on: Whether the shocks act on ``"q"`` or on ``"mu"``.
        given: The amounts of other sub-modules, by name, for the whole book. A given expense charge
            takes the place of that on the portfolio's own expenses.
        use_simplifications: Whether the charges of Articles 91 and 92 enter ``life`` in place of
            the shocks. ``mortality`` and ``longevity`` are those of the shocks either way.
    """

    valuation: Valuation
    shock_on: On = "q"
    given: Mapping[str, float] = field(default_factory=dict)
    use_simplifications: bool = False

    def __post_init__(self) -> None:
        check_option("shock_on", self.shock_on, get_args(On))
        for name, amount in self.given.items():
            if name not in GIVEN:
                raise InputError(f"{name!r} is no sub-module to give. {suggest(name, GIVEN)}")
            if not isinstance(amount, Real) or not 0 <= float(amount) < math.inf:
                raise InputError(f"{name} is {amount!r}. Give an amount of 0 or more.")

    @property
    def bel(self) -> float:
        """The whole book's best estimate liability, with what is due now."""
        return float(self.valuation.bel.sum())

    @property
    def longevity(self) -> float:
        """The charge of Article 138, for a lasting fall of 20% in mortality."""
        return float(self._by_point["longevity"].sum())

    @property
    def mortality(self) -> float:
        """The charge of Article 137, for a lasting rise of 15% in mortality."""
        return float(self._by_point["mortality"].sum())

    @property
    def catastrophe(self) -> float:
        """The charge of Article 143, for 0.0015 more mortality in the next twelve months."""
        return float(self._by_point["catastrophe"].sum())

    @property
    def expense(self) -> float:
        """The given expense charge, or else that of Article 140, which is 0 without expenses."""
        return charges_of(self).get("expense", 0.0)

    @property
    def life(self) -> float:
        """All the sub-modules, aggregated by Article 136."""
        return charges_of(self)["life"]

    def simplified(self, fund: str | None = None) -> dict[str, dict[str, float]]:
        """The simplified charges of Articles 91 and 92, with their inputs.

        Article 91 gives the mortality charge, with i(k) the spot rate for k years::

            0.15 q Σₖ CAR(k) (1 − q)^(k − 1) / (1 + i(k))^(k − 0.5), for k from 1 to n

        Here q is the mean over all lives and future years, weighted by the sum insured in force,
        and n is the modified duration of the death payments. A broken last year counts pro rata.
        The capital at risk CAR(k) is what a death in year k costs at that year's end: the death
        benefit and any partner's pension, less the BEL on survival, and at least zero for each
        policy.

        Article 92 gives the longevity charge, over the policies that the longevity shock harms::

            0.2 q n 1.1^((n − 1) / 2) BEL

        Here q is the mean for the next twelve months, weighted by the members' and the partners'
        amounts, and n is the modified duration of the benefits. A negative BEL gives no charge.

        Both are rough, and do not add up over funds. In Article 92 a pure endowment's lump sum
        weighs like a yearly pension of that size, so read a mixed book's figure fund by fund.

        Args:
            fund: A fund's name, or None for the whole book.

        Returns:
            Under each of "mortality" and "longevity", the charge ``scr``, the mean ``q`` and the
            ``duration`` n in years. The latter also has the ``bel`` that it covers.
        """
        segments = self.valuation.segments.select(fund=fund)
        return {name: each.figures(segments) for name, each in self._simplified.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where a simplified or a given charge stands in for one that is known.

        A simplified charge that is in use gets a warning if it differs from its shock's by over
        10% of that charge, and by over 1% of ``life``.
        """
        messages, whole = [], charges_of(self)["life"]
        for name, figures in self.simplified().items() if self.use_simplifications else ():
            exact, simple = getattr(self, name), figures["scr"]
            if abs(simple - exact) > _FAR * max(exact, _FAR * whole):
                messages.append(
                    f"The simplified {name} charge of Article {_ARTICLES[name]} is {simple:,.0f}, "
                    f"and the shock that it stands for costs {exact:,.0f}. Article 88 allows a "
                    "simplification only where its error is not material, or is prudent. Leave "
                    "out use_simplifications."
                )
        if "expense" in self.given and self._of_expenses:
            messages.append(
                f"The total has the given expense charge, {self.given['expense']:,.0f}, in place "
                "of Article 140's on the book's own expenses, "
                f"{self._by_point['expense'].sum():,.0f}."
            )
        return tuple(messages)

    def to_frame(self, by: str | Sequence[str] = "fund") -> "pd.DataFrame":
        """The BEL and the charges of each part of the book.

        Args:
            by: Any of "fund", "sex" and "age_band". An empty list gives the total, which alone has
                the ``given`` amounts.

        Returns:
            A frame indexed by those keys, with the columns ``bel``, one for each charge, and
            ``life``. The last aggregates each part alone, so it need not add up to the total.
        """
        valuation = self.valuation

        def row(segments: Ints) -> dict[str, float]:
            figures = charges_of(self, segments if by else None)
            return {"bel": float(valuation.bel[segments].sum())} | figures

        return valuation.segments.frame(by, row, valuation.basis.synthetic)

    def model_points(self) -> "pd.DataFrame":
        """The portfolio's model points, each with its BEL and its charges."""
        valuation = self.valuation
        frame = valuation.portfolio.to_frame().assign(bel=valuation.point_values, **self._by_point)
        return labelled(frame, valuation.basis.synthetic)

    def cash_flows(self) -> "pd.DataFrame":
        """The expected cash flows, with a row for each fund, sex, age band and time of payment.

        ``time`` is in years from the valuation date. ``cash_flow`` is the benefits and expenses
        less the premiums, and the column ``present_value`` adds up to the BEL. A column such as
        ``longevity_change`` has what that shock adds to the cash flows of the policies it harms.
        """
        parts = zip(self._shocks.items(), self._harms.values(), strict=True)
        changes = {f"{name}_change": part.flows(shock).net for (name, shock), (part, _) in parts}
        return self.valuation.cash_flows(**changes)

    def run_off(self, fund: str | None = None) -> "pd.DataFrame":
        """The BEL and the charges of the expected in-force book at each future time t.

        Each shock applies from t on and is valued at t. Whether it harms a policy is decided anew
        at each t, and a couple counts as one policy, in its expected state. The expense shock's
        extra inflation starts at t. Given amounts run off in proportion to the value of the
        remaining benefits, and a simplified charge with the shock that it stands for.

        Args:
            fund: A fund's name, or None for the whole book with its ``given`` amounts.

        Returns:
            A frame indexed by ``time`` in whole years from 0. Its columns are ``bel``, ``benefits``
            (the value of the remaining benefits and expenses), one for each charge, and ``life``.
        """
        valuation = self.valuation
        rows = valuation.segments.select(fund=fund)
        benefits, premiums = (x[rows].sum(axis=0) for x in valuation.reserves)
        charges = {name: values[rows].sum(axis=0) for name, values in self._run_off.items()}
        if fund is None:
            charges |= {
                name: amount * in_proportion(benefits) for name, amount in self.given.items()
            }
        if self.use_simplifications:
            for name, figures in self.simplified(fund).items():
                charges[name] = figures["scr"] * in_proportion(charges[name], benefits)
        columns = {"bel": benefits - premiums, "benefits": benefits}
        frame = pd.DataFrame(columns | charges | {"life": aggregate(charges)})
        return labelled(frame.rename_axis("time"), valuation.basis.synthetic)

    @cached_property
    def _basic(self) -> "StandardFormula":
        curve = self.valuation.curve
        if curve.basic is curve:
            return self
        return replace(self, valuation=replace(self.valuation, curve=curve.basic))

    @property
    def _shocks(self) -> dict[str, Shock]:
        return {name: replace(shock, on=self.shock_on) for name, shock in SHOCKS.items()}

    @cached_property
    def _harms(self) -> dict[str, tuple[Valuation, Floats]]:
        return dict(zip(SHOCKS, self.valuation.harmed(*self._shocks.values()), strict=True))

    @cached_property
    def _by_point(self) -> dict[str, Floats]:
        charges = {name: rise for name, (_, rise) in self._harms.items()}
        return charges | {name: today for name, (today, _) in self._of_expenses.items()}

    @cached_property
    def _of_expenses(self) -> dict[str, tuple[Floats, Floats]]:
        return {"expense": expense_charges(self.valuation)} if self.valuation.book.expenses else {}

    @cached_property
    def _by_segment(self) -> dict[str, Floats]:
        return {name: self.valuation.segments.summed(rise) for name, rise in self._by_point.items()}

    @cached_property
    def _run_off(self) -> dict[str, Floats]:
        found = {name: self.valuation.run_off(shock) for name, shock in self._shocks.items()}
        return found | {name: later for name, (_, later) in self._of_expenses.items()}

    @cached_property
    def _simplified(self) -> dict[str, SimplifiedMortality | SimplifiedLongevity]:
        return {
            "mortality": SimplifiedMortality.of(self.valuation),
            "longevity": SimplifiedLongevity.of(self._harms["longevity"][0]),
        }

    def __repr__(self) -> str:
        charges = ", ".join(f"{name} {x:,.2f}" for name, x in charges_of(self).items() if x)
        text = f"Standard formula: {charges or 'no charge'} on a BEL of {self.bel:,.2f}"
        return with_notices(text, self.valuation.basis.synthetic, self.warnings)


def standard_formula(
    basis: Basis | Projection,
    portfolio: Portfolio,
    discount: Curve | float,
    *,
    shock_on: On = "q",
    given: Mapping[str, float] | None = None,
    use_simplifications: bool = False,
    age_bands: Sequence[int] = AGE_BANDS,
) -> StandardFormula:
    """The life underwriting SCR by the standard formula of Delegated Regulation (EU) 2015/35.

    The best estimate liability (BEL) includes what is due now. With P the discount factor::

        BEL = Σₜ (expected benefits + expenses − premiums at time t) × P(t)

    A charge is the rise in the BEL under a shock, policy by policy, counted only where it is a
    rise. Each row of the member file is a policy, and a shock falls on member and partner alike.

    - Mortality (Article 137): every future q is multiplied by 1.15.
    - Longevity (Article 138): every future q is multiplied by 0.8.
    - Expense (Article 140), if the portfolio has expenses: they are multiplied by 1.1, and their
      inflation is one percentage point higher. Those that are a share of the benefits get that
      point too.
    - Catastrophe (Article 143): 0.0015 is added to q for the next twelve months.

    The shocks act on each life's q from one anniversary of the valuation date to the next. None
    changes a closing q of 1, or takes a q above 1. The charges are aggregated with the
    correlations of Article 136::

        life = √(Σᵢⱼ Corr(i, j) × SCR(i) × SCR(j))

    Args:
        basis: The book's mortality, or a projection that stands for it. Only the best estimate is
            used, so published tables are enough.
        portfolio: The policies to value.
        discount: A curve, or a flat yearly rate such as 0.02 for 2%.
        shock_on: ``"q"``, or ``"mu"`` to apply the same factors and addition to the force of
            mortality μ. The regulation does not choose between them.
        given: Amounts for any of the sub-modules "disability", "expense", "revision" and "lapse".
            They enter the whole book's total, and no fund's. A given expense charge takes the
            place of that on the portfolio's own expenses, with a warning.
        use_simplifications: Whether the charges of Articles 91 and 92 enter the total in place of
            the mortality and longevity shocks. ``StandardFormula.simplified`` has their formulas.
        age_bands: The ages at which the bands of the reported figures start, after the first band,
            which starts at 0.

    Returns:
        The BEL, each charge and their aggregate ``life``, for the book and for any part of it.

    Example:
        >>> from capital import Study, standard_formula
        >>> study = Study.read("demo/study.toml")
        >>> formula = standard_formula(study.basis(), study.portfolio(), 0.02)
        >>> (formula.to_frame() / 1e6).round(1)
                   bel  longevity  mortality  catastrophe   life
        fund
        young    493.2       38.7        0.0          0.0   38.7
        mature  1192.5      110.3        0.0          0.0  110.3
    """
    valuation = Valuation.of(basis, portfolio, discount, age_bands)
    formula = StandardFormula(valuation, shock_on, dict(given or {}), use_simplifications)
    warn([*formula.warnings, *valuation.misses])
    return formula


def charges_of(formula: StandardFormula, segments: Ints | None = None) -> dict[str, Any]:
    """The charges of some segments, or of the whole book with its given amounts."""
    rows = formula.valuation.segments.select() if segments is None else segments
    charges = {name: float(values[rows].sum()) for name, values in formula._by_segment.items()}
    charges |= dict(formula.given) if segments is None else {}
    used = dict(charges)
    if formula.use_simplifications:
        used |= {name: each.figures(rows)["scr"] for name, each in formula._simplified.items()}
    return charges | {"life": float(aggregate(used))}


def on_basic_curve(formula: StandardFormula) -> StandardFormula:
    """The same on the curve without its volatility adjustment."""
    return formula._basic


def in_proportion(*drivers: Floats) -> Floats:
    """The first driver that starts above zero, over its start. Without one, time 0 alone."""
    for driver in drivers:
        if driver[0] > 0:
            return driver / driver[0]
    return 1.0 * (np.arange(len(drivers[0])) == 0)
