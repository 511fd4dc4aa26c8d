"""Insurance on death and on survival. Death benefits fall at the year's end."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats
from mortality.tables.timeline import OLDEST_AGE

from .product import Fault, Product, Schedule, Terms, share_before, whole_and_early


@dataclass(frozen=True)
class _Insurance(Product):
    takes = ("premium", "premium_term")
    fractional = True

    def premiums(self, terms: Terms, years: Floats) -> Floats:
        return share_before(terms.get("premium_term", terms.get("term", np.inf)), years)

    def cover(self, terms: Terms, years: Floats, death: bool, survival: bool) -> Schedule:
        """A last year that is not whole has its share of the deaths, and of the premium."""
        term = terms.get("term", np.inf)
        end, early = whole_and_early(term) if survival else (np.nan, 0.0)
        return Schedule(
            survival=years == end,
            death=death * share_before(term, years),
            premiums=self.premiums(terms, years),
            in_force=share_before(term, years),
            early=early,
        )

    def faults(self, terms: Terms) -> Iterator[Fault]:
        term = terms.get("term")
        yield term <= 0, "term", "has run out. Give the years that are left"
        yield (
            terms.age + term > OLDEST_AGE,
            "term",
            f"runs past age {OLDEST_AGE}. Give the years that are left",
        )
        yield (
            terms.get("premium_term") > np.ceil(term),
            "premium_term",
            "exceeds the term. Shorten it",
        )


@dataclass(frozen=True)
class TermInsurance(_Insurance):
    """Pays on death within the term."""

    name = "term"
    needs = ("term",)

    def schedule(self, terms: Terms, years: Floats) -> Schedule:
        return self.cover(terms, years, death=True, survival=False)


@dataclass(frozen=True)
class WholeLife(_Insurance):
    """Pays on death, whenever it comes."""

    name = "whole-life"

    def schedule(self, terms: Terms, years: Floats) -> Schedule:
        return self.cover(terms, years, death=True, survival=False)


@dataclass(frozen=True)
class PureEndowment(_Insurance):
    """Pays on survival to the end of the term."""

    name = "pure-endowment"
    needs = ("term",)

    def schedule(self, terms: Terms, years: Floats) -> Schedule:
        return self.cover(terms, years, death=False, survival=True)


@dataclass(frozen=True)
class Endowment(_Insurance):
    """Pays on death within the term, or on survival to its end."""

    name = "endowment"
    needs = ("term",)

    def schedule(self, terms: Terms, years: Floats) -> Schedule:
        return self.cover(terms, years, death=True, survival=True)
