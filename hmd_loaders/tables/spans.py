"""An age or a year as a label gives it: single, grouped, open, or at a territorial change."""

import re

from .numbers import parse_number

_GROUP = re.compile(r"(\d{1,4})\s*[-–]\s*(\d{1,4})")
_YEARS = r"(?:[ -]?(?:years?|jaar|jahre?n?|j.hrige|ans?|ann[oi]|años?)(?: old)?)"
_SINGLE = re.compile(rf"y(\d{{1,3}})|(\d{{1,3}}){_YEARS}")
_OPEN = re.compile(
    rf"(?:>=|≥|y_ge)\s*(\d+)|(\d+){_YEARS}? (?:and|or|und|en|of|et|ou|e|y|o) "
    r"(?:over|older|more|mehr|älter|ouder|plus|oltre|più|más)"
)
_UP_TO = re.compile(rf"(?:<=|≤)\s*(\d+)|(\d+){_YEARS}? (?:and|or) (?:under|younger|less)")
_BELOW = re.compile(rf"(?:<|y_lt|under|less than|unter|moins de|menos de)\s*(\d+){_YEARS}?")


def span_of(text: str, lowest: int, highest: int) -> tuple[int, int, int] | None:
    """The first and the last, and a sign: 1 after a ``+``, −1 after a ``-``, else 0."""
    span = _read(text.casefold(), lowest, highest) if len(text) < 60 else None
    return span if span and lowest <= span[0] <= span[1] <= highest else None


def _read(text: str, lowest: int, highest: int) -> tuple[int, int, int] | None:
    if len(text) < 5 and text.isdecimal():
        return int(text), int(text), 0
    if group := _GROUP.fullmatch(text):
        return int(group[1]), int(group[2]), 0
    if young := _UP_TO.fullmatch(text) or _BELOW.fullmatch(text):
        return 0, int(young[young.lastindex or 1]) - (young.re is _BELOW), 0
    if spelled := _SINGLE.fullmatch(text) or _OPEN.fullmatch(text):
        text = (spelled[1] or spelled[2]) + "+" * (spelled.re is _OPEN)
    sign = text.endswith("+") - text.endswith(("-", "−"))
    # The range settles a separator: 1,970 can only be a year in the thousands.
    values = [parse_number(text[:-1].strip() if sign else text, mark) for mark in ".,"]
    whole = [int(x) for x in values if lowest <= x <= highest and x % 1 == 0]
    return (min(whole), min(whole), sign) if whole else None
