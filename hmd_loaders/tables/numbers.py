"""Numbers as people write them: either decimal mark, thousands separators, currency and percent."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import Bools, Floats
from .column import BLOCK, WIDEST, Column, Words

_CODES = "EUR|USD|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|ZAR"
CURRENCY = rf"[€$£¥]|{_CODES}|kr\.?|zł|Kč|Ft"
_SAME_CURRENCY = {"EUR": "€", "GBP": "£", "kr.": "kr"}
_GAP = r"[ \u00a0\u2009\u202f'’]"
_SPACE = r"[ \u00a0\u2009\u202f]*"
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_ALL_ONES = bytes.maketrans(b"0123456789", b"1" * 10)
# A whole number of this many digits is exact in a double, so one division rounds correctly.
_EXACT_DIGITS = 15
# The lowest number with so many digits.
_LOWEST_WITH = np.append(0, 10.0 ** np.arange(WIDEST))
# Cells as short as ages have few distinct values, so each can be a shape of its own.
_SHORT = 3


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{thousands}]\d{{3}})+|(?:{_GAP}\d{{3}})+)"
    return re.compile(
        rf"(?P<sign>[-+]?)(?:(?P<before>{CURRENCY}){_SPACE}(?P<late_sign>[-+]?))?"
        rf"(?P<whole>{grouped}|\d*)(?:[{decimal}](?P<fraction>\d*))?(?:[eE](?P<power>[-+]?\d+))?"
        rf"(?:{_SPACE}(?P<after>{CURRENCY}|%))?",
        re.ASCII,
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Spelling(NamedTuple):
    """A written number: ``sign × digits × 10^(power − decimals)``, with its currency or ``%``."""

    sign: int
    digits: str
    decimals: int
    power: str | None
    unit: str

    @property
    def value(self) -> float:
        value = self.sign * float(f"{self.digits}e{int(self.power or 0) - self.decimals}")
        return value if math.isfinite(value) else math.nan


def spelling(text: str, decimal: str) -> Spelling | None:
    """The parts of ``text`` under the given decimal mark, if it is such a number."""
    text = text.replace("−", "-")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    parts = _PATTERNS[decimal].fullmatch(text) if len(text) < 400 else None
    if parts is None:
        return None
    sign, fraction = parts["sign"] + (parts["late_sign"] or ""), parts["fraction"] or ""
    digits = re.sub(r"\D", "", parts["whole"]) + fraction
    if not digits or len(sign) > 1 or (parts["before"] and parts["after"]):
        return None
    unit = parts["before"] or parts["after"] or ""
    decimals = len(fraction) + 2 * (unit == "%")
    return Spelling(
        -1 if sign == "-" else 1, digits, decimals, parts["power"], _SAME_CURRENCY.get(unit, unit)
    )


def parse_number(text: str, decimal: str) -> float:
    """The value of ``text`` under the given decimal mark, or NaN if it is no such number."""
    parts = spelling(text, decimal)
    return parts.value if parts else math.nan


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some text proves: ``1,5`` proves the comma, ``1,500`` nothing."""
    proven: set[str] = set()
    for text in texts:
        readable = [mark for mark in ".," if spelling(text, mark)]
        if len(readable) == 1:
            proven.update(readable)
    return proven


class Shapes:
    """``parse_number`` for a whole column.

    Cells that differ only in their digits have one shape, and a column has few shapes. One example
    of each is parsed. It gives the sign and the place of the decimal mark for all the others.
    """

    def __init__(self, column: Column) -> None:
        self._column = column = replace(column, stored=None)
        self._words = words = column.words()
        self._digits: Floats | None = None
        if column.longest <= _SHORT:
            self.codes, rows = column.groups(words)
        else:
            self._digits, leading_zero, shapes = _digits_and_shapes(words, column.longest)
            # 0.123 has a shape of its own, because unlike 1.123 it cannot be in the thousands.
            self.codes, rows = column.groups([*shapes, leading_zero])
        self.examples = column.texts(rows)

    def read(self, decimal: str) -> tuple[Floats, list[str]]:
        """Each cell's value, NaN where it has none, and each shape's currency or percent sign."""
        spellings = [spelling(text, decimal) for text in self.examples]
        units = [parts.unit if parts else "" for parts in spellings]
        if self._digits is None:
            values = np.array([parts.value if parts else np.nan for parts in spellings])
            return values.take(self.codes), units
        divisors = np.full(len(spellings), np.nan)
        plain, other = np.zeros((2, len(spellings)), dtype=bool)
        for shape, (text, parts) in enumerate(zip(self.examples, spellings, strict=True)):
            if parts is None:
                continue
            if parts.power is None and len(parts.digits) <= _EXACT_DIGITS:
                divisors[shape] = parts.sign * 10**parts.decimals
            elif decimal == "." and _PLAIN.fullmatch(text):
                plain[shape] = True
            else:
                other[shape] = True
        values = self._digits / divisors.take(self.codes)
        slow = self._column.lengths > WIDEST
        if plain.any():
            rows = np.flatnonzero(plain[self.codes])
            padded = np.ascontiguousarray(self._words[:, rows].T).view(f"S{8 * len(self._words)}")
            try:
                with np.errstate(over="ignore"):
                    values[rows] = padded[:, 0].astype(np.float64)
            except ValueError:  # Padded with a space that only Unicode knows.
                other |= plain
        rows = np.flatnonzero(slow | other[self.codes] if other.any() else slow)
        values[rows] = [parse_number(text, decimal) for text in self._column.texts(rows)]
        values[np.isinf(values)] = np.nan
        return values, units


def _digits_and_shapes(words: Words, longest: int) -> tuple[Floats, Bools, Words]:
    """Each cell's digits as one number, whether the first is 0, and the cell with 1 for each."""
    digits, leading_zero = np.zeros(words.shape[1]), np.empty(words.shape[1], dtype=bool)
    shapes = np.empty_like(words)
    for start in range(0, len(digits), BLOCK):
        rows = slice(start, start + BLOCK)
        block = words[:, rows].tobytes()
        shapes[:, rows] = np.frombuffer(block.translate(_ALL_ONES), "<u8").reshape(len(words), -1)
        characters = np.frombuffer(block, np.uint8).reshape(len(words), -1, 8)
        by_position = np.concatenate(list(characters.transpose(0, 2, 1)))[:longest]
        digit = np.subtract(by_position, ord("0"), order="C")
        is_digit = (digit < 10).view(np.uint8)
        value = digits[rows]
        for factor, term in zip(1 + 9 * is_digit, digit * is_digit, strict=True):
            value *= factor
            value += term
        leading_zero[rows] = value < _LOWEST_WITH.take(is_digit.sum(axis=0, dtype=np.uint8))
    return digits, leading_zero, shapes
