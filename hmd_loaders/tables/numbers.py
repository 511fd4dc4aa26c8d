"""Numbers as people write them: either decimal mark, thousands separators, currency signs."""

import math
import re
from collections.abc import Iterable

_CURRENCY = re.compile(r"^(-?)[€$£¥]\s*|\s*[€$£¥]$")
_GAP = r"[ \u00a0\u202f'’]"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{thousands}]\d{{3}})+|(?:{_GAP}\d{{3}})+)"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_number(text: str, decimal: str) -> float:
    """The value of ``text`` under the given decimal mark, or NaN if it is no such number."""
    text = _CURRENCY.sub(r"\1", text.replace("−", "-"))
    if not _PATTERNS[decimal].fullmatch(text):
        return math.nan
    digits = re.sub(rf"[^\deE+\-{decimal}]", "", text)
    value = float(digits.replace(",", "."))
    return value if math.isfinite(value) else math.nan


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some text proves: ``1,5`` proves the comma, ``1,500`` nothing."""
    proven: set[str] = set()
    for text in texts:
        readable = [mark for mark in ".," if not math.isnan(parse_number(text, mark))]
        if len(readable) == 1:
            proven.update(readable)
    return proven
