"""ARIMA of a given or selected order, by exact maximum likelihood."""

import warnings
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints, check_option, check_whole

from .arma_likelihood import ArmaSample, roots_outside
from .dynamics import Dynamics, Regression

_HIGHEST_ORDER = 5
# Roots this close to the unit circle mark an order that the data do not support.
_ROOT_MARGIN = 1.01


@dataclass(frozen=True)
class ARIMA(Dynamics):
    """ARIMA of a given or selected order.

    With y the index if d is 0, or its yearly change if d is 1, and ε the shocks::

        y(t) − m = Σ arᵢ (y(t − i) − m) + ε(t) + Σ maⱼ ε(t − j)

    Each index and sex is estimated by itself, by exact maximum likelihood, which spans any gap in
    the years. The shocks and the coefficients are still correlated across the indexes. An order
    needs more than 2 (p + d + q + 2) values.

    Args:
        order: (p, d, q), with d of 0 or 1, and p and q up to 5. With None, d is 1, and statsmodels
            fits each p and q up to ``max_order``. The lowest ``criterion`` wins for each index and
            sex, among the orders with no root close to the unit circle. Every refit keeps that
            order.
        constant: Whether m is estimated, or is zero. It is the drift where d is 1, and the mean
            where d is 0.
        max_order: The highest p and q to try, up to 5, where no order is given.
        criterion: "aic", "aicc" or "bic", by which the order is chosen.
    """

    name = "arima"
    order: tuple[int, int, int] | None = None
    constant: bool = True
    max_order: int = 2
    criterion: Literal["aic", "aicc", "bic"] = "bic"

    def __post_init__(self) -> None:
        if self.order is not None:
            object.__setattr__(self, "order", tuple(self.order))
            if len(self.order) != 3:
                raise InputError(f"order is {self.order!r}. Give (p, d, q), such as (0, 1, 1).")
            for name, value in zip("pdq", self.order, strict=True):
                check_whole(f"ARIMA's {name}", value, 0, 1 if name == "d" else _HIGHEST_ORDER)
        check_whole("max_order", self.max_order, 0, _HIGHEST_ORDER)
        check_option("criterion", self.criterion, ("aic", "aicc", "bic"))

    def prepare(self, series: Floats, times: Ints) -> "_Started":
        # The index's scale is arbitrary, and the optimisers work best near one.
        scale = float(np.diff(series).std()) or 1.0
        filled = np.full(times[-1] - times[0] + 1, np.nan)
        filled[times - times[0]] = series / scale
        reach = range(self.max_order + 1)
        orders = [self.order] if self.order else [(p, 1, q) for p, q in product(reach, reach)]
        results = {
            order: self._statsmodels(filled, order)
            for order in orders
            if len(series) > 2 * (sum(order) + 2)
        }
        for order in sorted(results, key=lambda key: getattr(results[key], self.criterion)):
            sample = ArmaSample(series[None] / scale, times, order, self.constant)
            start = results[order].params[:-1]
            found = sample.maximise(start) if len(start) else start[None]
            _, ar, ma = sample.split(found)
            clear = all(
                roots_outside(part * _ROOT_MARGIN ** np.arange(1, part.shape[1] + 1))[0]
                for part in (ar, -ma)
            )
            if np.isfinite(found).all() and (clear or self.order):
                return _Started(order, self.constant, scale=scale, start=tuple(found[0].tolist()))
        raise InputError(
            f"{self} could not be fitted to an index with {len(series)} values. "
            "Use a lower order, or more years."
        )

    def _statsmodels(self, series: Floats, order: tuple[int, ...]) -> Any:
        from statsmodels.tsa.arima.model import ARIMA as Estimator

        trend = ("t" if order[1] else "c") if self.constant else "n"
        # Its warnings are about its start and its tolerance. ``maximise`` checks the result.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return Estimator(series, order=order, trend=trend).fit(cov_type="none")

    @property
    def labels(self) -> tuple[str, ...]:
        p, d, q = self.order or (0, 1, 0)
        first = [("drift" if d else "mean")] if self.constant else []
        return (*first, *(f"ar_{i + 1}" for i in range(p)), *(f"ma_{i + 1}" for i in range(q)))

    def regression(self, series: Floats, times: Ints) -> Regression:
        return self.prepare(series[0], times).regression(series, times)

    def advance(self, series: Floats, times: Ints, coefficients: Floats, shocks: Floats) -> Floats:
        assert self.order is not None
        p, d, q = self.order
        sample = ArmaSample(series, times, self.order, self.constant)
        mean, ar, ma = sample.split(coefficients)
        # The future is its expectation given the past, plus the response to the new shocks.
        response = np.array(shocks)
        for step in range(len(shocks)):
            for lag in range(1, min(step, q) + 1):
                response[step] += ma[:, lag - 1] * shocks[step - lag]
            for lag in range(1, min(step, p) + 1):
                response[step] += ar[:, lag - 1] * response[step - lag]
        values = mean[:, 0] + sample.expected_next(coefficients, len(shocks)) + response
        return series[:, -1] + np.cumsum(values, axis=0) if d else values

    def stationary(self, coefficients: Floats) -> Bools:
        first = int(self.constant)
        return roots_outside(coefficients[:, first : first + (self.order or (0,))[0]])

    def __str__(self) -> str:
        return "arima({},{},{})".format(*self.order) if self.order else "arima"


@dataclass(frozen=True)
class _Started(ARIMA):
    """An ARIMA with its order settled, and its estimate for the index divided by ``scale``."""

    scale: float = 1.0
    start: tuple[float, ...] = ()

    def prepare(self, series: Floats, times: Ints) -> "_Started":
        return self

    def regression(self, series: Floats, times: Ints) -> Regression:
        assert self.order is not None
        # A refitted index may be scaled a little differently, which the search takes in its stride.
        scaled = ArmaSample(series / self.scale, times, self.order, self.constant)
        start = np.array(self.start)
        found = scaled.maximise(start) if len(start) else np.empty((len(series), 0))
        failed = np.isnan(found.sum(axis=1))
        found[failed] = start
        slopes = scaled.slopes(found) * self.scale
        if self.constant:
            found[:, 0] *= self.scale
            slopes[..., 0] /= self.scale
        errors = replace(scaled, series=series).innovations(found)[0]
        response = errors + (slopes @ found[..., None])[..., 0]
        return Regression(times[self.order[1] :], response, slopes, found, ~failed)
