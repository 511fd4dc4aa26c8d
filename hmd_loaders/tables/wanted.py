"""The columns that a job needs, and which of a file's headings give them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

from ..base import InputError, limits, nearest, toml_lines
from .declared import Declared, Name
from .headings import (
    Heading,
    column_key,
    heading_year,
    listed,
    open_year,
    period_in,
    plain_key,
    unit_in,
)

# Each entry is a column's key, or a tuple of keys of which one is enough.
Required = Sequence[str | tuple[str, ...]]

HEADER_WITHIN = 50
_USUAL = {
    "sex": "gender geslacht geschlecht sexe sesso sexo",
    "age": "ages leeftijd alter âge età edad age/year age\\year",
    "year": "calendar_year jaar jahr année anno año",
}


class NoSuchTable(InputError):
    """The file has no header with the wanted columns."""


@dataclass(frozen=True)
class Wanted:
    """``aliases`` map other names to a column's key, and ``fallbacks`` do so if none of those does.

    A ``wide`` table also needs headings that are years. A ``stacked`` header takes in the rows
    around it. With ``lenient``, a declared column may lie in another table of the same source.
    """

    required: Required
    aliases: Mapping[str, str] = field(default_factory=dict)
    wide: bool = False
    fallbacks: Mapping[str, str] = field(default_factory=dict)
    stacked: bool = False
    lenient: bool = False
    declared: Declared = field(default_factory=Declared)

    def given(self, options: Mapping[str, Any]) -> "Wanted":
        """With the user's word, from a reader's keyword arguments."""
        return replace(self, declared=Declared.of(options))

    @cached_property
    def _choices(self) -> list[tuple[str, ...]]:
        return [(entry,) if isinstance(entry, str) else entry for entry in self.required]

    @cached_property
    def _key_of(self) -> dict[str, str]:
        names = {name: key for key, names in _USUAL.items() for name in names.split()}
        names |= {key: key for keys in (*self._choices, self.aliases.values()) for key in keys}
        # An alias with capitals matches only that spelling: Lx is not lx.
        names |= {name: key for name, key in self.aliases.items() if name == name.casefold()}
        return {plain_key(name): key for name, key in names.items()}

    @cached_property
    def _fallback_of(self) -> dict[str, str]:
        return {plain_key(name): key for name, key in self.fallbacks.items()}

    def key_of(self, text: str) -> str:
        """The key of a column with this one heading."""
        key = self.aliases.get(text.strip()) or self._key_of.get(plain_key(text), column_key(text))
        return str(heading_year(key) or key)

    def keys(self, row: Sequence[str]) -> list[str]:
        """The keys that one row would give as the header. A position says nothing on that."""
        found = self.headings([(x,) if x.strip() else () for x in row], by_position=False)
        return ["" if each.ignored else each.key for each in found]

    def headings(
        self, stacks: Sequence[tuple[str, ...]], by_position: bool = True
    ) -> list[Heading]:
        """From each column's texts."""
        declared, found = self.declared, []
        spanning = {
            x for one, other in pairwise(stacks) if len(other) > 1 for x in {*one} & {*other}
        }
        for place, texts in enumerate(stacks):
            heading = Heading(place + 1, texts, self._key(texts, spanning))
            ignored = place not in declared.area.columns
            ignored |= any(map(heading.is_called, declared.ignore or ()))
            found.append(replace(heading, ignored=True) if ignored else heading)
        keys = {x.position: x.key for x in found if not x.ignored}
        stated = {
            x.position: self.key_of(meaning)
            for meaning, name in declared.meanings
            for x in found
            if x.position in keys and x.is_called(name) and (by_position or isinstance(name, str))
        }
        taken = {*stated.values()}
        keys = {
            i: f"{key} (column {i})" if key in taken else key for i, key in keys.items()
        } | stated
        taken |= {*keys.values()}
        for each in (x for x in found if self.fallbacks and x.position in keys.keys() - stated):
            names = (plain_key(text) for text in (" ".join(each.texts), *each.texts[-1:]))
            key = next(filter(None, map(self._fallback_of.get, names)), None)
            keys[each.position] = key if key and key not in taken else keys[each.position]
        self._fill_corner(keys)
        return [
            x if keys.get(x.position, x.key) == x.key else replace(x, key=keys[x.position])
            for x in found
        ]

    def _key(self, texts: tuple[str, ...], spanning: set[str]) -> str:
        """Of all the rows together, or else of one that is known and is the column's own."""
        whole = self.key_of(" ".join(texts))
        if len(texts) < 2:
            return whole
        above = [x for x in texts[-2::-1] if self.stacked and x not in spanning]
        keys = [whole, *map(self.key_of, [texts[-1], *above])]
        known = self._key_of.values()
        return next((x for x in keys if x in known or x.isdecimal() or open_year(x)), whole)

    def _fill_corner(self, keys: dict[int, str]) -> None:
        """A pivot table leaves the corner above its row labels empty."""
        if not (self.wide and self._choices) or (label := self._choices[0][0]) in keys.values():
            return
        named = [position for position, key in keys.items() if key]
        years = all(heading_year(keys[x]) or open_year(keys[x]) for x in named)
        if len(keys) > 2 and named and years and named[0] - 1 in keys:
            keys[named[0] - 1] = label

    def found(self, keys: Sequence[str]) -> int:
        """How many of the needs ``keys`` meet."""
        present = set(keys)
        years = self.wide and any(map(heading_year, present))
        return years + sum(not present.isdisjoint(choice) for choice in self._choices)

    def met_by(self, keys: Sequence[str]) -> bool:
        return self.found(keys) == len(self.required) + self.wide

    def check(self, place: str, headings: Sequence[Heading], ages: int | None = None) -> None:
        """Refuse a header that lacks a column. ``ages`` is the position of what look like ages."""
        limits.check_limit(place, len(headings), limits.COLUMNS, "columns", "Keep those needed")
        declared, keys = self.declared, [x.key for x in headings if not x.ignored]
        names = [*(name for _, name in declared.meanings), *(declared.ignore or ())]
        for name in [] if self.lenient else names:
            if not any(each.is_called(name) for each in headings):
                raise NoSuchTable(no_such_column(place, name, headings))
        if lacking := [choice for choice in self._choices if set(choice).isdisjoint(keys)]:
            raise NoSuchTable(self._lack(place, lacking, headings, ages))
        if not self.met_by(keys):
            raise NoSuchTable(f"{place}: no heading is a year. The header needs {self}.")

    def _lack(
        self,
        place: str,
        lacking: list[tuple[str, ...]],
        headings: Sequence[Heading],
        ages: int | None,
    ) -> str:
        spare = [x for x in headings if x.key and x.key not in self._key_of.values()]
        columns: dict[str, Name] = {}
        for choice in lacking:
            likely = ((key, each) for key in choice if (each := self.likely(key, spare)))
            key, match = next(likely, (choice[0], None))
            columns[key] = match.name if match else (key == "age" and ages) or "HEADING"
        wanted = " and no column ".join(" or ".join(map(repr, choice)) for choice in lacking)
        return (
            f"{place}: there is no column {wanted}. The header needs {self}, and has "
            f"{listed(headings) or 'no text'}. Add what is lacking, or state which column it is, "
            f"by its heading or its position:{mapping_lines(columns, self.declared)}"
        )

    def likely(
        self, key: str, spare: Sequence[Heading], cutoff: float = 0.7, longer: bool = True
    ) -> Heading | None:
        """The one among ``spare`` that is named for ``key`` with a period or a unit, or nearly so.

        With ``longer``, a heading that starts with the key will do.
        """
        names = {**self._fallback_of, **self._key_of}
        for each in spare:
            if period_in(each.key) or unit_in(each.key):
                within = (name for name in names if len(name) > 4 and name in plain_key(each.key))
                if names.get(max(within, key=len, default="")) == key:
                    return each
            elif longer and each.key.startswith(f"{key}_"):
                return each
        by_key = {x.key: x for x in spare if longer or initials(x.key) == initials(key)}
        return by_key.get(nearest(key, by_key, cutoff) or "")

    def no_header(self, place: str) -> InputError:
        return NoSuchTable(
            f"{place}: no header was found. One of the first {HEADER_WITHIN} rows must name the "
            f"columns: {self}. Or else state the header's row, 0 for none, and the columns:"
            + toml_lines(header=0, columns={x[0]: i for i, x in enumerate(self._choices, 1)})
        )

    def __str__(self) -> str:
        needs = [" or ".join(choice) for choice in self._choices]
        return ", ".join(needs + ["a column for each year"] * self.wide)


def initials(key: str) -> list[str]:
    return [word[:1] for word in key.split("_")]


def mapping_lines(columns: Mapping[str, Name], declared: Declared) -> str:
    """The TOML that reads these ``columns`` too, with any period and unit that they name."""
    periods, units = (
        {key: x for key, name in columns.items() if (x := stated_in(str(name)))}
        for stated_in in (period_in, unit_in)
    )
    own_units = declared.unit if isinstance(declared.unit, Mapping) else {}
    return toml_lines(
        columns={**(declared.columns or {}), **columns},
        period={**(declared.period or {}), **periods} if periods else None,
        unit={**own_units, **units} if units else None,
    )


def no_such_column(place: str, name: Name, headings: Sequence[Heading]) -> str:
    match = nearest(str(name), map(str, headings)) if isinstance(name, str) else None
    advice = f"Did you mean {match!r}?" if match else f"Choose from {listed(headings)}."
    return f"{place} has no column {name!r}. {advice}"
