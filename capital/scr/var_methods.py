"""The one-year VaR and the terminal, or run-off, VaR: Solognier (2020), §§5.2.3 and 5.2.5."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hmd_loaders import InputError
from hmd_loaders.base import warn
from mortality import Projection
from mortality.runtime.workers import Progress

from ..book.portfolio import Portfolio
from ..inputs import AGE_BANDS, Basis, Curve, as_curve
from ..simulation.sample import CONFIDENCE
from ..valuation.valuation import Valuation
from .hedge import SIDES
from .loss_task import COMPONENTS
from .simulation import Sampling, simulate, with_breakdown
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
    """The SCR as a quantile of what one more year of data does to the liability.

    This is the Solvency II measure, simulated as in Solognier (2020). With T the last year of the
    data, each scenario takes four steps:

    1. Simulate mortality in T + 1.
    2. Draw that year's deaths, for the population and any group, as Poisson on year T's exposure.
    3. Add them to the data, and refit the model and its dynamics.
    4. Project a new best estimate, with the same options as the old one.

    The loss is the present value with the first year at the simulated rates and later years at the
    new best estimate, less today's best estimate liability (BEL). The SCR is the Harrell-Davis
    (1982) quantile of the losses.

    With a later valuation year or date, it is still the data of T + 1 that arrive. The twelve
    months from that date have the scenario's simulated rates, which follow on from that year's
    step. After shock years the SCR includes the catching-up on the trend that they hid, which the
    result's ``catching_up`` and ``ordinary_year`` show apart. With ``jump_off="observed"`` the new
    best estimate starts from the new year's crude rates, so their Poisson noise is part of the
    risk.

    A refit that does not settle is retried with the safeguarded solver. One that still fails is
    counted in the result's ``failed`` and left out of every figure. More than 0.1% of failures
    stop the run.

    Args:
        basis: The book's mortality, or a projection that stands for it. Published tables alone
            are refused, as they have no scenarios.
        portfolio: The policies to value.
        discount: A curve, or a flat yearly rate such as 0.02 for 2%.
        scenarios: How many to simulate, from 10 to 100 million. A run with fewer than ten beyond
            the quantile gets a warning, so 99.5% needs 2,000.
        seed: Fixes the scenarios. The same seed gives the same figures on any number of workers.
        confidence: The quantile's level, as a share from 0.5 to below 1.
        sampling: ``"stratified"`` finds the direction in which the book's total loss grows
            fastest, and takes one scenario from each of as many equally likely intervals along it
            (Glasserman et al. 1999). That lowers the standard error most where the loss is nearly
            linear, and little where the members' own deaths dominate. ``"plain"`` gives
            independent scenarios, as does any run of fewer than 1,000. Either way, all scenarios
            have the same weight.
        precision: The standard error to reach, as a share of the total SCR up to 0.2, such as
            0.002. It takes the place of ``scenarios``: longer and longer runs are made until the
            error is that small, and they are long enough to keep the quantile's bias about as
            small. At two million scenarios they stop, with a warning.
        own_deaths: Whether to draw which members and partners die in the year, each independently
            given the scenario's rates, which matters in a small book. The survivors are valued on
            the new best estimate, and payments within the year of death are at their expected
            amount. Counts must be whole, and the book can have up to 100,000 lives.
        other_curves: Further curves or flat rates, by name, on which the same scenarios are
            valued. Each name becomes one of the result's ``views``. The names "basic", "trend",
            "mis_estimation", "idiosyncratic", "longevity_side" and "mortality_side" are taken.
        workers: How many cores to use, or None for all.
        age_bands: The ages at which the bands of the reported figures start, after the first band,
            which starts at 0.
        progress: A function that is called with the number of scenarios that have just finished.

    Returns:
        The losses, with the SCR and its standard error for the book and for any part of it.

    Example:
        >>> from capital import Portfolio, one_year_var
        >>> from hmd_loaders import synthetic_data
        >>> from mortality import LeeCarter, Projection
        >>> projection = Projection(LeeCarter().fit(synthetic_data()))
        >>> book = Portfolio.read("demo/members.csv")
        >>> var = one_year_var(projection, book, 0.02, scenarios=2000)
        >>> print(f"SCR {var.scr / 1e6:.1f}m, or {var.scr / var.bel:.1%} of the BEL")
        SCR 30.5m, or 1.8% of the BEL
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
    """The quantile of the present value along a whole simulated path, less today's best estimate.

    This is the run-off VaR of Solognier (2020). Each scenario simulates mortality in every year
    after the data, also in those before the valuation date, and values the book on those rates.
    Nothing is refitted. The quantile is that of Harrell and Davis (1982).

    It measures the risk of the whole run-off, where Solvency II asks for that of one year, which
    ``one_year_var`` gives. It is usually the larger of the two, but not always: with an observed
    jump-off, the one-year VaR of very old lives can exceed it.

    Args:
        basis: The book's mortality, or a projection that stands for it. Published tables alone
            are refused, as they have no scenarios.
        portfolio: The policies to value.
        discount: A curve, or a flat yearly rate such as 0.02 for 2%.
        scenarios: How many paths to simulate, from 10 to 100 million. A run with fewer than ten
            beyond the quantile gets a warning, so 99.5% needs 2,000.
        seed: Fixes the paths. The same seed gives the same figures on any number of workers.
        confidence: The quantile's level, as a share from 0.5 to below 1.
        sampling: ``"stratified"`` spreads the paths evenly along the direction in which the loss
            grows fastest, as in ``one_year_var``. ``"plain"`` gives independent paths, as does any
            run of fewer than 1,000.
        precision: The standard error to reach, as a share of the total SCR, such as 0.002. It
            takes the place of ``scenarios``, as in ``one_year_var``.
        own_deaths: Whether to draw the year of death of each member and partner, independently
            given the path's rates. Payments within that year are at their expected amount. Counts
            must be whole, and the book can have up to 100,000 lives.
        other_curves: Further curves or flat rates, by name, on which the same paths are valued.
            Each name becomes one of the result's ``views``.
        workers: How many cores to use, or None for all.
        age_bands: The ages at which the bands of the reported figures start, after the first band,
            which starts at 0.
        progress: A function that is called with the number of paths that have just finished.

    Returns:
        The losses, with their quantile as ``scr``, for the book and for any part of it.

    Example:
        >>> from capital import Study, terminal_var
        >>> study = Study.read("demo/study.toml")
        >>> var = terminal_var(study.basis(), study.portfolio(), 0.02, scenarios=2000)
        >>> (var.to_frame()[["bel", "scr", "allocated"]] / 1e6).round(1)
                   bel   scr  allocated
        fund
        young    493.2  37.3       34.9
        mature  1192.5  49.0       48.6
    """
    return _value_at_risk(TERMINAL, **locals())


def _value_at_risk(
    method: str, other_curves: Mapping[str, Curve | float] | None, **given: Any
) -> ValueAtRisk:
    valuation = Valuation.of(*map(given.pop, ("basis", "portfolio", "discount", "age_bands")))
    if taken := (curves := other_curves or {}).keys() & {BASIC, *COMPONENTS, *SIDES}:
        raise InputError(f"The name {min(taken)!r} has a meaning of its own. Rename that curve.")
    views = {name: replace(valuation, curve=as_curve(curve)) for name, curve in curves.items()}
    result = simulate(method, valuation, views, **given)
    if method == ONE_YEAR:
        result = with_breakdown(result, given["workers"])
    warn([*result.warnings, *valuation.misses])
    return result
