"""Life annuities."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hmd_loaders.base import Floats
from mortality.tables.timeline import OLDEST_AGE

from .product import Fault, Product, Schedule, Terms

_IN_PAYMENT = ("indexation", "guarantee", "frequency", "timing", "partner_amount")
_DEFERRED = ("start_age", "deferred_indexation", "premium", "premium_term")


@dataclass(frozen=True)
class Annuity(Product):
    """A life annuity: immediate, deferred or temporary, as its columns say."""

    name = "annuity"
    takes = (*_IN_PAYMENT, *_DEFERRED, "term")

    def schedule(self, terms: Terms, years: Floats) -> Schedule:
        start = _deferment(terms)
        indexation = terms.get("indexation", 0)
        level = (1 + terms.get("deferred_indexation", indexation)) ** np.minimum(years, start)
        level *= (1 + indexation) ** np.maximum(years - start, 0)
        level *= years < start + terms.get("term", np.inf)
        certain_until = start + terms.get("guarantee", 0)
        return Schedule(
            survival=level * (years >= certain_until),
            guaranteed=level * ((years >= start) & (years < certain_until)),
            guaranteed_from=start,
            partner=level,
            premiums=years < terms.get("premium_term", start),
        )

    def faults(self, terms: Terms) -> Iterator[Fault]:
        start, guarantee = _deferment(terms), terms.get("guarantee")
        yield terms.get("term") < 1, "term", "has run out. Leave it empty for a lifelong annuity"
        yield guarantee > terms.get("term"), "guarantee", "is longer than the term. Shorten it"
        yield (
            terms.age + start + guarantee > OLDEST_AGE + 1,
            "guarantee",
            f"runs past age {OLDEST_AGE}. Give the years that are left of it",
        )
        yield (
            terms.get("premium_term") > np.maximum(start, 1),
            "premium_term",
            "runs past the first payment. Give the number of premiums that are still due",
        )
        yield (
            (terms.get("premium") > 0) & (terms.get("premium_term", start) == 0),
            "premium",
            "belongs to an annuity in payment. Leave it empty if it has been paid, or set "
            "premium_term to 1 if it is due now",
        )


@dataclass(frozen=True)
class ImmediateAnnuity(Annuity):
    """A life annuity in payment."""

    name = "immediate-annuity"

    def faults(self, terms: Terms) -> Iterator[Fault]:
        yield _deferment(terms) > 0, "start_age", "lies ahead. Use the product deferred-annuity"
        yield from super().faults(terms)


@dataclass(frozen=True)
class DeferredAnnuity(Annuity):
    """A life annuity from start_age."""

    name = "deferred-annuity"
    needs = ("start_age",)


@dataclass(frozen=True)
class TemporaryAnnuity(Annuity):
    """A life annuity that ends after its term."""

    name = "temporary-annuity"
    needs = ("term",)


def _deferment(terms: Terms) -> Floats:
    return np.maximum(terms.get("start_age", 0) - terms.age, 0)
