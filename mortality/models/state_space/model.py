"""The ``state-space`` plug-in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import InputError, spans
from mortality.runtime.workers import one_blas_thread
from mortality.tables.timeline import OLDEST_AGE

from ..fit import Fit
from ..model import Model
from ..predictor import as_block, as_rows
from . import calibration
from .cells import apart_from_group, counts_of
from .filtered import FilteredStates
from .posterior import Estimation, Posterior, estimate, exact_mode, gaussian_posterior, near
from .smoothed import effective_parameters, predictor_of
from .system import ESTIMATED, Layout, MortalitySystem

# A scale this many prior standard deviations above the calibrated one is worth a warning.
_UNUSUAL = 4


@dataclass(frozen=True)
class StateSpace(Model):
    """Log rates as a sum of hidden parts that are smooth in age, with Poisson deaths.

    The parts are the level, the long-run improvement, lasting shocks, changes of trend, passing
    years, cohorts and overdispersion. Their sizes come from the data, shrunk towards values
    calibrated across populations. If the data have a group, it lends them its trend.
    """

    name = "state-space"
    takes_group = True
    convergence_advice = "Check the data for slips, or leave out the years of wars and pandemics."

    def formula(self) -> str:
        return (
            "log mu(x,t) = level(x,t) + cohort(x,t-x) + passing(x,t) + overdispersion(x,t); "
            "level(x,t+1) = level(x,t) - long_run(x) - trend(x,t) + lasting(x,t)"
        )

    def _seen(self, data: MortalityData) -> MortalityData:
        return apart_from_group(data)

    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        """``start`` is not used, so a fit depends on its data alone."""
        _check(data)
        data, values = apart_from_group(data), calibration.shipped()
        alone = replace(data, group=None)
        own = whole = estimate(_layout(alone), values, counts_of(alone), None)
        if data.group:
            whole = estimate(_layout(data), values, counts_of(data), own.posterior.system.scales)
        whole = whole._replace(
            errors=own.errors, rounds=own.rounds, converged=own.converged and whole.converged
        )
        return self._fit_of(data, whole, effective_parameters(own.scored))

    def _fit_of(self, data: MortalityData, found: Estimation, parameters: tuple[int, ...]) -> Fit:
        sexes, states = len(data.sexes), _states(found.posterior, data, found.errors)
        return Fit(
            self,
            data,
            predictor_of(found.posterior, data),
            parameters,
            (found.converged,) * sexes,
            iterations=(found.rounds,) * sexes,
            notes=(*_notes(states.system, data), *states.order.notes()),
            states=states,
        )

    def _going_on_from(self, fit: Fit) -> Model:
        return _WithScalesOf(fit)

    def restore(self, fit: Fit, record: Mapping[str, Any]) -> Fit:
        """One pass of the filter, with the saved variances and weights."""
        data, counts = fit.data, counts_of(fit.data)
        scales, errors = (
            {x: float(record[key][x]) for x in ESTIMATED} for key in ("scales", "errors")
        )
        weights, seen = np.array(record["weights"], dtype=np.float64), counts.exposures > 0
        if weights.shape != seen.shape or (np.sign(weights) != seen).any():
            raise ValueError("the states' weights do not suit the data")
        if not all(0 < x < np.inf for x in (*scales.values(), *errors.values())):
            raise ValueError("a scale or its error is not a positive number")
        with one_blas_thread(), np.errstate(all="ignore"):
            try:
                system = MortalitySystem(_layout(data), record["calibration"], scales)
            except IndexError as error:
                raise ValueError("a list in its calibration is too short") from error
            # The weights are the expected deaths, near enough to start from.
            start = np.log(np.where(seen, weights / counts.exposures, 1))
            found = gaussian_posterior(system, start, weights)
            found = exact_mode(found, counts) or found
            saved, again = (
                as_rows(as_block(x)) for x in (fit.predictor, predictor_of(found, data))
            )
            same = saved.shape == again.shape and np.allclose(saved, again, rtol=0, atol=1e-6)
            if all(fit.converged) and not (same and near(found, counts, 2)):
                raise ValueError("its parameters do not follow from its data and its variances")
        return replace(fit, states=_states(found, data, errors))


@dataclass(frozen=True)
class _WithScalesOf(StateSpace):
    """It keeps the scales of an ``earlier`` fit, which saves three quarters of the work."""

    earlier: Fit

    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        states = self.earlier.states
        assert isinstance(states, FilteredStates)
        system = states.system
        found = estimate(_layout(data), system.calibration, counts_of(data), system.scales)
        return self._fit_of(
            data, found._replace(errors=dict(states.errors)), self.earlier.n_parameters
        )


def _layout(data: MortalityData) -> Layout:
    return Layout(data.ages, len(data.sexes), 2 if data.group else 1)


def _states(found: Posterior, data: MortalityData, errors: Mapping[str, float]) -> FilteredStates:
    end = (found.states[-1], found.kalman.covariance)
    return FilteredStates(data, found.system, *end, found.observed, found.weights, errors)


def _check(data: MortalityData) -> None:
    if data.ages[-1] > OLDEST_AGE:
        raise InputError(f"The data have ages {spans(data.ages)}. Fit none above {OLDEST_AGE}.")
    for sex, deaths, usable in zip(data.sexes, data.deaths, data.usable, strict=True):
        if not deaths[usable].any():
            raise InputError(
                f"{data.name} has no {sex} deaths. Leave that sex out, or check the data."
            )


def _notes(system: MortalitySystem, data: MortalityData) -> tuple[str, ...]:
    notes = []
    large = [
        f"{part} {system.scales[part]:.1f} times"
        for part in ESTIMATED
        if np.log(system.scales[part]) > _UNUSUAL * system.calibration[part]["spread"]
    ]
    if large:
        notes.append(
            f"{data.name} varies far more than the populations of the calibration: "
            f"{', '.join(large)} as much. If wars, pandemics or poor early data are the cause, "
            "start later or name them in shock_years."
        )
    if data.group and not data.group.members:
        notes.append(f"The group does not name its members, and is taken not to hold {data.name}.")
    return tuple(notes)
