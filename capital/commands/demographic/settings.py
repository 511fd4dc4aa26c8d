"""The sections [cohort] and [demographic]."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from capital.demographic.cohort import Cohort, Expenses, Lapses
from capital.demographic.decomposition import MarketChange
from capital.demographic.files import COLUMNS, NEEDED, PolicyFile
from capital.demographic.sums import lognormal_sums
from capital.demographic.treaties import QuotaShare, Surplus, Treaty
from capital.simulation.sample import CONFIDENCE
from capital.study.discount_settings import DiscountSettings
from capital.study.fields import FileSettings, Numbers, Rate, Sex, refuse
from capital.study.schema import SharedSettings
from mortality.settings.declarations import DECLARING
from mortality.settings.sections import Section, resolve

TrendMethod = Literal["one-year-refit", "bootstrap-simulated", "bootstrap-central"]


class ExpenseSettings(Section):
    acquisition: float | None = None
    collection: float | None = None
    management: float | None = None

    def given(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True)


class LapseSettings(Section):
    rate: Numbers
    penalty: float = 0.0
    penalty_rate: float = 0.0
    waiting_years: int = 0
    surrender_on: Literal["reserve", "best-estimate"] = "reserve"


class CohortSettings(FileSettings):
    product: str | None = None
    sex: Sex | None = None
    age: int | None = None
    term: int | None = None
    start_age: int | None = None
    premium: Literal["annual", "single"] | None = None
    premium_term: int | None = None
    duration: int = 0
    sums_insured: str | None = None
    sex_codes: dict[str, Sex] | None = None
    count: int | None = None
    mean: float | None = None
    cv: float | None = None
    technical_rate: Rate | None = None
    first_order_loading: float | None = None
    policy_years: list[int] = Field(default=[1], min_length=1)
    loadings: ExpenseSettings = ExpenseSettings()
    expenses: ExpenseSettings = ExpenseSettings()
    lapses: LapseSettings | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sums_insured is not None:
            refuse(self, "count mean cv", "with a file of sums_insured")
            return self
        if None in (self.count, self.mean, self.cv):
            raise ValueError("Give a file of sums_insured, or their count, mean and cv.")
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
    ceded: float | None = None
    retention: float | None = None
    lines: float | None = None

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
    confidence: float = CONFIDENCE
    trend: list[TrendMethod] | None = None
    check: bool = True
    curve_shift: Rate = 0.0
    new_discount: DiscountSettings | None = None
    asset_return: Rate | None = None
    treaties: list[TreatySettings] = Field(default=[], max_length=20)

    def market(self, folder: Path) -> MarketChange:
        curve = self.new_discount.read(folder) if self.new_discount else None
        return MarketChange(curve=curve, shift=self.curve_shift, asset_return=self.asset_return)


class Sections(SharedSettings):
    cohort: CohortSettings | None = None
    demographic: DemographicSettings = DemographicSettings()
