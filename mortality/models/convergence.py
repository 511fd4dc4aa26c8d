"""APCI's best estimate, in which the last year's improvements converge to a long-term rate.

An improvement is the yearly fall in log μ. ``APCI`` says what the rule rests on.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hmd_loaders.base import Floats, InputError, Ints

from ..closing.closing import Closing, Tail
from ..dynamics.process import Randomness
from ..tables.timeline import OLDEST_AGE
from .predictor import Predictor
from .states import HiddenStates, ModelRates, Update

# Each is linear between these ages, and level beyond them.
_SHARE_OF_INITIAL = ((100, 110), (1, 0))
_SHARE_OF_LONG_TERM = ((85, 110), (1, 0))
_AGE_PERIOD_YEARS = ((50, 60, 80, 95), (10, 20, 20, 5))
_COHORT_YEARS = ((20, 50, 60, 95, 105, 110), (10, 40, 40, 5, 5, 0))
_REPORTED_AGE = 65


def _left(elapsed: Ints, period: Floats) -> Floats:
    """The share of the way to the long-term value that is still to go."""
    u = np.minimum(elapsed / np.maximum(period, 1e-9), 1)
    return 1 - 3 * u**2 + 2 * u**3


@dataclass(frozen=True, eq=False)
class Convergence(HiddenStates):
    """Of an APCI fit's ``predictor``. It has no scenarios: the projection takes another model's."""

    predictor: Predictor
    sexes: tuple[str, ...]
    long_term_rate: float

    @property
    def ages(self) -> Ints:
        return np.arange(self.predictor.ages[0], OLDEST_AGE + 1)

    @property
    def year(self) -> int:
        return int(self.predictor.term("kappa").times[-1])

    def initial(self) -> tuple[Floats, Floats]:
        """The last year's age-period and cohort improvements (sex, age), up to age 120.

        Older ages start from those of the last fitted age, or of age 100.
        """
        time, kappa, gamma = self.predictor.terms
        fitted = self.predictor.ages
        by_period = np.diff(kappa.index[:, -2:]) / np.diff(kappa.times[-2:])
        born = self.year - fitted
        by_cohort = np.array(
            [
                np.interp(born - 1, gamma.times, x) - np.interp(born, gamma.times, x)
                for x in gamma.index
            ]
        )
        top = max(min(fitted[-1], _SHARE_OF_INITIAL[0][0]), fitted[0])
        rows = np.minimum(self.ages, top) - fitted[0]
        share = np.interp(self.ages, *_SHARE_OF_INITIAL)
        return -(time.loading + by_period)[:, rows] * share, by_cohort[:, rows] * share

    def improvements(self, years: int) -> Floats:
        """In each of so many years after the last fitted one, with axes (sex, year, age)."""
        (age_period, cohort), ages = self.initial(), self.ages
        elapsed = np.arange(1, years + 1)[:, None]
        lasting = self.long_term_rate * np.interp(ages, *_SHARE_OF_LONG_TERM)
        left = _left(elapsed, np.interp(ages, *_AGE_PERIOD_YEARS))
        # A cohort keeps the value and the period of the age that it had in the last fitted year.
        then = ages - elapsed
        along = np.where(then >= ages[0], _left(elapsed, np.interp(then, *_COHORT_YEARS)), 0)
        by_cohort = cohort[:, np.maximum(then - ages[0], 0)] * along
        return lasting + (age_period - lasting)[:, None] * left + by_cohort

    def future(self, last_year: int, random: Randomness | None) -> ModelRates:
        falls = np.cumsum(self.improvements(last_year - self.year), axis=1)
        start = self.predictor.force(np.array([self.year]))[..., 0]
        return _ConvergingRates(self, start, np.exp(-np.pad(falls, [(0, 0), (1, 0), (0, 0)])))

    def updater(
        self, year: int, exposures: Floats, group_exposures: Floats | None, last_year: int
    ) -> Update:
        raise InputError("A long-term rate learns nothing from deaths. Give scenarios_from.")

    def estimates(self) -> list[dict[str, Any]]:
        age = max(_REPORTED_AGE, int(self.ages[0]))
        return [
            {"index": f"improvement at {age}", "sex": sex, "process": "convergence"}
            | {"age_period": float(first), "cohort": float(second)}
            | {"long_term_rate": self.long_term_rate}
            for sex, first, second in zip(
                self.sexes, *(x[:, age - self.ages[0]] for x in self.initial()), strict=True
            )
        ]


@dataclass(frozen=True, eq=False)
class _ConvergingRates(ModelRates):
    """The fitted ``start`` (sex, age), times ``factors`` (sex, year, age up to 120)."""

    rule: Convergence
    start: Floats
    factors: Floats

    @property
    def size(self) -> int:
        return 1

    def force(self, sex: int, years: range, ages: slice) -> Floats:
        fitted = self._factors(sex, years)[:, : self.start.shape[1]]
        return (self.start[sex] * fitted)[:, ages, None]

    def _older(self, sex: int, years: range, closing: Closing) -> Floats:
        """The closing gives the last fitted year's rates, and the rule improves them."""
        rule, span = self.rule, closing.span
        ages, start = rule.predictor.ages[-span:], self.start[sex, None, -span:, None]
        tail = Tail(rule.sexes[sex], ages, np.array([rule.year]), start)
        return (
            closing.extend(tail, tail) * self._factors(sex, years)[:, self.start.shape[1] :, None]
        )

    def _factors(self, sex: int, years: range) -> Floats:
        return self.factors[sex, years.start - self.rule.year : years.stop - self.rule.year]
