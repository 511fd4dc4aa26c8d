from .scr.one_year import one_year_var
from .scr.risk_measures import RiskMeasures
from .scr.standard_formula import StandardFormula, standard_formula
from .scr.terminal import terminal_var
from .scr.value_at_risk import ValueAtRisk
from .study.scr import ScrResults, run_scr
from .study.study import Study
from .valuation.curves import Curve, FlatRate
from .valuation.portfolio import Portfolio

__all__ = [
    "Curve",
    "FlatRate",
    "Portfolio",
    "RiskMeasures",
    "ScrResults",
    "StandardFormula",
    "Study",
    "ValueAtRisk",
    "one_year_var",
    "run_scr",
    "standard_formula",
    "terminal_var",
]
