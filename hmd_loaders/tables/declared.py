"""The user's word on a file, in the same keys for every input."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, Self

from ..base import InputError, check_option, check_whole, limits, suggest

# A column's heading, or its position from 1.
Name = str | int
Word = str | int | float
TIMES_A_YEAR = {"year": 1, "half-year": 2, "quarter": 4, "month": 12, "fortnight": 26, "week": 52}
_CORNER = r"\$?([A-Z]{1,3})?\$?([1-9]\d{0,7})?"
_RANGE = re.compile(rf"{_CORNER}:{_CORNER}")


class Area(NamedTuple):
    """The rows and the columns to read, counted from 0."""

    rows: range = range(limits.ROWS + 1)
    columns: range = range(limits.COLUMNS + 1)


@dataclass(frozen=True, kw_only=True)
class Declared:
    """What a file cannot say for itself. Every key is optional."""

    sheet: str | Sequence[str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | Sequence[int] | None = None
    cells: str | None = None
    columns: Mapping[str, Name | Sequence[Name]] | None = None
    ignore: Sequence[Name] | None = None
    keep: Mapping[str, Word | Sequence[Word]] | None = None
    leave_out: Mapping[str, Word | Sequence[Word]] | None = None
    unit: float | Mapping[str, float] | None = None
    period: Mapping[str, str] | None = None
    missing: Sequence[Word] | Mapping[str, Sequence[Word]] | None = None
    zero: Sequence[Word] | Mapping[str, Sequence[Word]] | None = None
    century: int | None = None
    serial_dates: int | None = None

    def __post_init__(self) -> None:
        check_option("decimal", self.decimal or ".", ".,")
        check_option("serial_dates", self.serial_dates or 1900, (1900, 1904))
        if self.century is not None:
            check_whole("century", self.century, 1700, 2100)
        for key, (sound, example) in _FORMS.items():
            if (value := getattr(self, key)) is not None and not sound(value):
                raise InputError(f"{key} is {value!r}. Write it like {example}.")
        rows, header = self.area.rows, self.header_rows
        if header and not (header[0] in rows and header[-1] in rows):
            raise InputError(f"header lies outside the cells {self.cells}. Count from the top.")

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """From a reader's keyword arguments."""
        for key in options.keys() - set(KEYS):
            raise InputError(f"{key} is not a known option. {suggest(key, KEYS)}")
        return cls(**options)

    @cached_property
    def area(self) -> Area:
        if not (corners := _RANGE.fullmatch((self.cells or "").strip().upper())):
            return Area()
        left, top, right, bottom = corners.groups()
        return Area(
            range(int(top or 1) - 1, int(bottom or Area().rows.stop)),
            range(column_number(left or "A") - 1, column_number(right or "ZZZ")),
        )

    @property
    def header_rows(self) -> range | None:
        """Counted from 0. It is empty where the file has no header."""
        if self.header is None:
            return None
        first, last = (self.header,) * 2 if isinstance(self.header, int) else self.header
        return range(first - 1, last) if first else range(*[self.area.rows.start] * 2)

    @cached_property
    def meanings(self) -> list[tuple[str, Name]]:
        """``columns`` as pairs. Several tables can each have their own name for one column."""
        return [
            (meaning, name)
            for meaning, names in (self.columns or {}).items()
            for name in ([names] if isinstance(names, str | int) else names)
        ]

    @property
    def sheets(self) -> list[str]:
        return [self.sheet] if isinstance(self.sheet, str) else list(self.sheet or ())


KEYS = tuple(field.name for field in fields(Declared))


def column_number(letters: str) -> int:
    """A is 1, and AA 27."""
    return sum((ord(letter) - ord("A") + 1) * 26**i for i, letter in enumerate(letters[::-1]))


def column_letters(number: int) -> str:
    return column_letters((number - 1) // 26) + chr(ord("A") + (number - 1) % 26) if number else ""


_Test = Callable[[Any], bool]


def _list_of(test: _Test) -> _Test:
    return lambda value: isinstance(value, list | tuple) and all(map(test, value))


def _table_of(test: _Test) -> _Test:
    return lambda value: isinstance(value, Mapping) and all(map(test, value.values()))


def _either(*tests: _Test) -> _Test:
    return lambda value: any(test(value) for test in tests)


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_position(value: Any) -> bool:
    return type(value) is int and 0 < value <= limits.COLUMNS


def _is_word(value: Any) -> bool:
    return isinstance(value, str | Real) and not isinstance(value, bool)


def _is_factor(value: Any) -> bool:
    return _is_word(value) and not _is_text(value) and 1e-9 <= value <= 1e12


def _is_header(value: Any) -> bool:
    if type(value) is int:
        return 0 <= value <= limits.COLUMNS
    return _list_of(_is_position)(value) and len(value) == 2 and 0 <= value[1] - value[0] < 20


def _is_range(value: Any) -> bool:
    corners = _RANGE.fullmatch(value.strip().upper()) if _is_text(value) else None
    if not corners:
        return False
    left, top, right, bottom = corners.groups()
    wide = column_number(left or "A") <= column_number(right or "ZZZ")
    return wide and int(top or 1) <= min(int(bottom or limits.COLUMNS), limits.COLUMNS)


_is_name, _are_words = _either(_is_text, _is_position), _list_of(_is_word)
_FILTER = _table_of(_either(_is_word, _are_words)), '{ status = ["deferred", "pensioner"] }'
_WORDS = _either(_are_words, _table_of(_are_words)), '["n/a"] or { age = [999] }'
_FORMS: dict[str, tuple[_Test, str]] = {
    "sheet": (_either(_is_text, _list_of(_is_text)), '"Members"'),
    "header": (_is_header, "4, or [1, 4] for the first row and the last, or 0 for none"),
    "cells": (_is_range, '"A4:G107"'),
    "columns": (
        _table_of(_either(_is_name, _list_of(_is_name))),
        '{ amount = "Pension", sex = 3 }',
    ),
    "ignore": (_list_of(_is_name), '["name", 7]'),
    "keep": _FILTER,
    "leave_out": _FILTER,
    "unit": (_either(_is_factor, _table_of(_is_factor)), "1000 or { amount = 1000 }"),
    "period": (
        _table_of(lambda value: _is_text(value) and value in TIMES_A_YEAR),
        f'{{ amount = "month" }}, with one of {", ".join(TIMES_A_YEAR)}',
    ),
    "missing": _WORDS,
    "zero": _WORDS,
}
