"""The section [experience]."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hmd_loaders.tables.declared import TIMES_A_YEAR
from mortality.settings.declarations import DECLARING
from mortality.settings.sections import Span, resolve

from ..experience.analysis import AGE_BANDS, ExperienceAnalysis, analyse_experience
from ..experience.hazards import ProportionalHazards, Weighting
from ..experience.window import days_of
from ..inputs import Basis
from ..inputs.basis.experience import Experience, MeasuredOn
from .fields import BY_SEX, AgeBands, Day, FileSettings, Rate, Sex, Status, Texts, as_day, refuse

_OF_MODEL = [field.name for field in fields(ProportionalHazards)]
_OF_RECORDS = [
    *("cut_out", "ages", "standard_year", "by", "size_bands", "amount_period", "revaluation"),
    *("status_codes", "date_order"),
]


class ExperienceSettings(FileSettings):
    factor: Annotated[float | dict[Sex, float], BY_SEX] | None = None
    file: str | None = None
    deaths: str | None = None
    records: Texts | None = None
    sheet: Texts | None = None  # type: ignore[assignment]
    on: Literal["q", "mu"] | None = None
    age_bands: AgeBands = Field(default=[])
    uncertainty: bool = True
    measured_on: MeasuredOn = "jump-off"
    drawn_apart: bool = False
    sex_codes: dict[str, Sex] | None = None
    # Of the records.
    cut_out: list[list[Day]] = Field(default=[])
    ages: Span | None = None
    standard_year: int | None = None
    by: list[str] = Field(default=[])
    size_bands: list[float] | None = None
    amount_period: Literal[*TIMES_A_YEAR] | None = None  # type: ignore[valid-type]
    revaluation: Rate = 0.0
    status_codes: dict[str, Status] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    # Of their fit.
    effects: list[str] | None = None
    fading: list[str] = Field(default=[])
    fade_ages: Span = (ProportionalHazards.fade_ages[0], ProportionalHazards.fade_ages[1])
    weighting: Weighting = ProportionalHazards.weighting
    credibility_deaths: float = ProportionalHazards.credibility_deaths
    overdispersion: bool = True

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
