"""The sections [cohort] and [demographic]."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from capital.demographic.cohort import Cohort, Expenses, Lapses
from capital.demographic.decomposition import MarketChange
from capital.demographic.files import COLUMNS, NEEDED, PolicyFile
from capital.demographic.profit import HIGHEST_CONFIDENCE
from capital.demographic.sums import LARGEST_SUM, MOST_LIVES, lognormal_sums
from capital.demographic.treaties import QuotaShare, Surplus, Treaty
from capital.simulation.sample import CONFIDENCE
from capital.study.discount_settings import DiscountSettings
from capital.study.fields import FileSettings, Numbers, Rate, Sex, numbers, refuse
from capital.study.schema import SharedSettings
from mortality.settings.declarations import DECLARING
from mortality.settings.sections import PLUGIN_KIND, SEX_CODES, Section, resolve, within
from mortality.tables.timeline import OLDEST_AGE

TrendMethod = Literal["one-year-refit", "bootstrap-simulated", "bootstrap-central"]


class ExpenseSettings(Section):
    """Three kinds of expense, each of which falls at the start of a year."""

    acquisition: float | None = Field(
        default=None,
        description="The share of the first gross premium: `0.5` is 50%. If left out, the loading "
        "is 0, and the actual expense equals the loading.",
        json_schema_extra=within(0, 3),
    )
    collection: float | None = Field(
        default=None,
        description="The share of each gross premium: `0.03` is 3%. If left out, the loading is "
        "0, and the actual expense equals the loading.",
        json_schema_extra=within(0, 1),
    )
    management: float | None = Field(
        default=None,
        description="The share of the sum insured in each year: `0.001` is 0.1%. If left out, the "
        "loading is 0, and the actual expense equals the loading.",
        json_schema_extra=within(0, 1),
    )

    def given(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True)


class LapseSettings(Section):
    """How many policies lapse, and what they are paid."""

    rate: Numbers = Field(
        description="The share of the policies that lapses in a year, such as `0.05`; or a list "
        "with one for each year since issue, whose last goes on for good.",
        json_schema_extra=numbers(within(0, 1)),
    )
    penalty: float = Field(
        default=0.0,
        description="The share that is kept back from the surrender value: `0.1` is 10%.",
        json_schema_extra=within(0, 1),
    )
    penalty_rate: float = Field(
        default=0.0,
        description="The yearly rate at which the surrender value is discounted, over the years "
        "to maturity or to an annuity's first payment.",
        json_schema_extra=within(0, 0.5),
    )
    waiting_years: int = Field(
        default=0,
        description="The number of years after issue in which a lapsing policy gets nothing.",
        json_schema_extra=within(0, OLDEST_AGE),
    )
    surrender_on: Literal["reserve", "best-estimate"] = Field(
        default="reserve",
        description='What the surrender value is based on: the local `"reserve"`, or the '
        '`"best-estimate"`.',
    )


class CohortSettings(FileSettings):
    """The policies whose profit `capital demographic` finds.

    Give either `sums_insured`, or `count`, `mean` and `cv`. A key that the file of `sums_insured`
    has as a column may be left out.

    With none of those, or without this section, the `[portfolio]` is studied. This section then
    takes only `policy_years`, and `technical_rate` with `first_order_loading` for a local reserve.
    """

    product: str | None = Field(
        default=None,
        description='The kind of policy, such as `"term"`, `"pure-endowment"`, `"endowment"` or '
        '`"annuity"`. It is needed, unless the file has this column.',
        json_schema_extra={PLUGIN_KIND: "product"},
    )
    sex: Sex | None = Field(
        default=None,
        description="The sex of the insured lives. It is needed, unless the file has this column.",
    )
    age: int | None = Field(
        default=None,
        description="The lives' age at the valuation date, in whole years. It is needed, unless "
        "the file has this column.",
        json_schema_extra=within(0, OLDEST_AGE),
    )
    term: int | None = Field(
        default=None,
        description="The number of years of cover or of payment that are left. Leave it out for a "
        "policy that runs for life.",
        json_schema_extra=within(1, OLDEST_AGE + 1),
    )
    start_age: int | None = Field(
        default=None,
        description="The age at an annuity's first payment. Leave it out for one that is in "
        "payment, and for insurance.",
        json_schema_extra=within(0, OLDEST_AGE + 1),
    )
    premium: Literal["annual", "single"] | None = Field(
        default=None,
        description='Whether the policy has level `"annual"` premiums or a `"single"` one. If '
        "left out, they are annual, except for an annuity that pays from issue.",
    )
    premium_term: int | None = Field(
        default=None,
        description="The number of annual premiums that are left. If left out, they are paid "
        "throughout the term, or until an annuity's first payment.",
        json_schema_extra=within(0, OLDEST_AGE + 1),
    )
    duration: int = Field(
        default=0,
        description="The whole years since the policies were issued. `age`, `term` and "
        "`premium_term` are still those at the valuation date.",
        json_schema_extra=within(0, OLDEST_AGE),
    )
    sums_insured: str | None = Field(
        default=None,
        description="A file with one row for each policy, and the column `sum_insured`. Leave it "
        "out to give `count`, `mean` and `cv`.",
    )
    sex_codes: dict[str, Sex] | None = Field(
        default=None,
        description=SEX_CODES,
    )
    count: int | None = Field(
        default=None,
        description="The number of lives, whose sums insured are then spread like a lognormal "
        "distribution. Leave it out to give `sums_insured`.",
        json_schema_extra=within(1, MOST_LIVES),
    )
    mean: float | None = Field(
        default=None,
        description="The lives' mean sum insured, in money. For an annuity it is the yearly "
        "amount. Leave it out to give `sums_insured`.",
        json_schema_extra=within(0, LARGEST_SUM),
    )
    cv: float | None = Field(
        default=None,
        description="The standard deviation of the sums insured divided by their mean. With `0` "
        "they are all equal. Leave it out to give `sums_insured`.",
        json_schema_extra=within(0, 100),
    )
    technical_rate: Rate | None = Field(
        default=None,
        description="The first-order interest rate, on which premiums and local reserves are "
        "based: `0.01` is 1%. It is needed, unless the file has this column.",
    )
    first_order_loading: float | None = Field(
        default=None,
        description="The share by which the pricing q exceeds the best estimate's: `0.2` prices "
        "on 120% of it, and `-0.2` on 80%. It is needed, unless the file has this column.",
        json_schema_extra=within(-1, 1e4),
    )
    policy_years: list[int] = Field(
        default=[1],
        min_length=1,
        description="The years that get an SCR, where year 1 starts at the valuation date. The "
        "mean, standard deviation and skewness of the profit are given for every year.",
    )
    loadings: ExpenseSettings = Field(
        default=ExpenseSettings(),
        description="The expenses that the premium allows for, such as `{ acquisition = 0.5, "
        "collection = 0.03, management = 0.001 }`. One that is left out is 0.",
    )
    expenses: ExpenseSettings = Field(
        default=ExpenseSettings(),
        description="The actual expenses, with the same keys as `loadings`. One that is left out "
        "equals its loading.",
    )
    lapses: LapseSettings | None = Field(
        default=None,
        description="How many policies lapse and what they are paid, such as `{ rate = 0.05, "
        "penalty = 0.1 }`. If left out, no policy lapses.",
    )

    @property
    def on_portfolio(self) -> bool:
        """Whether the section describes no policies of its own."""
        return not self.model_fields_set - {"policy_years", "technical_rate", "first_order_loading"}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.on_portfolio:
            if (self.technical_rate is None) != (self.first_order_loading is None):
                raise ValueError(
                    "A local reserve needs technical_rate and first_order_loading. Give both."
                )
            return self
        if self.sums_insured is not None:
            refuse(self, "count mean cv", "with a file of sums_insured")
            return self
        if None in (self.count, self.mean, self.cv):
            raise ValueError(
                "Give a file of sums_insured, or their count, mean and cv. To study the "
                "[portfolio], keep only policy_years, technical_rate and first_order_loading here."
            )
        refuse(self, f"sheet sex_codes {DECLARING}", "without a file of sums_insured")
        if missing := [key for key in NEEDED if getattr(self, key) is None]:
            raise ValueError(f"{missing[0]} is missing. Add it.")
        return self

    def read(self, folder: Path) -> PolicyFile | Cohort:
        """The file's cohorts, or the one that the section describes."""
        loadings = self.loadings.given()
        shared: dict[str, Any] = {key: getattr(self, key) for key in COLUMNS}
        shared |= {
            "loadings": Expenses(**loadings),
            "expenses": Expenses(**loadings | self.expenses.given()),
            "lapses": Lapses(**dict(self.lapses or ())),
        }
        if self.sums_insured is None:
            sums = lognormal_sums(self.count or 0, self.mean or 0, self.cv or 0)
            return Cohort(sums_insured=sums, **shared)
        path = resolve(folder, self.sums_insured)
        return PolicyFile.read(path, sex_codes=self.sex_codes, **self.reading(), **shared)


class TreatySettings(Section):
    """A reinsurance treaty: a quota share, or a surplus."""

    ceded: float | None = Field(
        default=None,
        description="For a quota share: the share of each policy that is ceded, such as `0.3`. "
        "Leave it out to give a `retention`.",
        json_schema_extra=within(0, 1),
    )
    retention: float | None = Field(
        default=None,
        description="For a surplus: the sum insured that is kept of each policy, in money. Leave "
        "it out to give `ceded`.",
        json_schema_extra=within(0, LARGEST_SUM),
    )
    lines: float | None = Field(
        default=None,
        description="For a surplus: the most that is ceded of a policy, as a multiple of the "
        "`retention`. If left out, there is no limit.",
        json_schema_extra=within(0, 1e6),
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.ceded is None) == (self.retention is None):
            raise ValueError("Give either ceded, for a quota share, or retention, for a surplus.")
        if self.retention is None:
            refuse(self, "lines", "in a quota share")
        self.treaty()
        return self

    def treaty(self) -> Treaty:
        if self.retention is None:
            return QuotaShare(self.ceded or 0.0)
        return Surplus(self.retention, self.lines)


class DemographicSettings(Section):
    """The risks, treaties and changes of market that `capital demographic` studies."""

    confidence: float = Field(
        default=CONFIDENCE,
        description="The confidence level of every SCR, as a share: `0.99` is 99%.",
        json_schema_extra=within(0.5, HIGHEST_CONFIDENCE),
    )
    trend: list[TrendMethod] | None = Field(
        default=None,
        description='The methods for trend risk: any of `"one-year-refit"`, which also gives the '
        'joint SCR, `"bootstrap-simulated"` and `"bootstrap-central"`; or `[]` for none. If left '
        "out, a study with `[data]` runs all three, or the first alone for `state-space`.",
    )
    check: bool = Field(
        default=True,
        description="Whether to simulate each life as well, as a check on the exact distribution "
        "that the fast Fourier transform gives.",
    )
    curve_shift: Rate = Field(
        default=0.0,
        description="A parallel shift of the curve at the end of the policy year: `0.01` is a "
        "rise of 100 basis points. It enters the decompositions of the profit, and no SCR.",
    )
    new_discount: DiscountSettings | None = Field(
        default=None,
        description="The curve at the end of the policy year, with the keys of `[discount]`. It "
        "enters the decompositions of the profit, and no SCR. If left out, it is the curve that "
        "today's forward rates imply.",
    )
    asset_return: Rate | None = Field(
        default=None,
        description="What the assets earn in the policy year: `0.03` is 3%. It enters the "
        "decompositions of the profit, and no SCR. If left out, they earn the forward rate.",
    )
    treaties: list[TreatySettings] = Field(
        default=[],
        max_length=20,
        description="Up to 20 reinsurance treaties, each of which is applied alone. A quota share "
        "is `{ ceded = 0.3 }`, and a surplus is `{ retention = 250000 }`, with any limit in "
        "`lines`.",
    )

    def market(self, folder: Path) -> MarketChange:
        curve = self.new_discount.read(folder) if self.new_discount else None
        return MarketChange(curve=curve, shift=self.curve_shift, asset_return=self.asset_return)


class Sections(SharedSettings):
    cohort: CohortSettings | None = None
    demographic: DemographicSettings = DemographicSettings()
