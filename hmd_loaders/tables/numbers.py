"""Numbers as people write them: either decimal mark, thousands separators, currency and percent."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .column import WIDEST, Column

_CODES = "EUR|USD|GBP|CHF|JPY|CAD|AUD|NZD|SEK|NOK|DKK|ISK|PLN|CZK|HUF|RON|ZAR"
CURRENCY = rf"[€$£¥]|{_CODES}|kr\.?|zł|Kč|Ft"
_SAME_CURRENCY = {"EUR": "€", "GBP": "£", "kr.": "kr"}
_GAP = r"[ \u00a0\u2009\u202f'’]"
_SPACE = r"[ \u00a0\u2009\u202f]*"
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_ALL_ONES = bytes.maketrans(b"0123456789", b"1" * 10)
# A whole number of this many digits is exact in a double, so one division rounds correctly.
_EXACT_DIGITS = 15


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
        self._column = column
        self._words = words = column.words()
        self._digits = np.zeros(len(column))
        count = np.zeros(len(column), dtype=np.uint8)
        characters = words.view(np.uint8).reshape(len(words), len(column), 8)
        for position in range(min(int(column.lengths.max(initial=0)), WIDEST)):
            digit = characters[position // 8, :, position % 8] - np.uint8(ord("0"))
            is_digit = (digit < 10).view(np.uint8)
            self._digits *= 1 + 9 * is_digit
            self._digits += digit * is_digit
            count += is_digit
        shapes = np.frombuffer(bytearray(words.data).translate(_ALL_ONES), "<u8")
        keys = list(shapes.reshape(words.shape))
        # 0.123 has a shape of its own, because unlike 1.123 it cannot be in the thousands.
        leading_zero = self._digits < np.append(0, 10.0 ** np.arange(WIDEST))[count]
        self.codes, rows = column.groups([*keys, leading_zero.astype(np.uint64)])
        self.examples = Column(column.buffer, column.starts, column.lengths).texts(rows)

    def read(self, decimal: str) -> tuple[Floats, list[str]]:
        """Each cell's value, NaN where it has none, and each shape's currency or percent sign."""
        spellings = [spelling(text, decimal) for text in self.examples]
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
        values = self._digits / divisors[self.codes]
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
        return values, [parts.unit if parts else "" for parts in spellings]
