"""The section [table]."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hmd_loaders.base import InputError
from hmd_loaders.populations.data import SEXES
from mortality.settings.declarations import Declarations
from mortality.settings.sections import SEX_CODES, Span, resolve

from ..inputs.basis.columns import NoSuchSex
from ..inputs.basis.published import PublishedTable
from .fields import BY_SEX, FileSettings, Sex, refuse

TextBySex = Annotated[str | dict[Sex, str], BY_SEX]
NameBySex = Annotated[str | int | dict[Sex, str | int], BY_SEX]
_OF_TABLE = ("file", "sheet", "column", "part")
_OF_SCALE = ("sheet", "column", "part", "kind", "sign", "target", "transition")


class TableSettings(FileSettings):
    """A published mortality table, which gives the best estimate.

    With `[data]` as well, the model gives the scenarios around it. Each key that names a file, a
    sheet, a column of values or a part also takes one value for each sex, as in `column = { male =
    "IPS55M", female = "IPS55F" }`.
    """

    file: TextBySex = Field(
        description="The file of the table: text, a workbook or XTbML.",
    )
    sheet: TextBySex | None = Field(  # type: ignore[assignment]
        default=None,
        description="The sheet to read, where the file is a workbook. If left out, it is the one "
        "visible sheet that has the columns needed.",
    )
    column: NameBySex | None = Field(
        default=None,
        description="The column of values: its position from 1, its heading, or some rows of its "
        'heading, such as `"Aggregattafel / 1. Ordnung"`. If left out, it is the column that is '
        "headed q, lx or mx, the column for the sex, or the only one.",
    )
    part: NameBySex | None = Field(
        default=None,
        description="One of the tables in an XTbML file: its number, or words from its "
        "description. It may be left out where the file has only one.",
    )
    age_column: str | None = Field(
        default=None,
        description="The heading of the column of ages. If left out, it is `age` or `x`.",
    )
    kind: Literal["q", "lx", "mx"] | None = Field(
        default=None,
        description='What the values are: death probabilities `"q"`, survivors `"lx"` or central '
        'death rates `"mx"`. If left out, the heading or the values themselves say which, and '
        "otherwise they are q.",
    )
    years_are: Literal["calendar", "birth"] | None = Field(
        default=None,
        description='Whether the table\'s years are `"calendar"` years or years of `"birth"`. '
        "If left out, that is judged from the file's words and layout.",
    )
    sex_codes: dict[str, Sex] | None = Field(
        default=None,
        description=SEX_CODES,
    )
    ultimate: bool = Field(
        default=False,
        description="Whether to take the ultimate part of a select table in XTbML, whose select "
        "part cannot be used.",
    )
    improvement: TextBySex | None = Field(
        default=None,
        description="The file of an improvement scale, which carries the table into later years. "
        "If left out, the rates are used as they are.",
    )
    improvement_sheet: TextBySex | None = Field(
        default=None,
        description="The scale's sheet, where its file is a workbook. If left out, it is the "
        "table's own `sheet` where both are in one file, or else the one that has the columns "
        "needed.",
    )
    improvement_column: NameBySex | None = Field(
        default=None,
        description="The scale's column, named like `column`. If left out, it is the column that "
        "is headed `improvement`, `scale` or `rate`, the column for the sex, or the only one.",
    )
    improvement_part: NameBySex | None = Field(
        default=None,
        description="The scale's table in an XTbML file, named like `part`. It may be left out "
        "where the file has only one.",
    )
    improvement_kind: Literal["reduction", "exponential", "factor"] | None = Field(
        default=None,
        description='How the scale s changes q from one year to the next: `"reduction"` '
        'multiplies it by 1 - s, `"exponential"` by exp(-s), and `"factor"` by s. If left out, it '
        'is `"reduction"`, but a heading such as λ or F(x) needs this key.',
    )
    improvement_sign: Literal["positive", "negative"] | None = Field(
        default=None,
        description="The sign with which the scale writes a fall in q. If left out, it is "
        '`"positive"`, and a scale that is mostly negative is an error.',
    )
    improvement_target: NameBySex | None = Field(
        default=None,
        description="The column of a second trend, into which the first passes linearly, as in "
        "DAV 2004R. If left out, the first trend goes on for good.",
    )
    improvement_transition: Span | None = Field(
        default=None,
        description="`[T1, T2]`: the numbers of years after `base_year` between which the first "
        "trend passes into `improvement_target`. Give both keys or neither.",
    )
    improvement_reading: Declarations | None = Field(
        default=None,
        description="The keys that say what the scale's file means, such as `{ unit = 0.01 }`. If "
        "left out, the scale has the table's `decimal` and `encoding`, and also its layout where "
        "both are on one sheet.",
    )
    base_year: int | None = Field(
        default=None,
        description="The calendar year of a table by age alone, from which the scale improves it. "
        "Leave it out for a table by age and year, which improves from its last year.",
    )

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
