"""What ``capital cost-of-capital`` finds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from capital.book.portfolio import Portfolio
from capital.cost_of_capital.swap import LongevitySwap
from capital.cost_of_capital.value_in_force import ValueInForce
from capital.inputs import Basis, Curve
from capital.report.results import StudyResults
from capital.scr.value_at_risk import shorter_runs
from capital.study.inputs import (
    StudyInputs,
    needs,
    sections_of,
    study_date,
    valuation_warnings,
)
from capital.study.schema import RiskMarginSettings
from hmd_loaders.base import pd

from .settings import CostOfCapitalSettings, Sections


@dataclass(frozen=True, eq=False, repr=False)
class CostOfCapitalFigures(StudyResults):
    """``CostOfCapitalResults`` without its record and its files, which are made from this."""

    study: StudyInputs
    value_in_force: ValueInForce
    swap: LongevitySwap | None

    @property
    def _own_warnings(self) -> tuple[str, ...]:
        valuation, bounds = self.value_in_force.valuation, self.value_in_force.bounds
        messages = (
            valuation_warnings(self.study, valuation)
            if is_dated(self.study)
            else [*self.study.notes, *valuation.basis.warnings]
        )
        if self.swap:
            margin = self.study.settings.risk_margin or RiskMarginSettings(rules="eu-2016")
            messages += margin.warnings(valuation.date)
        settings = own_settings(self.study)
        premium, price = settings.reinsurance_premium, settings.bond_price
        if premium is not None and premium > bounds.reinsurance_premium_max:
            messages.append("The reinsurance_premium exceeds all future profit: the insurer loses.")
        if price is not None:
            low, high = bounds.bond_price_min, bounds.bond_price_max
            if low is None or high is None:
                messages.append("A book with death benefits has no bonds, so bond_price is unused.")
            elif not low <= price <= high:
                messages.append("The bond_price lies outside its bounds.")
            elif premium is not None and premium < high - price:
                messages.append("The reinsurance_premium is below its bound: the reinsurer loses.")
        return tuple(dict.fromkeys([*messages, *(self.swap.warnings if self.swap else ())]))

    def to_frame(self) -> "pd.DataFrame":
        """The run-off: by time, the reserve, the BEL, the capital and the coming year's profit."""
        return self.value_in_force.to_frame()

    @property
    def _understood(self) -> tuple[Basis | None, Portfolio | None, Curve | None]:
        valuation = self.value_in_force.valuation
        return self.value_in_force.valuation.basis, valuation.portfolio, valuation.curve

    def _exhibits(self) -> Iterator[Callable[[], object]]:
        yield from super()._exhibits()
        if swap := self.swap:
            yield from (
                partial(shorter_runs, var) for var in (swap.one_year_var, swap.terminal_var)
            )

    def __repr__(self) -> str:
        parts = (repr(part) for part in (self.value_in_force, self.swap) if part)
        return "\n".join(dict.fromkeys(line for part in parts for line in part.split("\n")))


def own_settings(study: StudyInputs) -> CostOfCapitalSettings:
    return needs(study, "cost_of_capital", sections_of(study, Sections).cost_of_capital)


def is_dated(study: StudyInputs) -> bool:
    """Whether the study has a valuation year."""
    return bool(study.settings.data or study_date(study))
