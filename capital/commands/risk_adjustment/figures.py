"""What ``capital risk-adjustment`` finds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

from capital.book.portfolio import Portfolio
from capital.inputs import Basis, Curve
from capital.report.results import StudyResults
from capital.risk_adjustment.adjustment import RiskAdjustment, by_confidence
from capital.risk_adjustment.aggregation import AggregateAdjustment
from capital.risk_adjustment.life_risk import LifeRisk
from capital.risk_adjustment.present_values import PresentValues
from capital.risk_adjustment.risk import Risk
from capital.risk_adjustment.run_off import RUN_OFF, has_bounds
from capital.risk_adjustment.surrender import SurrenderRisk
from capital.risk_adjustment.techniques import TechniqueComparison
from capital.risk_adjustment.volatility import VolatilityEstimate
from capital.study.inputs import StudyInputs
from hmd_loaders.base import Figure, InputError, check_choice, labelled, pd
from hmd_loaders.tables import Source

from .inputs import AdjustmentInputs


@dataclass(frozen=True, eq=False, repr=False)
class RiskResults:
    """One risk's figures. ``amounts`` are the study's own, whose confidence levels it asks for."""

    techniques: TechniqueComparison
    estimate: VolatilityEstimate | None
    amounts: Sequence[float]
    release: "pd.DataFrame"
    sensitivities: Mapping[str, "pd.DataFrame"]
    notes: tuple[str, ...] = ()
    groups: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @property
    def adjustment(self) -> RiskAdjustment:
        return self.techniques.adjustment

    @property
    def sources(self) -> tuple[Source, ...]:
        """The files that this risk alone reads."""
        return own_sources(self.adjustment.risk, self.estimate)

    @property
    def warnings(self) -> tuple[str, ...]:
        parts = (self.estimate, self.adjustment, self.techniques)
        return (*(message for part in parts if part for message in part.warnings), *self.notes)

    def __repr__(self) -> str:
        parts = (self.adjustment, self.techniques, self.estimate)
        return "\n".join(repr(part) for part in parts if part)


@dataclass(frozen=True, eq=False, repr=False)
class RiskAdjustmentFigures(StudyResults):
    """``RiskAdjustmentResults`` without its record and its files, which are made from this."""

    inputs: AdjustmentInputs
    risks: Mapping[str, RiskResults]
    aggregate: AggregateAdjustment | None

    @property
    def study(self) -> StudyInputs:
        """The study that was run."""
        return self.inputs.study

    @property
    def total(self) -> RiskAdjustment | AggregateAdjustment:
        """The aggregate, or the only risk's adjustment."""
        return self.aggregate or self._one(None)[1].adjustment

    @property
    def amount(self) -> float:
        """The study's whole risk adjustment, which is that of ``total``, in today's money."""
        return self.total.amount

    @property
    def synthetic(self) -> bool:
        """Whether any of the risks rests on synthetic mortality data."""
        return any(each.adjustment.risk.synthetic for each in self.risks.values())

    @cached_property
    def _own_warnings(self) -> tuple[str, ...]:
        parts = [self.inputs, *self.risks.values(), self.aggregate]
        messages = [message for part in parts if part for message in part.warnings]
        run_off = any(risk.technique == RUN_OFF for risk in self.inputs.settings.each)
        if run_off and self.study.settings.scr.own_deaths:
            messages.append(
                "own_deaths in [scr] plays no part here: the run-off has the trend and any error "
                "in the experience, and not the chance in the members' own deaths."
            )
        return tuple(dict.fromkeys(messages))

    def to_frame(self) -> "pd.DataFrame":
        """By risk and technique: the amount and its confidence level."""
        frames = {name: each.techniques.to_frame() for name, each in self.risks.items()}
        return labelled(pd.concat(frames, names=["risk"]), self.synthetic)

    @property
    def _understood(self) -> tuple[Basis | None, Portfolio | None, Curve | None]:
        valuation = self.inputs.valuation
        return self.inputs.basis, valuation.portfolio if valuation else None, self.inputs.curve

    def _exhibits(self) -> Iterator[Callable[[], object]]:
        yield from super()._exhibits()
        adjustments = (each.adjustment for each in self.risks.values())
        yield from (partial(by_confidence, each) for each in adjustments if has_bounds(each))

    def _shown_title(self) -> str:
        return f"Risk adjustment {self.amount:,.2f}"

    def plot_bounds(self, risk: str | None = None) -> Figure:
        """Draw the adjustment against confidence, by both bounds and by the simulation.

        Args:
            risk: A key of ``risks``. None will do where the study has only one.

        Returns:
            A figure with one panel for the quantile and one for the tail mean.
        """
        name, results = self._one(risk)
        if not has_bounds(results.adjustment):
            raise InputError(f"The risk {name!r} has no volatility, and so no bounds. Give it one.")
        return results.adjustment.plot()

    def plot_techniques(self, risk: str | None = None) -> Figure:
        """Draw the adjustment by each technique, side by side.

        Args:
            risk: A key of ``risks``. None will do where the study has only one.

        Returns:
            A figure with a bar for each technique, marked with its confidence level.
        """
        return self._one(risk)[1].techniques.plot()

    def plot_release(self, risk: str | None = None) -> Figure:
        """Draw how the adjustment runs off, if experience is as expected.

        Args:
            risk: A key of ``risks``. None will do where the study has only one.

        Returns:
            A figure with one panel for the amount held and one for each year's release.
        """
        from capital.risk_adjustment.plots import plot_release

        name, results = self._one(risk)
        return plot_release(name, results.release, results.adjustment.risk.synthetic)

    def plot_sensitivities(self, risk: str | None = None) -> Figure:
        """Draw the adjustment against the confidence, the horizon and the volatility.

        Args:
            risk: A key of ``risks``. None will do where the study has only one.

        Returns:
            A figure with a panel for each of the three.
        """
        from capital.risk_adjustment.plots import plot_sensitivities

        name, results = self._one(risk)
        return plot_sensitivities(name, results.sensitivities, results.adjustment.risk.synthetic)

    def plot_history(self, risk: str | None = None) -> Figure:
        """Draw a risk's past shocks against the normal distribution. It must have a history.

        Args:
            risk: A key of ``risks``. None will do where the study has only one.

        Returns:
            A figure with a histogram and a Q-Q plot for each age band.
        """
        name, results = self._one(risk)
        if results.estimate is None:
            raise InputError(f"The risk {name!r} has no history. Add one to the study.")
        return results.estimate.plot()

    def _one(self, risk: str | None) -> tuple[str, RiskResults]:
        if risk is None:
            if len(self.risks) > 1:
                raise InputError(f"Name one of the study's risks: {', '.join(self.risks)}.")
            (risk,) = self.risks
        check_choice("risk", risk, self.risks)
        return risk, self.risks[risk]

    def __repr__(self) -> str:
        parts = (*self.risks.values(), self.aggregate)
        return "\n".join(repr(part) for part in parts if part)


def own_sources(risk: Risk, estimate: VolatilityEstimate | None) -> tuple[Source, ...]:
    history = estimate.sources if estimate else ()
    if isinstance(risk, LifeRisk) and isinstance(risk.lives, PresentValues):
        return (risk.lives.source, *history)
    return (*risk.sources, *history) if isinstance(risk, SurrenderRisk) else history
