"""The risk adjustment of one risk: Carlehed (2023), §5.2, and Rodrigues (2023), §3.2.3."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any, Literal, get_args

import numpy as np
from scipy.special import ndtri

from hmd_loaders.base import (
    Figure,
    Floats,
    ShownAsTable,
    check_choice,
    check_confidence,
    finite,
    labelled,
    pd,
    with_notices,
)
from mortality.runtime.workers import Progress

from ..simulation.sample import MOST_SCENARIOS, SIGNS, Estimate, Side
from .above_one import AboveOne
from .bound import ConvexBound
from .lognormal_sum import CONDITIONINGS, Conditioning, LognormalSum
from .risk import Risk
from .simulation import SimulatedSum
from .surrender import SurrenderRisk

Measure = Literal["quantile", "tail-mean"]
Technique = Literal["lower-bound", "upper-bound", "simulated"]
Varied = Literal["confidence", "horizon", "volatility_factor"]
MEASURES: tuple[Measure, ...] = get_args(Measure)
TECHNIQUES: tuple[Technique, ...] = get_args(Technique)
# To be the default, the lower bound must explain this share of the variance near the quantile.
# Where terms offset each other, the same share leaves a larger error.
_ENOUGH_VARIANCE, _ENOUGH_IF_MIXED = 0.9, 0.95
_TOLERATED_GAP = 0.02
_FEWEST_IN_TAIL = 10
CHART_LEVELS = (*np.linspace(0.5, 0.95, 10), 0.965, 0.98, 0.99)


@dataclass(frozen=True, eq=False, repr=False)
class RiskAdjustment(ShownAsTable):
    """How much worse than the best estimate the ``measure`` of a risk's present value is.

    A ``confidence`` of 0.8 looks at the worst 20%. ``technique`` is by default the lower bound,
    or the simulation where mixed signs or a high volatility make that bound a poor guide.
    Figures are worked out when they are asked for, so a closed form runs no simulation.
    """

    risk: Risk
    confidence: float
    _: KW_ONLY
    measure: Measure = "quantile"
    conditioning: Conditioning = "taylor"
    technique: Technique | None = None
    scenarios: int = 10_000
    seed: int = 1
    workers: int | None = None
    # The years that have gone as expected.
    _start: int = field(default=0, repr=False)

    def __post_init__(self) -> None:
        check_confidence(self.confidence)
        check_choice("measure", self.measure, MEASURES)
        check_choice("conditioning", self.conditioning, CONDITIONINGS)
        if self.technique is not None:
            check_choice("technique", self.technique, TECHNIQUES)

    @cached_property
    def present_value(self) -> LognormalSum:
        return self.risk.present_value(self._start)

    @cached_property
    def lower_bound(self) -> ConvexBound:
        return self.present_value.lower_bound(self.conditioning, self._level)

    @cached_property
    def upper_bound(self) -> ConvexBound:
        return self.present_value.upper_bound()

    def simulation(self, progress: Progress | None = None) -> SimulatedSum:
        """The simulated present values. They are drawn once."""
        if "_simulated" not in vars(self):
            vars(self)["_simulated"] = self.present_value.simulate(
                self.scenarios, self.seed, workers=self.workers, progress=progress
            )
        return vars(self)["_simulated"]

    @property
    def best_estimate(self) -> float:
        """The present value with every rate at its best estimate."""
        return self.present_value._central

    @property
    def _level(self) -> float:
        """The share of present values below the adverse quantile."""
        return self.confidence if self.risk.adverse == "right" else 1 - self.confidence

    @cached_property
    def technique_used(self) -> Technique:
        return self.technique or self._nearest

    @property
    def amount(self) -> float:
        """The absolute risk adjustment."""
        return self._headline.value

    @property
    def standard_error(self) -> float:
        """The sampling error of ``amount``, which is zero for a bound."""
        return self._headline.standard_error

    @property
    def relative(self) -> float | None:
        """``amount`` over the size of the best estimate, unless that is zero."""
        return self._share(self.amount)

    def _share(self, amount: float) -> float | None:
        return amount / abs(self.best_estimate) if self.best_estimate else None

    def outcome(
        self, technique: Technique | None = None, measure: Measure | None = None
    ) -> Estimate:
        """The adverse quantile or tail mean of the present value, and its standard error."""
        check_choice("measure", measure := measure or self.measure, MEASURES)
        source = self._distribution(technique or self.technique_used)
        if measure == "quantile":
            return _estimate(source.quantile(self._level))
        return _estimate(source.tail_mean(self._level, self.risk.adverse))

    def by(self, technique: Technique | None = None, measure: Measure | None = None) -> Estimate:
        """The adjustment by any technique and measure, and its standard error."""
        value, error = self.outcome(technique, measure)
        return Estimate(SIGNS[self.risk.adverse] * (value - self.best_estimate) + 0.0, error)

    def confidence_level(
        self, amount: float | None = None, technique: Technique | None = None
    ) -> Estimate:
        """The chance that ``amount`` covers the loss (IFRS 17 §119), and its standard error.

        By default it is that of this adjustment, on the simulation where the adjustment is
        simulated or the lower bound is a poor guide, and otherwise on the lower bound.
        """
        amount = self.amount if amount is None else float(finite("amount", amount, 0))
        nearest = "simulated" if self.technique == "simulated" else self._nearest
        adverse = self.risk.adverse
        covered: Side = "left" if adverse == "right" else "right"
        value = self.best_estimate + SIGNS[adverse] * amount
        return _estimate(self._distribution(technique or nearest).probability(value, covered))

    def rate_above_one(self) -> tuple[Floats, Estimate] | None:
        """For surrender risk, the chance of a remain rate above 1: by year, and at some time."""
        if not isinstance(self.risk, SurrenderRisk):
            return None
        chances = AboveOne(self.risk)
        return chances.by_year, chances.ever(self.scenarios, self.seed, self.workers)

    def release(self) -> "pd.DataFrame":
        """By year: opening + interest − release = closing, if experience is as expected.

        Each balance is the adjustment of the book then in force, valued then. Without a curve it
        is in today's money, and there is no interest.
        """
        years, curve = self.risk.years, self.risk.curve
        dated = chain([self], (replace(self, _start=start) for start in range(1, years)))
        found, techniques = zip(*((e._headline, e.technique_used) for e in dated), strict=True)
        balances = np.array([*found, (0.0, 0.0)])
        discount = curve.discount_factors(np.arange(years + 1.0)) if curve else np.ones(years + 1)
        held, errors = balances.T / discount
        interest = held[:-1] * (discount[:-1] / discount[1:] - 1)
        columns = {
            "opening": held[:-1],
            "interest": interest,
            "release": held[:-1] + interest - held[1:],
            "closing": held[1:],
            "opening_standard_error": errors[:-1],
            "technique": techniques,
        }
        frame = pd.DataFrame(columns, pd.RangeIndex(1, years + 1, name="year"))
        return labelled(frame, self.risk.synthetic)

    def sensitivity(self, to: Varied, values: Sequence[float]) -> "pd.DataFrame":
        """The adjustment and its bounds at each "confidence", "horizon" or "volatility_factor"."""
        check_choice("sensitivity", to, get_args(Varied))
        rows = []
        for other in (self._varied(to, value) for value in values):
            bounds = (other.by(technique).value for technique in TECHNIQUES[:2])
            rows.append([other.best_estimate, *other.by(), *bounds, other.technique_used])
        columns = "best_estimate amount standard_error lower_bound upper_bound technique"
        frame = pd.DataFrame(rows, pd.Index(values, name=to), columns.split())
        return labelled(frame, self.risk.synthetic)

    @cached_property
    def _by_confidence(self) -> dict[tuple[Measure, Technique], list[Estimate]]:
        """The adjustment at each of the ``CHART_LEVELS``, from at most ``MOST_SCENARIOS``."""
        values = self.simulation().values[:MOST_SCENARIOS]
        first = replace(self, scenarios=len(values))
        vars(first).update(present_value=self.present_value, _simulated=SimulatedSum(values))
        others = [first._varied("confidence", level) for level in CHART_LEVELS]
        return {(m, t): [each.by(t, m) for each in others] for m in MEASURES for t in TECHNIQUES}

    def _varied(self, to: Varied | Literal["conditioning"], value: Any) -> "RiskAdjustment":
        """The adjustment under one other assumption."""
        if to in ("confidence", "conditioning"):
            other = replace(self, **{to: value})
            # The distribution stays, and so do any draws from it.
            kept = vars(self).keys() & {"present_value", "_simulated"}
            vars(other).update({key: vars(self)[key] for key in kept})
            return other
        return replace(self, risk=(self.risk.until if to == "horizon" else self.risk.scaled)(value))

    def to_frame(self) -> "pd.DataFrame":
        """By measure and technique: the outcome, the adjustment and its confidence level."""
        rows = {}
        for measure in MEASURES:
            for technique in TECHNIQUES:
                amount, error = self.by(technique, measure)
                level = self.confidence_level(amount)
                rows[measure, technique] = {
                    "outcome": self.outcome(technique, measure).value,
                    "amount": amount,
                    "standard_error": error,
                    "relative": self._share(amount),
                    "confidence_level": level.value,
                    "confidence_level_standard_error": level.standard_error,
                }
        frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["measure", "technique"])
        return labelled(frame, self.risk.synthetic)

    def plot(self) -> Figure:
        """The adjustment against confidence, by quantile and by tail mean, for each technique."""
        from .plots import plot_bounds

        return plot_bounds(self)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What a reader must know. This runs the simulation, to hold the lower bound to it."""
        name = self.risk.name
        messages = self.risk.cautions(self._direction * ndtri(self._level))
        (bound, _), (simulated, error) = self.by("lower-bound"), self.by("simulated")
        apart = abs(bound - simulated) > _TOLERATED_GAP * abs(simulated) + 4 * error
        if self._nearest == "simulated" and self.technique != "simulated":
            signs = " has terms of both signs, and its" if self.present_value.mixed else "'s"
            remedy = 'Use technique = "simulated"' if self.technique else "So it is simulated"
            messages.append(
                f"The {name} risk{signs} lower bound explains only "
                f"{self._explained:.1%} of the variance near the quantile, which is too little "
                f"for an adjustment. {remedy}."
            )
        elif apart and self.technique != "simulated":
            messages.append(
                f"For {name} risk the lower bound gives {bound:,.6g}, and the simulation "
                f'{simulated:,.6g}. Try another conditioning, or technique = "simulated".'
            )
        if isinstance(self.risk, SurrenderRisk):
            messages += AboveOne(self.risk).warnings(self.confidence)
        if self.amount < 0:
            messages.append(
                f"The {name} adjustment is negative: at this confidence the outcome is better "
                "than the best estimate. Raise the confidence, or use the tail mean."
            )
        if (needed := round(_FEWEST_IN_TAIL / (1 - self.confidence))) > self.scenarios:
            messages.append(
                f"{self.scenarios:,} scenarios are too few for {self.confidence * 100:g}%: the "
                f"simulated figures and their errors are unreliable. Use at least {needed:,}."
            )
        return tuple(messages)

    @cached_property
    def _headline(self) -> Estimate:
        return self.by()

    @cached_property
    def _nearest(self) -> Technique:
        enough = _ENOUGH_IF_MIXED if self.present_value.mixed else _ENOUGH_VARIANCE
        return "simulated" if self._explained < enough else "lower-bound"

    @cached_property
    def _explained(self) -> float:
        # A bound that turns may reach its adverse tail from either end.
        turns = self.lower_bound.method != "closed form"
        levels = (self._level, 0.5, 1 - self._level) if turns else (self._level,)
        return min(self.present_value._explained(self._direction, level) for level in levels)

    @cached_property
    def _direction(self) -> Floats:
        return self.present_value._direction(self.conditioning, self._level)

    def _distribution(self, technique: Technique) -> ConvexBound | SimulatedSum:
        check_choice("technique", technique, TECHNIQUES)
        if technique == "simulated":
            return self.simulation()
        return self.lower_bound if technique == "lower-bound" else self.upper_bound

    def __repr__(self) -> str:
        error = f" (standard error {self.standard_error:,.2f})" if self.standard_error else ""
        text = (
            f"Risk adjustment for {self.risk.name} risk: {self.amount:,.2f}{error} on a best "
            f"estimate of {self.best_estimate:,.2f}, by the {self.technique_used} {self.measure} "
            f"at {self.confidence * 100:g}%"
        )
        return with_notices(text, self.risk.synthetic, self.warnings)


def _estimate(value: Estimate | float) -> Estimate:
    return value if isinstance(value, Estimate) else Estimate(value)
