"""A model's rates under the projection's assumptions: the excess and the closing."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints, spans
from hmd_loaders.populations.data import sex_position

from ..closing.closing import Closing, Lines, Tail
from ..models.states import ModelRates
from ..tables.excess import Excess
from ..tables.rates import Rates, Scaling, SurvivalState
from ..tables.timeline import OLDEST_AGE
from .closing_order import ClosingOrder
from .compiled import carried


@dataclass(frozen=True, eq=False)
class ProjectedRates(Rates):
    """A ``model``'s rates at the fitted ``ages``, with any excess, and closed to age 120.

    They run from ``jump_off_year`` to ``last_year``. ``advice`` is what the fit noticed that may
    explain a refusal. Any ``order`` ties the sexes together at the closed ages.
    """

    sexes: tuple[str, ...]
    ages: Ints
    model: ModelRates
    jump_off_year: int
    last_year: int
    closing: Closing
    excess: Excess | None = None
    simulated: bool = False
    advice: str = ""
    order: ClosingOrder | None = None
    _beyond: dict[int, str] = field(default_factory=dict, init=False)
    _jump_offs: dict[int, Tail] = field(default_factory=dict, init=False)

    @property
    def size(self) -> int:
        return self.model.size

    @property
    def beyond_closing(self) -> Mapping[int, str]:
        return {**self.model._beyond_closing, **self._beyond}

    def force(self, sex: str, years: range, youngest: int) -> Floats:
        position = sex_position(self.sexes, sex)
        ages, span = self.ages, self.closing.span
        self._check(years, youngest)
        skipped = min(youngest - ages[0], len(ages) - span)
        fitted = len(ages) - skipped
        force = np.empty((len(years), OLDEST_AGE + 1 - ages[skipped], self.size))
        force[:, :fitted] = self.fitted_force(position, years, skipped)
        if ages[-1] < OLDEST_AGE:
            tail = Tail(sex, ages[-span:], np.array(years), force[:, fitted - span : fitted])
            force[:, fitted:] = self._older(position, tail)
            if self.order:
                force[:, fitted:] *= self.order.factors(years)[position, ..., None]
        return force[:, youngest - ages[skipped] :]

    def fitted_force(self, sex: int, years: range, skipped: int = 0) -> Floats:
        """μ with axes (year, age, scenario), at all but the first ``skipped`` fitted ages."""
        force = self.model.force(sex, years, slice(skipped, None))
        if self.excess:
            force *= self.excess.factors(years)[sex, :, skipped:, None]
        return force

    @property
    def _excess_after_closing(self) -> bool:
        return bool(self.excess and self.excess.origin == "ag")

    def _older(self, sex: int, tail: Tail) -> Floats:
        """AG closes the trend alone, and gives the older ages the last fitted age's excess."""
        years = range(tail.years[0], tail.years[-1] + 1)
        if (own := self.model._older(sex, years, self.closing)) is not None:
            return own * self.excess.factors(years)[sex, :, -1:, None] if self.excess else own
        if not (self.excess and self._excess_after_closing):
            return self._close(tail, self._jump_off(sex))
        factors = self.excess.factors(years)[sex, :, -len(tail.ages) :, None]
        trend = replace(tail, force=tail.force / factors)
        return self._close(trend, self._jump_off(sex)) * factors[:, -1:]

    def _compiled(self, lives: SurvivalState, steps: range, scaling: Scaling) -> bool:
        if lives.alive.shape[2] != self.size:
            return False
        sex = sex_position(self.sexes, lives.sex)
        years = lives.date.years(steps.stop)[steps.start :]
        self._check(years, lives.youngest)
        first, closing = int(self.ages[0]), self.closing
        needed = np.minimum(lives.youngest - first + np.array(steps), len(self.ages) - closing.span)
        if (terms := self.model._as_terms(sex, years, needed)) is None:
            return False
        ratios = np.ones((len(years), OLDEST_AGE + 1)) if scaling.ratios is None else scaling.ratios
        ratios, lines = ratios[:, first:], None
        if self.excess and (self._excess_after_closing or closing._by_parameters):
            older = [(0, 0), (0, OLDEST_AGE - self.ages[-1])]
            ratios = ratios * np.pad(self.excess.factors(years)[sex], older, "edge")
        elif self.excess:
            terms.shared[...] += np.log(self.excess.factors(years)[sex])
        if self.order:
            fitted = [(0, 0), (len(self.ages), 0)]
            ratios = ratios * np.pad(self.order.factors(years)[sex], fitted, constant_values=1)
        if self.ages[-1] < OLDEST_AGE and closing._by_parameters:
            terms = self.model._with_older(terms, sex, closing)
        elif self.ages[-1] < OLDEST_AGE and not (lines := self._lines(sex)):
            return False
        scaling = Scaling(
            ratios, None if scaling.factors is None else scaling.factors[first:], scaling.on_q
        )
        return terms is not None and carried(
            lives, steps.start, first, terms, lines, scaling, closing.ceiling(lives.sex)
        )

    def _lines(self, sex: int) -> Lines | None:
        """None if the plain route must apply the closing, or say what is wrong with it."""
        if "_as_lines" in vars(type(self.closing)):
            with suppress(InputError):
                return self.closing._as_lines(self._jump_off(sex))
        return None

    def _check(self, years: range, youngest: int) -> None:
        ages = self.ages
        if not ages[0] <= youngest <= OLDEST_AGE:
            raise InputError(
                f"There are no rates at age {youngest}: the table has ages {ages[0]}-{OLDEST_AGE}. "
                "Fit the model from a younger age."
            )
        if years.start < self.jump_off_year or years.stop > self.last_year + 1:
            raise InputError(
                f"There are no rates for years {spans(years)}: the projection has "
                f"{self.jump_off_year}-{self.last_year}. Choose years among those."
            )

    def _close(self, tail: Tail, jump_off: Tail) -> Floats:
        """The older ages' rates. A best estimate outside the closing's domain is refused there.

        Among many paths a few can leave the domain, which must not cost the run. In such a year
        the older ages keep the tail's highest rate, and the cell is noted for a warning.
        """
        ceiling = self.closing.ceiling(tail.sex)
        if not self.simulated or tail.force.max() < ceiling:
            try:
                return self.closing.extend(tail, jump_off)
            except InputError as error:
                raise InputError(f"{error} {self.advice}".strip()) from None
        highest = tail.force.max(axis=1, keepdims=True)
        beyond = highest >= ceiling
        for scenario in np.flatnonzero(beyond.any(axis=(0, 1))).tolist():
            if scenario not in self._beyond:
                year, age = np.argwhere(tail.force[..., scenario] >= ceiling)[0]
                self._beyond[scenario] = tail.describe(year, age, scenario)
        inside = replace(tail, force=np.where(beyond, ceiling / 2, tail.force))
        return np.where(beyond, highest, self.closing.extend(inside, jump_off))

    def _jump_off(self, sex: int) -> Tail:
        if sex not in self._jump_offs:
            ages, span = self.ages, self.closing.span
            year = range(self.jump_off_year, self.jump_off_year + 1)
            rates = replace(self, excess=None) if self._excess_after_closing else self
            force = rates.fitted_force(sex, year, len(ages) - span)
            self._jump_offs[sex] = Tail(self.sexes[sex], ages[-span:], np.array(year), force)
        return self._jump_offs[sex]
