from .bootstrap.bayesian import Bayesian
from .bootstrap.draws import Bootstrap, ParameterDraws
from .bootstrap.poisson import ParametricBootstrap, SemiparametricBootstrap
from .bootstrap.resampling import Resampling
from .bootstrap.residual import ResidualBootstrap
from .closing.ag import AG
from .closing.closing import Closing, Tail
from .closing.coale_kisker import CoaleKisker
from .closing.gompertz import Gompertz
from .closing.kannisto import Kannisto
from .closing.kannisto_parameters import KannistoParameters
from .dynamics.arima import ARIMA
from .dynamics.autoregression import AR1
from .dynamics.dynamics import Dynamics, Regression
from .dynamics.process import ProcessEstimate, Randomness, StateProcess
from .dynamics.random_walk import RandomWalk
from .models.apc import APC
from .models.apci import APCI
from .models.cbd import CBD, M6, M7, M8
from .models.gapc import AgePeriodCohortModel
from .models.lee_carter import LeeCarter
from .models.lee_carter_svd import LeeCarterSVD
from .models.li_lee import LiLee
from .models.model import Fit, Model
from .models.p_spline.model import PSpline
from .models.plat import Plat
from .models.predictor import Predictor, Term
from .models.refit import ConvergenceError, Refits
from .models.renshaw_haberman import RenshawHaberman
from .models.smoothing import Smoothing
from .models.state_space.model import StateSpace
from .models.states import HiddenStates, ModelRates
from .models.structure import AgeTerm, Structure
from .projection.projection import Projection, Simulation
from .runtime.blocks import Block, blocks
from .runtime.cluster import on_cluster
from .tables.excess import Excess
from .tables.rates import Rates
from .tables.table import MortalityTable
from .validation.backtest import Backtest, backtest
from .validation.compare import Comparison, compare
from .validation.diagnostics import Diagnostics, diagnose
from .validation.pooled import PooledBacktest, pooled_backtest

__all__ = [
    "AG",
    "APC",
    "APCI",
    "AR1",
    "ARIMA",
    "CBD",
    "M6",
    "M7",
    "M8",
    "AgePeriodCohortModel",
    "AgeTerm",
    "Backtest",
    "Bayesian",
    "Block",
    "Bootstrap",
    "Closing",
    "CoaleKisker",
    "Comparison",
    "ConvergenceError",
    "Diagnostics",
    "Dynamics",
    "Excess",
    "Fit",
    "Gompertz",
    "HiddenStates",
    "Kannisto",
    "KannistoParameters",
    "LeeCarter",
    "LeeCarterSVD",
    "LiLee",
    "Model",
    "ModelRates",
    "MortalityTable",
    "PSpline",
    "ParameterDraws",
    "ParametricBootstrap",
    "Plat",
    "PooledBacktest",
    "Predictor",
    "ProcessEstimate",
    "Projection",
    "RandomWalk",
    "Randomness",
    "Rates",
    "Refits",
    "Regression",
    "RenshawHaberman",
    "Resampling",
    "ResidualBootstrap",
    "SemiparametricBootstrap",
    "Simulation",
    "Smoothing",
    "StateProcess",
    "StateSpace",
    "Structure",
    "Tail",
    "Term",
    "backtest",
    "blocks",
    "compare",
    "diagnose",
    "on_cluster",
    "pooled_backtest",
]
