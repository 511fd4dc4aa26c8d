"""The run behind ``capital cost-of-capital``."""

from dataclasses import replace

import numpy as np

from capital.book.portfolio import Portfolio
from capital.cost_of_capital.swap import LongevitySwap, swap_views
from capital.cost_of_capital.value_in_force import value_in_force
from capital.inputs import Basis
from capital.inputs.basis.basis import check_covers, for_sexes
from capital.inputs.basis.experience import Experience
from capital.report.results import study_run
from capital.scr.value_at_risk import ONE_YEAR, TERMINAL
from capital.study.inputs import (
    ANY_YEAR,
    StudyInputs,
    blaming,
    sections_of,
    study_valuation,
    study_var,
)
from capital.valuation.valuation import Valuation
from hmd_loaders.base import InputError, pd
from hmd_loaders.populations.data import SEXES
from mortality.runtime.workers import StartProgress

from .figures import CostOfCapitalFigures, is_dated, own_settings
from .record import cost_of_capital_files, cost_of_capital_record
from .settings import CostOfCapitalSettings, Sections, SwapSettings


class CostOfCapitalResults(CostOfCapitalFigures):
    """A study's value in force and its longevity swap, as ``run_cost_of_capital`` gives them.

    Attributes:
        study: The study that was run.
        value_in_force: The run-off of its annuitant or its book, from which the appraisals come.
        swap: The swap on the same cash flows. None if the study has no fitted model.
    """

    _figures = cost_of_capital_record
    _files = cost_of_capital_files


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
    settings = own_settings(study)
    if (settings.age is None) == (study.settings.portfolio is None):
        raise InputError(
            f"{study.source.path}: give either an age in [cost_of_capital], for one annuitant, or "
            "a [portfolio]."
        )
    pricing: Basis | float = settings.best_estimate_factor
    if settings.age is None:
        valuation = study_valuation(study)
    else:
        valuation, pricing = _cohort(study, settings, settings.age)
    with blaming(study, "cost_of_capital"):
        value = value_in_force(
            valuation.basis,
            valuation.portfolio,
            valuation.curve,
            pricing=pricing,
            capital_rule=settings.capital_rule,
            capital_parameter=settings.capital_parameter,
            capital_base=settings.capital_base,
        )
    if not (valuation.basis.projection or sections_of(study, Sections).swap):
        return CostOfCapitalResults(study, value, None)
    terms = sections_of(study, Sections).swap or SwapSettings()
    with blaming(study):
        views = swap_views(valuation, terms.share, terms.term)
        one_year, terminal = (
            study_var(study, method, valuation, views, progress) for method in (ONE_YEAR, TERMINAL)
        )
    formula = study.settings.standard_formula.on(valuation)
    return CostOfCapitalResults(study, value, LongevitySwap(formula, one_year, terminal, views))


def _cohort(
    study: StudyInputs, settings: CostOfCapitalSettings, age: int
) -> tuple[Valuation, Basis | float]:
    """The paper's case: one a year in arrears, to one life. A [table] is the pricing basis."""
    table, curve = study.settings.table, study.curve()
    basis = study.basis(None if is_dated(study) else ANY_YEAR)
    pricing: Basis | float = settings.best_estimate_factor
    with blaming(study, "cost_of_capital"):
        tables = dict(basis.tables or {})
        if not is_dated(study) and any(each.dated for each in tables.values()):
            raise InputError("The table changes with the year. Give projection.valuation_year.")
        alike = table and not basis.projection and not table.improvement and table.shared(tables)
        if settings.sex is None and len(basis.sexes) > 1 and not alike:
            raise InputError('sex is missing. Add sex = "male" or sex = "female".')
        sex = settings.sex or (*basis.sexes, *SEXES)[0]
        basis = for_sexes(basis, [sex])
        if table:
            if basis.experience:
                raise InputError(
                    "With an age, [table] is the pricing basis, and best_estimate_factor gives "
                    "the best estimate. Remove [experience]."
                )
            factor = Experience.given(settings.best_estimate_factor)
            pricing, basis = basis, replace(basis, experience=factor)
        check_covers(basis, sex, np.array([age]), lambda _: "age and sex", "life")
        life = {"sex": [sex], "age": age, "amount": 1, "timing": "arrears"}
        return Valuation.of(basis, Portfolio.from_frame(pd.DataFrame(life)), curve), pricing
