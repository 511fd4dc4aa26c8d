"""Policies, one a row: those of a member file, or the model points that stand for them."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from hmd_loaders.base import Bools, Floats, InputError, Ints
from hmd_loaders.tables import Labels, Source
from hmd_loaders.tables.column import Column

from ..products.product import Product
from .reader import joined_labels

# The prefixes of the member's and of the partner's terms.
LIVES = ("", "partner_")
# What a member's other rows add to the size of their pension, and of their partner's.
OTHER_PARTS = ("_other_parts", "_partner_other_parts")
# A row's place is its table's number times this, and its line.
_LINES_A_TABLE = 2**32


class Amounts(NamedTuple):
    """What the unit cash flows are multiplied by, or any figure for a unit of each.

    ``policies`` bear the expenses by policy, and count a member with several parts once.
    """

    benefit: Floats
    premium: Floats
    partner: Floats
    policies: Floats

    def times(self, factors: Floats | Bools) -> "Amounts":
        return Amounts(*(each * factors for each in self))

    def take(self, rows: Ints | slice) -> "Amounts":
        return Amounts(*(each[rows] for each in self))

    def summed(self, groups: Ints) -> "Amounts":
        return Amounts(*(np.bincount(groups, each).astype(np.float64) for each in self))

    def value(self, unit: "Amounts") -> Floats:
        """Σ amount × its ``unit`` value. Both start with the axis of the rows."""
        return np.sum([(x.T * each.T).T for x, each in zip(self, unit, strict=True)], axis=0)


@dataclass(frozen=True, eq=False)
class Policies:
    """``terms`` hold all that shapes a policy. Each row has its ``amounts`` ``counts`` times.

    ``places`` find a row in the ``tables``, each of which has its word for a row. ``members``
    number those whose pension has several parts, and are −1 for other rows. ``traits`` are further
    columns of text, and ``ids`` are there if every table has them. The terms of ``dated`` rows
    depend on the valuation date.
    """

    funds: Labels
    product_codes: Ints
    products: tuple[Product, ...]
    terms: dict[str, Floats]
    counts: Floats
    amounts: Amounts
    places: Ints
    tables: tuple[tuple[Source, str], ...]
    members: Ints
    traits: Mapping[str, Labels] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    ids: Column | None = None
    currency: str | None = None
    dated: bool = False

    def __len__(self) -> int:
        return len(self.counts)

    def term(self, key: str, empty: float = np.nan) -> Floats:
        """One term of each row, with ``empty`` where it has none."""
        values = self.terms.get(key, np.full(len(self), np.nan))
        return np.where(np.isnan(values), empty, values)

    def codes(self, key: str, empty: int = -1) -> Ints:
        """Each row's sex, whole age or other whole term."""
        return self.term(key, empty).astype(np.int64)

    @property
    def totals(self) -> Amounts:
        return self.amounts.times(self.counts)

    @property
    def sizes(self) -> Floats:
        """The whole pension in all its parts, with axes (member or partner, row)."""
        others = [self.term(key, 0) for key in OTHER_PARTS]
        return np.array([self.amounts.benefit, self.amounts.partner]) + others

    @property
    def in_parts(self) -> int:
        """The number of members with several parts."""
        return int(self.members.max()) + 1

    @property
    def sources(self) -> tuple[Source, ...]:
        return tuple(source for source, _ in self.tables)

    def place(self, row: int | np.integer) -> str:
        """The file and the line, for a message."""
        table, line = divmod(int(self.places[row]), _LINES_A_TABLE)
        source, row_word = self.tables[table]
        return f"{source.place}, {row_word} {line}"

    def take(self, rows: Ints | slice) -> Self:
        return replace(
            self,
            funds=self.funds.take(rows),
            product_codes=self.product_codes[rows],
            terms={key: each[rows] for key, each in self.terms.items()},
            counts=self.counts[rows],
            amounts=self.amounts.take(rows),
            places=self.places[rows],
            members=self.members[rows],
            traits={name: each.take(rows) for name, each in self.traits.items()},
            ids=self.ids and self.ids.take(rows),
        )


def joined_policies(parts: Sequence[Policies]) -> Policies:
    """One below the other. A fund's name is one name however Unicode writes its accents."""
    names: dict[str, str] = {}
    funds = joined_labels([part.funds for part in parts]).renamed(
        lambda name: names.setdefault(" ".join(unicodedata.normalize("NFKC", name).split()), name)
    )
    alone = np.broadcast_to(-1, len(funds))
    if len(parts) == 1:
        return replace(parts[0], funds=funds, members=alone)
    products = {each.name: each for part in parts for each in part.products}
    named = joined_labels(
        [Labels(x.product_codes, tuple(each.name for each in x.products)) for x in parts]
    )
    keys = dict.fromkeys(key for part in parts for key in part.terms)
    firsts = np.cumsum([0, *(len(part.tables) for part in parts)]) * _LINES_A_TABLE
    return Policies(
        funds,
        named.codes,
        tuple(products[name] for name in named.values),
        {key: np.concatenate([part.term(key) for part in parts]) for key in keys},
        np.concatenate([part.counts for part in parts]),
        Amounts(*np.hstack([part.amounts for part in parts])),
        np.concatenate([x.places + first for x, first in zip(parts, firsts, strict=False)]),
        tuple(table for part in parts for table in part.tables),
        alone,
        {name: joined_labels([part.traits[name] for part in parts]) for name in parts[0].traits},
        tuple(note for part in parts for note in part.warnings),
        currency=parts[0].currency,
    )


def check_whole_lives(rows: Policies, who: str) -> None:
    """For a method, called ``who``, in which each life dies or not."""
    counts, in_parts = rows.counts, rows.members >= 0
    if len(broken := np.flatnonzero((counts % 1 > 0) | (in_parts & (counts > 1)))):
        need = "whole lives. Round it"
        if in_parts[broken[0]]:
            need = "one life for each id that has parts. Give each life its own rows and id"
        raise InputError(
            f"{rows.place(broken[0])}: the count is {counts[broken[0]]:g}, and {who} needs {need}."
        )
