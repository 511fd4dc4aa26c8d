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

from ..inputs import AGE_BANDS, Basis, Curve, On, Portfolio
from ..valuation.cash_flows import cash_flow_frame, remaining_values
from ..valuation.valuation import Valuation
from ..valuation.weights import CurveAndCover
from .aggregation import GIVEN, aggregate
from .expense_risk import expense_charges
from .shocks import Shock, cash_flow_changes, harmed, run_off
from .simplifications import SimplifiedLongevity, SimplifiedMortality

SHOCKS = {
    "longevity": Shock(factor=0.8),
    "mortality": Shock(factor=1.15),
    "catastrophe": Shock(addition=0.0015, one_year=True),
}
_ARTICLES, _FAR = {"mortality": 91, "longevity": 92}, 0.1


@dataclass(frozen=True, eq=False, repr=False)
class StandardFormula(ShownAsTable):
    """The best estimate liability, and what each shock adds to the policies that it harms.

    ``given`` are the other sub-modules, for the whole book. A given expense charge takes the place
    of that of the portfolio's own expenses. With ``use_simplifications`` the charges of Articles 91
    and 92 enter ``life`` in place of the mortality and longevity shocks.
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
        return float(self.valuation.bel.sum())

    @property
    def longevity(self) -> float:
        return float(self._by_point["longevity"].sum())

    @property
    def mortality(self) -> float:
        return float(self._by_point["mortality"].sum())

    @property
    def catastrophe(self) -> float:
        return float(self._by_point["catastrophe"].sum())

    @property
    def expense(self) -> float:
        return self._figures().get("expense", 0.0)

    @property
    def life(self) -> float:
        """All the sub-modules, aggregated by Article 136."""
        return self._figures()["life"]

    def simplified(self, fund: str | None = None) -> dict[str, dict[str, float]]:
        """The "mortality" and "longevity" charges of Articles 91 and 92, with their inputs."""
        segments = self.valuation.segments.select(fund=fund)
        return {name: each.figures(segments) for name, each in self._simplified.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where a simplified or a given charge stands for one that is known."""
        messages, whole = [], self._figures()["life"]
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

    def _figures(self, segments: Ints | None = None) -> dict[str, Any]:
        """The charges of some segments, or of the whole book with its given amounts."""
        rows = self.valuation.segments.select() if segments is None else segments
        charges = {name: float(values[rows].sum()) for name, values in self._by_segment.items()}
        charges |= dict(self.given) if segments is None else {}
        used = dict(charges)
        if self.use_simplifications:
            used |= {name: each.figures(rows)["scr"] for name, each in self._simplified.items()}
        return charges | {"life": float(aggregate(used))}

    def to_frame(self, by: str | Sequence[str] = "fund") -> "pd.DataFrame":
        """The BEL and the charges by any of "fund", "sex" and "age_band"; by none, in total."""
        valuation = self.valuation

        def row(segments: Ints) -> dict[str, float]:
            figures = self._figures(segments if by else None)
            return {"bel": float(valuation.bel[segments].sum())} | figures

        return valuation.segments.frame(by, row, valuation.basis.synthetic)

    def model_points(self) -> "pd.DataFrame":
        """The portfolio's model points, each with its BEL and its charges."""
        valuation = self.valuation
        frame = valuation.portfolio.to_frame().assign(bel=valuation.point_values, **self._by_point)
        return labelled(frame, valuation.basis.synthetic)

    def cash_flows(self) -> "pd.DataFrame":
        """Expected cash flows by fund, sex, age band and time, and each shock's change to them."""
        changes = cash_flow_changes(self.valuation, *self._shocks.values())
        names = (f"{name}_change" for name in self._shocks)
        return cash_flow_frame(self.valuation, dict(zip(names, changes, strict=True)))

    def run_off(self, fund: str | None = None) -> "pd.DataFrame":
        """By time t: the BEL and the charges of the expected in-force book, valued at t.

        Each shock applies from t on. Given amounts run off with the value of the benefits, and a
        simplified charge with the shock that it stands for.
        """
        valuation = self.valuation
        rows = valuation.segments.select(fund=fund)
        benefits, premiums = self._remaining[:, rows].sum(axis=1)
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
        """The same on the curve without its volatility adjustment."""
        valuation = self.valuation
        if valuation.curve.basic is valuation.curve:
            return self
        view = CurveAndCover(valuation.curve.basic, valuation.cover)
        return replace(self, valuation=valuation.seen_as(view))

    @property
    def _shocks(self) -> dict[str, Shock]:
        return {name: replace(shock, on=self.shock_on) for name, shock in SHOCKS.items()}

    @cached_property
    def _by_point(self) -> dict[str, Floats]:
        charges = {name: np.zeros(len(self.valuation.portfolio)) for name in SHOCKS}
        for batch, harms in harmed(self.valuation, *self._shocks.values()):
            for name, harm in zip(self._shocks, harms, strict=True):
                charges[name][batch.points] = harm.rise
        return dict(charges) | {name: today for name, (today, _) in self._of_expenses.items()}

    @cached_property
    def _of_expenses(self) -> dict[str, tuple[Floats, Floats]]:
        return (
            {"expense": expense_charges(self.valuation)}
            if self.valuation.portfolio.expenses
            else {}
        )

    @cached_property
    def _by_segment(self) -> dict[str, Floats]:
        return {name: self.valuation.by_segment(rise) for name, rise in self._by_point.items()}

    @cached_property
    def _run_off(self) -> dict[str, Floats]:
        found = {name: run_off(self.valuation, shock) for name, shock in self._shocks.items()}
        return found | {name: later for name, (_, later) in self._of_expenses.items()}

    @cached_property
    def _remaining(self) -> Floats:
        return remaining_values(self.valuation)

    @cached_property
    def _simplified(self) -> dict[str, SimplifiedMortality | SimplifiedLongevity]:
        return {
            "mortality": SimplifiedMortality.of(self.valuation),
            "longevity": SimplifiedLongevity.of(self.valuation, self._shocks["longevity"]),
        }

    def __repr__(self) -> str:
        charges = ", ".join(f"{name} {x:,.2f}" for name, x in self._figures().items() if x)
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
    """The longevity, mortality and catastrophe charges, policy by policy, and their aggregate.

    ``shock_on`` is "q" or "mu". ``given`` has amounts for any of "disability", "expense",
    "revision" and "lapse".
    """
    valuation = Valuation(basis, portfolio, discount, age_bands)
    formula = StandardFormula(valuation, shock_on, dict(given or {}), use_simplifications)
    warn([*formula.warnings, *valuation.misses])
    return formula


def in_proportion(*drivers: Floats) -> Floats:
    """The first driver that starts above zero, over its start. Without one, time 0 alone."""
    for driver in drivers:
        if driver[0] > 0:
            return driver / driver[0]
    return 1.0 * (np.arange(len(drivers[0])) == 0)
