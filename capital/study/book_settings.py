"""The sections about the book: [valuation], [portfolio], [expenses] and [inflation]."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from hmd_loaders.tables import Table
from mortality.settings.sections import Section, resolve
from mortality.tables.timeline import ValuationDate

from ..inputs import AGE_BANDS, Curve
from ..inputs.curves.curve import FlatRate
from ..inputs.curves.files import read_spot_rates
from ..inputs.policies.assumptions import Partners, PolicyExpenses
from ..inputs.policies.book import BookOptions
from ..inputs.policies.files import policy_tables
from ..inputs.policies.members import WANTED
from .fields import AgeBands, Day, FileSettings, Rate, Sex, Status, Texts, refuse


class ValuationSettings(Section):
    date: Day


class PartnerSettings(Section):
    probability: float
    age_gap: float

    @model_validator(mode="after")
    def _usable(self) -> Self:
        Partners(**dict(self))
        return self


class PortfolioSettings(FileSettings):
    file: Texts
    sheet: Texts | None = None  # type: ignore[assignment]
    status_codes: dict[str, Status] | None = None
    duplicates: Literal["keep", "drop"] | None = None
    sex_codes: dict[str, Sex] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    age_bands: AgeBands = Field(default=list(AGE_BANDS))
    partners: PartnerSettings | None = None

    def tables(self, folder: Path) -> list[Table]:
        files = [self.file] if isinstance(self.file, str) else self.file
        paths = [resolve(folder, path) for path in files]
        return policy_tables(paths, WANTED.given(self.reading()), "amount")

    def options(self, date: ValuationDate | None, traits: Sequence[str] = ()) -> BookOptions:
        partners = Partners(**dict(self.partners)) if self.partners else None
        codes = (self.sex_codes, self.date_order, self.status_codes)
        return BookOptions(date, *codes, self.duplicates, partners, traits)


class PolicyExpenseSettings(Section):
    per_policy: float = 0.0
    share_of_benefits: float = 0.0
    inflation: float | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.expenses().per_policy:
            refuse(self, "inflation", "without per_policy")
        if not (self.per_policy or self.share_of_benefits):
            raise ValueError("Give per_policy or share_of_benefits, or remove the section.")
        return self

    def expenses(self) -> PolicyExpenses:
        return PolicyExpenses(**dict(self))


class InflationSettings(FileSettings):
    rate: Rate | None = None
    file: str | None = None
    curve: str | None = None
    extrapolation: Literal["flat-forward"] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.rate is None) == (self.file is None):
            raise ValueError("Give either a flat rate or a file with a curve.")
        if self.file is None:
            others = " ".join(key for key in type(self).model_fields if key != "rate")
            refuse(self, others, "with a flat rate")
        return self

    def read(self, folder: Path) -> Curve:
        if self.file is None:
            return FlatRate(self.rate or 0.0)
        curve = read_spot_rates(resolve(folder, self.file), column=self.curve, **self.reading())
        return replace(curve, flat_forward=self.extrapolation is not None)
