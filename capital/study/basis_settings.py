"""The sections [table] and [experience]."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hmd_loaders.base import InputError
from hmd_loaders.populations.data import SEXES
from mortality.settings.sections import resolve

from ..inputs import Basis
from ..inputs.basis.experience import Experience
from ..inputs.basis.grids import NoSuchSex
from ..inputs.basis.published import PublishedTable
from .fields import AgeBands, FileSettings, Sex, either, refuse

_BY_SEX = either("one value, or { male = ..., female = ... }")


TextBySex = Annotated[str | dict[Sex, str], _BY_SEX]
NumberBySex = Annotated[float | dict[Sex, float], _BY_SEX]


class TableSettings(FileSettings):
    file: TextBySex
    sheet: TextBySex | None = None  # type: ignore[assignment]
    column: TextBySex | None = None
    age_column: str | None = None
    kind: Literal["q", "lx"] | None = None
    sex_codes: dict[str, Sex] | None = None
    ultimate: bool = False
    improvement: TextBySex | None = None
    improvement_sheet: TextBySex | None = None
    improvement_column: TextBySex | None = None
    base_year: int | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.improvement is None:
            refuse(self, "base_year improvement_sheet improvement_column", "without improvement")
        return self

    def read(self, folder: Path, sexes: Sequence[str] = SEXES) -> dict[str, PublishedTable]:
        """The table of each of ``sexes`` that the section provides for."""
        split = [value for key, value in self if isinstance(value, dict) and key != "sex_codes"]
        tables, lacking = {}, InputError("No sex has all of its keys. Give each key for one sex.")
        for sex in sexes:
            if all(sex in value for value in split):
                try:
                    tables[sex] = self._of(sex, folder)
                except NoSuchSex as error:
                    lacking = error
        if not tables:
            raise lacking
        return tables

    def shared(self, tables: dict[str, PublishedTable]) -> bool:
        """Whether one set of base rates serves both sexes."""
        split = any(isinstance(value, dict) for value in (self.file, self.sheet, self.column))
        return not split and len({table.sex for table in tables.values()}) < len(tables)

    def _of(self, sex: str, folder: Path) -> PublishedTable:
        own: dict[str, Any] = {
            key: value[sex] if isinstance(value, dict) and key != "sex_codes" else value
            for key, value in self
        }
        keys = ("column", "kind", "age_column", "ultimate", "sex_codes", *FileSettings.model_fields)
        table = PublishedTable.read(
            resolve(folder, own["file"]), sex=sex, **{key: own[key] for key in keys}
        )
        if self.improvement is None:
            return table
        return table.improved(
            resolve(folder, own["improvement"]),
            self.base_year,
            column=own["improvement_column"],
            sex=sex,
            sheet=own["improvement_sheet"],
            decimal=self.decimal,
        )


class ExperienceSettings(FileSettings):
    factor: NumberBySex | None = None
    file: str | None = None
    deaths: str | None = None
    on: Literal["q", "mu"] | None = None
    age_bands: AgeBands = Field(default=[])
    uncertainty: bool = True
    sex_codes: dict[str, Sex] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if sum(each is not None for each in (self.factor, self.file, self.deaths)) != 1:
            raise ValueError("Give one of factor, file (of factors) and deaths (with exposures).")
        if self.deaths is None:
            refuse(self, "age_bands uncertainty", "unless the factors are estimated from deaths")
        elif self.on == "q":
            raise ValueError("Factors that are estimated from deaths apply to mu. Remove on.")
        if self.factor is not None:
            refuse(self, "sheet decimal encoding sex_codes", "without a file")
        return self

    def read(self, folder: Path, standard: Basis) -> Experience:
        """The factors on ``standard``."""
        options = self.reading() | {"sex_codes": self.sex_codes}
        if self.deaths is not None:
            return Experience.estimate(
                resolve(folder, self.deaths),
                standard,
                age_bands=self.age_bands,
                uncertain=self.uncertainty,
                **options,
            )
        if self.file is not None:
            return Experience.read(resolve(folder, self.file), on=self.on or "q", **options)
        factor: Any = self.factor
        return Experience.given(factor, on=self.on or "q")
