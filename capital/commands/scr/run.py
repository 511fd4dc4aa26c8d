"""The run behind ``capital scr``."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

from capital.inputs import Basis, Curve, Portfolio
from capital.inputs.curves.curve import FlatRate
from capital.report.results import StudyResults, study_run
from capital.scr.risk_margin import RiskMargin, internal_margin, risk_margin
from capital.scr.simulation import with_breakdown
from capital.scr.standard_formula import StandardFormula
from capital.scr.value_at_risk import BASIC, ONE_YEAR, TERMINAL, ValueAtRisk
from capital.simulation.sample import too_few
from capital.study.inputs import StudyInputs, study_var
from capital.validation.backtest import CapitalBacktest, backtest_capital
from capital.validation.model_risk import ModelRisk
from capital.valuation.segments import MOST_FUNDS_IN_DETAIL
from capital.valuation.valuation import Valuation
from capital.valuation.weights import CurveAndCover
from hmd_loaders.base import InputError, labelled, pd
from mortality import Projection
from mortality.runtime.journal import StaleRunError
from mortality.runtime.plugins import plugin_label
from mortality.runtime.workers import Progress, StartProgress
from mortality.settings.sections import ModelSettings
from mortality.validation.history import AS_TESTED, OF_TODAY

from .record import scr_files, scr_record
from .settings import Sections
from .tables import fund_frame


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

    study: StudyInputs
    valuation: Valuation
    standard_formula: StandardFormula | None
    one_year_var: ValueAtRisk | None
    terminal_var: ValueAtRisk | None
    model_risk: ModelRisk | None = None
    backtest: CapitalBacktest | None = None

    @property
    def projection(self) -> Projection | None:
        """The model's projection, or None if the study has published tables alone."""
        return self.valuation.basis.projection

    @property
    def simulated(self) -> dict[str, ValueAtRisk]:
        """The VaRs that were run, by their keys in ``results.json``."""
        both = {"one_year_var": self.one_year_var, "terminal_var": self.terminal_var}
        return {key: result for key, result in both.items() if result}

    @property
    def _in_detail(self) -> bool:
        """Whether each fund has all that the whole book has."""
        return self.valuation.segments.in_detail(self.study.settings.output.fund_detail)

    def risk_margins(self, fund: str | None = None) -> dict[str, RiskMargin]:
        """The risk margins, by the rules and the driver of the study's ``[risk_margin]``.

        Args:
            fund: The name of a fund to take alone, or None for the whole book. Where the funds are
                not kept in detail, as by default with over 100, a fund's internal margin takes the
                driver "standard-formula" in place of "aged-book".

        Returns:
            The margin "standard_formula" if the study has that method, and "internal_model" if it
            has the one-year VaR. Without a ``[risk_margin]`` section there are none.
        """
        return self._risk_margins(fund, None)

    def _risk_margins(
        self, fund: str | None, progress: StartProgress | None
    ) -> dict[str, RiskMargin]:
        margins: dict[str, RiskMargin] = {}
        if settings := self.study.settings.risk_margin:
            rules = settings.parameters(self.valuation.date)
            if self.standard_formula:
                margins["standard_formula"] = risk_margin(self.standard_formula, rules, fund=fund)
            if var := self.one_year_var:
                view, driver = BASIC if BASIC in var.views else None, settings.driver
                if driver == "aged-book" and fund is not None and not self._in_detail:
                    driver = "standard-formula"
                margins["internal_model"] = internal_margin(
                    var,
                    self._formula._basic,
                    rules,
                    fund=fund,
                    driver=driver,
                    view=view,
                    workers=self.study.settings.simulation.workers,
                    progress=progress,
                )
        return margins

    @cached_property
    def _margins(self) -> dict[str, RiskMargin]:
        return self.risk_margins()

    @cached_property
    def _excess_cases(self) -> dict[str, Valuation]:
        """The book with the excess gone at once, as assumed, and permanent."""
        basis, own = self.valuation.basis, self.valuation
        if basis.tables or not (basis.projection and basis.projection.excess):
            return {}

        def case(share: float) -> Valuation:
            assert basis.projection
            other = replace(basis, projection=basis.projection._with_lasting(share))
            return Valuation(other, own.portfolio, own.curve, own.age_bands)

        # An age with no deaths has no excess that could last.
        with suppress(InputError):
            return {"gone": case(0), "assumed": own, "permanent": case(1)}
        return {"gone": case(0), "assumed": own}

    @cached_property
    def _formula(self) -> StandardFormula:
        """The standard formula, also where the study does not report it."""
        return self.standard_formula or self.study.settings.standard_formula.on(self.valuation)

    @cached_property
    def _rate_sensitivities(self) -> dict[RateSensitivity, StandardFormula]:
        """Each other curve, and the standard formula on it."""
        settings = self.study.settings.standard_formula
        return {
            each: settings.on(self.valuation.seen_as(CurveAndCover(each.curve)))
            for each in _other_curves(self.study, self.valuation.curve)
        }

    @property
    def _own_warnings(self) -> tuple[str, ...]:
        settings, messages = self.study._sections(Sections), self.study._warnings(self.valuation)
        for result in self.simulated.values():
            messages += result.warnings
            for level in settings.sensitivities.confidence_levels:
                messages += too_few(result.scenarios, level)
        for extra in (self.standard_formula, self.model_risk, self.backtest):
            messages += extra.warnings if extra else ()
        if not self._in_detail and settings.output.fund_detail is None:
            margins = " Their internal risk margins take the driver standard-formula."
            messages.append(
                f"With over {MOST_FUNDS_IN_DETAIL} funds, each has its totals, but no VaRs or cash "
                "flows by sex and age, and no column in losses.csv."
                f"{margins * bool(settings.risk_margin and self.one_year_var)} For all of those, "
                "which take far more time and disk, set fund_detail = true under [output]."
            )
        if not self.simulated and (
            settings.scr.own_deaths or settings.sensitivities.confidence_levels
        ):
            messages.append("No VaR is run, so own_deaths and confidence_levels play no part.")
        if settings.risk_margin and not (self.standard_formula or self.one_year_var):
            messages.append(
                "There is no risk margin: it needs the standard formula or the one-year VaR."
            )
        elif settings.risk_margin:
            messages += settings.risk_margin.warnings(self.valuation.date)
        return tuple(dict.fromkeys(messages))

    def to_frame(self) -> "pd.DataFrame":
        """The figures with a row for each fund, and last the row "total".

        The columns are named as in ``results.json``, such as ``bel``, ``standard_formula.life`` and
        ``one_year_var.scr``.
        """
        record = self._record
        parts = [fund_frame(record["funds"]), fund_frame({"total": record["total"]})]
        return labelled(pd.concat(parts).set_index("fund"), record["synthetic"])

    @property
    def _understood(self) -> tuple[Basis | None, Portfolio | None, Curve | None]:
        return self._basis, self.valuation.portfolio, self.valuation.curve

    @property
    def _basis(self) -> Basis:
        return self.valuation.basis

    _figures = scr_record
    _files = scr_files

    def _exhibits(self) -> Iterator[tuple[object, str]]:
        yield from super()._exhibits()
        yield from ((var, "_convergence") for var in self.simulated.values())

    def _shown_title(self) -> str:
        return "The BEL and the SCR, by fund"

    def _shown_frame(self) -> "pd.DataFrame":
        main = r"^bel$|\.(life|scr|standard_error)$|^risk_margin"
        return self.to_frame().filter(regex=main)

    def __repr__(self) -> str:
        parts = (self.standard_formula, *self.simulated.values(), *self.risk_margins().values())
        lines = (line for part in parts if part for line in repr(part).split("\n"))
        return "\n".join(dict.fromkeys(lines))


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
    settings = study._sections(Sections)
    if settings.model_risk or settings.backtest:
        study._needs("data", settings.data)
    with study._blaming("model_risk"):
        others = settings.model_risk.models if settings.model_risk else []
        for each in others:
            each.model()
    results = _run_one_model(study, progress)
    if var := results.one_year_var:
        var = with_breakdown(var, settings.simulation.workers, progress)
        results = replace(results, one_year_var=var)
    with study._blaming("risk_margin"):
        # The VaR keeps the aged book's scenarios, which here get their progress bar.
        results._risk_margins(None, progress)
    if others:
        results = replace(results, model_risk=_model_risk(results, others, progress))
    if settings.backtest:
        results = replace(results, backtest=_backtest(results, progress))
    return results


def _run_one_model(study: StudyInputs, progress: StartProgress | None) -> ScrResults:
    settings, valuation = study.settings, study._valuation()
    with_model = ["one-year-var", "terminal-var"] if valuation.basis.projection else []
    methods: Sequence[str] = settings.scr.methods or ["standard-formula", *with_model]
    views = {each.name: CurveAndCover(each.curve) for each in _other_curves(study, valuation.curve)}
    with study._blaming():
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
                first if own else _run_one_model(study._with(model=settings), progress and start)
            )
            row["bel"] = float(results.valuation.bel.sum())
            if results.standard_formula:
                row["standard_formula"] = results.standard_formula._figures(None)
            row |= {key: asdict(var.total) for key, var in results.simulated.items()}
            if past := results._track_record:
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
    settings, wanted = study.settings, study._needs("backtest", study._sections(Sections).backtest)
    assert results.projection
    with study._blaming("backtest"):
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
    data = study._needs("data", settings.data).read_other(study.folder, settings.model, country)
    shocks = set(settings.projection.shock_years).intersection(data.years.tolist())
    fit = settings.model.model()._fit_quietly(data, shocks)
    return Projection(fit, **settings.projection.options() | OF_TODAY | AS_TESTED)


def _other_curves(study: StudyInputs, curve: Curve) -> list[RateSensitivity]:
    wanted = study._sections(Sections).sensitivities
    flat = [RateSensitivity("rate", rate, FlatRate(rate)) for rate in wanted.rates]
    return flat + [RateSensitivity("shift", shift, curve.shifted(shift)) for shift in wanted.shifts]
