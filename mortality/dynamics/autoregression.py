"""The first-order autoregression, of an index or of its yearly changes."""

from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints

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
        differenced: Whether y is the yearly change, which makes the index ARIMA(1,1,0). Its last
            two years must then be consecutive.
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
        value = series[:, -1]
        if self.differenced:
            if times[-1] - times[-2] != 1:
                raise InputError(
                    f"A differenced AR(1) goes on from the last yearly change, and there is none "
                    f"between {times[-2]} and {times[-1]}. Use the random walk or ARIMA instead."
                )
            value = value - series[:, -2]
        rho = coefficients[:, 0]
        pushes = shocks + (coefficients[:, 1] if self.constant else np.zeros_like(rho))
        path = np.empty((len(shocks), max(pushes.shape[1], len(series))))
        for step, push in enumerate(pushes):
            path[step] = value = rho * value + push
        return series[:, -1] + np.cumsum(path, axis=0) if self.differenced else path

    def stationary(self, coefficients: Floats) -> Bools:
        return np.abs(coefficients[:, 0]) < 1

    def __str__(self) -> str:
        form = "ar1 of the changes" if self.differenced else "ar1"
        return f"{form} {'with' if self.constant else 'without'} a constant"
