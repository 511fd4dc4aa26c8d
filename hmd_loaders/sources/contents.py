"""What a table holds: told from its title and headings first, and from its name second."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..base import InputError
from ..tables.selection import as_declared
from ..tables.table import Table
from . import titles
from .countries import NAMES, population_key
from .eurostat import as_eurostat
from .layouts import JANUARY, LONG, find_layout, heading_meaning
from .parts import Head, Part
from .titles import DEATHS, EXPOSURES, LIFE_TABLE, POPULATION, PROBABILITIES, RATES, Title

# From the most exact to the least.
PAIRS = (
    (DEATHS, EXPOSURES),
    (RATES, EXPOSURES),
    (DEATHS, RATES),
    (DEATHS, POPULATION),
    (RATES, POPULATION),
)

_HMD_NAME = re.compile(r"(?:.+[._ -])?(?:deaths|exposures)_1x1\.txt", re.IGNORECASE)


@dataclass(frozen=True)
class Options:
    """The user's word on what a table leaves open."""

    exposure: str | None = None
    sex_codes: Mapping[str, str] | None = None


class Contents:
    """``columns`` gives the key for each (quantity, sex) that the table holds.

    A quantity of "" is not known. A sex of "" is in a column of its own, or is not given.
    """

    def __init__(self, part: Part, options: Options) -> None:
        part = as_eurostat(part)
        self.part, self.options = part, options
        self.wanted, head = find_layout(part)
        self.recognised = head is not None
        self.head = head or Head("", [], "")
        self.title: Title | None = titles.parse_title(self.head.title)
        self.standard_name = bool(_HMD_NAME.fullmatch(part.names[0]))
        self.evidence = "title" if self.title else "name"
        self.clashes: list[str] = []
        self.columns = self._columns()

    @property
    def place(self) -> str:
        return self.part.place

    @property
    def quantities(self) -> list[str]:
        return list(dict.fromkeys(quantity for quantity, _ in self.columns))

    @property
    def hmd_shaped(self) -> bool:
        return self.title is not None or {"female", "male", "total"} <= set(self.head.keys)

    @property
    def stacked(self) -> bool:
        """Whether a column says which population each row is for."""
        return "country" in self.head.keys

    @property
    def population(self) -> str:
        """As the title has it."""
        return self.title.population if self.title and not self.stacked else ""

    @cached_property
    def code(self) -> str:
        """The population as the file's name has it, or else its folder's."""
        code = next(filter(None, map(titles.hinted_code, self.part.names)), "")
        folder = self.part.folder.upper()
        return code or (folder if self.standard_name or folder in NAMES else "")

    @cached_property
    def layout(self) -> str:
        """In the form of ``Title.layout``."""
        return self.title.layout if self.title else titles.hinted_layout(self.part.names[0])

    @cached_property
    def unsuitable(self) -> str:
        """How the table differs from single ages and calendar years, or ""."""
        grid = re.search(r"(\d+)x(\d+)", self.layout)
        ages, years = grid.groups() if grid else ("1", "1")
        sample = self.head.sample
        traits = {
            "by age group": ages != "1" or re.search(r"(?<![\w.-])(?:1-4|5-9)(?![\d-])", sample),
            "by group of years": years != "1" or re.search(r"(?m)^\W*\d{4}-\d{4}\b", sample),
            "by year of birth": "cohort" in self.layout,
        }
        return " and ".join(trait for trait, applies in traits.items() if applies)

    @property
    def triangles(self) -> bool:
        return "cohort" in self.head.keys

    @cached_property
    def table(self) -> Table:
        table = as_declared(self.part.table(self.wanted))
        if not self.recognised:
            raise InputError(
                f"{self.place} is a file of raw input, or has its header too far down. Use "
                "HMD's 1x1 files, or shorten the text above the header."
            )
        if self.clashes:
            raise InputError(f"{self.place}: {self.clashes[0]}. Keep one of them.")
        table.source = replace(
            table.source,
            title=" ".join(table.title.split()),
            last_modified=self.title.last_modified if self.title else "",
        )
        table.log.source = table.source
        return table

    @cached_property
    def keys(self) -> dict[str, str]:
        """The populations that it holds, as they are best known, by ``population_key``."""
        if self.stacked:
            self.table.reject(self.table.blank("country"), "country", "needs a code. Fill it in")
            self.table.check()
            return {population_key(code): code for code in self.table.text("country").values}
        key = population_key(self.population or self.code)
        return {key: key if key in NAMES else self.code or self.population} if key else {}

    def is_for(self, key: str) -> bool:
        """A code of HMD's in the name does not count against another country in the title."""
        if key in self.keys or self.stacked:
            return key in self.keys
        return key == population_key(self.code) and not (key in NAMES and self.keys.keys() & NAMES)

    def sexes(self, quantity: str) -> set[str]:
        """The sexes for which it holds ``quantity``; "" if it does not say."""
        sexes = {sex for held, sex in self.columns if held == quantity}
        if sexes == {""} and "sex" in self.head.keys:
            found = self.table.view().sexes(codes=self.options.sex_codes, total=True).values
            # A bad code is reported with the table's other bad cells, when it is read.
            return {"male", "female", "total"} if "" in found else set(found)
        return sexes

    def check_meaning(self, quantity: str, column: str) -> None:
        """Outside HMD's files, rates and population counts can each be two things."""
        said = set(titles.words(" ".join([column, *self.part.names, self.head.title])))
        if quantity == RATES and not self.hmd_shaped and not said & {"central", "mx", "mxt"}:
            raise InputError(
                f"{self.place} does not say whether its rates are central rates m or probabilities "
                "q. If they are central rates, call them 'mx'. Otherwise give the deaths."
            )
        if quantity == POPULATION and not self.hmd_shaped and not said & JANUARY:
            raise InputError(
                f"{self.place} does not say when its population was counted. Call a mid-year or "
                "average population 'exposure', and 1 January counts 'population_january'."
            )

    def exposure_kind(self, column: str) -> str:
        """Whether the exposure in ``column`` is central or initial. It is never assumed."""
        hints = (
            set(titles.words(text)) & titles.KINDS.keys() for text in (column, *self.part.names)
        )
        said = {titles.KINDS[word] for word in next(filter(None, hints), set())}
        own = "central" if self.title else said.pop() if len(said) == 1 else None
        stated = self.options.exposure
        if own and stated and own != stated:
            raise InputError(
                f"{self.place} says that its exposure is {own}, but exposure is {stated!r}. "
                "Leave the setting out, or correct the file."
            )
        if kind := own or stated or "central" * self.hmd_shaped:
            return kind
        raise InputError(
            f'{self.place} does not say which exposure it holds. State exposure = "central" for '
            'person-years lived, or "initial" for lives at the start of the year.'
        )

    def settle(self, quantity: str) -> None:
        """Take what the values show for the quantity that nothing else told."""
        self.columns = {(held or quantity, sex): key for (held, sex), key in self.columns.items()}
        self.evidence = "values"

    def __str__(self) -> str:
        what = " and ".join(filter(None, self.quantities)) or "values of no stated kind"
        what = {LIFE_TABLE: "a life table", PROBABILITIES: "probabilities q"}.get(what, what)
        return f"{self.place} holds {what} {self.unsuitable}".rstrip()

    def _columns(self) -> dict[tuple[str, str], str]:
        keys = self.head.keys
        if {"qx", "lx"} <= set(keys):
            return {(LIFE_TABLE, self.title.sex if self.title else ""): "qx"}
        quantity = self.title.quantity if self.title else self._hinted_quantity()
        sex = "" if "sex" in keys else self._hinted_sex()
        if self.wanted is not LONG or not self.recognised:
            return {(quantity, sex * self.recognised): ""}
        meanings = {key: meaning for key in keys if (meaning := heading_meaning(key))}
        # Beside a column of deaths, one called m or w is something else than a sex's deaths.
        if named := {key: meaning for key, meaning in meanings.items() if meaning[0]}:
            meanings, self.evidence = named, "title" if self.title else "headings"
        columns: dict[tuple[str, str], str] = {}
        for key, (own_quantity, own_sex) in meanings.items():
            held = (own_quantity or quantity, own_sex or sex)
            if not (own_sex and "sex" in keys) and columns.setdefault(held, key) != key:
                self.clashes.append(f"{columns[held]!r} and {key!r} hold the same thing")
        return columns

    def _hinted_sex(self) -> str:
        named = next(filter(None, map(titles.hinted_sex, self.part.names)), "")
        titled = titles.hinted_sex(self.head.title)
        if {named, titled} == {"male", "female"} and not {"male", "female"} & {*self.head.keys}:
            self.clashes.append(f"the name says {named}, and the title {titled}")
        return named or titled

    def _hinted_quantity(self) -> str:
        named = next(filter(None, map(titles.hinted_quantities, self.part.names)), set[str]())
        titled = titles.hinted_quantities(self.head.title)
        found = named & titled if named and titled else named | titled
        return found.pop() if len(found) == 1 else ""


def offers(tables: list[Contents], quantity: str, sex: str, asked: Sequence[str]) -> list[Contents]:
    """A table that names no sex serves where just that one is asked for."""
    stated = [contents for contents in tables if sex in contents.sexes(quantity)]
    return stated or [
        contents
        for contents in tables
        if "" in contents.sexes(quantity) and (list(asked) == [sex] or not contents.recognised)
    ]


def populations(tables: list[Contents]) -> dict[str, str]:
    """A file without a title belongs with a titled one that has the same code in its name."""
    titled = {population_key(contents.code) for contents in tables if contents.population}
    return {
        key: label
        for contents in tables
        for key, label in contents.keys.items()
        if contents.population or contents.stacked or key not in titled
    }
