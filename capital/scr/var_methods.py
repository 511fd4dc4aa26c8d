"""The one-year VaR and the terminal, or run-off, VaR: Solognier (2020), §§5.2.3 and 5.2.5."""

from collections.abc import Mapping, Sequence
from typing import Any

from hmd_loaders import InputError
from hmd_loaders.base import warn
from mortality import Projection
from mortality.runtime.workers import Progress

from ..inputs import AGE_BANDS, Basis, Curve, Portfolio, as_curve
from ..simulation.sample import CONFIDENCE
from ..valuation.valuation import Valuation
from ..valuation.weights import CurveAndCover
from .loss_task import COMPONENTS
from .simulation import Sampling, simulate, with_catching_up
from .value_at_risk import BASIC, ONE_YEAR, TERMINAL, ValueAtRisk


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

    After shock years it has one year's news, and the result's ``catching_up`` has the rest.
    """
    return _value_at_risk(ONE_YEAR, **locals())


def terminal_var(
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
    """The quantile of the present value along a whole simulated path, less the BEL.

    The options are those of ``one_year_var``.
    """
    return _value_at_risk(TERMINAL, **locals())


def _value_at_risk(
    method: str, other_curves: Mapping[str, Curve | float] | None, **given: Any
) -> ValueAtRisk:
    valuation = Valuation(*map(given.pop, ("basis", "portfolio", "discount", "age_bands")))
    if taken := (curves := other_curves or {}).keys() & {BASIC, *COMPONENTS}:
        raise InputError(f"The name {min(taken)!r} has a meaning of its own. Rename that curve.")
    views = {name: CurveAndCover(as_curve(curve)) for name, curve in curves.items()}
    result = simulate(method, valuation, views, **given)
    if method == ONE_YEAR:
        result = with_catching_up(result, given["workers"])
    warn([*result.warnings, *valuation.misses])
    return result
