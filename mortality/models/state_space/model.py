"""The ``state-space`` plug-in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import InputError, check_whole, spans
from mortality.runtime.workers import one_blas_thread
from mortality.tables.timeline import OLDEST_AGE

from ..model import Fit, Model
from ..predictor import as_block, as_rows
from . import calibration
from .cells import apart_from_group, counts_of
from .excess import Episode, SystemWithExcess, measure_episode
from .filtered import FilteredStates
from .layout import LASTING, PASSING, YOUNG_COHORT, Layout
from .posterior import Estimation, estimate, exact_mode, gaussian_posterior, near
from .smoothed import effective_parameters, predictor_of
from .system import MortalitySystem

# A scale this many prior standard deviations above the calibrated one is worth a warning.
_UNUSUAL = 4
# Earlier shock years than this before the end tell nothing of today, and are left out.
_RECENT_YEARS = 10


@dataclass(frozen=True, kw_only=True)
class StateSpace(Model):
    """Log rates as a sum of hidden parts that are smooth in age, with Poisson deaths.

    The parts are the level, the long-run improvement, lasting shocks, changes of trend, passing
    years, lifelong and young adults' cohort effects, and overdispersion. A Kalman filter follows
    them, for all the sexes together. Their sizes come from the data, shrunk towards values that
    were calibrated on rich Western countries. ``docs/methods/state-space.md`` has the formulas and
    the limits.

    It takes any ages up to 120, and one sex or both. Zeros and missing cells need no special
    treatment. All its shocks are normal, so name the years of a war or a pandemic in
    ``shock_years``, or they are read partly as a change of trend. ``Fit.plot`` shows the parts, and
    ``fit.states.parts()`` gives their numbers. ``n_parameters`` is the trace of the hat matrix, so
    AIC and BIC are only rough guides.

    If the data have a group, its parts are correlated with the population's own. The group may
    start earlier and end earlier, but not end later. If its members include the population, that is
    taken out, so that no death counts twice. This goes by name, so do not give a group that holds
    the same people under another name.

    The best estimate is the median path. A simulated path draws today's states, unless
    ``drift_uncertainty`` is false, and then each part's shocks, unless ``shocks`` is false. The
    projection's options that act on indexes are refused, and so are bootstraps.

    Args:
        learns_excess: Whether shock years within the data's last ten are kept, with their excess as
            one more hidden part. By judgement, a quarter of it is expected to last and the rest to
            halve each year. The projection's ``excess_lasting_share`` and ``excess_half_life``
            replace those values from the last shock year on. False leaves the years out, as the
            other models do.
        version: 1 is the model of results up to revision 4, which is kept to repeat their figures.
            It carries young adults' cohort effects on to old age, so its long run is unsound.

    Example:
        >>> from hmd_loaders import read_hmd
        >>> from mortality import StateSpace
        >>> fit = StateSpace().fit(read_hmd("demo/data", "SYNA", ages=(60, 90), years=(1995, 2024)))
        >>> fit.states.parts()["part"].unique().tolist()
        ['level', 'improvement', 'passing years', 'cohort']
        >>> round(fit.project().table("male").life_expectancy(65), 1)
        21.0
    """

    name = "state-space"
    takes_group = True
    convergence_advice = "Check the data for slips, or leave out the years of wars and pandemics."
    learns_excess: bool = True
    version: int = calibration.LATEST

    def __post_init__(self) -> None:
        check_whole("version", self.version, 1, calibration.LATEST)

    def formula(self) -> str:
        young = " + young_cohort(x,t-x)" * (self.version > 1)
        return (
            f"log mu(x,t) = level(x,t) + cohort(x,t-x){young} + passing(x,t) + "
            "overdispersion(x,t); "
            "level(x,t+1) = level(x,t) - long_run(x) - trend(x,t) + lasting(x,t)"
        )

    def _advice_on_projection(self, fit: Fit) -> str:
        if self.version == 1:
            return "Version 1 carries young adults' cohort effects to old age. Leave out version."
        return "It follows the latest years and cohorts most. Compare it with another model's."

    def _seen(self, data: MortalityData) -> MortalityData:
        return apart_from_group(data)

    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        # ``start`` is not used, so a fit depends on its data alone.
        _check(data)
        data, values = apart_from_group(data), calibration.shipped(self.version)
        alone = replace(data, group=None)
        own = whole = estimate(_layout(alone, values), values, counts_of(alone), None)
        if data.group:
            whole = estimate(
                _layout(data, values), values, counts_of(data), own.posterior.system.scales
            )
        whole = whole._replace(
            errors=own.errors, rounds=own.rounds, converged=own.converged and whole.converged
        )
        return self._fit_of(data, whole, effective_parameters(own.scored))

    def _after_shocks(self, fit: Fit) -> Fit:
        """The scales are those of the ordinary years, and so are the fit's statistics."""
        data, named = self._with_recent_shocks(fit)
        if not (self.learns_excess and named and all(fit.converged)):
            return fit
        states, counts = self._before_aftermath(fit, named[-1]).states, counts_of(data)
        assert isinstance(states, FilteredStates)
        system = states.system
        later = ((0, len(counts.deaths) - len(states.weights)), (0, 0))
        trend = gaussian_posterior(
            system, *(np.pad(x, later) for x in (states.observed, states.weights))
        )
        places = tuple(len(counts.deaths) - 1 + year - int(data.years[-1]) for year in named)
        episode = measure_episode(system.layout, counts, trend.log_rates, places)
        kind = partial(SystemWithExcess, episode=episode)
        found = estimate(
            _layout(data, system.calibration, True), system.calibration, counts, system.scales, kind
        )
        learnt = self._fit_of(data, found._replace(errors=dict(states.errors)), fit.n_parameters)
        return replace(learnt, data=fit.data, all_data=fit.all_data, shock_years=fit.shock_years)

    def _before_aftermath(self, fit: Fit, last_shock: int) -> Fit:
        """The fit to the ordinary years before the ``last_shock``. Later ones hold some excess."""
        later = [year for year in fit.data.years.tolist() if year > last_shock]
        if self.version == 1 or not later or len(fit.data.years) - len(later) < _RECENT_YEARS:
            return fit
        return self.estimate(fit.data.without_years(later))

    def _with_recent_shocks(self, fit: Fit) -> tuple[MortalityData, list[int]]:
        """The data with their recent shock years, and those years."""
        seen = self._seen(fit.observed)
        since = max(seen.years[-1] - _RECENT_YEARS, fit.data.years[0])
        data = seen.without_years([year for year in fit.shock_years if year <= since])
        return data, [year for year in fit.shock_years if year in data.years]

    def _fit_of(self, data: MortalityData, found: Estimation, parameters: tuple[int, ...]) -> Fit:
        sexes, states = len(data.sexes), FilteredStates.of(found.posterior, data, found.errors)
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
        return _WithScalesOf(learns_excess=self.learns_excess, version=self.version, earlier=fit)

    def restore(self, fit: Fit, record: Mapping[str, Any]) -> Fit:
        # One pass of the filter, with the saved variances and weights.
        data, named = self._with_recent_shocks(fit)
        values = record["calibration"]
        model = replace(self, version=self.version if YOUNG_COHORT in values else 1)
        kind: Callable[..., MortalitySystem] = MortalitySystem
        if learnt := "excess" in record:
            episode = Episode.of(record["excess"], _layout(data, values), len(named))
            kind = partial(SystemWithExcess, episode=episode)
        else:
            data = fit.data
            if named and all(fit.converged):
                model = replace(model, learns_excess=False)
        counts = counts_of(data)
        scales, errors = (
            {x: float(record[key][x]) for x in _layout(data, values).estimated}
            for key in ("scales", "errors")
        )
        weights, seen = np.array(record["weights"], dtype=np.float64), counts.exposures > 0
        if weights.shape != seen.shape or (np.sign(weights) != seen).any():
            raise ValueError("the states' weights do not suit the data")
        if not all(0 < x < np.inf for x in (*scales.values(), *errors.values())):
            raise ValueError("a scale or its error is not a positive number")
        with one_blas_thread(), np.errstate(all="ignore"):
            try:
                system = kind(_layout(data, values, learnt), values, scales)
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
        return replace(fit, model=model, states=FilteredStates.of(found, data, errors))


@dataclass(frozen=True, kw_only=True)
class _WithScalesOf(StateSpace):
    """It keeps the scales of an ``earlier`` fit, which saves three quarters of the work."""

    earlier: Fit

    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        states = self.earlier.states
        assert isinstance(states, FilteredStates)
        system = states.system
        found = estimate(
            _layout(data, system.calibration), system.calibration, counts_of(data), system.scales
        )
        return self._fit_of(
            data, found._replace(errors=dict(states.errors)), self.earlier.n_parameters
        )


def _layout(data: MortalityData, values: calibration.Calibration, excess: bool = False) -> Layout:
    years = min(int(each.years[0]) for each in (data, data.group or data)), int(data.years[-1])
    return Layout(data.ages, len(data.sexes), 2 if data.group else 1, excess, values, years)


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
    large = {
        part: f"{part} {system.scales[part]:.1f} times"
        for part in system.layout.estimated
        if np.log(system.scales[part]) > _UNUSUAL * system.calibration[part]["spread"]
    }
    if large:
        advice = "If poor early data are the cause, start later."
        if large.keys() & {LASTING, PASSING}:
            advice += " If wars or pandemics are, name them in shock_years."
        notes.append(
            f"{data.name} varies far more than the populations of the calibration: "
            f"{', '.join(large.values())} as much. {advice}"
        )
    if data.group and not data.group.members:
        notes.append(f"The group does not name its members, and is taken not to hold {data.name}.")
    return tuple(notes)
