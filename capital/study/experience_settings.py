"""The section [experience]."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hmd_loaders.tables.declared import TIMES_A_YEAR
from mortality.settings.declarations import DECLARING, PERIODS
from mortality.settings.sections import SEX_CODES, Span, resolve, within

from ..experience.analysis import AGE_BANDS, analyse_experience
from ..experience.form import ProportionalHazards, Weighting
from ..experience.results import ExperienceAnalysis
from ..experience.window import days_of
from ..inputs import Basis
from ..inputs.basis.experience import Experience
from ..inputs.basis.standard import MeasuredOn
from .fields import (
    BY_SEX,
    DATE_ORDER,
    DAYS,
    AgeBands,
    Day,
    FileSettings,
    Rate,
    Sex,
    Status,
    Texts,
    as_day,
    refuse,
)

_OF_MODEL = [field.name for field in fields(ProportionalHazards)]
_OF_RECORDS = [
    *("cut_out", "ages", "standard_year", "by", "size_bands", "amount_period", "revaluation"),
    *("status_codes", "date_order"),
]
_TWO_DAYS: dict[str, Any] = {"type": "array", "items": DAYS, "minItems": 2, "maxItems": 2}


class ExperienceSettings(FileSettings):
    """The book's own mortality, as factors on the model's or the table's rates.

    Give one of `factor`, `file`, `deaths` and `records`. The keys from `cut_out` on are for
    `records` alone.
    """

    factor: Annotated[float | dict[Sex, float], BY_SEX] | None = Field(
        default=None,
        description="One factor for all ages, such as `0.9` for 90% of the standard's rates, or "
        "one for each sex, such as `{ male = 0.85, female = 0.9 }`. Leave it out to give `file`, "
        "`deaths` or `records`.",
    )
    file: str | None = Field(
        default=None,
        description="A table of factors, with the columns `age`, `factor` and perhaps `sex`. "
        "Leave it out to give `factor`, `deaths` or `records`.",
    )
    deaths: str | None = Field(
        default=None,
        description="A table of the book's `deaths` and `exposure` by `sex`, `age` and `year`, "
        "from which factors are estimated. Leave it out to give `factor`, `file` or `records`.",
    )
    records: Texts | None = Field(
        default=None,
        description="A file with one row for each life, or a list of such files, to which the "
        "book's mortality is fitted. Leave it out to give `factor`, `file` or `deaths`.",
    )
    sheet: Texts | None = Field(  # type: ignore[assignment]
        default=None,
        description="The sheet to read, where the file is a workbook. For `records` it can be a "
        "list. If left out, it is the one visible sheet that has the columns needed.",
    )
    period: Any = Field(
        default=None,
        description="For `records`: the first and the last day that are studied, such as "
        "`[2015-01-01, 2019-12-31]`. Records with dates need it; leave it out for those with ages "
        "alone. For another file it is the usual key for the time that amounts are for, such as "
        '`{ amount = "month" }`.',
        json_schema_extra={"anyOf": [_TWO_DAYS, PERIODS]},
    )
    on: Literal["q", "mu"] | None = Field(
        default=None,
        description='What the factors multiply: the death probability `"q"`, or the force of '
        'mortality `"mu"`. If left out, given factors multiply q. Estimated ones always multiply '
        "mu.",
    )
    age_bands: AgeBands = Field(
        default=[],
        description="For `deaths`: the ages at which a new estimated factor starts; with none, "
        "each sex has one factor. For `records`: the ages at which a new row of the tables "
        "starts; with none, that is every five years from 55 to 95.",
    )
    uncertainty: bool = Field(
        default=True,
        description="Whether both VaRs draw the sampling error of factors that are estimated from "
        "`deaths` or `records`.",
    )
    measured_on: MeasuredOn = Field(
        default="jump-off",
        description='Which of a model\'s past rates give the expected deaths. With `"jump-off"` '
        'they are the fitted or the observed ones, as `projection.jump_off` says. With `"fitted"` '
        "they are always the fitted ones.",
    )
    drawn_apart: bool = Field(
        default=False,
        description="With `scr.own_deaths`: whether the one-year VaR revises the estimated "
        "factors with deaths that are drawn apart from the book's. With `false`, the members who "
        "die in a scenario also revise the estimate.",
    )
    sex_codes: dict[str, Sex] | None = Field(
        default=None,
        description=SEX_CODES,
    )
    # Of the records.
    cut_out: list[list[Day]] = Field(
        default=[],
        description="Stretches of the `period` that are not studied, each as its first and last "
        "day, such as `[[2020-03-01, 2022-12-31]]`.",
        json_schema_extra={"items": _TWO_DAYS},
    )
    ages: Span | None = Field(
        default=None,
        description="The first and the last age that are studied. If left out, all ages are.",
    )
    standard_year: int | None = Field(
        default=None,
        description="For records that have ages and no dates: the calendar year of the standard's "
        "rates to hold them against. Leave it out for records with dates, or for a table by age "
        "alone.",
    )
    by: list[str] = Field(
        default=[],
        description="Further columns of the records, for whose values the ratios of actual to "
        "expected deaths are also given.",
    )
    size_bands: list[float] | None = Field(
        default=None,
        description="The yearly amounts at which a new row of the tables starts, in rising order, "
        "such as `[5000, 20000]`. If left out, each band has about a fifth of the lives.",
    )
    amount_period: Literal[*TIMES_A_YEAR] | None = Field(  # type: ignore[valid-type]
        default=None,
        description='The time that the records\' amounts are for, such as `"month"`. If left '
        "out, they are yearly.",
    )
    revaluation: Rate = Field(
        default=0.0,
        description="The yearly rise that the amounts of ended records have missed since they "
        "ended, such as `0.02` where pensions rise by 2% a year and are frozen at death.",
    )
    status_codes: dict[str, Status] | None = Field(
        default=None,
        description="What the file's own codes in the column `status` mean, such as `{ 1 = "
        '"dead", 0 = "in-force" }`. If left out, only the usual words are known.',
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None,
        description=DATE_ORDER,
    )
    # Of their fit.
    effects: list[str] | None = Field(
        default=None,
        description='What the fitted mortality depends on, beside sex: `"amount"`, and the '
        'headings of other columns. If left out, it is `["amount"]` where the records have '
        "amounts.",
    )
    fading: list[str] = Field(
        default=[],
        description='Those of the `effects` that fade with age. `"sex"` makes the two sexes\' '
        "own levels fade too.",
    )
    fade_ages: Span = Field(
        default=(ProportionalHazards.fade_ages[0], ProportionalHazards.fade_ages[1]),
        description="The age up to which a fading effect is whole, and the age at which it is "
        "gone. It falls in a straight line between them.",
    )
    weighting: Weighting = Field(
        default=ProportionalHazards.weighting,
        description='Whether the fit counts each death once, with `"lives"`, or by its pension, '
        'with `"amounts"`.',
    )
    credibility_deaths: float = Field(
        default=ProportionalHazards.credibility_deaths,
        description="The number of expected deaths at which the book's own experience weighs as "
        "much as the standard. With `0` the fit rests on the book alone.",
        json_schema_extra=within(0, 1e6),
    )
    overdispersion: bool = Field(
        default=True,
        description="Whether the standard errors grow where the deaths vary more than independent "
        "ones would.",
    )

    @field_validator("period")
    @classmethod
    def _days(cls, period: Any) -> Any:
        """A list has the days that are studied. A table is the usual declaration."""
        return [*days_of([*map(as_day, period)], "period")] if isinstance(period, list) else period

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(x is not None for x in (self.factor, self.file, self.deaths, self.records)) != 1:
            raise ValueError(
                "Give one of factor, file (of factors), deaths (with exposures) and records."
            )
        if self.deaths is None and self.records is None:
            keys = "age_bands uncertainty measured_on drawn_apart"
            refuse(self, keys, "unless the factors are estimated from deaths or records")
        elif self.on == "q":
            raise ValueError("Factors that are estimated from deaths apply to mu. Remove on.")
        if self.factor is not None:
            refuse(self, f"sheet sex_codes {DECLARING}", "without a file")
        if self.records is None:
            lists = [key for key in ("period", "sheet") if isinstance(getattr(self, key), list)]
            refuse(self, " ".join([*_OF_RECORDS, *_OF_MODEL, *lists]), "without records")
        elif not isinstance(self.period, list | None):
            raise ValueError(
                "For records, period has the first and the last day that are studied, such as "
                '[2015-01-01, 2019-12-31]. Monthly amounts take amount_period = "month".'
            )
        elif not self.hazards().fading:
            refuse(self, "fade_ages", "without fading")
        return self

    def declared(self) -> dict[str, Any]:
        found = super().declared()
        return {key: x for key, x in found.items() if key != "period" or not self.records}

    @property
    def idle(self) -> set[str]:
        """The keys whose defaults play no part, and so are not recorded."""
        if self.records:
            return set() if self.fading else {"fade_ages"}
        return {*_OF_RECORDS, *_OF_MODEL, *["measured_on", "drawn_apart"] * (not self.deaths)}

    @property
    def last_year(self) -> int | None:
        """That of the records."""
        return self.period[1].year if self.records and self.period else self.standard_year

    def hazards(self) -> ProportionalHazards:
        return ProportionalHazards(**{key: getattr(self, key) for key in _OF_MODEL})

    def analysis(self, folder: Path, standard: Basis) -> ExperienceAnalysis:
        """That of the records."""
        files = [self.records] if isinstance(self.records, str) else self.records or []
        keys = ("period", "measured_on", "sex_codes", *_OF_RECORDS)
        return analyse_experience(
            [resolve(folder, path) for path in files],
            standard,
            model=self.hazards(),
            age_bands=self.age_bands or AGE_BANDS,
            uncertain=self.uncertainty,
            **{key: getattr(self, key) for key in keys},
            **self.reading(),
        )

    def read(self, folder: Path, standard: Basis) -> Experience:
        """The factors on ``standard``."""
        options: dict[str, Any] = self.reading() | {"sex_codes": self.sex_codes}
        if self.file is not None:
            return Experience.read(resolve(folder, self.file), on=self.on or "q", **options)
        if self.factor is not None:
            factor: Any = self.factor
            return Experience.given(factor, on=self.on or "q")
        if self.deaths is None:
            found = self.analysis(folder, standard).experience
        else:
            options |= {"age_bands": self.age_bands, "measured_on": self.measured_on}
            path = resolve(folder, self.deaths)
            found = Experience.estimate(path, standard, uncertain=self.uncertainty, **options)
        return replace(found, drawn_apart=self.drawn_apart)
