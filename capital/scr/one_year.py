"""The one-year VaR: Solognier (2020), §5.2.3, with every parameter refitted in every scenario."""

from collections.abc import Sequence

import numpy as np

from hmd_loaders.arrays import Bools, Floats
from hmd_loaders.errors import warn
from mortality import Block, Projection
from mortality.models.refit import check_failures
from mortality.parallel import Progress, run_blocks

from ..valuation.curves import Curve
from ..valuation.portfolio import Portfolio
from ..valuation.segments import AGE_BANDS
from ..valuation.valuation import Valuation
from .risk_measures import CONFIDENCE
from .value_at_risk import ValueAtRisk, empty_losses


def one_year_var(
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
    """The quantile of what one more year of data does to the liability.

    The loss is the present value with the first year at the simulated rates and later years at
    the refitted best estimate, less the BEL. ``progress`` is told how many scenarios each block
    has finished.
    """
    valuation = Valuation(projection, portfolio, discount, age_bands)
    losses, bel = empty_losses(valuation, scenarios, confidence), valuation.bel
    usable = np.ones(scenarios, dtype=bool)
    retried = failed = 0

    def task(block: Block) -> tuple[Floats, Bools, Bools]:
        year = projection.one_year(block)
        return valuation.present_values(year.rates) - bel[:, None], year.converged, year.retried

    def collect(block: Block, result: tuple[Floats, Bools, Bools]) -> None:
        nonlocal retried, failed
        losses[:, block.rows], usable[block.rows], safeguarded = result
        retried += int(safeguarded.sum())
        failed += int((~usable[block.rows]).sum())
        check_failures(failed, scenarios)

    run_blocks(task, collect, scenarios, seed, workers, progress)
    result = ValueAtRisk("one-year VaR", confidence, seed, valuation, losses, usable, retried)
    warn(result.warnings)
    return result
