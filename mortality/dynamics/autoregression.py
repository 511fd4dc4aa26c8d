"""The first-order autoregression, of an index or of its yearly changes."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Bools, Floats, Ints

from .dynamics import Dynamics, Regression


@dataclass(frozen=True)
class AR1(Dynamics):
    """First-order autoregression of the index, or of its changes.

    With y the index, or its yearly change::

        y(t) = constant + ρ y(t − 1) + shock

    The likelihood is conditional on the first value, and on the first after each gap, so the step
    across a gap is not used. An estimated ρ of 1 or more in size gets a warning, since y then never
    reverts.

    Args:
        constant: Whether the equation has a constant. y reverts to constant / (1 − ρ) with one, and
            to zero without.
        differenced: Whether y is the yearly change, which makes the index ARIMA(1,1,0). After a gap
            it goes on from the last change that is expected, given the step across the gap.
    """

    name = "ar1"
    constant: bool = True
    differenced: bool = False

    @property
    def labels(self) -> tuple[str, ...]:
        return ("rho", "constant") if self.constant else ("rho",)

    def regression(self, series: Floats, times: Ints) -> Regression:
        if self.differenced:
            whole = np.diff(times) == 1
            series, times = np.diff(series)[:, whole], times[1:][whole]
        pairs = np.diff(times) == 1
        lagged = series[:, :-1][:, pairs]
        columns = [lagged, np.ones_like(lagged)] if self.constant else [lagged]
        return Regression(times[1:][pairs], series[:, 1:][:, pairs], np.stack(columns, axis=-1))

    def advance(self, series: Floats, times: Ints, coefficients: Floats, shocks: Floats) -> Floats:
        rho = coefficients[:, 0]
        constant = coefficients[:, 1] if self.constant else np.zeros_like(rho)
        value = _last_change(series, times, rho, constant) if self.differenced else series[:, -1]
        pushes = shocks + constant
        path = np.empty((len(shocks), max(pushes.shape[1], len(series))))
        for step, push in enumerate(pushes):
            path[step] = value = rho * value + push
        return series[:, -1] + np.cumsum(path, axis=0) if self.differenced else path

    def stationary(self, coefficients: Floats) -> Bools:
        return np.abs(coefficients[:, 0]) < 1

    def __str__(self) -> str:
        form = "ar1 of the changes" if self.differenced else "ar1"
        return f"{form} {'with' if self.constant else 'without'} a constant"


def _last_change(series: Floats, times: Ints, rho: Floats, constant: Floats) -> Floats:
    """The last yearly change, or after a gap its mean given the step across that gap."""
    step, years = series[:, -1] - series[:, -2], int(times[-1] - times[-2])
    if years == 1 or len(times) == 2:
        return step / years
    # By the years from a shock to the gap's end: what it adds to the last change, and to the step.
    to_change = rho[:, None] ** np.arange(years)
    to_step = to_change.cumsum(axis=1)
    before = _last_change(series[:, :-1], times[:-1], rho, constant)
    expected_change = rho**years * before + constant * to_change.sum(axis=1)
    expected_step = rho * to_change.sum(axis=1) * before + constant * to_step.sum(axis=1)
    slope = np.vecdot(to_change, to_step) / np.vecdot(to_step, to_step)
    return expected_change + slope * (step - expected_step)
