"""A table's header: what its headings mean, and whether it has what the job needs."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ..base import InputError, limits, nearest
from .column import visible
from .numbers import CURRENCY

# Each entry is a column's key, or a tuple of keys of which one is enough.
Required = Sequence[str | tuple[str, ...]]

HEADER_WITHIN = 50
_USUAL = {
    "sex": "gender geslacht geschlecht sexe sesso sexo",
    "age": "ages leeftijd alter âge età eta edad age/year age\\year",
    "year": "calendar_year jaar jahr année annee anno año",
}
# Only a unit that leaves the values as they are may be dropped: not "(x 1000)" or "(monthly)".
_HARMLESS_UNIT = re.compile(rf"\s*[(\[](?:in )?(?:{CURRENCY}|years?|m/f)[)\]]$", re.IGNORECASE)
# R puts an X before a heading that is a number.
_YEAR = re.compile(r"x?((?:1[5-9]|2[0-4])\d\d)(?:[.,]0+)?")


def column_key(heading: str) -> str:
    """A heading without its case and spacing: ``Start Age`` is ``start_age``."""
    text = visible(unicodedata.normalize("NFKC", heading[:200])).removeprefix("#").strip(" :*")
    return re.sub(r"[\s_-]+", "_", _HARMLESS_UNIT.sub("", text).casefold())


def heading_year(key: str) -> int | None:
    """The calendar year that a column's key is, if it is one."""
    year = _YEAR.fullmatch(key)
    return int(year[1]) if year else None


@dataclass(frozen=True)
class Wanted:
    """The columns that a job needs. A ``wide`` table also needs headings that are years."""

    required: Required
    aliases: Mapping[str, str] = field(default_factory=dict)
    wide: bool = False

    @cached_property
    def _choices(self) -> list[tuple[str, ...]]:
        return [(entry,) if isinstance(entry, str) else entry for entry in self.required]

    @cached_property
    def _key_of(self) -> dict[str, str]:
        names = {name: key for key, names in _USUAL.items() for name in names.split()}
        names |= {key: key for keys in (*self._choices, self.aliases.values()) for key in keys}
        return {_squeezed(name): key for name, key in {**names, **self.aliases}.items()}

    def keys(self, headings: Sequence[str]) -> list[str]:
        """Each heading's key. An alias with capitals matches only that spelling: Lx is not lx."""
        keys = []
        for heading in headings:
            key = column_key(heading)
            key = self.aliases.get(heading.strip()) or self._key_of.get(_squeezed(key), key)
            keys.append(str(heading_year(key) or key))
        if self.wide and self._choices and len(keys) > 2:
            # A pivot table leaves the corner above its row labels empty.
            first_year = next((i for i, key in enumerate(keys) if heading_year(key)), 0)
            years = [key for key in keys[first_year:] if key]
            if first_year and not any(keys[:first_year]) and all(map(heading_year, years)):
                keys[first_year - 1] = self._choices[0][0]
        return keys

    def found(self, keys: Sequence[str]) -> int:
        """How many of the needs ``keys`` meet."""
        present = set(keys)
        years = self.wide and any(map(heading_year, present))
        return years + sum(not present.isdisjoint(choice) for choice in self._choices)

    def met_by(self, keys: Sequence[str]) -> bool:
        return self.found(keys) == len(self.required) + self.wide

    def check(self, place: str, keys: Sequence[str]) -> None:
        """Refuse two headings for one column, or a missing one, pointing to a misspelling."""
        limits.check_limit(place, len(keys), limits.COLUMNS, "columns", "Keep those needed")
        for key, times in Counter(keys).items():
            if key and times > 1:
                raise InputError(f"{place}: {times} columns give {key!r}. Keep one of them.")
        spare = set(keys).difference(*self._choices)
        for choice in self._choices:
            if set(choice).isdisjoint(keys):
                near = (nearest(name, spare) for name in choice)
                longer = (key for key in sorted(spare) if key.startswith(choice))
                match = next(filter(None, near), None) or next(longer, None)
                remedy = f"Rename {match!r} if that is meant" if match else "Add it"
                raise InputError(
                    f"{place}: there is no column {' or '.join(map(repr, choice))}. {remedy}; "
                    f"the header needs {self}."
                )
        if not self.met_by(keys):
            raise InputError(f"{place}: no heading is a year. The header needs {self}.")

    def no_header(self, place: str) -> InputError:
        return InputError(
            f"{place}: no header was found. One of the first {HEADER_WITHIN} rows must name the "
            f"columns: {self}."
        )

    def __str__(self) -> str:
        needs = [" or ".join(choice) for choice in self._choices]
        return ", ".join(needs + ["a column for each year"] * self.wide)


def _squeezed(key: str) -> str:
    """``StartAge``, ``start.age`` and ``start_age`` are one name."""
    return key.replace("_", "").replace(".", "")
