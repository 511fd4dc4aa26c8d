"""The sections that commands share."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from mortality.runtime.blocks import MAX_SCENARIOS
from mortality.settings.data import DataSettings
from mortality.settings.sections import ModelSettings, ProjectionSettings, Section, within
from mortality.tables.timeline import ValuationDate

from ..experience.form import named_columns
from ..scr.aggregation import GIVEN
from ..scr.risk_margin import RULE_NAMES, Driver, RiskMarginRules, rules_name, rules_warnings
from ..scr.simulation import Sampling, check_precision
from ..scr.standard_formula import StandardFormula
from ..simulation.run import FEWEST_SCENARIOS
from ..simulation.sample import CONFIDENCE
from ..valuation.valuation import Valuation
from .book_settings import (
    InflationSettings,
    PolicyExpenseSettings,
    PortfolioSettings,
    ValuationSettings,
)
from .discount_settings import DiscountSettings
from .experience_settings import ExperienceSettings
from .fields import Confidence, checked_by
from .table_settings import TableSettings

Method = Literal["standard-formula", "one-year-var", "terminal-var"]


class SimulationSettings(Section):
    """The size and the seed of the simulations.

    The flags `--scenarios`, `--seed` and `--workers` take the place of these keys.
    """

    scenarios: int = Field(
        default=10_000,
        ge=FEWEST_SCENARIOS,
        le=MAX_SCENARIOS,
        description="The number of scenarios in each VaR or other simulation.",
    )
    seed: int = Field(
        default=1,
        ge=0,
        description="The seed of the random numbers. The same seed gives the same figures.",
    )
    workers: int | None = Field(
        default=None,
        ge=1,
        le=1024,
        description="The number of cores to use, which changes no figure. If left out, all "
        "cores are used.",
    )


class ClusterSettings(Section):
    """Other machines on which to run the simulations."""

    scheduler: str | None = Field(
        default=None,
        description="The address of a Dask scheduler. The flag `--scheduler` takes its place. If "
        "left out, the work is done on this machine.",
    )


class OutputSettings(Section):
    """What a run writes beside `results.json` and its CSV files."""

    report: bool = Field(
        default=True,
        description="Whether to write `report.html`. The flags `--report` and `--no-report` take "
        "its place.",
    )
    workbook: bool = Field(
        default=True,
        description="Whether to write `results.xlsx`. The flags `--workbook` and `--no-workbook` "
        "take its place.",
    )
    track_record: bool = Field(
        default=True,
        description="Whether to run a short backtest of the model, which shows how well its past "
        "forecasts would have held.",
    )
    fund_detail: bool | None = Field(
        default=None,
        description="Whether to keep each fund's detail: its VaRs and cash flows by sex and age, "
        "its column in `losses.csv`, and its own aged book for the risk margin. If left out, the "
        "detail is kept for a book of up to 100 funds.",
    )


class ScrSettings(Section):
    """The methods by which the solvency capital requirement (SCR) is found."""

    methods: list[Method] | None = Field(
        default=None,
        min_length=1,
        description='The methods to run: any of `"standard-formula"`, `"one-year-var"` and '
        '`"terminal-var"`. If left out, all three are run, or the standard formula alone in a '
        "study without `[data]`.",
    )
    confidence: Confidence = Field(
        default=CONFIDENCE,
        description="The confidence level of both VaRs, as a share: `0.99` is 99%.",
    )
    own_deaths: bool = Field(
        default=False,
        description="Whether both VaRs also simulate which of the members die, which matters in a "
        "small book. The book can then have up to 100,000 lives.",
    )
    sampling: Sampling = Field(
        default="stratified",
        description='How the VaRs\' scenarios are drawn. `"stratified"` spreads them evenly '
        "along the direction in which the loss grows fastest, which lowers the standard error. "
        '`"plain"` draws them independently.',
    )
    precision: Annotated[float, checked_by(check_precision)] | None = Field(
        default=None,
        description="The standard error to reach, as a share of the SCR: `0.002` is 0.2%. It "
        "takes the place of `simulation.scenarios`, and each VaR runs as many scenarios as that "
        "needs. If left out, the number of scenarios is fixed.",
        json_schema_extra=within(0, 0.2, above=True),
    )


class StandardFormulaSettings(Section):
    """The life module of the Solvency II standard formula."""

    shock_on: Literal["q", "mu"] = Field(
        default="q",
        description='Whether the shocks apply to the death probability `"q"`, or to the force of '
        'mortality `"mu"`.',
    )
    use_simplifications: bool = Field(
        default=False,
        description="Whether the simplified charges of Articles 91 and 92 take the place of the "
        "mortality and longevity shocks in the total.",
    )
    show_simplifications: bool = Field(
        default=False,
        description="Whether the detailed tables show the simplified charges where they are not "
        "used. `results.json` always has them.",
    )
    disability: NonNegativeFloat = Field(
        default=0.0,
        description="The charge of the disability sub-module, in money for the whole book. It is "
        "aggregated with the other charges.",
    )
    expense: NonNegativeFloat = Field(
        default=0.0,
        description="The charge of the expense sub-module, in money for the whole book. An amount "
        "above 0 takes the place of the charge that is worked out from `[expenses]`.",
    )
    revision: NonNegativeFloat = Field(
        default=0.0,
        description="The charge of the revision sub-module, in money for the whole book. It is "
        "aggregated with the other charges.",
    )
    lapse: NonNegativeFloat = Field(
        default=0.0,
        description="The charge of the lapse sub-module, in money for the whole book. It is "
        "aggregated with the other charges.",
    )

    def on(self, valuation: Valuation) -> StandardFormula:
        given = {name: amount for name in GIVEN if (amount := getattr(self, name))}
        return StandardFormula(valuation, self.shock_on, given, self.use_simplifications)


class RiskMarginSettings(Section):
    """The risk margin, which is the discounted cost of holding each future year's SCR.

    Without this section `capital scr` gives none. Give `rules`, `cost_of_capital` or both: a given
    parameter takes the place of the rules' own.
    """

    rules: str | None = Field(
        default=None,
        description='The regulation that sets the three parameters: `"eu-2016"`, `"eu-2027"` or '
        '`"uk-2023"`, or `"eu"` for the rules that are in force in the EU on the valuation date. '
        "If left out, `cost_of_capital` is needed.",
        json_schema_extra={"enum": [*RULE_NAMES]},
    )
    cost_of_capital: float | None = Field(
        default=None,
        description="The yearly cost of holding capital, as a share of it: `0.06` is 6%. If left "
        "out, it is that of the `rules`.",
        json_schema_extra=within(0, 0.5),
    )
    decay: float | None = Field(
        default=None,
        description="The factor λ in the weight max(λ^t, floor) that the SCR of t years from now "
        "gets. If left out, it is that of the `rules`, or 1 without them.",
        json_schema_extra=within(0, 1),
    )
    floor: float | None = Field(
        default=None,
        description="The least weight that any year's SCR gets. If left out, it is that of the "
        "`rules`, or 0 without them.",
        json_schema_extra=within(0, 1),
    )
    driver: Driver = Field(
        default="aged-book",
        description='How the internal model\'s future SCRs are found. `"aged-book"` takes the '
        "one-year VaR of the book that is expected to be in force in each year. "
        '`"standard-formula"` runs today\'s VaR off in proportion to the longevity and mortality '
        'charges, and `"benefits"` in proportion to the value of the remaining benefits.',
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self.parameters(ValuationDate(2025))
        return self

    def parameters(self, valued: ValuationDate) -> RiskMarginRules:
        """The named rules, with any given parameter in place of their own."""
        keys = ("cost_of_capital", "decay", "floor")
        given = {key: value for key in keys if (value := getattr(self, key)) is not None}
        if self.rules is not None:
            return replace(RiskMarginRules.named(rules_name(self.rules, valued)), **given)
        if self.cost_of_capital is None:
            raise ValueError('Give rules ("eu-2016", "eu-2027" or "uk-2023"), or cost_of_capital.')
        return RiskMarginRules(**given)

    def warnings(self, valued: ValuationDate) -> list[str]:
        return rules_warnings(self.rules, valued) if self.rules else []


class SharedSettings(Section):
    """A section that has no default is needed only by the commands that use it."""

    data: DataSettings | None = None
    model: ModelSettings = ModelSettings()
    projection: ProjectionSettings = ProjectionSettings()
    table: TableSettings | None = None
    experience: ExperienceSettings | None = None
    valuation: ValuationSettings | None = None
    portfolio: PortfolioSettings | None = None
    expenses: PolicyExpenseSettings | None = None
    inflation: InflationSettings | None = None
    discount: DiscountSettings | None = None
    simulation: SimulationSettings = SimulationSettings()
    cluster: ClusterSettings = ClusterSettings()
    output: OutputSettings = OutputSettings()
    scr: ScrSettings = ScrSettings()
    standard_formula: StandardFormulaSettings = StandardFormulaSettings()
    risk_margin: RiskMarginSettings | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scr.precision and self.simulation.scenarios != SimulationSettings().scenarios:
            raise ValueError("Give simulation.scenarios or scr.precision, and not both.")
        for name in ("expenses", "inflation"):
            if getattr(self, name) and not self.portfolio:
                raise ValueError(f"[{name}] plays no part without a [portfolio]. Remove it.")
        if self.valuation and self.projection.valuation_year is not None:
            raise ValueError("Give valuation.date or projection.valuation_year, and not both.")
        return self

    def member_columns(self) -> list[str]:
        """The member file's further columns that the study goes by."""
        return named_columns(self.experience.hazards()) if self.experience else []

    def recorded(self) -> dict[str, Any]:
        """Every setting that can change a figure: not where the work is done, nor the files."""
        left_out: Any = {"simulation": {"workers"}, "cluster": True, "output": True}
        left_out["experience"] = self.experience.idle if self.experience else set()
        return self.model_dump(mode="json", exclude=left_out)
