"""The terminal, or run-off, VaR: Solognier (2020), §5.2.5."""

from collections.abc import Sequence

import numpy as np

from hmd_loaders.arrays import Floats
from hmd_loaders.errors import warn
from mortality import Block, Projection
from mortality.parallel import Progress, run_blocks

from ..valuation.curves import Curve
from ..valuation.portfolio import Portfolio
from ..valuation.segments import AGE_BANDS
from ..valuation.valuation import Valuation
from .risk_measures import CONFIDENCE
from .value_at_risk import ValueAtRisk, empty_losses


def terminal_var(
    projection: Projection,
    portfolio: Portfolio,
    discount: Curve | float,
    *,
    scenarios: int = 10_000,
    seed: int = 1,
    confidence: float = CONFIDENCE,
    workers: int | None = None,
    age_bands: Sequence[int] = AGE_BANDS,
    progress: Progress | None = None,
) -> ValueAtRisk:
    """The quantile of the present value along a whole simulated path, less the BEL."""
    valuation = Valuation(projection, portfolio, discount, age_bands)
    losses, bel = empty_losses(valuation, scenarios, confidence), valuation.bel

    def task(block: Block) -> Floats:
        return valuation.present_values(projection.paths(block)) - bel[:, None]

    def collect(block: Block, result: Floats) -> None:
        losses[:, block.rows] = result

    run_blocks(task, collect, scenarios, seed, workers, progress)
    usable = np.ones(scenarios, dtype=bool)
    result = ValueAtRisk("terminal VaR", confidence, seed, valuation, losses, usable)
    warn(result.warnings)
    return result
