"""The one-year VaR: Solognier (2020), §5.2.3, with every parameter refitted in every scenario."""

from collections.abc import Mapping, Sequence

from hmd_loaders.base.errors import warn
from mortality import Projection
from mortality.runtime.workers import Progress

from ..inputs.age_bands import AGE_BANDS
from ..inputs.basis.basis import Basis
from ..inputs.curves.curve import Curve
from ..inputs.policies.portfolio import Portfolio
from ..simulation.sample import CONFIDENCE
from ..valuation.valuation import Valuation
from .simulation import Sampling, curve_views, simulate
from .value_at_risk import ONE_YEAR, ValueAtRisk


def one_year_var(
    basis: Basis | Projection,
    portfolio: Portfolio,
    discount: Curve | float,
    *,
    scenarios: int = 10_000,
    seed: int = 1,
    confidence: float = CONFIDENCE,
    sampling: Sampling = "stratified",
    precision: float | None = None,
    own_deaths: bool = False,
    other_curves: Mapping[str, Curve | float] | None = None,
    workers: int | None = None,
    age_bands: Sequence[int] = AGE_BANDS,
    progress: Progress | None = None,
) -> ValueAtRisk:
    """The quantile of what one more year of data does to the liability.

    The loss is the present value with the first year at the simulated rates and later years at
    the refitted best estimate, less the BEL. ``own_deaths`` also draws which members die.
    ``other_curves`` are valued on the same scenarios, under their names. ``progress`` is told how
    many scenarios each block has finished. A ``precision`` takes the place of ``scenarios``: it is
    the standard error to reach, as a share of the SCR.
    """
    result = simulate(
        ONE_YEAR,
        Valuation(basis, portfolio, discount, age_bands),
        curve_views(other_curves or {}),
        scenarios=scenarios,
        seed=seed,
        confidence=confidence,
        sampling=sampling,
        precision=precision,
        own_deaths=own_deaths,
        workers=workers,
        progress=progress,
    )
    warn(result.warnings)
    return result
