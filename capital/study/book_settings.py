"""The sections about the book: [valuation], [portfolio], [expenses] and [inflation]."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from hmd_loaders.tables import Table
from mortality.settings.sections import SEX_CODES, Section, resolve, within
from mortality.tables.timeline import ValuationDate

from ..inputs import AGE_BANDS, Curve
from ..inputs.curves.curve import FlatRate
from ..inputs.curves.files import read_spot_rates
from ..inputs.policies.assumptions import LARGEST_AGE_GAP, Partners, PolicyExpenses
from ..inputs.policies.files import policy_tables
from ..inputs.policies.joining import BookOptions
from ..inputs.policies.members import WANTED
from .fields import DATE_ORDER, RATES, AgeBands, Day, FileSettings, Rate, Sex, Status, Texts, refuse


class ValuationSettings(Section):
    """The day on which the book is valued, with exact ages.

    It takes the place of `projection.valuation_year`.
    """

    date: Day = Field(
        description="Any day from the end of the data on, such as `2025-06-30`.",
    )


class PartnerSettings(Section):
    """What is assumed of a partner whose age the member file does not give."""

    probability: float = Field(
        description="The chance that the member has a partner at the valuation date, such as "
        "`0.8`.",
        json_schema_extra=within(0, 1),
    )
    age_gap: float = Field(
        description="The number of years by which the man is older than the woman, such as `3`.",
        json_schema_extra=within(-LARGEST_AGE_GAP, LARGEST_AGE_GAP),
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        Partners(**dict(self))
        return self


class PortfolioSettings(FileSettings):
    """The book: the members or policies that are valued."""

    file: Texts = Field(
        description="The member file, or a list of files that together make one book.",
    )
    sheet: Texts | None = Field(  # type: ignore[assignment]
        default=None,
        description="The sheet to read from a workbook, or a list of sheets that together make "
        "one book. If left out, it is the one visible sheet that has the columns needed.",
    )
    status_codes: dict[str, Status] | None = Field(
        default=None,
        description="What the file's own codes in the column `status` mean, such as `{ P = "
        '"in-payment", D = "deferred", A = "in-force", M = "dead", X = "ended" }`. If left out, '
        "only the usual words are known.",
    )
    duplicates: Literal["keep", "drop"] | None = Field(
        default=None,
        description='Whether to `"keep"` or `"drop"` a row that repeats another\'s id and '
        "values. If left out, such a row is an error.",
    )
    sex_codes: dict[str, Sex] | None = Field(
        default=None,
        description=SEX_CODES,
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None,
        description=DATE_ORDER,
    )
    age_bands: AgeBands = Field(
        default=list(AGE_BANDS),
        description="The age at which each band of the reported results starts, in rising order. "
        "The first band starts at 0.",
    )
    partners: PartnerSettings | None = Field(
        default=None,
        description="What to assume for a row that has a partner's pension and no partner's age, "
        "such as `{ probability = 0.8, age_gap = 3 }`. If left out, such a row needs its own "
        "`partner_probability` and `partner_age_gap`.",
    )

    def tables(self, folder: Path) -> list[Table]:
        files = [self.file] if isinstance(self.file, str) else self.file
        paths = [resolve(folder, path) for path in files]
        return policy_tables(paths, WANTED.given(self.reading()), "amount")

    def options(self, date: ValuationDate | None, traits: Sequence[str] = ()) -> BookOptions:
        partners = Partners(**dict(self.partners)) if self.partners else None
        codes = (self.sex_codes, self.date_order, self.status_codes)
        return BookOptions(date, *codes, self.duplicates, partners, traits)


class PolicyExpenseSettings(Section):
    """The expenses of running the `[portfolio]`, which are valued with its benefits.

    Give `per_policy`, `share_of_benefits` or both.
    """

    per_policy: float = Field(
        default=0.0,
        description="The cost of each policy, in money a year at today's prices.",
        json_schema_extra=within(0, 1e12),
    )
    share_of_benefits: float = Field(
        default=0.0,
        description="The cost of paying the benefits, as a share of each payment: `0.01` is 1%.",
        json_schema_extra=within(0, 0.25),
    )
    inflation: float | None = Field(
        default=None,
        description="The yearly rise of `per_policy`: `0.025` is 2.5%. If left out, the cost "
        "rises with `[inflation]`; without that section it stays level, with a warning.",
        json_schema_extra=RATES,
    )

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
    """Expected inflation, for the `[portfolio]`'s pensions and expenses that follow it.

    Give either `rate` or `file`.
    """

    rate: Rate | None = Field(
        default=None,
        description="A flat yearly rate of inflation: `0.02` is 2%. Leave it out to give a `file`.",
    )
    file: str | None = Field(
        default=None,
        description="A table of the mean yearly inflation that is expected up to each maturity, "
        "with the columns `maturity` and `rate`. Leave it out to give a `rate`.",
    )
    curve: str | None = Field(
        default=None,
        description="Which of the file's curves to read: the heading of its column, or the text "
        "that its rows have in a column such as `country`. If left out, the column `rate` is "
        "read.",
    )
    extrapolation: Literal["flat-forward"] | None = Field(
        default=None,
        description="`\"flat-forward\"` carries the last year's inflation on beyond the file's "
        "last maturity. If left out, a curve that ends too early is an error.",
    )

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
