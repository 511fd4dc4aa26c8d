"""The run behind ``capital risk-adjustment``."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

from capital.report.results import study_run
from capital.risk_adjustment.adjustment import RiskAdjustment, Varied
from capital.risk_adjustment.aggregation import AggregateAdjustment
from capital.risk_adjustment.groups import by_group
from capital.risk_adjustment.risk import Risk
from capital.risk_adjustment.run_off import RUN_OFF, RunOffAdjustment, has_bounds
from capital.risk_adjustment.techniques import TechniqueComparison
from capital.scr.simulation import simulate
from capital.scr.value_at_risk import TERMINAL, ValueAtRisk
from capital.study.inputs import StudyInputs, blaming, sections_of
from hmd_loaders.base import InputError, pd
from mortality.runtime.journal import note_inputs
from mortality.runtime.workers import StartProgress

from .figures import RiskAdjustmentFigures, RiskResults, own_sources
from .inputs import SECTION, AdjustmentInputs
from .record import adjustment_files, adjustment_record
from .settings import RiskAdjustmentSettings, Sections

_HORIZONS = (2, 5, 10, 20, 40)


class RiskAdjustmentResults(RiskAdjustmentFigures):
    """A study's risk adjustments, as ``run_risk_adjustment`` gives them.

    Attributes:
        inputs: The study, with the basis, the member file and the curve that its risks share.
        risks: Each risk's figures by its name. They are its ``adjustment``, the comparison of
            ``techniques``, the volatility ``estimate`` if it has a history, and the tables of its
            ``release`` and its ``sensitivities``, and any figures by ``groups``.
        aggregate: The risks joined by the study's correlations. None if there is only one.
    """

    _figures = adjustment_record
    _files = adjustment_files


@study_run
def run_risk_adjustment(
    study: StudyInputs, *, progress: StartProgress | None = None
) -> RiskAdjustmentResults:
    """Find the adjustment for each of a study's risks by every technique, and aggregate them.

    This is the run behind ``capital risk-adjustment``. It writes no results until you call
    ``write`` on them. Each risk also gets its release and its sensitivities. Risks on a member file
    with a fitted model are compared with that model's run-off.

    Args:
        study: A ``Study`` with a ``[risk_adjustment]`` section. Any ``[portfolio]`` has the best
            estimate of ``run_scr``.
        progress: Called with a label and the number of scenarios as each simulation starts. It
            returns a function, which is then called with the size of each finished block.

    Returns:
        Each risk's figures, and their total.
    """
    inputs = AdjustmentInputs(study)
    settings, simulation = inputs.settings, study.settings.simulation
    read = [(own, *inputs.read(own)) for own in settings.each]
    note_inputs(source for _, risk, past in read for source in own_sources(risk, past))
    results = {}
    with blaming(study, SECTION):
        whole_book = cache(partial(_run_off, inputs, progress))
        for own, risk, estimate in read:
            chosen: Any = None if own.technique == RUN_OFF else own.technique
            adjustment = RiskAdjustment(
                risk,
                settings.confidence,
                measure=settings.measure,
                conditioning=own.conditioning,
                technique=chosen,
                **dict(simulation),
            )
            if own.technique == RUN_OFF:
                bar = progress and progress(f"{own.label}, run-off", simulation.scenarios)
                adjustment = RunOffAdjustment.of(adjustment, bar)
                run_off: ValueAtRisk | None = adjustment.run_off
            else:
                run_off = whole_book() if own.on_members else None
            if has_bounds(adjustment):
                adjustment.simulation(progress and progress(own.label, simulation.scenarios))
            results[own.label] = RiskResults(
                TechniqueComparison(adjustment, settings.cost_of_capital, run_off),
                estimate,
                own.amounts,
                adjustment.release(),
                *_sensitivities(adjustment, settings),
                by_group(adjustment) if settings.group else {},
            )
    adjustments = [each.adjustment for each in results.values()]
    matrix = settings.correlations
    aggregate = None if matrix is None else AggregateAdjustment(adjustments, matrix)
    return RiskAdjustmentResults(inputs, results, aggregate)


def read_own_inputs(study: StudyInputs) -> tuple[str, ...]:
    """For ``capital check``: read each risk's files, and give their warnings."""
    if sections_of(study, Sections).risk_adjustment is None:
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
    }
    if not isinstance(adjustment, RunOffAdjustment):
        values["volatility_factor"] = factors
    return {to: adjustment.sensitivity(to, each) for to, each in values.items()}, tuple(notes)
