"""The section [table]."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from hmd_loaders.base import InputError
from hmd_loaders.populations.data import SEXES
from mortality.settings.declarations import Declarations
from mortality.settings.sections import Span, resolve

from ..inputs.basis.columns import NoSuchSex
from ..inputs.basis.published import PublishedTable
from .fields import BY_SEX, FileSettings, Sex, refuse

TextBySex = Annotated[str | dict[Sex, str], BY_SEX]
NameBySex = Annotated[str | int | dict[Sex, str | int], BY_SEX]
_OF_TABLE = ("file", "sheet", "column", "part")
_OF_SCALE = ("sheet", "column", "part", "kind", "sign", "target", "transition")


class TableSettings(FileSettings):
    file: TextBySex
    sheet: TextBySex | None = None  # type: ignore[assignment]
    column: NameBySex | None = None
    part: NameBySex | None = None
    age_column: str | None = None
    kind: Literal["q", "lx", "mx"] | None = None
    years_are: Literal["calendar", "birth"] | None = None
    sex_codes: dict[str, Sex] | None = None
    ultimate: bool = False
    improvement: TextBySex | None = None
    improvement_sheet: TextBySex | None = None
    improvement_column: NameBySex | None = None
    improvement_part: NameBySex | None = None
    improvement_kind: Literal["reduction", "exponential", "factor"] | None = None
    improvement_sign: Literal["positive", "negative"] | None = None
    improvement_target: NameBySex | None = None
    improvement_transition: Span | None = None
    improvement_reading: Declarations | None = None
    base_year: int | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.improvement is None:
            keys = " ".join(f"improvement_{key}" for key in (*_OF_SCALE, "reading"))
            refuse(self, f"base_year {keys}", "without improvement")
        return self

    @property
    def _by_sex(self) -> dict[str, Any]:
        """The keys that have a value for each sex."""
        keys = (*_OF_TABLE, "improvement", *(f"improvement_{key}" for key in _OF_SCALE))
        return {key: x for key in keys if isinstance(x := getattr(self, key), dict)}

    def read(self, folder: Path, sexes: Sequence[str] = SEXES) -> dict[str, PublishedTable]:
        """The table of each of ``sexes`` that the section provides for."""
        tables, lacking = {}, InputError("No sex has all of its keys. Give each key for one sex.")
        for sex in sexes:
            if all(sex in value for value in self._by_sex.values()):
                try:
                    tables[sex] = self._of(sex, folder)
                except NoSuchSex as error:
                    lacking = error
        if not tables:
            raise lacking
        return tables

    def shared(self, tables: dict[str, PublishedTable]) -> bool:
        """Whether one set of base rates serves both sexes."""
        split = not self._by_sex.keys().isdisjoint(_OF_TABLE)
        return not split and len({table.sex for table in tables.values()}) < len(tables)

    def _of(self, sex: str, folder: Path) -> PublishedTable:
        own = dict(self) | {key: value[sex] for key, value in self._by_sex.items()}
        shared: dict[str, Any] = {
            "sex": sex,
            "age_column": self.age_column,
            "sex_codes": self.sex_codes,
        }
        keys = ("sheet", "column", "part", "kind", "years_are", "ultimate")
        options: dict[str, Any] = self.declared() | shared | {key: own[key] for key in keys}
        table = PublishedTable.read(resolve(folder, own["file"]), **options)
        if self.improvement is None:
            return table
        options = {key: own[f"improvement_{key}"] for key in _OF_SCALE} | shared
        options |= {"decimal": self.decimal, "encoding": self.encoding}
        if own["improvement"] == own["file"] and options["sheet"] in (None, own["sheet"]):
            # The scale stands beside the rates, so it has their layout.
            options |= {key: x for key, x in self.declared().items() if key != "unit"}
            options["sheet"] = own["sheet"]
        options |= self.improvement_reading.declared() if self.improvement_reading else {}
        return table.improved(resolve(folder, own["improvement"]), self.base_year, **options)
