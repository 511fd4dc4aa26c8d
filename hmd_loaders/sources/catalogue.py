"""Everything that a source holds, and the choice of tables for one population."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from ..base import InputError, check_choice, pd
from ..populations.data import SEXES
from ..tables.declared import Declared
from .contents import PAIRS, Contents, Options, offers, populations
from .countries import population_key
from .inference import infer_quantity
from .lack import explain_lack
from .parts import FramePart, Part, file_parts, folder_parts
from .titles import DEATHS, EXPOSURES, POPULATION, RATES

Item: TypeAlias = "str | PathLike[str] | pd.DataFrame"
Sources: TypeAlias = "Item | Sequence[Item] | Mapping[str, Item]"


@dataclass(frozen=True)
class Choice:
    """The table for each (quantity, sex). ``sexes`` are both where a total must be added up."""

    key: str
    label: str
    pair: tuple[str, str]
    sexes: tuple[str, ...]
    tables: dict[tuple[str, str], Contents]
    notes: tuple[str, ...]


class Catalogue:
    """A source's tables. A folder is searched no deeper than a population's files need."""

    def __init__(
        self,
        source: Sources,
        *,
        exposure: str | None = None,
        sheets: Sequence[str] | None = None,
        sex_codes: Mapping[str, str] | None = None,
        **options: Any,
    ) -> None:
        """``options`` are the keys of ``Declared``, and hold for every table."""
        if exposure not in (None, "central", "initial"):
            raise InputError(f'exposure is {exposure!r}. Use "central" or "initial".')
        self._options = Options(exposure, sex_codes)
        self.declared = declared = _by_quantity(Declared.of({"sheet": sheets} | options))
        self._faults: list[str] = []
        self._folders: list[Iterator[list[Part]]] = []
        given, places = [], []
        for name, item in _items(source):
            if not isinstance(item, str | PathLike):
                parts = [_frame_part(name, item, declared)]
            elif os.path.isdir(item) and not name:
                self._folders.append(folder_parts(Path(item), declared, self._faults))
                parts = []
            elif os.path.lexists(item):
                parts = file_parts(Path(item), declared)
            else:
                raise InputError(
                    f"{item}: no such folder or file. Give the folder, zip or workbook that holds "
                    "the deaths and exposures."
                )
            for part in parts:
                part.names = (name, *part.names) if name else part.names
            given += parts
            places.append(str(item) if isinstance(item, str | PathLike) else parts[0].place)
        self.place = places[0] if len(places) == 1 else f"The source ({', '.join(places)})"
        self._given = [Contents(part, self._options) for part in given]
        self._levels = [self._given]

    def choose(self, country: str | None, sexes: tuple[str, ...], named: bool = False) -> Choice:
        """``named`` demands tables that say whose they are, as the members of a group must."""
        if country is not None and not population_key(country):
            raise InputError(f"country has {country!r} for a code. Give one such as NLD.")
        seen: list[Contents] = []
        for level in self._deeper():
            seen += [each for each in level if each.recognised or each.standard_name]
            choice = self._attempt(seen, country, sexes, nameless=False)
            if choice and choice.pair == PAIRS[0]:
                return choice
        if choice is None:
            for contents in seen:
                infer_quantity(contents)
            choice = self._attempt(seen, country, sexes, nameless=not named)
        if choice is None:
            raise InputError(
                explain_lack(self.place, seen, self._given, country, sexes, self._faults)
            )
        return choice

    def holds_several(self) -> bool:
        """Whether a country must be named."""
        seen = (each for level in self._deeper() for each in level)
        return len(populations([x for x in seen if x.recognised and any(x.quantities)])) > 1

    def _deeper(self) -> Iterator[list[Contents]]:
        yield from self._levels
        for parts in zip(*self._folders, strict=True):
            self._levels.append([Contents(part, self._options) for each in parts for part in each])
            yield self._levels[-1]

    def _attempt(
        self, seen: list[Contents], country: str | None, sexes: tuple[str, ...], nameless: bool
    ) -> Choice | None:
        for pair in PAIRS:
            usable = [c for c in seen if not c.unsuitable and {*pair} & {*c.quantities}]
            key, own = self._population(usable, country)
            # A table that names no population can only be for the one that all others are for.
            if nameless and all(c.is_for(key) or not c.keys for c in seen):
                own = usable
            for read in (sexes, SEXES) if sexes == ("total",) else (sexes,):
                found = {(q, sex): offers(own, q, sex, sexes) for q in pair for sex in read}
                if all(found.values()):
                    notes: list[str] = []
                    tables = {need: self._one(need, each, notes) for need, each in found.items()}
                    held = populations(list(tables.values()))
                    label = held.get(key, "") if country or len(held) == 1 else ""
                    label = label or (country or "").upper()
                    notes += [
                        f"Nothing in {contents.place} confirms that it is for {label}."
                        for contents in tables.values()
                        if label and not contents.keys
                    ]
                    return Choice(key, label, pair, read, tables, tuple(notes))
        return None

    def _population(
        self, tables: list[Contents], country: str | None
    ) -> tuple[str, list[Contents]]:
        """The population's key and its tables."""
        if country is not None:
            key = population_key(country)
            return key, [contents for contents in tables if contents.is_for(key)]
        held = populations(tables)
        # Two files with unlike names and nothing in common are a pair, not two populations.
        needs = [need for contents in tables if not contents.stacked for need in contents.columns]
        pair = len(tables) == 2 and len(set(needs)) == sum(len(c.columns) for c in tables)
        if len(held) > 1 and not pair:
            raise InputError(
                f"{self.place} holds {len(held)} populations. "
                f"Name the country: {', '.join(sorted(held.values()))}."
            )
        return next(iter(held), ""), tables

    def _one(self, need: tuple[str, str], tables: list[Contents], notes: list[str]) -> Contents:
        tables = [contents for contents in tables if not contents.triangles] or tables
        standard = [contents for contents in tables if contents.standard_name]
        if len(tables) > 1 and len(standard) != 1:
            raise InputError(
                f"{self.place} has {len(tables)} tables of {need[0]} for one population: "
                f"{', '.join(contents.place for contents in tables)}. "
                "Keep one of them, or name the files or sheets to use."
            )
        (chosen,) = standard or tables
        notes += [
            f"{other.place} also holds {need[0]}, and is not used: {chosen.place} has HMD's name."
            for other in tables
            if other is not chosen
        ]
        return chosen


def _by_quantity(declared: Declared) -> Declared:
    """A unit is that of a quantity, under whichever headings it stands."""
    unit = declared.unit or {}
    if not isinstance(unit, Mapping):
        unit = dict.fromkeys((DEATHS, EXPOSURES, POPULATION), unit)
    unit = {EXPOSURES if name == "exposure" else name: x for name, x in unit.items()}
    for name in unit:
        check_choice("quantity", name, (DEATHS, EXPOSURES, POPULATION, RATES))
    if declared.period:
        raise InputError("period plays no part in deaths and exposures. Use unit.")
    return replace(declared, unit=unit or None)


def _items(source: Sources) -> "list[tuple[str, Item]]":
    if isinstance(source, Mapping):
        items = [(str(name), item) for name, item in source.items()]
    elif isinstance(source, Sequence) and not isinstance(source, str):
        items = [("", item) for item in source]
    else:
        items = [("", source)]
    if not items:
        raise InputError("source is empty. Name a folder or a file.")
    return items


def _frame_part(name: str, frame: object, declared: Declared) -> Part:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"source has a {type(frame).__name__}. Give paths or pandas frames.")
    return FramePart(f"The frame of {name}" if name else "The frame", ("",), "", declared, frame)
