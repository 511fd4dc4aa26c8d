"""What ``capital scr`` finds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

from capital.book.portfolio import Portfolio
from capital.inputs import Basis, Curve
from capital.inputs.curves.curve import FlatRate
from capital.report.results import StudyResults
from capital.scr.risk_margin import RiskMargin, internal_margin, risk_margin
from capital.scr.standard_formula import StandardFormula, on_basic_curve
from capital.scr.value_at_risk import BASIC, ValueAtRisk, shorter_runs
from capital.simulation.sample import too_few
from capital.study.inputs import StudyInputs, sections_of, valuation_warnings
from capital.validation.backtest import CapitalBacktest
from capital.validation.model_risk import ModelRisk
from capital.valuation.segments import MOST_FUNDS_IN_DETAIL
from capital.valuation.valuation import Valuation
from hmd_loaders.base import labelled, pd
from mortality import Projection
from mortality.runtime.workers import StartProgress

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
class ScrFigures(StudyResults):
    """``ScrResults`` without its record and its files, which are made from this."""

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
        return margins_of(self, fund)

    @cached_property
    def _formula(self) -> StandardFormula:
        return self.standard_formula or self.study.settings.standard_formula.on(self.valuation)

    @property
    def _own_warnings(self) -> tuple[str, ...]:
        settings, messages = (
            sections_of(self.study, Sections),
            valuation_warnings(self.study, self.valuation),
        )
        for result in self.simulated.values():
            messages += result.warnings
            for level in settings.sensitivities.confidence_levels:
                messages += too_few(result.scenarios, level)
        for extra in (self.standard_formula, self.model_risk, self.backtest):
            messages += extra.warnings if extra else ()
        if not funds_in_detail(self) and settings.output.fund_detail is None:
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
        return self.valuation.basis, self.valuation.portfolio, self.valuation.curve

    def _exhibits(self) -> Iterator[Callable[[], object]]:
        yield from super()._exhibits()
        yield from (partial(shorter_runs, var) for var in self.simulated.values())

    def _shown_title(self) -> str:
        return "The BEL and the SCR, by fund"

    def _shown_frame(self) -> "pd.DataFrame":
        main = r"^bel$|\.(life|scr|standard_error)$|^risk_margin"
        return self.to_frame().filter(regex=main)

    def __repr__(self) -> str:
        parts = (self.standard_formula, *self.simulated.values(), *self.risk_margins().values())
        lines = (line for part in parts if part for line in repr(part).split("\n"))
        return "\n".join(dict.fromkeys(lines))


def funds_in_detail(results: ScrFigures) -> bool:
    """Whether each fund has all that the whole book has."""
    return results.valuation.segments.in_detail(results.study.settings.output.fund_detail)


def formula_of(results: ScrFigures) -> StandardFormula:
    """The standard formula, also where the study does not report it."""
    return results._formula


def margins_of(
    results: ScrFigures, fund: str | None = None, progress: StartProgress | None = None
) -> dict[str, RiskMargin]:
    margins: dict[str, RiskMargin] = {}
    if settings := results.study.settings.risk_margin:
        rules = settings.parameters(results.valuation.date)
        if results.standard_formula:
            margins["standard_formula"] = risk_margin(results.standard_formula, rules, fund=fund)
        if var := results.one_year_var:
            view, driver = BASIC if BASIC in var.views else None, settings.driver
            if driver == "aged-book" and fund is not None and not funds_in_detail(results):
                driver = "standard-formula"
            margins["internal_model"] = internal_margin(
                var,
                on_basic_curve(formula_of(results)),
                rules,
                fund=fund,
                driver=driver,
                view=view,
                workers=results.study.settings.simulation.workers,
                progress=progress,
            )
    return margins


def other_curves(study: StudyInputs, curve: Curve) -> list[RateSensitivity]:
    wanted = sections_of(study, Sections).sensitivities
    flat = [RateSensitivity("rate", rate, FlatRate(rate)) for rate in wanted.rates]
    return flat + [RateSensitivity("shift", shift, curve.shifted(shift)) for shift in wanted.shifts]
