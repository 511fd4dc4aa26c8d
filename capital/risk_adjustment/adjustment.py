"""The risk adjustment of one risk: Carlehed (2023), §5.2, and Rodrigues (2023), §3.2.3."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any, Literal, Self, get_args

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
from .lognormal_sum import (
    CONDITIONINGS,
    Conditioning,
    LognormalSum,
    central_value,
    direction_of,
    explained_share,
    values_at,
)
from .risk import Risk
from .simulation import DrivenLoss, SimulatedSum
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
    """The IFRS 17 risk adjustment for one risk, with its confidence level and its release.

    It is how much worse than the best estimate a quantile or a tail mean of the present value S is,
    as in Carlehed (2023), §5.2, and Rodrigues (2023), §3.2.3. Worse means lower net income under
    surrender risk, and higher benefits less premiums under longevity and mortality risk.

    S is a ``LognormalSum``, whose distribution has no closed form. Its convex lower and upper
    bounds do, and a simulation stands beside them. By default the lower bound gives the adjustment,
    unless offsetting cash flows or a high volatility leave it far from S. ``technique_used`` has
    the rule. Figures are worked out when they are asked for, so ``amount`` by a bound runs no
    simulation. Printing the adjustment runs one, for its ``warnings``.

    Args:
        risk: A ``SurrenderRisk``, a ``LongevityRisk`` or a ``MortalityRisk``.
        confidence: A share from 0.5 up to 1. At 0.8 the adjustment looks at the worst 20% of
            present values.
        measure: ``"quantile"`` takes the value at which that tail starts, and ``"tail-mean"`` the
            tail's mean.
        conditioning: The variable behind the lower bound: ``"taylor"``, ``"max-variance"`` or
            ``"tail"``. ``LognormalSum.lower_bound`` defines them.
        technique: ``"lower-bound"``, ``"upper-bound"`` or ``"simulated"``. None chooses between the
            lower bound and the simulation.
        scenarios: The number of independent draws in the simulation, at least 10.
        seed: Fixes the random numbers. The same seed gives the same figures with any ``workers``.
        workers: How many cores to use, or None for all.

    Example:
        >>> from capital import RiskAdjustment, SurrenderRisk
        >>> adjustment = RiskAdjustment(SurrenderRisk([100] * 30, 0.96, 0.005), confidence=0.8)
        >>> round(adjustment.amount, 1), adjustment.technique_used
        (191.9, 'lower-bound')
        >>> round(adjustment.confidence_level(300).value, 3)
        0.921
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
    # It holds the simulation once that is drawn.
    _draws: list[SimulatedSum] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        check_confidence(self.confidence)
        check_choice("measure", self.measure, MEASURES)
        check_choice("conditioning", self.conditioning, CONDITIONINGS)
        if self.technique is not None:
            check_choice("technique", self.technique, TECHNIQUES)

    @cached_property
    def present_value(self) -> LognormalSum:
        """The random present value S of all the risk's cash flows."""
        return self.risk.present_value(self._start)

    @cached_property
    def lower_bound(self) -> ConvexBound:
        """The convex lower bound of S, under this ``conditioning``."""
        return self.present_value.lower_bound(self.conditioning, self._level)

    @cached_property
    def upper_bound(self) -> ConvexBound:
        """The convex upper bound of S, in which all its terms move together.

        It is the riskier bound, so under surrender risk its adverse values are the lower ones.
        """
        return self.present_value.upper_bound()

    def simulation(self, progress: Progress | None = None) -> SimulatedSum:
        """Simulate the present value. It is drawn once, and later calls give the same draws.

        Args:
            progress: Called with the number of scenarios in each block, as it finishes.

        Returns:
            The value of S in each of the ``scenarios``.
        """
        if not self._draws:
            options = self.scenarios, self.seed
            drawn = self.present_value.simulate(*options, workers=self.workers, progress=progress)
            self._draws.append(drawn)
        return self._draws[0]

    @property
    def best_estimate(self) -> float:
        """The present value with every rate at its expected value, including any payment due now.

        It is not the mean of S where shocks stay, as in a sticky model, or where one shock strikes
        both lives of a couple.
        """
        return central_value(self.present_value)

    @property
    def _level(self) -> float:
        """The share of present values below the adverse quantile."""
        return self.confidence if self.risk.adverse == "right" else 1 - self.confidence

    @cached_property
    def technique_used(self) -> Technique:
        """The technique behind ``amount``, which is ``technique`` if that was given.

        Otherwise it is the lower bound if that explains at least 90% of the variance of S near the
        quantile, or 95% where S has terms of both signs. If it explains less, the simulation is
        used, with a warning. The choice is made anew for each year of the release and each
        sensitivity.

        The lower bound is g(z), the mean of S given that the standardised conditioning variable is
        z. Take z as the standard normal quantile at the adverse level, and mᵢ, bᵢ and Zᵢ as in
        ``LognormalSum``. Then the share that is explained is::

            g′(z)² / (g′(z)² + V)

            tᵢ    = mᵢ exp(bᵢ z − bᵢ² / 2)         the mean of term i, given z
            g′(z) = Σᵢ tᵢ bᵢ                       the slope of the bound
            Cᵢⱼ   = Cov(Zᵢ, Zⱼ) − bᵢ bⱼ            the covariance that is left, given z
            V     = Σᵢⱼ tᵢ tⱼ (Cᵢⱼ + Cᵢⱼ² / 2)

        The squared slope is the variance that the bound would have if it were a straight line. V is
        the variance of S given z, which the bound leaves out, with exp(C) − 1 expanded to its
        second power. If g does not rise throughout, the least of the shares at z, 0 and −z counts.
        """
        return self.technique or self._nearest

    @property
    def amount(self) -> float:
        """The risk adjustment, in today's money. It can be negative at a low confidence."""
        return self._headline.value

    @property
    def standard_error(self) -> float:
        """The sampling error of ``amount``, which is zero for a bound."""
        return self._headline.standard_error

    @property
    def relative(self) -> float | None:
        """``amount`` as a share of the best estimate's absolute value. None if that is zero."""
        return relative_to_best(self, self.amount)

    def outcome(
        self, technique: Technique | None = None, measure: Measure | None = None
    ) -> Estimate:
        """The adverse quantile or tail mean of the present value itself.

        Args:
            technique: ``"lower-bound"``, ``"upper-bound"`` or ``"simulated"``. None takes
                ``technique_used``.
            measure: ``"quantile"`` or ``"tail-mean"``. None takes the adjustment's own.

        Returns:
            The pair ``value`` and ``standard_error``, in today's money. A bound's error is zero.
        """
        check_choice("measure", measure := measure or self.measure, MEASURES)
        source = self._distribution(technique or self.technique_used)
        if measure == "quantile":
            return _estimate(source.quantile(self._level))
        return _estimate(source.tail_mean(self._level, self.risk.adverse))

    def by(self, technique: Technique | None = None, measure: Measure | None = None) -> Estimate:
        """The adjustment by any technique and measure, at the same confidence.

        Args:
            technique: ``"lower-bound"``, ``"upper-bound"`` or ``"simulated"``. None takes
                ``technique_used``.
            measure: ``"quantile"`` or ``"tail-mean"``. None takes the adjustment's own.

        Returns:
            The pair ``value`` and ``standard_error``. The value is how much worse ``outcome`` is
            than the best estimate.
        """
        value, error = self.outcome(technique, measure)
        return Estimate(SIGNS[self.risk.adverse] * (value - self.best_estimate) + 0.0, error)

    def confidence_level(
        self, amount: float | None = None, technique: Technique | None = None
    ) -> Estimate:
        """The chance that an amount covers the loss, which IFRS 17 §119 asks to be disclosed.

        The loss is how much worse than the best estimate the present value turns out.

        Args:
            amount: An adjustment in today's money, however it was found. None takes this one's.
            technique: The distribution to read the chance from. None takes the simulation where the
                adjustment is simulated or the lower bound explains too little, and otherwise the
                lower bound.

        Returns:
            The pair ``value``, a share from 0 to 1, and ``standard_error``, which is binomial for
            the simulation and zero for a bound.
        """
        amount = self.amount if amount is None else float(finite("amount", amount, 0))
        nearest = "simulated" if self.technique == "simulated" else self._nearest
        adverse = self.risk.adverse
        covered: Side = "left" if adverse == "right" else "right"
        value = self.best_estimate + SIGNS[adverse] * amount
        return _estimate(self._distribution(technique or nearest).probability(value, covered))

    def rate_above_one(self) -> tuple[Floats, Estimate] | None:
        """The chance that the surrender model gives a remain rate above 1. None for other risks.

        The first item has the chance in each year, or in continuous time at each year's end. The
        second is the chance that it ever happens, with a standard error, as it is simulated for a
        sticky rate. Such paths lie on the harmless side of net income. In a year of net outgo they
        raise the adjustment, so there is a warning if that year's chance reaches half of 1 −
        ``confidence``.
        """
        if not isinstance(self.risk, SurrenderRisk):
            return None
        chances = AboveOne(self.risk)
        return chances.by_year, chances.ever(self.scenarios, self.seed, self.workers)

    def release(self) -> "pd.DataFrame":
        """How the adjustment runs off if experience is as expected, indexed by year from 1.

        Each balance is the adjustment of the book then in force, valued then. In each year,
        ``opening`` + ``interest`` − ``release`` = ``closing``, with interest at the forward rate.
        If the risk has no curve, the balances are in today's money and there is no interest.
        ``opening_standard_error`` and ``technique`` belong to the opening balance.
        """
        years, curve = self.risk.years, self.risk.curve
        balances, techniques = self._balances()
        discount = curve.discount_factors(np.arange(years + 1.0)) if curve else np.ones(years + 1)
        held, errors = np.array([*balances, (0.0, 0.0)]).T / discount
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

    def _balances(self) -> tuple[Sequence[Estimate], Sequence[str]]:
        """At each year's start: the adjustment in today's money, and its technique."""
        later = (replace(self, _start=start) for start in range(1, self.risk.years))
        found = [(each._headline, each.technique_used) for each in chain([self], later)]
        return [figure for figure, _ in found], [technique for _, technique in found]

    def sensitivity(self, to: Varied, values: Sequence[float]) -> "pd.DataFrame":
        """Work the adjustment out again with one assumption changed.

        Args:
            to: ``"confidence"``, ``"horizon"`` or ``"volatility_factor"``. A horizon of h keeps the
                cash flows of the first h years, and ``risk.years`` keeps them all. Where later ones
                offset them, a longer horizon can lower the adjustment.
            values: The confidences, the horizons in whole years, or the multiples of the
                volatility.

        Returns:
            A row for each value, with the ``best_estimate``, the ``amount``, its ``standard_error``
            and ``technique``, and the adjustments by the ``lower_bound`` and the ``upper_bound``.
        """
        check_choice("sensitivity", to, get_args(Varied))
        rows = []
        changed: Any = self.risk.until if to == "horizon" else self.risk.scaled
        for value in values:
            if to == "confidence":
                other = self._at_confidence(value, self._draws)
            else:
                other = replace(self, risk=changed(value))
            bounds = (other.by(technique).value for technique in TECHNIQUES[:2])
            rows.append([other.best_estimate, *other.by(), *bounds, other.technique_used])
        columns = "best_estimate amount standard_error lower_bound upper_bound technique"
        frame = pd.DataFrame(rows, pd.Index(values, name=to), columns.split())
        return labelled(frame, self.risk.synthetic)

    @cached_property
    def _by_confidence(self) -> dict[tuple[Measure, Technique], list[Estimate]]:
        values = self.simulation().values[:MOST_SCENARIOS]
        drawn = [SimulatedSum(values)]
        others = [self._at_confidence(level, drawn) for level in CHART_LEVELS]
        return {(m, t): [each.by(t, m) for each in others] for m in MEASURES for t in TECHNIQUES}

    def _at_confidence(self, confidence: float, drawn: list[SimulatedSum]) -> Self:
        """The distribution stays, and so do any draws from it."""
        other = replace(self, confidence=confidence)
        other._draws.extend(drawn)
        return other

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
                    "relative": relative_to_best(self, amount),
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
        """What a reader of the adjustment must know. Asking for it runs the simulation.

        Beside the risk's own cautions, there is a message if the lower bound explains too little of
        the variance, or differs from the simulation by more than 2% plus four standard errors.
        Neither is given if ``technique`` is ``"simulated"``. There is also one if the adjustment is
        negative, if fewer than ten scenarios lie in the tail, or as ``rate_above_one`` describes.
        """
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
        messages += self._sign_warnings()
        if (needed := round(_FEWEST_IN_TAIL / (1 - self.confidence))) > self.scenarios:
            messages.append(
                f"{self.scenarios:,} scenarios are too few for {self.confidence * 100:g}%: the "
                f"simulated figures and their errors are unreliable. Use at least {needed:,}."
            )
        return tuple(messages)

    def _sign_warnings(self) -> list[str]:
        message = (
            f"The {self.risk.name} adjustment is negative: at this confidence the outcome is "
            "better than the best estimate. Raise the confidence, or use the tail mean."
        )
        return [message] if self.amount < 0 else []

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
        return min(explained_share(self.present_value, self._direction, level) for level in levels)

    @cached_property
    def _direction(self) -> Floats:
        return direction_of(self.present_value, self.conditioning, self._level)

    def _driven_loss(self) -> DrivenLoss:
        """With the driver as the variable on which the lower bound conditions."""
        return partial(_driven, self.present_value, SIGNS[self.risk.adverse], self._direction)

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


def relative_to_best(adjustment: RiskAdjustment, amount: float) -> float | None:
    return amount / abs(adjustment.best_estimate) if adjustment.best_estimate else None


def by_confidence(adjustment: RiskAdjustment) -> dict[tuple[Measure, Technique], list[Estimate]]:
    """The adjustment at each of the ``CHART_LEVELS``, from at most ``MOST_SCENARIOS``."""
    return adjustment._by_confidence


def driven_loss(adjustment: RiskAdjustment) -> DrivenLoss:
    return adjustment._driven_loss()


def _driven(
    total: LognormalSum, sign: int, direction: Floats, rng: np.random.Generator, driver: Floats
) -> Floats:
    shocks = rng.standard_normal((len(direction), len(driver)))
    # Swapping one standard normal component for another leaves the distribution as it was.
    shocks += np.outer(direction, sign * driver - direction @ shocks)
    return sign * (values_at(total, shocks) - central_value(total))
