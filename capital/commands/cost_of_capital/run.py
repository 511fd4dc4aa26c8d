"""The run behind ``capital cost-of-capital``."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from capital.cost_of_capital.swap import LongevitySwap, swap_views
from capital.cost_of_capital.value_in_force import ValueInForce, value_in_force
from capital.inputs import Basis, Curve, Portfolio
from capital.inputs.basis.experience import Experience
from capital.report.results import StudyResults, study_run
from capital.scr.value_at_risk import ONE_YEAR, TERMINAL
from capital.study.inputs import ANY_YEAR, StudyInputs, study_var
from capital.study.schema import RiskMarginSettings
from capital.valuation.valuation import Valuation
from hmd_loaders.base import InputError, pd
from hmd_loaders.populations.data import SEXES
from mortality.runtime.workers import StartProgress

from .record import cost_of_capital_files, cost_of_capital_record
from .settings import CostOfCapitalSettings, Sections, SwapSettings


@dataclass(frozen=True, eq=False, repr=False)
class CostOfCapitalResults(StudyResults):
    """A study's value in force and its longevity swap, as ``run_cost_of_capital`` gives them.

    Attributes:
        study: The study that was run.
        value_in_force: The run-off of its annuitant or its book, from which the appraisals come.
        swap: The swap on the same cash flows. None if the study has no fitted model.
    """

    study: StudyInputs
    value_in_force: ValueInForce
    swap: LongevitySwap | None

    @property
    def _settings(self) -> CostOfCapitalSettings:
        return self.study._needs("cost_of_capital", self.study._sections(Sections).cost_of_capital)

    @property
    def _dated(self) -> bool:
        """Whether the study has a valuation year."""
        return _dated(self.study)

    @property
    def _own_warnings(self) -> tuple[str, ...]:
        valuation, bounds = self.value_in_force.valuation, self.value_in_force.bounds
        messages = (
            self.study._warnings(valuation)
            if self._dated
            else [*self.study.notes, *valuation.basis.warnings]
        )
        if self.swap:
            margin = self.study.settings.risk_margin or RiskMarginSettings(rules="eu-2016")
            messages += margin.warnings(valuation.date)
        premium, price = self._settings.reinsurance_premium, self._settings.bond_price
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
        return self._basis, valuation.portfolio, valuation.curve

    @property
    def _basis(self) -> Basis:
        return self.value_in_force.valuation.basis

    _figures = cost_of_capital_record
    _files = cost_of_capital_files

    def _exhibits(self) -> Iterator[tuple[object, str]]:
        yield from super()._exhibits()
        if swap := self.swap:
            yield from ((var, "_convergence") for var in (swap.one_year_var, swap.terminal_var))

    def __repr__(self) -> str:
        parts = (repr(part) for part in (self.value_in_force, self.swap) if part)
        return "\n".join(dict.fromkeys(line for part in parts for line in part.split("\n")))


@study_run
def run_cost_of_capital(
    study: StudyInputs, *, progress: StartProgress | None = None
) -> CostOfCapitalResults:
    """Appraise a study's annuitant or book, and price a swap on it if the study has a model.

    This is the run behind ``capital cost-of-capital``. It writes no results until you call
    ``write`` on them. With an ``age``, the book is one life with an annuity of 1 a year in arrears,
    and any ``[table]`` is the pricing basis, as in Olivieri and Pitacco. In every other case the
    study's mortality is the best estimate.

    Args:
        study: A ``Study`` with a ``[cost_of_capital]`` section, and either an ``age`` there or a
            ``[portfolio]``.
        progress: Called with a label and the number of scenarios as each simulation starts. It
            returns a function, which is then called with the size of each finished block.

    Returns:
        The value in force, and any swap.
    """
    settings = study._needs("cost_of_capital", study._sections(Sections).cost_of_capital)
    if (settings.age is None) == (study.settings.portfolio is None):
        raise InputError(
            f"{study.source.path}: give either an age in [cost_of_capital], for one annuitant, or "
            "a [portfolio]."
        )
    pricing: Basis | float = settings.best_estimate_factor
    if settings.age is None:
        valuation = study._valuation()
    else:
        valuation, pricing = _cohort(study, settings, settings.age)
    with study._blaming("cost_of_capital"):
        value = value_in_force(
            valuation.basis,
            valuation.portfolio,
            valuation.curve,
            pricing=pricing,
            capital_rule=settings.capital_rule,
            capital_parameter=settings.capital_parameter,
            capital_base=settings.capital_base,
        )
    if not (valuation.basis.projection or study._sections(Sections).swap):
        return CostOfCapitalResults(study, value, None)
    terms = study._sections(Sections).swap or SwapSettings()
    with study._blaming():
        views = swap_views(valuation, terms.share, terms.term)
        one_year, terminal = (
            study_var(study, method, valuation, views, progress) for method in (ONE_YEAR, TERMINAL)
        )
    formula = study.settings.standard_formula.on(valuation)
    return CostOfCapitalResults(study, value, LongevitySwap(formula, one_year, terminal, views))


def _dated(study: StudyInputs) -> bool:
    return bool(study.settings.data or study._date())


def _cohort(
    study: StudyInputs, settings: CostOfCapitalSettings, age: int
) -> tuple[Valuation, Basis | float]:
    """The paper's case: one a year in arrears, to one life. A [table] is the pricing basis."""
    table, curve = study.settings.table, study.curve()
    basis = study.basis(None if _dated(study) else ANY_YEAR)
    pricing: Basis | float = settings.best_estimate_factor
    with study._blaming("cost_of_capital"):
        tables = dict(basis.tables or {})
        if not _dated(study) and any(each.dated for each in tables.values()):
            raise InputError("The table changes with the year. Give projection.valuation_year.")
        alike = table and not basis.projection and not table.improvement and table.shared(tables)
        if settings.sex is None and len(basis.sexes) > 1 and not alike:
            raise InputError('sex is missing. Add sex = "male" or sex = "female".')
        sex = settings.sex or (*basis.sexes, *SEXES)[0]
        basis = basis._for_sexes([sex])
        if table:
            if basis.experience:
                raise InputError(
                    "With an age, [table] is the pricing basis, and best_estimate_factor gives "
                    "the best estimate. Remove [experience]."
                )
            factor = Experience.given(settings.best_estimate_factor)
            pricing, basis = basis, replace(basis, experience=factor)
        basis._check_covers(sex, np.array([age]), lambda _: "age and sex", "life")
        life = {"sex": [sex], "age": age, "amount": 1, "timing": "arrears"}
        return Valuation(basis, Portfolio.from_frame(pd.DataFrame(life)), curve), pricing
