from .closing.closing import Closing, Tail
from .closing.kannisto import Kannisto
from .dynamics.autoregression import AR1
from .dynamics.dynamics import Dynamics, Regression
from .dynamics.random_walk import RandomWalk
from .models.fit import Fit
from .models.lee_carter import LeeCarter
from .models.model import Model
from .models.predictor import Predictor, Term
from .models.refit import ConvergenceError, Refits
from .parallel import Block, blocks
from .projection.projection import Projection
from .projection.simulation import Simulation
from .tables.rates import Rates
from .tables.table import MortalityTable

__all__ = [
    "AR1",
    "Block",
    "Closing",
    "ConvergenceError",
    "Dynamics",
    "Fit",
    "Kannisto",
    "LeeCarter",
    "Model",
    "MortalityTable",
    "Predictor",
    "Projection",
    "RandomWalk",
    "Rates",
    "Refits",
    "Regression",
    "Simulation",
    "Tail",
    "Term",
    "blocks",
]
