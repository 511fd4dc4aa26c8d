"""The age-period-cohort-improvement model (Richards, Currie, Kleinow and Ritchie 2019)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hmd_loaders import MortalityData
from hmd_loaders.base import Floats, InputError, check_number, check_whole, spans

from ..dynamics.autoregression import AR1
from ..runtime.plugins import create_plugin, parse_plugin, plugin_label
from .convergence import Convergence
from .fit import Fit
from .gapc import AgePeriodCohortModel
from .model import Model
from .smoothing import Smoothing, changed_smoothing
from .structure import CONSTANT, Structure

# About the yearly deaths of one sex in England and Wales, which these weights suit.
_DEATHS = 270_000
_OF_AGES = {
    "alpha": Smoothing(weight=1e7, order=3, suits_deaths=_DEATHS),
    "beta": Smoothing(weight=1e9, order=3, suits_deaths=_DEATHS),
}
_OF_INDEXES = {
    "kappa": Smoothing(weight=1e7, order=2, suits_deaths=_DEATHS),
    "gamma": Smoothing(weight=1e7, order=3, suits_deaths=_DEATHS),
}
_LIGHT_YEAR, _OLDER_AGES = 0.5, 55


@dataclass(frozen=True, kw_only=True)
class APCI(AgePeriodCohortModel):
    """A level and a trend for each age, with period and cohort effects.

    log μ = α(x) + β(x) (t − mean t) + κ(t) + γ(t − x), with no linear trend in κ and no quadratic
    one in γ. α and β are smoothed, and κ and γ have time-series dynamics.

    long_term_rate: smooths κ and γ too, and the last year's improvements converge to this rate.
    scenarios_from: the model whose relative changes that best estimate takes, by its name or as a
        table with its options. By default it is this one without the long-term rate.
    smooth: by term, another weight or other fields of its ``Smoothing``.
    year_weights: by year, a weight from 0 to 1 in the likelihood.
    """

    name = "apci"
    cohort_dynamics = AR1()
    long_term_rate: float | None = None
    scenarios_from: str | dict[str, Any] | None = field(default=None, hash=False)
    smooth: dict[str, Any] | None = field(default=None, hash=False)
    year_weights: dict[int, float] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._converges:
            check_number("long_term_rate", self.long_term_rate, -0.01, 0.05, "0.015 for 1.5%")
            if self.link != "log" or self.offset:
                raise InputError("long_term_rate needs the log link and no offset. Leave them out.")
        elif self.scenarios_from is not None:
            raise InputError(
                "scenarios_from needs a long_term_rate, since apci has scenarios of its own "
                "without one. Give both, or neither."
            )
        elif indexes := [name for name in self.smooth or () if name in _OF_INDEXES]:
            raise InputError(
                f"smooth names {indexes[0]}, and a smoothed index would leave its dynamics far too "
                "little volatility. Leave it out, or give a long_term_rate."
            )
        for year, weight in (self.year_weights or {}).items():
            check_whole("A year of year_weights", year, 1500, 2500)
            check_number(f"year_weights for {year}", weight, 0, 1, "0.25")
            if not (weight or self._converges):
                raise InputError(
                    f"year_weights gives {year} no weight, and without a long_term_rate nothing "
                    "then says what its index is. Name the year in shock_years instead."
                )
        self.structure()
        if self.scenarios_from is not None:
            # The data must bring whatever group that model takes.
            for key in ("needs_group", "takes_group"):
                object.__setattr__(self, key, getattr(self._scenario_model(), key))

    @property
    def _converges(self) -> bool:
        return self.long_term_rate is not None

    def structure(self) -> Structure:
        usual = _OF_AGES | (_OF_INDEXES if self._converges else {})
        smoothing = changed_smoothing(usual, {} if self.smooth is None else self.smooth)
        return Structure(
            period=(CONSTANT,),
            cohort=CONSTANT,
            cohort_degree=2,
            age_trend=True,
            smoothing=smoothing,
        )

    def estimate(self, data: MortalityData, start: Fit | None = None) -> Fit:
        fit = replace(super().estimate(data, start), notes=tuple(self._notes(data)))
        return self.restore(fit, {})

    def restore(self, fit: Fit, record: Mapping[str, Any]) -> Fit:
        if self.long_term_rate is None:
            return fit
        return replace(fit, states=Convergence(fit.predictor, fit.data.sexes, self.long_term_rate))

    def _cell_weights(self, data: MortalityData) -> Floats:
        given = self.year_weights or {}
        return super()._cell_weights(data) * [given.get(year, 1.0) for year in data.years.tolist()]

    def _notes(self, data: MortalityData) -> list[str]:
        given, notes = self.year_weights or {}, []
        if absent := set(given).difference(data.years.tolist()):
            notes.append(f"year_weights names {spans(absent)}, which the fit does not have.")
        light = [year for year, x in given.items() if x < 1 and year not in absent]
        if light and not self._converges:
            notes.append(
                f"Despite year_weights, the period index follows {spans(light)} in full, since it "
                "is not smoothed. To keep a year out of the trend, name it in shock_years."
            )
        if self._converges and self.scenarios_from is None:
            notes.append(
                "A long-term rate gives a best estimate alone, so any scenarios are the relative "
                'changes of apci without it. Confirm that with scenarios_from = "apci" under '
                "[model], or name another model."
            )
        return notes

    def _scenario_model(self) -> Model:
        given = self.scenarios_from or self.name
        options = parse_plugin(given) if isinstance(given, str) else dict(given)
        if "name" not in options or "long_term_rate" in options:
            raise InputError(
                f"scenarios_from is {given!r}. Name a model that has scenarios of its own, such as "
                '"lee-carter".'
            )
        if options == {"name": self.name}:
            smooth = {key: x for key, x in (self.smooth or {}).items() if key in _OF_AGES}
            none: dict[str, Any] = dict.fromkeys(
                ("long_term_rate", "scenarios_from", "year_weights")
            )
            return replace(self, smooth=smooth or None, **none)
        return create_plugin("model", options.pop("name"), options)

    def _scenario_fit(self, fit: Fit) -> Fit | None:
        """A year with little weight would count in full there, so it is left out."""
        if not self._converges:
            return None
        model, data = self._scenario_model(), fit.observed
        light = [year for year, x in (self.year_weights or {}).items() if x < _LIGHT_YEAR]
        try:
            return model._fit_quietly(
                data, {*fit.shock_years, *np.intersect1d(light, data.years).tolist()}
            )
        except InputError as error:
            raise type(error)(f"The scenarios come from {plugin_label(model)}. {error}") from error

    def _advice_on_projection(self, fit: Fit) -> str:
        if self._converges:
            return "Check long_term_rate, and the weights of any pandemic years."
        if fit.data.ages[0] < _OLDER_AGES:
            return (
                "The young ages' cohort effects can bend its trend. Fit the ages from "
                f"{_OLDER_AGES}, or give a long_term_rate."
            )
        return super()._advice_on_projection(fit)
