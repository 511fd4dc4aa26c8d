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
from .gapc import AgePeriodCohortModel
from .model import Fit, Model, fit_quietly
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

    This is the age-period-cohort-improvement model. With c = t − x::

        log μ(x, t) = α(x) + β(x) (t − mean t) + κ(t) + γ(c)

    κ has no level or linear trend, and γ no level, linear or quadratic one. The penalties on the
    deviance are 10⁷ Σ(Δ³α)² + 10⁹ Σ(Δ³β)². Those weights suit England and Wales, so they are
    multiplied by a sex's mean yearly deaths over 270,000. By default each age keeps its own trend,
    κ is a random walk with drift, and γ is an AR(1) with a constant.

    A ``long_term_rate`` adds the penalties 10⁷ Σ(Δ²κ)² + 10⁷ Σ(Δ³γ)², scaled likewise, and gives a
    best estimate by another rule. An improvement is the yearly fall in log μ. In the last fitted
    year T, its age-period part is −β(x) + κ(T − 1) − κ(T), and its cohort part γ(c − 1) − γ(c).
    Ages above the fitted ones, or above 100, take those of the last such age, and both parts fall
    to zero between 100 and 110. After k years, a part that began at I is::

        L + (I − L) (1 − 3u² + 2u³),    with u = min(k / n, 1)

    - The age-period part follows an age. L is the long-term rate, falling to zero between 85 and
      110. n is 10 up to age 50, 20 at 60-80 and 5 from 95, and linear in between.
    - The cohort part follows a cohort, and L is zero. By its age in T, n is 10 up to 20, 40 at
      50-60, 5 at 95-105 and 0 at 110, and linear in between.

    The closing then fills the oldest ages in T alone, and this rule improves them. Scenarios are
    this best estimate times another model's relative changes, so no VaR holds any doubt about the
    long-term rate. The projection's ``dynamics`` and the like apply to that other model, and
    ``jump_off`` and ``bootstrap`` are refused.

    This is in the style of the CMI's model, but it is not the CMI model, and the CMI has not
    reviewed or endorsed it. It has no initial addition. The weights, the periods n and the fall
    between 100 and 110 are second-hand and unconfirmed. So is the stochastic form, which is
    ascribed to Richards, Currie, Kleinow and Ritchie (2019).

    Args:
        long_term_rate: The yearly improvement to converge to, such as 0.015 for 1.5%, from −0.01 to
            0.05. It needs the log link and no offset. None gives the stochastic form.
        scenarios_from: With a long-term rate, the model that gives the scenarios. It is a name such
            as "lee-carter", or a dict of the ``name`` and its options. None takes this model
            without the long-term rate, with a warning.
        smooth: By term, another weight or a dict of other fields of its ``Smoothing``. A weight
            that is given is not scaled. "kappa" and "gamma" need a long-term rate.
        year_weights: By year, a factor from 0 to 1 on its log-likelihood. With a long-term rate,
            the penalty carries κ through a year of no weight, and a year under ½ is a shock year
            for the scenarios' model. Without one, a weight cannot keep a year out of κ, and 0 is
            refused; use ``shock_years`` there.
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
        model, data = self._scenario_model(), fit.net_of_excess or fit.observed
        light = [year for year, x in (self.year_weights or {}).items() if x < _LIGHT_YEAR]
        try:
            return fit_quietly(
                model, data, {*fit.shock_years, *np.intersect1d(light, data.years).tolist()}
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
