from .book.portfolio import Portfolio
from .commands.cost_of_capital.run import CostOfCapitalResults, run_cost_of_capital
from .commands.demographic.run import DemographicResults, run_demographic
from .commands.experience.run import ExperienceResults, run_experience
from .commands.risk_adjustment.run import RiskAdjustmentResults, run_risk_adjustment
from .commands.scr.run import ScrResults, run_scr
from .commands.study import Study
from .cost_of_capital.swap import LongevitySwap, longevity_swap
from .cost_of_capital.value_in_force import Appraisal, Bounds, ValueInForce, value_in_force
from .demographic.book import CohortBook
from .demographic.cohort import Cohort, Expenses, Lapses
from .demographic.decomposition import MarketChange
from .demographic.files import PolicyFile
from .demographic.joint import JointRisk, joint_risk
from .demographic.portfolio import PortfolioBook
from .demographic.profit import ProfitDistribution
from .demographic.sums import lognormal_sums
from .demographic.treaties import QuotaShare, Surplus
from .demographic.trend import TrendRisk, trend_risk
from .experience.analysis import analyse_experience
from .experience.form import ProportionalHazards
from .experience.results import ExperienceAnalysis
from .inputs.basis.basis import Basis
from .inputs.basis.experience import Experience
from .inputs.basis.published import PublishedTable
from .inputs.curves.curve import Curve, FlatRate
from .inputs.curves.eu_2027 import Extrapolation2027
from .inputs.curves.files import read_eiopa, read_spot_rates
from .inputs.curves.smith_wilson import SmithWilson
from .inputs.curves.spot import SpotCurve
from .inputs.policies.assumptions import Partners, PolicyExpenses
from .inputs.products.product import Product, Schedule, Terms
from .risk_adjustment.adjustment import RiskAdjustment
from .risk_adjustment.aggregation import AggregateAdjustment
from .risk_adjustment.bound import ConvexBound
from .risk_adjustment.death_history import DeathHistory
from .risk_adjustment.death_strain import MortalityRisk
from .risk_adjustment.lognormal_sum import LognormalSum
from .risk_adjustment.longevity import LongevityRisk
from .risk_adjustment.simulation import SimulatedSum
from .risk_adjustment.surrender import SurrenderRisk
from .risk_adjustment.surrender_history import SurrenderHistory
from .risk_adjustment.techniques import TechniqueComparison
from .risk_adjustment.volatility import VolatilityEstimate
from .scr.hedge import NaturalHedge
from .scr.risk_margin import RiskMargin, RiskMarginRules, risk_margin
from .scr.standard_formula import StandardFormula, standard_formula
from .scr.value_at_risk import ValueAtRisk
from .scr.var_methods import one_year_var, terminal_var
from .simulation.sample import RiskMeasures
from .validation.backtest import CapitalBacktest, backtest_capital
from .validation.model_risk import ModelRisk

__all__ = [
    "AggregateAdjustment",
    "Appraisal",
    "Basis",
    "Bounds",
    "CapitalBacktest",
    "Cohort",
    "CohortBook",
    "ConvexBound",
    "CostOfCapitalResults",
    "Curve",
    "DeathHistory",
    "DemographicResults",
    "Expenses",
    "Experience",
    "ExperienceAnalysis",
    "ExperienceResults",
    "Extrapolation2027",
    "FlatRate",
    "JointRisk",
    "Lapses",
    "LognormalSum",
    "LongevityRisk",
    "LongevitySwap",
    "MarketChange",
    "ModelRisk",
    "MortalityRisk",
    "NaturalHedge",
    "Partners",
    "PolicyExpenses",
    "PolicyFile",
    "Portfolio",
    "PortfolioBook",
    "Product",
    "ProfitDistribution",
    "ProportionalHazards",
    "PublishedTable",
    "QuotaShare",
    "RiskAdjustment",
    "RiskAdjustmentResults",
    "RiskMargin",
    "RiskMarginRules",
    "RiskMeasures",
    "Schedule",
    "ScrResults",
    "SimulatedSum",
    "SmithWilson",
    "SpotCurve",
    "StandardFormula",
    "Study",
    "Surplus",
    "SurrenderHistory",
    "SurrenderRisk",
    "TechniqueComparison",
    "Terms",
    "TrendRisk",
    "ValueAtRisk",
    "ValueInForce",
    "VolatilityEstimate",
    "analyse_experience",
    "backtest_capital",
    "joint_risk",
    "lognormal_sums",
    "longevity_swap",
    "one_year_var",
    "read_eiopa",
    "read_spot_rates",
    "risk_margin",
    "run_cost_of_capital",
    "run_demographic",
    "run_experience",
    "run_risk_adjustment",
    "run_scr",
    "standard_formula",
    "terminal_var",
    "trend_risk",
    "value_in_force",
]
