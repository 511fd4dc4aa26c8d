"""Insurance on death and on survival. Death benefits fall at the year's end."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats
from mortality.tables.timeline import OLDEST_AGE

from .product import Fault, Product, Schedule, Terms


@dataclass(frozen=True)
class _Insurance(Product):
    takes = ("premium", "premium_term")

    def premiums(self, terms: Terms, years: Floats) -> Floats:
        return 1.0 * (years < terms.get("premium_term", terms.get("term", np.inf)))

    def faults(self, terms: Terms) -> Iterator[Fault]:
        term = terms.get("term")
        yield term < 1, "term", "has run out. Give the years that are left"
        yield (
            terms.age + term > OLDEST_AGE,
            "term",
            f"runs past age {OLDEST_AGE}. Give the years that are left",
        )
        yield terms.get("premium_term") > term, "premium_term", "exceeds the term. Shorten it"


@dataclass(frozen=True)
class TermInsurance(_Insurance):
    """Pays on death within the term."""

    name = "term"
    needs = ("term",)

    def schedule(self, terms: Terms, years: Floats) -> Schedule:
        return Schedule(death=years < terms.get("term"), premiums=self.premiums(terms, years))


@dataclass(frozen=True)
class WholeLife(_Insurance):
    """Pays on death, whenever it comes."""

    name = "whole-life"

    def schedule(self, terms: Terms, years: Floats) -> Schedule:
        return Schedule(death=1.0, premiums=self.premiums(terms, years))


@dataclass(frozen=True)
class PureEndowment(_Insurance):
    """Pays on survival to the end of the term."""

    name = "pure-endowment"
    needs = ("term",)

    def schedule(self, terms: Terms, years: Floats) -> Schedule:
        return Schedule(survival=years == terms.get("term"), premiums=self.premiums(terms, years))


@dataclass(frozen=True)
class Endowment(_Insurance):
    """Pays on death within the term, or on survival to its end."""

    name = "endowment"
    needs = ("term",)

    def schedule(self, terms: Terms, years: Floats) -> Schedule:
        term = terms.get("term")
        return Schedule(
            survival=years == term, death=years < term, premiums=self.premiums(terms, years)
        )
