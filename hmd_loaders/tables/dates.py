"""Dates as people write them. Day and month are never guessed."""

import datetime
import re
from collections.abc import Sequence

from ..base import InputError
from .headings import unaccented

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
NO_CENTURY = "has no century. Write the year in four digits"
A_NUMBER = "is a number, not a date. Format the column as dates, or write 1960-12-31"
# 31 December 9999, which stands for "never".
_LAST_SERIAL = 2_958_465

# A date, or the reason why the text is none.
Reading = datetime.date | str


def in_century(year: int, first: int) -> int:
    """The year with these last two digits among the hundred from ``first`` on."""
    return first + (year - first) % 100


def are_serial(texts: Sequence[str]) -> bool:
    """Whether a column's numbers can be nothing but a spreadsheet's days.

    Years have fewer digits, and dates such as 550314 more.
    """
    numbers = [float(text) for text in texts if re.fullmatch(r"\d{1,7}(?:\.\d+)?", text)]
    days = any(10_000 <= x < 70_000 for x in numbers)
    return days and not any(1800 <= x <= 2100 or 70_000 <= x < _LAST_SERIAL for x in numbers)


def read_dates(
    texts: Sequence[str], order: str | None, century: int | None = None, serial: int | None = None
) -> list[Reading]:
    """The distinct texts of one column.

    Without ``order``, a date such as 01/02/1960 needs proof from the column: a date that can be
    read in one order only, and none that can be read only in the other. ``serial`` is the year
    from which numbers count days.
    """
    if order not in (None, *ORDERS):
        raise InputError(f'date_order is {order!r}. Use "dmy" for day first, or "mdy".')
    both = [_readings(text, century, serial) for text in texts]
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


def _readings(text: str, century: int | None, serial: int | None) -> tuple[Reading, Reading]:
    """What ``text`` is if the day comes first, and if the month does."""
    if len(text) > 60:
        return _NO_DATE, _NO_DATE
    if not text.isascii():
        text = unaccented(text.replace("–", "-"))
    text = _ORDINAL.sub("", _WEEKDAY.sub("", text.lower()))
    if time := _TIME.search(text):
        text = text[: time.start()]
        if time["zone"] and time["clock"].strip("0:.,"):
            reason = "has a time zone, so its day is uncertain. Give the date alone"
            return reason, reason
    if compact := re.fullmatch(r"(1[89]\d\d|2[01]\d\d)(\d\d)(\d\d)", text):
        date = _date(*compact.groups())
        return date, date
    if re.fullmatch(r"\d{1,7}(?:\.\d+)?", text):
        date = _serial_date(int(float(text)), serial) if serial else A_NUMBER
        return date, date
    parts = _NAMED.fullmatch(text) or _PARTS.fullmatch(text)
    if parts is None:
        return _NO_DATE, _NO_DATE
    first, second, third = parts.groups()
    if century and len(third) == 2 and len(first) != 4:
        third = str(in_century(int(third), century))
    if first.isalpha():
        date = _date(third, first, second)
    elif len(first) == 4:
        date = _date(first, second, third)
    elif second.isalpha():
        date = _date(third, second, first)
    else:
        return _date(third, second, first), _date(third, first, second)
    return date, date


def _serial_date(days: int, system: int) -> Reading:
    """Excel counts a 29 February 1900, which never was."""
    if days > _LAST_SERIAL - 1462 * (system == 1904):
        return _NO_DATE
    start = (
        datetime.date(1904, 1, 1) if system == 1904 else datetime.date(1899, 12, 30 + (days < 60))
    )
    return start + datetime.timedelta(days)


def _date(year: str, month: str, day: str) -> Reading:
    if len(year) != 4:
        return NO_CENTURY if len(year) == 2 else _NO_DATE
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
