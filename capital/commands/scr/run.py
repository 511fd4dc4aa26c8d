"""The run behind ``capital scr``."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from capital.report.results import study_run, track_record_of
from capital.scr.simulation import with_breakdown
from capital.scr.standard_formula import charges_of
from capital.scr.value_at_risk import ONE_YEAR, TERMINAL
from capital.study.inputs import (
    StudyInputs,
    blaming,
    needs,
    sections_of,
    study_valuation,
    study_var,
    with_sections,
)
from capital.validation.backtest import CapitalBacktest, backtest_capital
from capital.validation.model_risk import ModelRisk
from hmd_loaders.base import InputError
from mortality import Projection
from mortality.models.model import fit_quietly
from mortality.runtime.journal import StaleRunError
from mortality.runtime.plugins import plugin_label
from mortality.runtime.workers import Progress, StartProgress
from mortality.settings.sections import ModelSettings
from mortality.validation.history import AS_TESTED, OF_TODAY

from .figures import ScrFigures, margins_of, other_curves
from .record import scr_files, scr_record
from .settings import Sections


class ScrResults(ScrFigures):
    """A study's capital figures. Make them with ``run_scr``.

    A method or a section that the study leaves out is None.

    Attributes:
        valuation: The book as it was valued, with its ``basis``, ``portfolio`` and ``curve``.
        standard_formula: The best estimate liability and the standard formula's charges.
        one_year_var: The losses from one more year of data, and the SCR that they imply.
        terminal_var: The losses over the whole run-off.
        model_risk: The same study on the models of ``[model_risk]``.
        backtest: The one-year VaR against past years, if the study has a ``[backtest]``.
    """

    _figures = scr_record
    _files = scr_files


@study_run
def run_scr(study: StudyInputs, *, progress: StartProgress | None = None) -> ScrResults:
    """Value a study's book and find its SCR by each of its methods, as ``capital scr`` does.

    By default the methods are the standard formula and, if the study has a model, the one-year and
    terminal VaRs. Any risk margin, sensitivities, other models and backtest that the study asks for
    are run too. No results are written until you call ``write`` on them.

    Args:
        study: A study from ``Study.read``. It needs a ``[portfolio]``, a ``[discount]``, and
            ``[data]`` or a ``[table]``.
        progress: A function that is called as each simulation starts, with its label and its number
            of scenarios, or 0 if that is not known yet. It returns a function, which is then called
            with the number of scenarios that have just finished.

    Returns:
        Each method's result, with the warnings of the whole run.

    Example:
        >>> from pathlib import Path
        >>> from capital import Study, run_scr
        >>> _ = Path("demo/short.toml").write_text('''
        ... data = { source = "data", country = "SYNA", ages = [0, 90] }
        ... portfolio = { file = "members.csv" }
        ... discount = { rate = 0.02 }''')
        >>> results = run_scr(Study.read("demo/short.toml").with_simulation(scenarios=2000))
        >>> (results.to_frame()[["bel", "standard_formula.life", "one_year_var.scr"]] / 1e6).round()
                   bel  standard_formula.life  one_year_var.scr
        fund
        young    493.0                   39.0              10.0
        mature  1192.0                  110.0              20.0
        total   1686.0                  149.0              30.0
    """
    settings = sections_of(study, Sections)
    if settings.model_risk or settings.backtest:
        needs(study, "data", settings.data)
    with blaming(study, "model_risk"):
        others = settings.model_risk.models if settings.model_risk else []
        for each in others:
            each.model()
    results = _run_one_model(study, progress)
    if var := results.one_year_var:
        var = with_breakdown(var, settings.simulation.workers, progress)
        results = replace(results, one_year_var=var)
    with blaming(study, "risk_margin"):
        # The VaR keeps the aged book's scenarios, which here get their progress bar.
        margins_of(results, None, progress)
    if others:
        results = replace(results, model_risk=_model_risk(results, others, progress))
    if settings.backtest:
        results = replace(results, backtest=_backtest(results, progress))
    return results


def _run_one_model(study: StudyInputs, progress: StartProgress | None) -> ScrResults:
    settings, valuation = study.settings, study_valuation(study)
    with_model = ["one-year-var", "terminal-var"] if valuation.basis.projection else []
    methods: Sequence[str] = settings.scr.methods or ["standard-formula", *with_model]
    views = {
        each.name: replace(valuation, curve=each.curve)
        for each in other_curves(study, valuation.curve)
    }
    with blaming(study):
        one_year, terminal = (
            study_var(study, method, valuation, views, progress) if name in methods else None
            for name, method in (("one-year-var", ONE_YEAR), ("terminal-var", TERMINAL))
        )
        formula = settings.standard_formula.on(valuation) if "standard-formula" in methods else None
    return ScrResults(study, valuation, formula, one_year, terminal)


def _model_risk(
    first: ScrResults, others: Sequence[ModelSettings], progress: StartProgress | None
) -> ModelRisk:
    study, rows, sources = first.study, [], list(first.valuation.sources)
    for settings in [study.settings.model, *(x for x in others if x != study.settings.model)]:
        label = plugin_label(settings.model())
        row: dict[str, Any] = {"model": label, "settings": settings.model_dump(mode="json")}

        def start(what: str, total: int, label: str = label) -> Progress:
            assert progress
            return progress(f"{what}, {label}", total)

        try:
            own = settings is study.settings.model
            results = (
                first
                if own
                else _run_one_model(with_sections(study, model=settings), progress and start)
            )
            row["bel"] = float(results.valuation.bel.sum())
            if results.standard_formula:
                row["standard_formula"] = charges_of(results.standard_formula, None)
            row |= {key: asdict(var.total) for key, var in results.simulated.items()}
            if past := track_record_of(results):
                row["track_record"] = past.to_dict()
            rows.append(row | {"warnings": list(results.warnings)})
            sources += results.valuation.sources
        except StaleRunError:
            raise
        except InputError as error:
            rows.append({"model": label, "settings": row["settings"], "error": str(error)})
    return ModelRisk(tuple(rows), first.valuation.basis.synthetic, tuple(dict.fromkeys(sources)))


def _backtest(results: ScrResults, progress: StartProgress | None) -> CapitalBacktest:
    study, valuation = results.study, results.valuation
    settings, wanted = (
        study.settings,
        needs(study, "backtest", sections_of(study, Sections).backtest),
    )
    assert results.projection
    with blaming(study, "backtest"):
        others = [_elsewhere(study, code) for code in wanted.populations]
        return backtest_capital(
            [results.projection, *others] if others else results.projection,
            valuation.portfolio,
            valuation.curve,
            origins=wanted.origins and range(wanted.origins[0], wanted.origins[1] + 1),
            **dict(settings.simulation) | {"scenarios": wanted.scenarios},
            confidence=settings.scr.confidence,
            progress=progress and progress("Backtest", 0),
        )


def _elsewhere(study: StudyInputs, country: str) -> Projection:
    """The study's model on another population of its source, as far as that has its years."""
    settings = study.settings
    data = needs(study, "data", settings.data).read_other(study.folder, settings.model, country)
    shocks = set(settings.projection.shock_years).intersection(data.years.tolist())
    fit = fit_quietly(settings.model.model(), data, shocks)
    return Projection(fit, **settings.projection.options() | OF_TODAY | AS_TESTED)
