"""The keys with which a study says what a file means.

``Declared`` checks their values, as it does for a program's arguments. The forms here are for the
study's JSON Schema.
"""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from hmd_loaders.base import limits
from hmd_loaders.tables.declared import TIMES_A_YEAR, Declared

from .sections import Section, within

Form = dict[str, Any]


def _list_of(item: Form) -> Form:
    return {"type": "array", "items": item}


def _table_of(value: Form) -> Form:
    return {"type": "object", "additionalProperties": value}


def _one_or_list(item: Form) -> Form:
    return {"anyOf": [*item["anyOf"], _list_of(item)]}


_TEXT: Form = {"type": "string"}
_POSITION: Form = {"type": "integer", **within(1, limits.COLUMNS)}
_FACTOR: Form = {"type": "number", **within(1e-9, 1e12)}
_NAME: Form = {"anyOf": [_TEXT, _POSITION]}
_WORD: Form = {"anyOf": [_TEXT, {"type": "number"}]}
_WORDS: Form = {"anyOf": [_list_of(_WORD), _table_of(_list_of(_WORD))]}
_HEADER: Form = {
    "anyOf": [_POSITION | {"minimum": 0}, _list_of(_POSITION) | {"minItems": 2, "maxItems": 2}]
}
_FILTER = _table_of(_one_or_list(_WORD))
# Any empty value is read as false. The double negative allows those without offering them.
_DATE_SYSTEM: Form = {
    "anyOf": [{"enum": [1900, 1904, False]}, {"not": {"not": {"enum": [0, "", [], {}]}}}]
}
PERIODS = _table_of({"type": "string", "enum": [*TIMES_A_YEAR]})


class Declarations(Section):
    """The keys that say what a file means, in any section that names a file.

    A column is named by its heading, or by its position from 1. With several header rows, a name
    can be any of them, with ` / ` between. A name that no column has is an error. Rows and
    positions are the file's own, whatever `cells` says. In `[data]` the keys hold for each table of
    the source. The `mortality` commands take them as `--declare 'unit = 1000'`.
    """

    decimal: Literal[".", ","] | None = Field(
        default=None,
        description="The decimal mark, for a file in which `1.234` or `1,234` could be either "
        "size. If left out, it is found from the file's numbers, and a doubt is an error.",
    )
    encoding: str | None = Field(
        default=None,
        description='The code page of a text file, such as `"cp1250"`. If left out, UTF-8, UTF-16 '
        "and UTF-32 are recognised, and other text is read as Windows-1252, with a warning.",
    )
    header: Any = Field(
        default=None,
        description="The row of the headings, counted from 1; or its first and last rows, such as "
        "`[1, 2]`; or `0` for a file without headings. If left out, the header is looked for in "
        "the first 50 rows.",
        json_schema_extra=_HEADER,
    )
    cells: Any = Field(
        default=None,
        description='The range that holds the header and the rows, such as `"A4:G107"` or '
        '`"C:F"`. It serves text files too. If left out, the whole file or sheet is read.',
        json_schema_extra=_TEXT,
    )
    columns: Any = Field(
        default=None,
        description="Which of the file's columns is which, by heading or by position from 1, such "
        'as `{ amount = "Pension", sex = 3 }`. A list gives several names, for files that differ. '
        "A column that is not listed is recognised by its heading.",
        json_schema_extra=_table_of(_one_or_list(_NAME)),
    )
    ignore: Any = Field(
        default=None,
        description="Columns to leave out without a warning, by heading or by position from 1, "
        'such as `["name", 7]`. If left out, none is set aside.',
        json_schema_extra=_list_of(_NAME),
    )
    keep: Any = Field(
        default=None,
        description="The only rows to read, by the text in some columns, such as `{ status = "
        '["deferred", "pensioner"] }`. A row must meet all the conditions. If left out, all rows '
        "are read.",
        json_schema_extra=_FILTER,
    )
    leave_out: Any = Field(
        default=None,
        description='Rows not to read, by the text in some columns, such as `{ fund = "Sold" }`. '
        "Any one condition is enough. If left out, all rows are read.",
        json_schema_extra=_FILTER,
    )
    unit: Any = Field(
        default=None,
        description="A factor on all the amounts, counts or rates, such as `1000`, or on some "
        "columns, such as `{ premium = 0.01 }`. In `[data]` the names are `deaths`, `exposure`, "
        "`population` and `rates`. If left out, numbers are taken as they stand.",
        json_schema_extra={"anyOf": [_FACTOR, _table_of(_FACTOR)]},
    )
    period: Any = Field(
        default=None,
        description='The time that a column\'s amounts are for, such as `{ amount = "month" }`: '
        '`"year"`, `"half-year"`, `"quarter"`, `"month"`, `"fortnight"` or `"week"`. It turns '
        "them into yearly amounts. It does not set how often they are paid, which the column "
        "`frequency` does. If left out, amounts are yearly.",
        json_schema_extra=PERIODS,
    )
    missing: Any = Field(
        default=None,
        description='Words that mean no value, in all columns, such as `["n/a"]`, or in some, '
        "such as `{ partner_age = [0, 999] }`. If left out, no further word has that meaning.",
        json_schema_extra=_WORDS,
    )
    zero: Any = Field(
        default=None,
        description='Words that mean 0, in all columns, such as `["-"]`, or in some, such as `{ '
        'premium = ["-"] }`. If left out, no word has that meaning.',
        json_schema_extra=_WORDS,
    )
    century: Any = Field(
        default=None,
        description="The first of the hundred years in which two-digit years lie: with `1925`, 25 "
        "is 1925 and 24 is 2024. If left out, a two-digit year is an error.",
        json_schema_extra={"type": "integer", **within(1700, 2100)},
    )
    serial_dates: Any = Field(
        default=None,
        description="Says that numbers in a column of dates are Excel's day numbers, in its `1900` "
        "or its `1904` system; `false` says that they are not. If left out, numbers of five digits "
        "are read as Excel's days with a warning, unless the column leaves that in doubt.",
        json_schema_extra=_DATE_SYSTEM,
    )

    @model_validator(mode="after")
    def _declarable(self) -> Self:
        Declared(**self.declared())
        return self

    def declared(self) -> dict[str, Any]:
        """Those that are set, as a reader's keyword arguments."""
        given = {key: getattr(self, key) for key in Declarations.model_fields}
        return {key: value for key, value in given.items() if value is not None}


# For ``refuse``, where there is no file to declare anything of.
DECLARING = " ".join(Declarations.model_fields)
