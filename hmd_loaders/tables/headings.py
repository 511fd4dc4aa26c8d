"""A column's heading, and what its words say of the values below it."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from .column import visible
from .declared import Name
from .numbers import CURRENCY

# Only a unit that leaves the values as they are may be dropped: not "(x 1000)" or "(monthly)".
_HARMLESS_UNIT = re.compile(
    rf"\s*[(\[](?:in |en )?(?:{CURRENCY}|euros?|years?|m/[fvw]|h/f)[)\]]$", re.IGNORECASE
)
# R puts an X before a heading that is a number.
_YEAR = re.compile(r"x?((?:1[5-9]|2[0-4])\d\d)(?:[.,]0+)?")
_FROM_YEAR = re.compile(
    r"(?:>=|≥|from|ab|vanaf)_?(2[0-4]\d\d)"
    r"|(2[0-4]\d\d)_?(?:\+|ff\.?|on|onwards?|(?:and|&|or)_(?:later|after|beyond|thereafter))"
)
# English, Dutch, German, French, Italian and Spanish.
_PERIODS = {
    "half-year": r"half.?year|semi.?annual|halfjaar|halbjahr|semestr",
    "quarter": r"quarter|kwartaal|quartal|viertelj|trimestr",
    "month": r"month|maand|monat|\bmtl\b|mensuel|mensil|mensual|\b(?:mois|mese|mes|p\W?m|pcm)\b",
    "fortnight": r"fortnight|bi.?weekly",
    "week": r"week|woche|hebdo|settiman|semanal",
}
_YEARLY = re.compile(
    r"(?<!semi.)(?<!half.)\b(?:annu[aeo]l?(?:le?)?\b|anual|yearly|per year|jaar|jahres)"
)
_UNITS = {
    1e-5: r"(?:per|je|pour|por) 100\W?000\b",
    1e-3: r"‰|(?:per|pro|pour|por) ?mil(?:le)?\b|(?:per|je|pour|por) (?:1\W?000\b|thousand)"
    r"|1\W?000 ?[*x×]? ?q",
    1e-4: r"\bbps?\b|basis points",
    1e-2: r"(?<![\d ]) ?%|^%|per ?cent\b|pro[cz]ent|\bcents\b",
    1e6: r"millions?\b|miljoen|\b(?:mio|mln)\b",
    1e3: r"(?<!\d)(?<!\d\W)(?:1\W?)?000s?\b|thousand|duizend|tausend|milliers|migliaia"
    r"|\b(?:tsd|miles|[kt]eur)\b|\bk[€£$]|[€£$]k\b",
}


@dataclass(frozen=True)
class Heading:
    """``texts`` are its cells from the top row down. ``key`` is "" for a column without any."""

    position: int
    texts: tuple[str, ...]
    key: str
    ignored: bool = False

    def __str__(self) -> str:
        return " / ".join(self.texts)

    @property
    def name(self) -> Name:
        """As a user would declare it."""
        return str(self) or self.position

    def is_called(self, name: Name) -> bool:
        """By its position, its whole text, or some of its rows with " / " between them."""
        if isinstance(name, int):
            return name == self.position
        whole, parts = plain_key(name), map(plain_key, name.split(" / "))
        return bool(whole) and (whole in self._names or self._names.issuperset(parts))

    @cached_property
    def _names(self) -> set[str]:
        return set(map(plain_key, (*self.texts, " ".join(self.texts))))


def column_key(heading: str) -> str:
    """A heading without its case and spacing: ``Start Age`` is ``start_age``."""
    text = visible(unicodedata.normalize("NFKC", heading[:200])).removeprefix("#").strip(" :*")
    return re.sub(r"[\s_-]+", "_", _HARMLESS_UNIT.sub("", text).casefold())


def plain_key(heading: str) -> str:
    """``StartAge``, ``start.age`` and ``start_age`` are one name, and so are Età and eta."""
    return re.sub(r"[_.'’]", "", unaccented(column_key(heading)))


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def heading_year(key: str) -> int | None:
    """The calendar year that a column's key is, if it is one."""
    year = _YEAR.fullmatch(key)
    return int(year[1]) if year else None


def open_year(key: str) -> int | None:
    """The first year of a heading such as ``2032+``."""
    year = _FROM_YEAR.fullmatch(key)
    return int(year[1] or year[2]) if year else None


def period_in(text: str) -> str | None:
    """The period shorter than a year that ``text`` names. A yearly amount can be paid monthly."""
    if _YEARLY.search(text := _spaced(text)):
        return None
    return next((key for key, words in _PERIODS.items() if re.search(words, text)), None)


def unit_in(text: str) -> float | None:
    """The unit other than one that ``text`` names."""
    text = _spaced(text)
    return next((key for key, words in _UNITS.items() if re.search(words, text)), None)


def listed(headings: Iterable[Heading], most: int = 20) -> str:
    """Positions and texts, for a message."""
    shown = [f"{x.position} {str(x)[:80]!r}" for x in headings if x.texts]
    return ", ".join(shown[:most]) + f" and {len(shown) - most} more" * (len(shown) > most)


def _spaced(text: str) -> str:
    return unaccented(text).casefold().replace("_", " ")
