"""Dates as people write them. Day and month are never guessed."""

import datetime
import re
import unicodedata
from collections.abc import Sequence

from ..base import InputError

ORDERS = ("dmy", "mdy")
# English, Dutch, German, French, Italian and Spanish, without their accents.
_MONTHS = (
    "january januari januar janner janvier gennaio enero",
    "february februari februar fevrier febbraio febrero",
    "march maart mrt marz maerz mrz mars marzo",
    "april avril aprile abril",
    "may mei mai maggio mayo",
    "june juni juin giugno junio",
    "july juli juillet luglio julio",
    "august augustus aout agosto",
    "september septembre settembre septiembre",
    "october oktober octobre ottobre octubre",
    "november novembre noviembre",
    "december dezember decembre dicembre diciembre",
)
_TIME = re.compile(
    r"(?:t|,? )(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?)(?: ?[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?,? ")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b| de(?= )")
_PARTS = re.compile(r"(\d{1,4}|[a-z]+)[-/., ]*(?<![\d])(\d{1,2})[-/., ]+(\d{1,4})\.?")
_NAMED = re.compile(r"(\d{1,4})[-/., ]*([a-z]+)[-/., ]*(\d{1,4})")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_NO_DATE = "is not a date. Write it as 1960-12-31"

# A date, or the reason why the text is none.
Reading = datetime.date | str


def read_dates(texts: Sequence[str], order: str | None) -> list[Reading]:
    """The distinct texts of one column.

    Without ``order``, a date such as 01/02/1960 needs proof from the column: a date that can be
    read in one order only, and none that can be read only in the other.
    """
    if order not in (None, *ORDERS):
        raise InputError(f'date_order is {order!r}. Use "dmy" for day first, or "mdy".')
    both = [_readings(text) for text in texts]
    if _half_converted(texts, both):
        doubt = (
            "is in a column where only dates up to the 12th are in ISO form, so a spreadsheet may "
            "have swapped their day and month. Import the column again as text"
        )
        return [doubt] * len(texts)
    if order is not None:
        return [readings[ORDERS.index(order)] for readings in both]
    proven = {
        int(isinstance(day_first, str))
        for day_first, month_first in both
        if isinstance(day_first, str) != isinstance(month_first, str)
    }
    if len(proven) == 1:
        return [readings[min(proven)] for readings in both]
    doubt = (
        "is in a column that has both day-first and month-first dates. Write them as 1960-12-31"
        if proven
        else 'could have the day or the month first. State date_order = "dmy" or "mdy"'
    )
    return [one if one == other else doubt for one, other in both]


def _half_converted(texts: Sequence[str], both: Sequence[tuple[Reading, Reading]]) -> bool:
    """A spreadsheet with the other order turns 01/02 into the wrong date, and leaves 13/02 text."""
    converted, left = [], []
    for text, (one, other) in zip(texts, both, strict=True):
        if _ISO.match(text) and isinstance(one, datetime.date):
            converted.append(one.day <= 12)
        elif not (isinstance(one, str) and isinstance(other, str)):
            left.append(isinstance(one, str) or isinstance(other, str))
    return bool(converted and left) and all(converted) and all(left)


def _readings(text: str) -> tuple[Reading, Reading]:
    """What ``text`` is if the day comes first, and if the month does."""
    if len(text) > 60:
        return _NO_DATE, _NO_DATE
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text.replace("–", "-"))
        text = "".join(c for c in text if not unicodedata.combining(c))
    text = _ORDINAL.sub("", _WEEKDAY.sub("", text.lower()))
    if time := _TIME.search(text):
        text = text[: time.start()]
        if time["zone"] and time["clock"].strip("0:.,"):
            reason = "has a time zone, so its day is uncertain. Give the date alone"
            return reason, reason
    if compact := re.fullmatch(r"(1[89]\d\d|2[01]\d\d)(\d\d)(\d\d)", text):
        date = _date(*compact.groups())
        return date, date
    if re.fullmatch(r"\d{1,5}(?:\.\d+)?", text):
        reason = "is a number, not a date. Format the column as dates, or write 1960-12-31"
        return reason, reason
    parts = _NAMED.fullmatch(text) or _PARTS.fullmatch(text)
    if parts is None:
        return _NO_DATE, _NO_DATE
    first, second, third = parts.groups()
    if first.isalpha():
        date = _date(third, first, second)
    elif len(first) == 4:
        date = _date(first, second, third)
    elif second.isalpha():
        date = _date(third, second, first)
    else:
        return _date(third, second, first), _date(third, first, second)
    return date, date


def _date(year: str, month: str, day: str) -> Reading:
    if len(year) != 4:
        return "has no century. Write the year in four digits" if len(year) == 2 else _NO_DATE
    try:
        return datetime.date(int(year), _month(month), int(day))
    except ValueError:
        return "is not a day of the calendar. Correct it"


def _month(text: str) -> int:
    """0 if there is no such month."""
    if text.isdigit():
        return int(text)
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(text) >= 3 and any(name.startswith(text) for name in names.split())
    ]
    return months[0] if len(months) == 1 else 0
