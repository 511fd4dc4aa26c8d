"""Kinds of value that several sections share."""

import datetime
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    WithJsonSchema,
    WrapValidator,
)

from hmd_loaders.base import check_confidence, check_rate
from hmd_loaders.base.checks import HIGHEST_RATE, LOWEST_RATE
from mortality.settings.declarations import Declarations
from mortality.settings.sections import Section, within

from ..inputs import band_labels

RATES = within(LOWEST_RATE, HIGHEST_RATE)
CONFIDENCE_LEVELS = within(0.5, 1, below=True)
# Editors hold TOML's own dates to the first form. The second is every text that ``as_day`` reads.
DAYS: dict[str, Any] = {
    "anyOf": [
        {"type": "string", "format": "date"},
        {"type": "string", "pattern": "^[0-9]{4}-?([0-9]{2}-?[0-9]{2}|W[0-9]{2}(-?[0-9])?)$"},
    ]
}
DATE_ORDER = (
    'Whether a date such as `01/02/1960` has the day first, with `"dmy"`, or the month first, with '
    '`"mdy"`. If left out, the dates in the file must prove their order.'
)


def checked_by(check: Callable[[Any], object]) -> AfterValidator:
    """Holds a key to the ``check`` that the same argument meets in Python."""
    return AfterValidator(lambda value: (check(value), value)[1])


def either(advice: str) -> WrapValidator:
    """For a key that takes several forms: one message, in place of one for each form."""

    def validate(value: Any, check: Any) -> Any:
        try:
            return check(value)
        except ValidationError:
            raise ValueError(f"{value!r} cannot be used. Give {advice}.") from None

    return WrapValidator(validate)


def numbers(bounds: dict[str, Any]) -> dict[str, Any]:
    """The JSON Schema of ``Numbers`` that lie within these bounds."""
    number = {"type": "number", **bounds}
    return {"anyOf": [number, {"type": "array", "items": number}]}


def as_day(value: Any) -> Any:
    """TOML has dates of its own, but users also put them in quotes."""
    try:
        day = datetime.date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        day = None
    if type(day) is not datetime.date or not 1500 <= day.year < 2500:
        raise ValueError(f"{str(value)!r} is not a day. Write the year first, as in 2025-06-30.")
    return day


Rate = Annotated[
    float, checked_by(partial(check_rate, name="the rate")), Field(json_schema_extra=RATES)
]
Confidence = Annotated[
    float, checked_by(check_confidence), Field(json_schema_extra=CONFIDENCE_LEVELS)
]
AgeBands = Annotated[
    list[int],
    checked_by(band_labels),
    WithJsonSchema({"type": "array", "items": {"type": "integer", **within(0)}}),
]
Numbers = Annotated[float | list[float], either("a number, or a list of them")]
Texts = Annotated[str | list[str], either("a text in quotes, or a list of them")]
Sex = Literal["male", "female"]
Status = Literal["in-payment", "deferred", "in-force", "dead", "ended"]
BY_SEX = either("one value, or { male = ..., female = ... }")
Day = Annotated[datetime.date, BeforeValidator(as_day), WithJsonSchema(DAYS)]


class FileSettings(Declarations):
    """What settles a table file's doubts."""

    sheet: str | None = Field(
        default=None,
        description="The sheet to read, where the file is a workbook. If left out, it is the one "
        "visible sheet that has the columns needed.",
    )

    def reading(self) -> dict[str, Any]:
        """The keyword arguments for a reader."""
        return self.declared() | {"sheet": self.sheet}


def refuse(section: Section, keys: str, reason: str) -> None:
    """Refuse any of ``keys`` that is set but would play no part."""
    for key in keys.split():
        if getattr(section, key) != type(section).model_fields[key].default:
            raise ValueError(f"{key} plays no part {reason}. Remove it.")
