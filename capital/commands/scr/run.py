"""The run behind ``capital scr``."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from capital.inputs.curves.curve import Curve, FlatRate
from capital.report.results import StudyResults
from capital.scr.risk_margin import RiskMargin, internal_margin, risk_margin
from capital.scr.simulation import simulate
from capital.scr.standard_formula import StandardFormula
from capital.scr.value_at_risk import BASIC, ONE_YEAR, TERMINAL, ValueAtRisk
from capital.simulation.sample import too_few
from capital.study.inputs import Study
from capital.study.schema import OutputSettings
from capital.validation.backtest import CapitalBacktest, backtest_capital
from capital.validation.model_risk import ModelRisk
from capital.valuation.valuation import CurveAndCover, Valuation
from hmd_loaders import InputError
from hmd_loaders.base.display import labelled
from mortality import Projection
from mortality.runtime.journal import StaleRunError
from mortality.runtime.plugins import plugin_label
from mortality.runtime.workers import Progress
from mortality.settings.sections import ModelSettings

from .files import write_scr
from .record import scr_record
from .tables import fund_frame

if TYPE_CHECKING:
    import pandas as pd

# Starts a progress report from a label and the number of scenarios.
StartProgress = Callable[[str, int], Progress]


@dataclass(frozen=True, eq=False)
class RateSensitivity:
    """Another curve: a flat "rate", or a "shift" of the study's own. ``name`` is its VaR view."""

    kind: str
    value: float
    curve: Curve

    @property
    def name(self) -> str:
        return f"{self.kind} {self.value!r}"


@dataclass(frozen=True, eq=False, repr=False)
class ScrResults(StudyResults):
    """A study's capital figures. A method that the study leaves out is None."""

    study: Study
    valuation: Valuation
    standard_formula: StandardFormula | None
    one_year_var: ValueAtRisk | None
    terminal_var: ValueAtRisk | None
    model_risk: ModelRisk | None = None
    backtest: CapitalBacktest | None = None

    @property
    def projection(self) -> Projection | None:
        return self.valuation.basis.projection

    @property
    def simulated(self) -> dict[str, ValueAtRisk]:
        """The VaRs that were run, by their keys in ``results.json``."""
        both = {"one_year_var": self.one_year_var, "terminal_var": self.terminal_var}
        return {key: result for key, result in both.items() if result}

    def risk_margins(self, fund: str | None = None) -> dict[str, RiskMargin]:
        """The margins "standard_formula" and "internal_model", as far as the study has them."""
        margins: dict[str, RiskMargin] = {}
        if settings := self.study.settings.risk_margin:
            rules = settings.parameters()
            if self.standard_formula:
                margins["standard_formula"] = risk_margin(self.standard_formula, rules, fund=fund)
            if var := self.one_year_var:
                view = BASIC if BASIC in var.views else None
                margins["internal_model"] = internal_margin(
                    var, self.formula.basic, rules, fund=fund, driver=settings.driver, view=view
                )
        return margins

    @cached_property
    def formula(self) -> StandardFormula:
        """The standard formula, also where the study does not report it. Internal."""
        return self.standard_formula or self.study.settings.standard_formula.on(self.valuation)

    @cached_property
    def rate_sensitivities(self) -> dict[RateSensitivity, StandardFormula]:
        """Each other curve, and the standard formula on it. Internal."""
        settings = self.study.settings.standard_formula
        return {
            each: settings.on(self.valuation.seen_as(CurveAndCover(each.curve)))
            for each in _other_curves(self.study, self.valuation.curve)
        }

    @property
    def warnings(self) -> tuple[str, ...]:
        settings, messages = self.study.settings, self.study.warnings(self.valuation)
        for result in self.simulated.values():
            messages += result.warnings
            for level in settings.sensitivities.confidence_levels:
                messages += too_few(result.scenarios, level)
        for extra in (self.model_risk, self.backtest):
            messages += extra.warnings if extra else ()
        if not self.simulated and (
            settings.scr.own_deaths or settings.sensitivities.confidence_levels
        ):
            messages.append("No VaR is run, so own_deaths and confidence_levels play no part.")
        if settings.risk_margin and not (self.standard_formula or self.one_year_var):
            messages.append(
                "There is no risk margin: it needs the standard formula or the one-year VaR."
            )
        return tuple(dict.fromkeys(messages))

    def to_dict(self) -> dict[str, Any]:
        """The content of ``results.json``."""
        return scr_record(self)

    def to_frame(self) -> "pd.DataFrame":
        """A row a fund, and last the total. The columns are named as in ``results.json``."""
        import pandas as pd

        record = self.to_dict()
        parts = [fund_frame(record["funds"]), fund_frame({"total": record["total"]})]
        return labelled(pd.concat(parts).set_index("fund"), record["synthetic"])

    def _write(self, folder: Path, output: OutputSettings) -> dict[str, Any]:
        return write_scr(self, folder, output)

    def _shown_title(self) -> str:
        return "The BEL and the SCR, by fund"

    def _shown_frame(self) -> "pd.DataFrame":
        main = r"^bel$|\.(life|scr|standard_error)$|^risk_margin"
        return self.to_frame().filter(regex=main)

    def __repr__(self) -> str:
        parts = (self.standard_formula, *self.simulated.values(), *self.risk_margins().values())
        lines = (line for part in parts if part for line in repr(part).split("\n"))
        return "\n".join(dict.fromkeys(lines))


def run_scr(study: Study, *, progress: StartProgress | None = None) -> ScrResults:
    """Value the study's book, and find its SCR by each of the study's methods."""
    settings = study.settings
    if settings.model_risk or settings.backtest:
        study.needs("data", settings.data)
    with study.blaming("model_risk"):
        others = settings.model_risk.models if settings.model_risk else []
        for each in others:
            each.model()
    with study.on_cluster():
        results = _run_one_model(study, progress)
        if others:
            results = replace(results, model_risk=_model_risk(results, others, progress))
        if settings.backtest:
            results = replace(results, backtest=_backtest(results, progress))
    return results


def _run_one_model(study: Study, progress: StartProgress | None) -> ScrResults:
    settings, valuation = study.settings, study.valuation()
    with_model = ["one-year-var", "terminal-var"] if valuation.basis.projection else []
    methods: Sequence[str] = settings.scr.methods or ["standard-formula", *with_model]
    views = {each.name: CurveAndCover(each.curve) for each in _other_curves(study, valuation.curve)}
    with study.blaming():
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
                first if own else _run_one_model(study.with_model(settings), progress and start)
            )
            row["bel"] = float(results.valuation.bel.sum())
            if results.standard_formula:
                row["standard_formula"] = results.standard_formula.figures(None)
            row |= {key: asdict(var.total) for key, var in results.simulated.items()}
            rows.append(row | {"warnings": list(results.warnings)})
            sources += results.valuation.sources
        except StaleRunError:
            raise
        except InputError as error:
            rows.append({"model": label, "settings": row["settings"], "error": str(error)})
    return ModelRisk(tuple(rows), first.valuation.basis.synthetic, tuple(dict.fromkeys(sources)))


def _backtest(results: ScrResults, progress: StartProgress | None) -> CapitalBacktest:
    study, valuation = results.study, results.valuation
    settings, wanted = study.settings, study.needs("backtest", study.settings.backtest)
    assert results.projection
    with study.blaming("backtest"):
        return backtest_capital(
            results.projection,
            valuation.portfolio,
            valuation.curve,
            origins=wanted.origins and range(wanted.origins[0], wanted.origins[1] + 1),
            **dict(settings.simulation) | {"scenarios": wanted.scenarios},
            confidence=settings.scr.confidence,
            progress=progress and progress("Backtest", 0),
        )


def study_var(
    study: Study,
    method: str,
    valuation: Valuation,
    views: Mapping[str, CurveAndCover],
    progress: StartProgress | None,
) -> ValueAtRisk:
    """One VaR with the study's settings."""
    settings, label = study.settings, method[0].upper() + method[1:]
    total = 0 if settings.scr.precision else settings.simulation.scenarios
    return simulate(
        method,
        valuation,
        views,
        **dict(settings.simulation),
        sampling=settings.scr.sampling,
        precision=settings.scr.precision,
        confidence=settings.scr.confidence,
        own_deaths=settings.scr.own_deaths,
        progress=progress and progress(label, total),
        checkpoints=study.checkpoints,
    )


def _other_curves(study: Study, curve: Curve) -> list[RateSensitivity]:
    wanted = study.settings.sensitivities
    flat = [RateSensitivity("rate", rate, FlatRate(rate)) for rate in wanted.rates]
    return flat + [RateSensitivity("shift", shift, curve.shifted(shift)) for shift in wanted.shifts]
