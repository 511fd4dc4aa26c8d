"""The run behind ``capital risk-adjustment``."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from capital.inputs import Basis, Curve, Portfolio
from capital.report.results import StudyResults, study_run
from capital.risk_adjustment.adjustment import RiskAdjustment, Varied
from capital.risk_adjustment.aggregation import AggregateAdjustment
from capital.risk_adjustment.life_risk import LifeRisk
from capital.risk_adjustment.present_values import PresentValues
from capital.risk_adjustment.risk import Risk
from capital.risk_adjustment.surrender import SurrenderRisk
from capital.risk_adjustment.techniques import TechniqueComparison
from capital.risk_adjustment.volatility import VolatilityEstimate
from capital.scr.simulation import simulate
from capital.scr.value_at_risk import TERMINAL, ValueAtRisk
from capital.study.inputs import StudyInputs
from hmd_loaders.base import Figure, InputError, check_choice, labelled, pd
from hmd_loaders.tables import Source
from mortality.runtime.journal import note_inputs
from mortality.runtime.workers import StartProgress

from .inputs import SECTION, AdjustmentInputs
from .record import adjustment_files, adjustment_record
from .settings import RiskAdjustmentSettings, Sections

_HORIZONS = (2, 5, 10, 20, 40)


@dataclass(frozen=True, eq=False, repr=False)
class RiskResults:
    """One risk's figures. ``amounts`` are the study's own, whose confidence levels it asks for."""

    techniques: TechniqueComparison
    estimate: VolatilityEstimate | None
    amounts: Sequence[float]
    release: "pd.DataFrame"
    sensitivities: Mapping[str, "pd.DataFrame"]
    notes: tuple[str, ...] = ()

    @property
    def adjustment(self) -> RiskAdjustment:
        return self.techniques.adjustment

    @property
    def sources(self) -> tuple[Source, ...]:
        """The files that this risk alone reads."""
        return _own_sources(self.adjustment.risk, self.estimate)

    @property
    def warnings(self) -> tuple[str, ...]:
        parts = (self.estimate, self.adjustment, self.techniques)
        return (*(message for part in parts if part for message in part.warnings), *self.notes)

    def __repr__(self) -> str:
        parts = (self.adjustment, self.techniques, self.estimate)
        return "\n".join(repr(part) for part in parts if part)


@dataclass(frozen=True, eq=False, repr=False)
class RiskAdjustmentResults(StudyResults):
    """A study's risk adjustments, as ``run_risk_adjustment`` gives them.

    Attributes:
        inputs: The study, with the basis, the member file and the curve that its risks share.
        risks: Each risk's figures by its name. They are its ``adjustment``, the comparison of
            ``techniques``, the volatility ``estimate`` if it has a history, and the tables of its
            ``release`` and its ``sensitivities``.
        aggregate: The risks joined by the study's correlations. None if there is only one.
    """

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
        return tuple(dict.fromkeys(message for part in parts if part for message in part.warnings))

    def to_frame(self) -> "pd.DataFrame":
        """By risk and technique: the amount and its confidence level."""
        frames = {name: each.techniques.to_frame() for name, each in self.risks.items()}
        return labelled(pd.concat(frames, names=["risk"]), self.synthetic)

    @property
    def _understood(self) -> tuple[Basis | None, Portfolio | None, Curve | None]:
        valuation = self.inputs.valuation
        return self._basis, valuation.portfolio if valuation else None, self.inputs.curve

    @property
    def _basis(self) -> Basis | None:
        return self.inputs.basis

    _figures = adjustment_record
    _files = adjustment_files

    def _exhibits(self) -> Iterator[tuple[object, str]]:
        yield from super()._exhibits()
        yield from ((each.adjustment, "_by_confidence") for each in self.risks.values())

    def _shown_title(self) -> str:
        return f"Risk adjustment {self.amount:,.2f}"

    def plot_bounds(self, risk: str | None = None) -> Figure:
        """Draw the adjustment against confidence, by both bounds and by the simulation.

        Args:
            risk: A key of ``risks``. None will do where the study has only one.

        Returns:
            A figure with one panel for the quantile and one for the tail mean.
        """
        return self._one(risk)[1].adjustment.plot()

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


@study_run
def run_risk_adjustment(
    study: StudyInputs, *, progress: StartProgress | None = None
) -> RiskAdjustmentResults:
    """Find the adjustment for each of a study's risks by every technique, and aggregate them.

    This is the run behind ``capital risk-adjustment``. It writes no results until you call
    ``write`` on them. Each risk also gets its release and its sensitivities. Risks on a member file
    with a fitted model are compared with that model's run-off.

    Args:
        study: A ``Study`` with a ``[risk_adjustment]`` section. It is valued on 1 January, so one
            with a valuation date is refused.
        progress: Called with a label and the number of scenarios as each simulation starts. It
            returns a function, which is then called with the size of each finished block.

    Returns:
        Each risk's figures, and their total.
    """
    study._refuse_date("risk-adjustment")
    inputs = AdjustmentInputs(study)
    settings, simulation = inputs.settings, study.settings.simulation
    read = [(own, *inputs.read(own)) for own in settings.each]
    note_inputs(source for _, risk, past in read for source in _own_sources(risk, past))
    results = {}
    with study._blaming(SECTION):
        run_off = _run_off(inputs, progress)
        for own, risk, estimate in read:
            adjustment = RiskAdjustment(
                risk,
                settings.confidence,
                measure=settings.measure,
                conditioning=own.conditioning,
                technique=own.technique,
                **dict(simulation),
            )
            adjustment.simulation(progress and progress(own.label, simulation.scenarios))
            on_members = not (own.cash_flows or own.present_values)
            techniques = TechniqueComparison(
                adjustment, settings.cost_of_capital, run_off if on_members else None
            )
            results[own.label] = RiskResults(
                techniques,
                estimate,
                own.amounts,
                adjustment.release(),
                *_sensitivities(adjustment, settings),
            )
    adjustments = [each.adjustment for each in results.values()]
    matrix = settings.correlations
    aggregate = None if matrix is None else AggregateAdjustment(adjustments, matrix)
    return RiskAdjustmentResults(inputs, results, aggregate)


def read_own_inputs(study: StudyInputs) -> tuple[str, ...]:
    """For ``capital check``: read each risk's files, and give their warnings."""
    if study._sections(Sections).risk_adjustment is None:
        return ()
    inputs = AdjustmentInputs(study)
    read = [inputs.read(own) for own in inputs.settings.each]
    return tuple(
        x for risk, past in read for x in (*_file_notes(risk), *(past.warnings if past else ()))
    )


def _file_notes(risk: Risk) -> tuple[str, ...]:
    return getattr(getattr(risk, "lives", risk), "notes", ())


def _run_off(inputs: AdjustmentInputs, progress: StartProgress | None) -> ValueAtRisk | None:
    valuation, simulation = inputs.valuation, inputs.study.settings.simulation
    if valuation is None or valuation.basis.projection is None:
        return None
    return simulate(
        TERMINAL,
        valuation,
        {},
        **dict(simulation),
        confidence=inputs.settings.confidence,
        progress=progress and progress("Run-off", simulation.scenarios),
    )


def _sensitivities(
    adjustment: RiskAdjustment, settings: RiskAdjustmentSettings
) -> tuple[dict[str, "pd.DataFrame"], tuple[str, ...]]:
    """Each table, and a note for any volatility that is too high to compute with."""
    risk, factors, notes = adjustment.risk, [], []
    for factor in settings.volatility_factors:
        try:
            risk.scaled(factor).present_value()
            factors.append(factor)
        except InputError:
            notes.append(
                f"{factor:g} times the {risk.name} volatility is too high to compute with, so the "
                "sensitivities leave it out."
            )
    values: dict[Varied, Sequence[float]] = {
        "confidence": settings.confidence_levels,
        "horizon": settings.horizons or [*(h for h in _HORIZONS if h < risk.years), risk.years],
        "volatility_factor": factors,
    }
    return {to: adjustment.sensitivity(to, each) for to, each in values.items()}, tuple(notes)


def _own_sources(risk: Risk, estimate: VolatilityEstimate | None) -> tuple[Source, ...]:
    history = estimate.sources if estimate else ()
    if isinstance(risk, LifeRisk) and isinstance(risk.lives, PresentValues):
        return (risk.lives.source, *history)
    return (*risk.sources, *history) if isinstance(risk, SurrenderRisk) else history
